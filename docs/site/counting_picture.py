"""Draw the worked example of docs/proof-counting.md again, from its closed forms."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from radialflow.plots.style import BLUE, GREY, RED

TRUNK, LATERALS, LOAD = 0.25, (1, 0.5), 0.1
STRIP = 2.45, 2.5


def drawn(r, sign, eta):
    """y of a lateral, on its lower branch (−1) or its upper one (+1)."""
    return (1 + sign * np.sqrt(np.maximum(1 - 4 * r * LOAD * eta, 0))) / (2 * r)


if __name__ == "__main__":
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for r, colour, dashes in zip(LATERALS, (BLUE, RED), ("-", "--"), strict=True):
        eta = (1 - np.linspace(0, 1, 300) ** 2) / (4 * r * LOAD)
        for sign in (-1, 1):
            left.plot(eta, drawn(r, sign, eta), color=colour, linestyle=dashes)
        left.plot(eta[0], 1 / (2 * r), "s", color=colour)
        left.annotate("tip", (eta[0] + 0.1, 1 / (2 * r)), va="center")
    places = {"A upper": (0.7, 0.97), "A lower": (1.1, 0.27), "B upper": (3, 1.68), "B lower": (3.6, 0.38)}
    for words, place in places.items():
        left.annotate(words, place)
    left.set(title="The curves of the two laterals", ylabel="y", xlim=(0, 5.5))

    eta = STRIP[1] * (1 - np.linspace(0, 0.78, 4000) ** 2)
    circle = (np.sqrt(eta) - 1) / TRUNK
    right.fill_between(eta, 0, circle, color="0.92")
    right.plot(eta, circle, color="black")
    right.annotate("inside the circle:\nthe mismatch is positive", (1.77, 1.1))
    for a, b in ((-1, -1), (1, -1), (-1, 1), (1, 1)):
        total = drawn(LATERALS[0], a, eta) + drawn(LATERALS[1], b, eta)
        right.plot(eta, total, color=BLUE)
        crossing = np.abs(total - circle).argmin()
        right.plot(
            eta[crossing], total[crossing], "o", color=RED, fillstyle="none" if a == b == 1 else "full"
        )
        words = " + ".join(
            f"{name} {'upper' if sign > 0 else 'lower'}" for name, sign in zip("AB", (a, b), strict=True)
        )
        at = 1.45 if b < 0 and a < 0 else 1.02
        right.annotate(words, (at, np.interp(at, eta[::-1], total[::-1]) + (-0.14 if at > 1.1 else 0.06)))
    right.axvspan(*STRIP, facecolor="none", edgecolor=GREY, hatch="///", linewidth=0.5)
    right.annotate("strip", (STRIP[1] + 0.01, 1.5))
    right.set(title="The four combinations", ylabel="Y", xlim=(1, 2.65), ylim=(0, 3.1))
    for ax in (left, right):
        ax.set_xlabel("η = 1/|V|² at the centre")
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).parents[1] / "images/counting.png", dpi=100)
