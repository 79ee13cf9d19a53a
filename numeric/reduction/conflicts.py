"""What to say when limits leave no state."""

from radialflow.numeric.reduction.curves import Arc
from radialflow.numeric.reduction.problem import ReductionNode


def limit_clash(bus: str, causes: list[str]) -> str:
    """The sentence for limits that leave nothing of a bus's curves."""
    return f"No state is left at bus {bus}. These clash: {'; '.join(dict.fromkeys(causes))}."


def voltage_clash(node: ReductionNode, names: list[str], children: list[list[Arc]]) -> str:
    """The sentence for a bus whose children, called `names`, leave it no voltage."""
    needs = [[node.voltage], *([arc.span for arc in arcs] for arcs in children)]
    floor = max((min(spans, key=lambda s: s.low) for spans in needs), key=lambda s: s.low)
    ceiling = min((max(spans, key=lambda s: s.high) for spans in needs), key=lambda s: s.high)
    if floor.low > ceiling.high:
        return (
            f"No voltage is left at bus {node.name}: {floor.low_cause} needs at least {floor.low:.9g},"
            f" and {ceiling.high_cause} allows at most {ceiling.high:.9g}."
        )
    owners = ["its own limits allow", *(f"the subtree of bus {name} needs" for name in names)]
    ranges = (
        " or ".join(
            f"{s.low:.9g} ({s.low_cause}) to {s.high:.9g} ({s.high_cause})" for s in sorted(spans)[:4]
        )
        + (" or more" if len(spans) > 4 else "")
        for spans in needs
    )
    clauses = (f"{owner} {text}" for owner, text in zip(owners, ranges, strict=True))
    return f"No voltage is left at bus {node.name}: {'; '.join(clauses)}."
