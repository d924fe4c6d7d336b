"""Reading networkx graphs. docs/maps.md lists the attributes."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from jamroute.files.wkt import line_points
from jamroute.messages.errors import InputError, MapError
from jamroute.messages.fields import id_text, load_json, quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import MARKS, Network

Attributes = Mapping[str, Any]


class _ShapePoint(NamedTuple):
    lon: float
    lat: float
    id: str = ""
    delay_s: float = 0.0


class _Edge(NamedTuple):
    id: str | None
    start: str
    end: str
    length_m: float | None
    name: str
    traits: tuple[tuple[str, Any], ...]
    shape: tuple[_ShapePoint, ...]

    def opposite(self) -> "_Edge":
        return self._replace(start=self.end, end=self.start, shape=self.shape[::-1])


def from_networkx(graph: Any, builder: NetworkBuilder | None = None) -> Network:
    """An undirected edge is a two-way road, and so are two opposite edges that share an id, a length and a shape."""
    builder = builder or NetworkBuilder()
    for node, attributes in graph.nodes(data=True):
        try:
            lat, lon, delay_s = (number(attributes, key) for key in ("y", "x", "delay_s"))
            barrier = _flag(attributes, "barrier")
            builder.add_node(_id(node), lat, lon, name=_name(attributes), delay_s=delay_s or 0.0, barrier=barrier)
        except MapError as error:
            raise MapError(f"node {quote(node)}: {error}") from None
    for edge, speeds in _roads(graph):
        own_id = builder.make_road_id(edge.start, edge.end)
        shape = [
            builder.node_index.get(point.id)
            or builder.add_node(point.id or f"{own_id}/{position}", point.lat, point.lon, delay_s=point.delay_s)
            for position, point in enumerate(edge.shape, 1)
        ]
        nodes = builder.node_index[edge.start], *shape, builder.node_index[edge.end]
        builder.add_road(edge.id or own_id, nodes, *speeds, name=edge.name, length_m=edge.length_m, **dict(edge.traits))
    try:
        for restriction in load_json(graph.graph.get("restrictions", "[]")):
            builder.add_restriction(*restriction)
        for condition in load_json(graph.graph.get("conditions", "[]")):
            builder.add_condition(*condition)
        for previous, node in load_json(graph.graph.get("undelayed", "[]")):
            builder.undelayed.append((builder.node_index[previous], builder.node_index[node]))
        for previous, via, onward, delay_s in load_json(graph.graph.get("turns", "[]")):
            builder.add_turn(_id(previous), _id(via), _id(onward), delay_s)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise MapError(
            f"the graph's restrictions, conditions, undelayed or turns attribute does not fit it: {error}"
        ) from None
    return builder.build()


def _roads(graph: Any) -> list[tuple[_Edge, tuple[float, float]]]:
    """Each road, with its speed forward and backward."""
    roads: list[tuple[_Edge, tuple[float, float]]] = []
    unpaired: defaultdict[_Edge, list[int]] = defaultdict(list)
    for start, end, attributes in graph.edges(data=True):
        try:
            edge, speed_kmh = _read_edge(graph, start, end, attributes)
        except InputError as error:
            raise MapError(f"edge {quote(start)} to {quote(end)}: {error}") from None
        backward = _flag(attributes, "reversed")
        if not graph.is_directed():
            roads.append((edge, (speed_kmh, speed_kmh)))
        elif opposites := unpaired.get(edge.opposite()):
            road = opposites.pop()
            first, (forward_kmh, backward_kmh) = roads[road]
            roads[road] = first, (forward_kmh, speed_kmh) if forward_kmh else (speed_kmh, backward_kmh)
        else:
            if edge.id is not None and speed_kmh and edge != edge.opposite():
                unpaired[edge].append(len(roads))
            roads.append((edge.opposite(), (0.0, speed_kmh)) if backward else (edge, (speed_kmh, 0.0)))
    return roads


def _read_edge(graph: Any, start: Any, end: Any, attributes: Attributes) -> tuple[_Edge, float]:
    road_id = None if attributes.get("id") is None else _id(attributes["id"])
    length_m, speed_kmh = number(attributes, "length"), number(attributes, "speed_kph")
    shape = _shape(attributes, graph.nodes[start])
    length_m = None if length_m is None else round(length_m, 6)
    traits = {"private": _flag(attributes, "private"), "highway": str(attributes.get("highway", ""))}
    traits |= {mark: str(attributes.get(mark)) in ("True", "yes") for mark in MARKS}
    traits["roundabout"] = traits["roundabout"] or attributes.get("junction") == "roundabout"
    traits["ref"] = attributes["ref"] if isinstance(attributes.get("ref"), str) and attributes["ref"][:1] != "[" else ""
    edge = _Edge(road_id, _id(start), _id(end), length_m, _name(attributes), tuple(traits.items()), shape)
    return edge, DEFAULT_SPEED_KMH if speed_kmh is None else speed_kmh


def _shape(attributes: Attributes, start: Attributes) -> tuple[_ShapePoint, ...]:
    """The points between an edge's ends, in driving order whichever way its geometry is drawn."""
    points = line_points(attributes.get("geometry"))
    if len(points) < 3 or start.get("x") is None:
        return ()
    here = float(start["x"]), float(start["y"])
    if math.dist(here, points[-1]) < math.dist(here, points[0]):
        points.reverse()
    try:
        named = load_json(attributes["shape_points"]) if "shape_points" in attributes else [()] * (len(points) - 2)
        return tuple(_ShapePoint(*point, *more) for point, more in zip(points[1:-1], named, strict=True))
    except (TypeError, ValueError):
        raise MapError("shape_points does not list one [id, delay_s] for each inner point of the geometry") from None


def number(attributes: Attributes, key: str) -> float | None:
    if attributes.get(key) is None:
        return None
    try:
        value = float(attributes[key])
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value) or (value < 0 and key not in ("x", "y", "lat", "lon")):
        raise MapError(f"{key} is {quote(attributes[key])}; expected a number such as 50")
    return value


def _id(value: Any) -> str:
    return str(id_text(value))


def _name(attributes: Attributes) -> str:
    name = attributes.get("name")
    if isinstance(name, list):
        return " / ".join(sorted(map(str, name)))
    return "" if name is None or name != name else str(name)


def _flag(attributes: Attributes, key: str) -> bool:
    return str(attributes.get(key)) == "True"
