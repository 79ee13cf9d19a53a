"""Guesses at all complex solutions of `Quadrics`, in floats. No proof rests on them.

At t = 0 the loads are random, and no joint passes its power up. Each joint is then a quadratic in its
parent's u, which gives 2^m solutions. They are followed along a random arc to the true equations at t = 1.
A column is a solution, and the rows are the unknowns of `newton`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radialflow.algebra.elimination.newton import TreeJacobian, residuals, states
from radialflow.algebra.elimination.quadrics import Form, Joint, Quadrics
from radialflow.network.clock import check_time

Array = NDArray[Any]
ROUNDS = 4
STEPS = 300
NOISE = 1e-9, 1e-4  # the least relative error that is assumed of a guess, and the most that is accepted


def guesses(system: Quadrics, wanted: int) -> Array | None:
    """The real solutions and one of each conjugate pair, which stand for `wanted` solutions.

    None if that many were not found, as when a solution is multiple. A round may lose some paths, so the
    next takes another arc in shorter steps.
    """
    found, noise = np.empty((2 * len(system.joints), 0), complex), NOISE[0]
    with np.errstate(all="ignore"):
        for attempt in range(ROUNDS):
            try:
                homotopy = Homotopy(system, np.random.default_rng(attempt))
            except OverflowError:
                return None
            before = found.shape[1]
            for batch in homotopy.follow(0.1 / 3**attempt):
                ends, error = homotopy.polished(batch)
                noise = max(noise, error)
                found = homotopy.distinct(np.hstack([found, ends]), 10 * noise)
                if found.shape[1] + np.count_nonzero(found.imag.any(axis=0)) == wanted:
                    return found
            if found.shape[1] == before:
                break
    return None


class Homotopy:
    """The equations along one arc."""

    def __init__(self, system: Quadrics, random: np.random.Generator) -> None:
        self.source = float(system.source)
        self.joints = [
            Joint(
                joint.parent,
                tuple(Form([(i, float(c / form.denominator)) for i, c in form.terms]) for form in joint.port),
                float(joint.p),
                float(joint.q),
                None if joint.fixed is None else float(joint.fixed),
            )
            for joint in system.joints
        ]
        self.drops = np.array([[joint.port[0](unit) for unit in np.eye(4).tolist()] for joint in self.joints])
        impedance = np.sqrt(self.drops[:, :1] * self.drops[:, 3:])
        for j, joint in reversed(list(enumerate(self.joints))):
            impedance[j] += impedance[joint.parent] if joint.parent >= 0 else 0
        power = 0.02 * self.source / impedance  # 2% of a short circuit
        self.extra = power * np.exp(2j * np.pi * random.random((len(self.joints), 2)))
        self.turn = np.exp(1j * random.uniform(0.3, 1))
        # Changes are measured against each u. A reactive injection may be zero, so it gets a least scale.
        self.least_scale = power * [[joint.fixed is not None] for joint in self.joints]

    def at(self, s: Array) -> list[Joint]:
        """The equations at the share s of the arc."""
        rest = (1 - s) / (1 + (self.turn - 1) * s)
        t = 1 - rest
        return [
            Joint(
                joint.parent,
                (joint.port[0], *(Form([(i, c * t) for i, c in form.terms]) for form in joint.port[1:])),
                joint.p + rest * p,
                joint.q + rest * q,
                joint.fixed,
            )
            for joint, (p, q) in zip(self.joints, self.extra, strict=True)
        ]

    def start(self) -> Array:
        """The solutions at t = 0."""
        m = len(self.joints)
        x = np.empty((2 * m, 2**m), complex)
        for j, (parent, _, p, q, u) in reversed(list(enumerate(self.at(np.zeros(1))))):
            above = self.joints[parent].fixed if parent >= 0 else self.source
            w = x[2 * parent] if above is None else above
            a, b, c, d = self.drops[j]
            sign = np.where(np.arange(2**m) >> j & 1, 1, -1)
            if u is None:
                middle, square = (w - b * p - c * q) / (2 * a), p * p + q * q
                x[2 * j] = middle + sign * np.sqrt(middle * middle - d * square / a)
                x[2 * j + 1] = square / x[2 * j]
            else:
                middle = -c * u / (2 * d)
                drawn = middle + sign * np.sqrt(middle * middle - p * p - u * (a * u + b * p - w) / d)
                x[2 * j], x[2 * j + 1] = q - drawn, (p * p + drawn * drawn) / u
        return x

    def newton(self, joints: list[Joint], x: Array) -> tuple[Array, Array]:
        """One step, and its relative size in each column."""
        at = states(joints, x)
        change = np.array(TreeJacobian(joints, at).correction(residuals(joints, self.source, at)))
        size = (abs(change[::2]) / (abs(x[::2]) + self.least_scale)).max(axis=0)
        return x + change, np.where(size < np.inf, size, np.inf)

    def follow(self, tolerance: float) -> Iterator[Array]:
        """The ends of the paths, in batches: the conjugates of the quick ones often spare the slow ones."""
        x = self.start()
        paths = x.shape[1]
        before, s, step = np.zeros(paths), np.zeros(paths), np.full(paths, 0.02)
        slope, bend = np.zeros_like(x), np.zeros_like(x)  # divided differences over the last three points
        ends = []
        for k in range(1, STEPS + 1):
            check_time()
            to = np.minimum(s + step, 1)
            joints = self.at(to)
            moved, first = self.newton(joints, x + (to - s) * (slope + (to - before) * bend))
            moved, second = self.newton(joints, moved)
            good = (first < 2 * tolerance) & (second < first / 4 + 1e-9)
            secant = (moved - x) / (to - s)
            bend = np.where(good & (s > 0), (secant - slope) / (to - before), bend)
            slope, x = np.where(good, secant, slope), np.where(good, moved, x)
            step = (to - s) * np.where(good, np.clip(np.cbrt(tolerance / 2 / first), 0.5, 2), 0.4)
            before, s = np.where(good, s, before), np.where(good, to, s)
            ends.append(x[:, s == 1])
            going = (s < 1) & (step > 1e-15)
            x, slope, bend, before, s, step = (a[..., going] for a in (x, slope, bend, before, s, step))
            if not len(s) or (k % 4 == 0 and len(s) < paths / 2):
                yield np.hstack(ends)
                ends = []
            if not len(s):
                return

    def polished(self, x: Array) -> tuple[Array, float]:
        """The columns at which Newton's method converges on the true equations, and their error."""
        for _ in range(3):
            x, size = self.newton(self.joints, x)
        return x[:, size < NOISE[1]], size[size < NOISE[1]].max(initial=0)

    def distinct(self, x: Array, tolerance: float) -> Array:
        """Each solution once, and only one of a conjugate pair."""
        scales = abs(x[::2]) + self.least_scale
        leans = x[::2].imag / scales
        lean = np.take_along_axis(leans, (abs(leans) > tolerance).argmax(axis=0)[None], axis=0)
        x = np.where(abs(lean) > tolerance, np.where(lean < 0, x.conj(), x), x.real)
        same = np.ones((x.shape[1],) * 2, bool)
        for row, scale in zip(x[::2], scales, strict=True):
            same &= abs(row - row[:, None]) < tolerance * scale
        return x[:, ~np.tril(same, -1).any(axis=1)]
