"""Whether a network's limits hold over an envelope, and an injection that breaks one if not."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from radialflow.algebra.arithmetic.precision import working_precision
from radialflow.algebra.arithmetic.rationals import ball
from radialflow.algebra.arithmetic.rounding import float_below
from radialflow.algebra.envelopes.cells import restricted
from radialflow.algebra.envelopes.injections import Injections
from radialflow.algebra.envelopes.linear import ONE, UNIT, AffineMap, Form, Gauge, balance, linear_system
from radialflow.algebra.envelopes.search import BoxProof, ends, tighten
from radialflow.algebra.envelopes.steps import StateBox, lifted
from radialflow.network.clock import Clock, paced
from radialflow.network.errors import listing, printable
from radialflow.network.forest import Forest, Reals
from radialflow.network.generators import POWERS, tied
from radialflow.network.limits import Limit, limits_of
from radialflow.network.model import Network, rooted
from radialflow.network.optimum import COST_ONLY
from radialflow.network.ranges import SET_POINTS, allowed, firm_load
from radialflow.network.renamed import formerly
from radialflow.network.values import spell

MOST_TRIALS = 5
SHOWN = 3


class Cap(NamedTuple):
    """It holds where `quantity` ≤ `cap`. It is broken where `breach`, by default the quantity, is above.

    If the cap moves with a bus's own load, `load` has that bus and the factor at which the cap is taken.
    """

    text: str
    quantity: Form | Gauge
    cap: Fraction
    breach: Form | None = None
    load: tuple[str, Fraction] | None = None


@formerly("Verdict")
@dataclass(frozen=True, eq=False)
class LimitsVerdict:
    """`hold` is None if undecided. The limits that the first boxes left `open` are entries of `system`."""

    hold: bool | None
    text: str
    witness: Network | None = None
    open: tuple[Cap, ...] = ()
    system: AffineMap | None = None
    proofs: tuple[BoxProof, ...] = ()


def check_limits(
    given: Injections, system: AffineMap, proofs: Sequence[BoxProof], clock: Clock
) -> LimitsVerdict:
    """First by the proved boxes, in exact arithmetic; then by a search on each limit that is left."""
    forest, every = rooted(given.network), list(limits(given))
    left = tuple(x for x in paced(every) if any(_range(system, p.box, x.quantity)[1] > x.cap for p in proofs))
    if not left:
        return _held(given.network, bool(every))
    gauges = [limit.quantity for limit in left if isinstance(limit.quantity, Gauge)]
    forms = [limit.quantity for limit in left if not isinstance(limit.quantity, Gauge)]
    left = tuple(sorted(left, key=lambda limit: not isinstance(limit.quantity, Gauge)))
    wider = linear_system(forest, given.ranges, forms, gauges)
    entries = np.r_[wider.m + system.n : wider.width, wider.part("f")]
    caps = np.array([float_below(limit.cap) for limit in left])

    def excess(seen: Reals) -> Reals:
        return (seen[1, entries] - caps) / np.where(caps == 0, 1, np.abs(caps))

    def targets(seen: Reals) -> Reals:
        wanted = np.full(seen.shape, np.inf)
        if excess(seen).max() < 1e-9:
            wanted[1, entries] = np.where(np.abs(excess(seen)) < 1e-12, np.inf, caps)
        return wanted

    found, seen = tighten(wider, [lifted(system, proof.box, wider) for proof in proofs], targets, clock)
    proved = ends(found)[1, entries]
    unproved = [i for i in np.argsort(-excess(seen.value)) if not proved[i] <= caps[i]]
    if not unproved:
        verdict = _held(given.network, True)
        return LimitsVerdict(verdict.hold, verdict.text, None, left, wider, found)
    for i in unproved[:MOST_TRIALS]:
        point = given.point(system.inputs, seen.points[seen.place[1, entries[i]]])
        if broken := _broken([left[j] for j in unproved], point, system, proofs):
            texts = [limit.text for limit in broken]
            return LimitsVerdict(False, f"Proved: at one injection, {_some(texts)}.", _witness(point, broken))
    doubts = _some([left[i].text for i in unproved])
    return LimitsVerdict(None, f"Undecided: it is neither shown nor ruled out that {doubts}.")


def limits(given: Injections) -> Iterator[Cap]:
    """Every limit but the ranges of the injections themselves."""
    forest = rooted(given.network)
    for k, bus in paced(enumerate(forest.buses)):
        square = {("u", k): ONE} if bus.kind == "pq" else {UNIT: forest.v[k] ** 2}
        low, high = bus.v_min, bus.v_max
        if low is not None and low > 0:
            yield Cap(f"|V| at bus {bus.name} is below {_short(low)}", _times(square, -ONE), -low * low)
        if high is not None:
            yield Cap(f"|V| at bus {bus.name} is above {_short(high)}", square, high * abs(high))
        yield from _outputs(given, forest, k)
        if bus.kind != "pq" and len(bus.generators) == 1:
            yield from _capability(given, forest, k)
    # Those of a bus move with its load, so `_outputs` has taken them from each scaled network.
    for limit in limits_of(forest):
        if limit.quantity not in ("v", "p", "q"):
            yield from _of_line(forest, limit)


def _of_line(forest: Forest, limit: Limit) -> Iterator[Cap]:
    k, rating = limit.k, limit.rating
    if limit.quantity == "angle":
        yield from _angles(
            f"the angle across {limit.place} is above {_short(limit.most)}°", forest, k, limit.most
        )
    elif rating is None:
        text = f"the current in {limit.place} is above {_short(limit.most * forest.current_ratio[k])}"
        yield Cap(text, {("l", k): ONE}, limit.most**2)
    else:
        end, sign = (forest.parent[k], ONE) if rating.at_parent else (k, -ONE)
        active, reactive = {("P", k): sign, ("u", end): rating.g}, {("Q", k): sign, ("u", end): -rating.b}
        if rating.at_parent:
            active["l", k], reactive["l", k] = forest.r[k], forest.x[k]
        what, where = "current" if rating.current else "apparent power", forest.buses[end].name
        gauge = Gauge(active, reactive, {("u", end) if rating.current else UNIT: ONE})
        yield Cap(
            f"the {what} of {limit.place} at bus {where} is above {_short(limit.most)}", gauge, limit.most**2
        )


def _outputs(given: Injections, forest: Forest, k: int) -> Iterator[Cap]:
    """The limits on what a slack or a pv bus supplies. They move with the bus's own load."""
    bus = forest.buses[k]
    for x in (x for x in POWERS if x not in SET_POINTS[bus.kind]):
        form = {(x.upper(), k): ONE} if bus.kind == "slack" else balance(forest, k, x)
        for side, sign, word in ((0, -ONE, "below"), (1, ONE, "above")):
            ends_at = {f: allowed(other[bus.name], x)[side] for f, other in given.scaled.items()}
            if caps := {sign * end: factor for factor, end in ends_at.items() if end is not None}:
                cap = min(caps)
                text = f"the injection {x} at bus {bus.name} is {word} {_short(sign * cap)}"
                text += f" (its limit with its own load times {spell(caps[cap])})" * (len(caps) > 1)
                yield Cap(text, _times(form, sign), cap, load=(bus.name, caps[cap]))


def _capability(given: Injections, forest: Forest, k: int) -> Iterator[Cap]:
    """The ties of q to p, for the one generator of a slack or a pv bus. It supplies the bus's load too."""
    bus = forest.buses[k]
    [generator], ratio = bus.generators, bus.generators[0].q_per_p
    planes = [(*plane, "outside its capability curve") for plane in generator.capability]
    if ratio is not None:
        planes += [(sign * ratio, -sign, Fraction(0), "off its power factor") for sign in (-ONE, ONE)]
    for *factors, cap, where in planes:
        form, spread = {UNIT: Fraction(0)}, Fraction(0)
        for x, factor in zip(POWERS, factors, strict=True):
            net = {(x.upper(), k): ONE} if bus.kind == "slack" else balance(forest, k, x)
            form |= {key: form.get(key, 0) + factor * value for key, value in net.items()}
            loads = [factor * firm_load(other[bus.name], x) for other in given.scaled.values()]
            cap, spread = cap - max(loads), spread + max(loads) - min(loads)
        # The limit must hold at the worst load of the bus, and a breach must remain at the best.
        yield Cap(f"the generator at bus {bus.name} is {where}", form, cap, form | {UNIT: -spread})


def _angles(text: str, forest: Forest, k: int, degrees: Fraction) -> Iterator[Cap]:
    """The angle across an impedance is that of u + z·conj(P + iQ) = (u + rP + xQ) + i(xP − rQ)."""
    r, x = forest.r[k], forest.x[k]

    def beyond(sign: int, tangent: Fraction) -> Form:
        return {("u", k): -tangent, ("P", k): sign * x - tangent * r, ("Q", k): -sign * r - tangent * x}

    if degrees >= 90:
        # A real part that is not negative is enough. No breach is looked for.
        yield Cap(text, beyond(0, ONE), Fraction(0), {})
        return
    with working_precision(80):
        tangent = (arb.pi() * ball(degrees / 180)).tan()
        low, high = (Fraction(math.nextafter(float(tangent.mid()), end)) for end in (0, math.inf))
        if degrees and not ball(low) < tangent < ball(high):
            yield Cap(text, {UNIT: ONE}, Fraction(0), {})
            return
    for sign in (-1, 1):
        yield Cap(text, beyond(sign, low), Fraction(0), beyond(sign, high))


def _held(network: Network, any_limit: bool) -> LimitsVerdict:
    texts = [text for bus in network.buses for text in bus.unheld]
    texts += [text for line in network.lines for text in line.unheld]
    if unheld := list(dict.fromkeys(printable(text) for text in texts if not text.startswith(COST_ONLY))):
        return LimitsVerdict(
            None, f"Undecided: the limits in the model hold, but it lacks {listing(unheld)}."
        )
    if shared := [b.name for b in network.buses if b.kind != "pq" and len(b.generators) > 1 and tied(b)]:
        return LimitsVerdict(
            None,
            f"Undecided: several generators share the output of bus {listing(shared)}, so their capability"
            " curves and power factors were not checked. The other limits hold.",
        )
    return LimitsVerdict(
        True, "Proved: every limit holds throughout." if any_limit else "The network has no limits."
    )


def _witness(point: Injections, broken: Sequence[Cap]) -> Network:
    """The network at this injection. A slack or pv bus has the load at which its first limit is broken."""
    factors = dict(limit.load for limit in reversed(broken) if limit.load)
    buses = [point.scaled[factors[b.name]][b.name] if b.name in factors else b for b in point.network.buses]
    return replace(point, network=replace(point.network, buses=tuple(buses))).fixed()


def _broken(
    among: Sequence[Cap], point: Injections, system: AffineMap, proofs: Sequence[BoxProof]
) -> list[Cap]:
    """The limits that are broken by every solution that the envelope has at this injection."""
    inputs, clock = point.box(system.inputs), Clock(None)
    boxes = [restricted(system, proof.box, proof.slop, inputs, clock) for proof in proofs]
    boxes = [box for box in boxes if not box.empty[0]]
    return [
        limit
        for limit in paced(among)
        if all(
            _range(system, box, limit.quantity if limit.breach is None else limit.breach)[0] > limit.cap
            for box in boxes
        )
    ]


def _range(system: AffineMap, box: StateBox, quantity: Form | Gauge) -> tuple[Fraction, Fraction]:
    """By exact interval arithmetic. A gauge's u is 1 or a bus's, which is positive in a proved box."""
    if isinstance(quantity, Gauge):
        P, Q, u = (_range(system, box, form) for form in quantity)
        least = sum(max(low, -high, Fraction(0)) ** 2 for low, high in (P, Q))
        return least / u[1], sum(max(-low, high) ** 2 for low, high in (P, Q)) / u[0]
    terms = [
        sorted(factor * (1 if key == UNIT else Fraction(end[0, system.entry(key)])) for end in box)
        for key, factor in quantity.items()
    ]
    return sum((low for low, _ in terms), Fraction(0)), sum((high for _, high in terms), Fraction(0))


def _times(form: Form, factor: Fraction) -> Form:
    return {key: value * factor for key, value in form.items()}


def _some(texts: Sequence[str]) -> str:
    texts = list(dict.fromkeys(texts))
    return "; ".join(texts[:SHOWN]) + f"; and {len(texts) - SHOWN} more" * (len(texts) > SHOWN)


def _short(value: Fraction) -> str:
    return f"{float(value):.9g}"
