"""The line network of Peng and Low's Fig. 4, in ball arithmetic and without a solver.

Buses 0 and n + 1 = 0′ are substations. Every |V| is fixed and every q is free (A2), and loads are
fixed. Within A3 a line's state follows from the active power P sent into it: with magnitudes a and b,

    m = (P·|z|² − r·a²)/(ab) = x·sin θ − r·cos θ        n = √(|z|² − m²) = x·cos θ + r·sin θ.

So the whole state is a function of p0, and f(p0) is a composition of the functions φ of Lemma 6.
That lemma, which the ledger proves, makes f convex. The limits −1/2 ≤ p0 ≤ Σ loads + 1/2 give A4.
"""

from __future__ import annotations

import random
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from flint import arb

from radialflow.algebra.arithmetic.rationals import ball
from radialflow.network import Bus, Line, Network, Undecided
from radialflow.network.values import exact


class LineFlow(NamedTuple):
    """P, φ(P), φ′(P) and φ″(P) on one line."""

    sent: arb
    received: arb
    slope: arb
    bend: arb


class HeldLine(NamedTuple):
    """A line from a bus with |V| = a to a bus with |V| = b."""

    r: arb
    x: arb
    a: arb
    b: arb

    def carry(self, sent: arb) -> LineFlow:
        """The one state within A3 in which the first bus sends this much."""
        r, x, a, b = self
        zz = r * r + x * x
        m = (sent * zz - r * a * a) / (a * b)
        n = (zz - m * m).sqrt()
        slope = (x * x - r * r - 2 * r * x * m / n) / zz
        # The slope is (x·cos θ − r·sin θ)/n, so these two signs are A3.
        if not (n > 0 and slope > 0):
            raise Undecided(f"no state within A3 was proved for a line that is sent {sent}")
        received = (a * b * (2 * r * x * n + (x * x - r * r) * m) / zz - r * b * b) / zz
        return LineFlow(sent, received, slope, -2 * r * x * zz / (a * b * n * n * n))

    def needs(self, received: arb) -> arb:
        """The inverse of φ."""
        return -HeldLine(self.r, self.x, self.b, self.a).carry(-received).received

    def idle_losses(self) -> tuple[arb, arb]:
        """The loss when no active power passes the first end, and the second."""
        return -self.carry(arb(0)).received, self.needs(arb(0))

    def printed_loss(self) -> arb:
        """L_k as the text has it. Its root holds x²/x², perhaps for r²/x²: the two agree if r = x."""
        r, x, a, b = self
        total, delta = a * a + b * b, a * a - b * b
        return delta * delta * r / (r * r + x * x) / (total + (total * total - 2 * delta * delta).sqrt())


@dataclass(frozen=True)
class OpenedLoop:
    """Line k joins the buses k and k + 1. The cost is weights[0]·p0 + weights[1]·p0′."""

    r: tuple[Any, ...]
    x: tuple[Any, ...]
    v: tuple[Any, ...]
    loads: tuple[Any, ...]
    weights: tuple[Any, Any] = (1, 1)

    @cached_property
    def spans(self) -> list[HeldLine]:
        """The lines, from the exact data."""
        return [
            HeldLine(*_balls((r, x, *ends)))
            for r, x, ends in zip(self.r, self.x, pairwise(self.v), strict=True)
        ]

    @cached_property
    def demands(self) -> list[arb]:
        """The loads of the buses 1 to n."""
        return _balls(self.loads)

    def network(self, opened: int) -> Network:
        """The same data for the product's methods, with one line open."""
        last = len(self.r)
        buses = [Bus(str(k), "pv", p=-exact(p), v=self.v[k]) for k, p in enumerate(self.loads, 1)]
        lines = [Line(str(k), str(k + 1), self.r[k], self.x[k], closed=k != opened) for k in range(last)]
        return Network(
            [Bus("0", "slack", v=self.v[0]), *buses, Bus(str(last), "slack", v=self.v[last])], lines
        )

    def flows(self, p0: arb) -> list[LineFlow]:
        """The state with every line closed."""
        flows = [self.spans[0].carry(p0)]
        for span, load in zip(self.spans[1:], self.demands, strict=True):
            flows.append(span.carry(flows[-1].received - load))
        return flows

    def f(self, p0: arb) -> tuple[arb, arb, arb]:
        """f, f′ and f″, by the chain rule."""
        slope, bend = arb(1), arb(0)
        for flow in (flows := self.flows(p0)):
            slope, bend = flow.slope * slope, flow.bend * slope * slope + flow.slope * bend
        return -flows[-1].received, -slope, -bend

    def grid(self, cells: int) -> list[arb]:
        """Even points from the least to the greatest p0."""
        low, width = Fraction(-1, 2), sum(map(exact, self.loads)) + 1
        return [ball(low + width * Fraction(i, cells)) for i in range(cells + 1)]

    def origin(self, k: int, sent: arb) -> arb:
        """The p0 at which bus k sends this much into line k."""
        for j in reversed(range(k)):
            sent = self.spans[j].needs(sent + self.demands[j])
        return sent

    def turning(self, k: int) -> tuple[arb, arb]:
        """p0^f(k) and p0^b(k): the p0 at which no active power passes one end of line k."""
        return self.origin(k, arb(0)), self.origin(k, self.spans[k].needs(arb(0)))

    @cached_property
    def costs(self) -> list[arb]:
        """Γ with each line open. Each side is then a feeder that sends nothing on."""
        mirror = OpenedLoop(self.r[::-1], self.x[::-1], self.v[::-1], self.loads[::-1])
        (c0, c1), n = _balls(self.weights), len(self.loads)
        return [c0 * self.origin(k, arb(0)) + c1 * mirror.origin(n - k, arb(0)) for k in range(n + 1)]

    @cached_property
    def optimum(self) -> list[LineFlow]:
        """Balls around the state that solves OPF-G. f is convex, so the cost's slope has one sign change."""
        (c0, c1), (low, high) = _balls(self.weights), self.grid(1)
        for _ in range(30):
            middle = ((low + high) / 2).mid()
            slope = c0 + c1 * self.f(middle)[1]
            if slope > 0:
                high = middle
            elif slope < 0:
                low = middle
            else:
                break
        return self.flows(low.union(high))

    def cases(self, *, printed: bool) -> list[tuple[int, tuple[int, ...]]]:
        """The cases of Theorem 2 that are proved to hold, each with its lines. C2 is printed or mirrored."""
        flows, n = self.optimum, len(self.loads)
        tests = [
            (flows[0].sent <= 0, 1, (0,)),
            ((flows[n].sent if printed else flows[n].received) >= 0, 2, (n,)),
            *((flow.sent >= 0 and flow.received <= 0, 3, (k,)) for k, flow in enumerate(flows)),
            *((a.received >= 0 and b.sent <= 0, 4, (k, k + 1)) for k, (a, b) in enumerate(pairwise(flows))),
        ]
        return [(case, lines) for holds, case, lines in tests if holds]

    @property
    def opened(self) -> int:
        """The line that Algorithm 1 opens."""
        if not (cases := self.cases(printed=True)):
            raise Undecided("a flow at the optimum is too near zero to tell the case")
        return min(cases[0][1], key=lambda k: float(self.costs[k]))

    @property
    def gap(self) -> float:
        """What that line costs above the best."""
        return float(self.costs[self.opened]) - min(map(float, self.costs))


def seeded_chains(count: int, spread: float) -> list[OpenedLoop]:
    """Chains of 2 to 4 loads, with every |V| within `spread` of 1."""
    rng = random.Random(0)

    def draw(size: int, low: float, high: float) -> tuple[float, ...]:
        return tuple(round(rng.uniform(low, high), 4) for _ in range(size))

    return [
        OpenedLoop(
            r=draw(n + 1, 0.005, 0.025),
            x=draw(n + 1, 0.02, 0.05),
            v=draw(n + 2, 1 - spread, 1 + spread),
            loads=draw(n, 0.01, 0.4),
            weights=(1, draw(1, 0.97, 1.03)[0]),
        )
        for n in (rng.randint(2, 4) for _ in range(count))
    ]


class Feed(NamedTuple):
    """A line with z = (1 + i)/10 from a substation to a load bus, both with |V| = 1, in exact numbers.

    P and ℓ are given, and Q follows from (3). Two of these make the smallest network of the paper.
    """

    P: Fraction
    ell: Fraction

    @classmethod
    def at(cls, t: Fraction) -> Feed:
        """The AC state in which the angle θ across the line has tan(θ/2) = t."""
        return cls(10 * t * (1 + t) / (1 + t * t), 200 * t * t / (1 + t * t))

    @property
    def Q(self) -> Fraction:
        """From 2(rP + xQ) = ℓ·|z|²."""
        return self.ell / 10 - self.P

    @property
    def excess(self) -> Fraction:
        """ℓ·v − P² − Q²: zero by (4), and not negative by (10)."""
        return self.ell - self.P**2 - self.Q**2

    @property
    def load(self) -> Fraction:
        """The active power that arrives."""
        return self.P - self.ell / 10

    @property
    def allowed(self) -> bool:
        """Whether it holds (10), A3 and LIMITS while the other line is idle."""
        within_a3 = abs(self.P - self.Q) < 10 - self.P - self.Q
        return self.excess >= 0 and within_a3 and 0 <= self.P <= 1 and 1 <= 20 * self.load <= 10


LIMITS = "One load in [0.05, 0.5] between two substations with p in [0, 1]; z = 0.1 + 0.1i and |V| = 1"


def _balls(values: tuple[Any, ...]) -> list[arb]:
    return [ball(exact(value)) for value in values]
