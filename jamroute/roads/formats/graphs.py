"""networkx graphs. Nodes have x, y, delay_s and name; edges have length, speed_kph, name and id."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from jamroute.messages.errors import MapError
from jamroute.messages.fields import id_text, quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import Network

Attributes = Mapping[str, Any]


class _Edge(NamedTuple):
    id: str | None
    start: str
    end: str
    length_m: float | None
    name: str


def from_networkx(graph: Any) -> Network:
    """An undirected edge is a two-way road, and so are two opposite edges that share an id and a length."""
    builder = NetworkBuilder()
    for node, attributes in graph.nodes(data=True):
        try:
            lat, lon, delay_s = (_number(attributes, key) for key in ("y", "x", "delay_s"))
            builder.add_node(_id(node), lat, lon, name=_name(attributes), delay_s=delay_s or 0.0)
        except MapError as error:
            raise MapError(f"node {quote(node)}: {error}") from None

    roads: list[tuple[_Edge, list[float]]] = []
    unpaired: defaultdict[_Edge, list[list[float]]] = defaultdict(list)
    for start, end, attributes in graph.edges(data=True):
        try:
            edge, speed_kmh = _read_edge(_id(start), _id(end), attributes)
        except MapError as error:
            raise MapError(f"edge {quote(start)} to {quote(end)}: {error}") from None
        if opposites := unpaired.get(edge._replace(start=edge.end, end=edge.start)):
            opposites.pop()[1] = speed_kmh
            continue
        roads.append((edge, [speed_kmh, 0.0 if graph.is_directed() else speed_kmh]))
        if graph.is_directed() and edge.id is not None and start != end:
            unpaired[edge].append(roads[-1][1])

    for edge, speeds in roads:
        road_id = edge.id or builder.make_road_id(edge.start, edge.end)
        nodes = builder.node_index[edge.start], builder.node_index[edge.end]
        builder.add_road(road_id, nodes, speeds[0], speeds[1], name=edge.name, length_m=edge.length_m)
    return builder.build()


def _read_edge(start: str, end: str, attributes: Attributes) -> tuple[_Edge, float]:
    road_id = None if attributes.get("id") is None else _id(attributes["id"])
    speed_kmh = _number(attributes, "speed_kph")
    edge = _Edge(road_id, start, end, _number(attributes, "length"), _name(attributes))
    return edge, DEFAULT_SPEED_KMH if speed_kmh is None else speed_kmh


def _id(value: Any) -> str:
    return str(id_text(value))


def _name(attributes: Attributes) -> str:
    name = attributes.get("name")
    return "" if name is None or name != name else str(name)


def _number(attributes: Attributes, key: str) -> float | None:
    if attributes.get(key) is None:
        return None
    try:
        value = float(attributes[key])
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value) or (value < 0 and key not in "xy"):
        raise MapError(f"{key} is {quote(attributes[key])}; expected a number such as 50")
    return value
