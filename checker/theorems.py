"""Section 10: the theorems of `prove`, about one network, and of `prove_for_trees`, about every tree."""

from typing import Any

from .identities import Formula, conjuncts, expression, follow, formula, lifted, names, put, shown
from .network import buses_of
from .reading import limit, only, require

ENDS = {"below": "_children", "above": "_parent"}
LETTERS = ("u", "P", "Q", "ell", "e", "f", "a", "b")


def _line(r: Any, x: Any, quantities: list) -> list[Formula]:
    above, u, P, Q, ell = quantities
    drop = 2 * (P * r + Q * x) + ell * (r * r + x * x)
    return [(">=", ell), ("=", above - u - drop), ("=", u * ell - P * P - Q * Q)]


def prove(network: dict, claim: dict, evidence: dict) -> list[str]:
    ends, symbols = only(claim, "kind solutions given holds")["solutions"], set[str]()
    given, holds = [*map(formula, claim["given"])], [*map(formula, claim["holds"])]

    def parameter(tree: Any) -> Any:
        symbols.update(names(formula(["=", tree])))
        return expression(tree)

    buses = buses_of(network, parameter)
    limit(len(str(ends)), 100, "characters in the list of endings")
    unknowns = [f"{letter}_{bus.name}{end}" for end in ends for bus in buses for letter in LETTERS]
    require(len({*unknowns} - symbols) == len(unknowns), "two quantities have the same name")
    laws: list[Formula] = []
    for end in ends:
        at = {bus.name: [lifted(f"{letter}_{bus.name}{end}") for letter in LETTERS] for bus in buses}
        for bus in buses:
            u, P, Q, ell, e, f, a, b = at[bus.name]
            laws += [(">", u)] + ([] if bus.kind == "pq" else [("=", u - bus.v * bus.v)])
            if not bus.line:
                laws += [("=", e - bus.v), ("=", f)]
                continue
            up, t, r, x = at[bus.parent.name], 1 / bus.ratio, bus.r, bus.x
            active, reactive = P - u * bus.g + bus.p, Q + u * bus.b + bus.q
            for c in bus.children:
                active -= at[c.name][1] + at[c.name][3] * c.r
                reactive -= at[c.name][2] + at[c.name][3] * c.x
            zeros = [active, e - up[4] * t + a * r - b * x, f - up[5] * t + b * r + a * x, u - e * e - f * f]
            zeros += [ell - a * a - b * b, P - e * a - f * b, Q - f * a + e * b]
            laws += [("=", zero) for zero in zeros + [reactive] * (bus.kind == "pq")]
            laws += _line(r, x, [up[0] * t * t, u, P, Q, ell])
    follow(laws + given, holds, evidence["steps"])
    return [
        "Take any real values of the symbols. Bus k has the voltage e + if, without phase shifts, and draws",
        "the current a + ib and the power P + iQ from its line. The squared magnitudes are u and ell.",
        "Each slack has the angle 0, and a line's charging counts as shunts at its two buses.",
        *(f"Take any solution, and call these {_names(f'u_k{end}', f'P_k{end}')} and so on." for end in ends),
        *_statement(given, holds),
    ]


def _names(*symbols: str) -> str:
    return ", ".join(str(lifted(s)) for s in symbols) or "none"


def _statement(given: list[Formula], holds: list[Formula]) -> list[str]:
    require(conjuncts(*holds), "there is no conclusion")
    return [*(f"Suppose {shown(f)}." for f in given), *(f"Then {shown(f)}." for f in holds)]


def induction(network: dict, claim: dict, evidence: dict) -> list[str]:
    only(claim, "kind data flows below above numbers given holds")
    given, holds = [*map(formula, claim["given"])], [*map(formula, claim["holds"])]
    r, x, p, q, source = map(lifted, data := ["" + s for s in claim["data"]])
    flows, sums = claim["flows"], [(s, key, t) for key in ENDS for s, t in claim[key].items()]
    listed = [*data, *claim["numbers"], *(s for s, _, _ in sums), *(s for flow in flows for s in flow)]
    twins = [s + end for s in listed for end in ("_children", "_parent", "_left", "_right")]
    require(network is None and len({*listed, *twins}) == 5 * len(listed), "two quantities share a name")
    # A sum's law is a definition only if its term is known first. Otherwise it could be a false hypothesis.
    waiting = [({s, s + ENDS[key]}, names(formula(["=", term]))) for s, key, term in sums]
    while waiting:
        before, undefined = len(waiting), {s for defined, _ in waiting for s in defined}
        waiting = [(defined, used) for defined, used in waiting if used & undefined]
        require(len(waiting) < before, "a sum depends on itself")
    sent, at_slack = {s: lifted(s) for s in claim["below"]}, dict.fromkeys(claim["above"], lifted(0))
    laws = [("=", lifted(s) - expression(term) - lifted(s + ENDS[key])) for s, key, term in sums]
    for u, P, Q, ell in flows:
        sent |= {P: lifted(P) + r * ell, Q: lifted(Q) + x * ell}
        at_slack[u] = source
        laws += [(">", lifted(u + "_parent")), *_line(r, x, [*map(lifted, (u + "_parent", u, P, Q, ell))])]
        laws += [("=", lifted(s) - drawn - lifted(s + "_children")) for s, drawn in ((P, p), (Q, q))]
    own = {*listed, *twins} - {*sent, *at_slack, data[4]}
    zero, parent = dict.fromkeys(sent, 0), {s: s + "_parent" for s in at_slack}
    children, left, right = ({s: s + end for s in sent} for end in ("_children", "_left", "_right"))
    union = {s: lifted(left[s]) + right[s] for s in sent}
    constants = [(">", source), *(f for f in conjuncts(*given) if not names(f) & {*own, *sent, *at_slack})]
    up = down = proved = ("all", tuple[Formula, ...]())
    for lemma in evidence["lemmas"]:
        new, way, invariant = formula(lemma["claim"]), lemma["direction"], formula(lemma["invariant"])
        barred = own if way == "up" else {*own, *sent}
        require(not names(invariant) & barred, "an invariant speaks of what it may not")
        bus = [*constants, *((">", lifted(flow[0])) for flow in flows), down]
        line = [*bus, *given, *laws, proved, put(down, parent), put(up, children), put(up, sent | parent)]
        if way == "up":
            both = [put(f, side) for f in (up, invariant) for side in (left, right)]
            follow([*bus, put(up, zero)], [put(invariant, zero)], lemma["leaf"])
            follow([*bus, *both, put(up, union)], [put(invariant, union)], lemma["junction"])
            follow([*line, put(invariant, children)], [new, put(invariant, sent | parent)], lemma["line"])
            up = "all", (*up[1], invariant)
        else:
            follow([*constants, put(down, at_slack)], [put(invariant, at_slack)], lemma["slack"])
            follow([*line, put(invariant, parent)], [new, invariant], lemma["line"])
            down = "all", (*down[1], invariant)
        proved = "all", (*proved[1], new)
    require(conjuncts(*holds) <= conjuncts(proved), "a claim is that of no lemma")
    return [
        f"Take any tree with no shunt or tap, whose slack has the squared voltage {source} > 0. Every other",
        f"bus consumes {p} + i{q} behind its line {r} + i{x}. The names below belong to such a bus.",
        *["Suppose that the tree has a power flow solution. The conclusions rest on that."] * bool(flows),
        *(
            "In a solution it has |V|² = {} and draws {} + i{}, with |I|² = {}.".format(*map(lifted, f))
            for f in flows
        ),
        *(
            f"{lifted(s)} is the sum of {expression(t)} over it and such buses {key} it."
            for s, key, t in sums
        ),
        f"The parent has {_names(*parent.values())}.",
        f"The children send the totals {_names(*children.values())}.",
        f"Each bus has its own {_names(*data[:4], *claim['numbers'])}. Any other symbol is one constant.",
        "If the hypotheses hold at all such buses, then so do the conclusions.",
        *_statement(given, holds),
    ]
