"""Networks as networkx graphs."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from typing import Any, TypeVar

import networkx as nx

from radialflow.network.errors import Fault, InputError
from radialflow.network.parts import Bus, Line

Built = TypeVar("Built")
_BUS_FIELDS = {f.name for f in fields(Bus)} - {"name"}
_LINE_FIELDS = {f.name for f in fields(Line)}


def to_graph(buses: Sequence[Bus], lines: Sequence[Line], about: dict[str, Any]) -> nx.Graph:
    """A Graph, or a MultiGraph where two lines join the same buses.

    Edges keep `from_bus`, `to_bus` and their `position`, which a graph would forget.
    """
    parallel = len({frozenset((x.from_bus, x.to_bus)) for x in lines}) < len(lines)
    graph = nx.MultiGraph() if parallel else nx.Graph()
    graph.graph.update(about)
    for bus in buses:
        graph.add_node(bus.name, **{key: value for key, value in vars(bus).items() if key != "name"})
    for position, line in enumerate(lines):
        graph.add_edge(line.from_bus, line.to_bus, position=position, **asdict(line))
    return graph


def from_graph(graph: nx.Graph, build: Callable[..., Built]) -> Built:
    """`build` makes the network. Attributes that are no fields of the model are named in its notes."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    foreign: set[Any] = set()
    found = []
    buses, lines = [], []
    for node, data in graph.nodes(data=True):
        foreign |= set(data) - _BUS_FIELDS
        buses.append(Bus(node, **{key: data[key] for key in _BUS_FIELDS & set(data)}))
    for a, b, data in sorted(graph.edges(data=True), key=_position):
        foreign |= set(data) - _LINE_FIELDS - {"position"}
        given = {key: data[key] for key in _LINE_FIELDS & set(data)}
        start, end = str(given.pop("from_bus", a)), str(given.pop("to_bus", a))
        if start == str(b) or ("to_bus" in data and end == str(a)):
            a, b = b, a
        line = Line(a, b, given.pop("r", None), given.pop("x", None), **given)
        directed = graph.is_directed() or (data.get("from_bus") is not None and start == str(a))
        if not directed and (line.tap != 1 or line.shift_deg != 0):
            found.append(Fault(f"{line.label}: a tap or shift needs a from_bus that is one of its ends"))
        lines.append(line)
    kept = graph.graph.get("notes", ())
    notes = [kept] if isinstance(kept, str) else list(kept)
    if foreign:
        notes.append(
            f"graph attributes that are not part of the model: {', '.join(sorted(map(str, foreign)))}"
        )
    try:
        network = build(
            buses,
            lines,
            base_mva=graph.graph.get("base_mva"),
            base_kv=graph.graph.get("base_kv"),
            name=graph.name,
            notes=notes,
        )
    except InputError as error:
        raise InputError([*found, *error.faults]) from None
    if found:
        raise InputError(found)
    return network


def _position(edge: tuple[Any, Any, dict[str, Any]]) -> float:
    position = edge[2].get("position")
    return position if isinstance(position, int) else float("inf")
