"""Reading a map from a networkx graph. docs/maps.md lists the attributes."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jamroute.files.wkt import line_points
from jamroute.messages.errors import InputError, MapError
from jamroute.messages.fields import id_text, load_json, quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import MARKS, Network

Attributes = Mapping[str, Any]


class _ShapePoint(NamedTuple):
    """A point of an edge's geometry between its two ends."""

    lon: float
    lat: float
    id: str = ""
    delay_s: float = 0.0


class _Edge(NamedTuple):
    """An edge without its speed. The two edges of a two-way road are each other's `opposite`."""

    id: str | None
    start: str
    end: str
    length_m: float | None
    name: str
    traits: tuple[tuple[str, Any], ...]  # as (name, value) pairs, so that an edge can be hashed
    shape: tuple[_ShapePoint, ...]

    def opposite(self) -> "_Edge":
        return self._replace(start=self.end, end=self.start, shape=self.shape[::-1])


@dataclass(slots=True)
class _EdgeWithSpeeds:
    """A road: an edge, with its speed in each direction. The speed is 0 in a direction that has no edge."""

    edge: _Edge
    forward_kmh: float
    backward_kmh: float


def from_networkx(graph: Any, builder: NetworkBuilder | None = None) -> Network:
    """Return the network of a graph.

    An undirected edge is a two-way road, and so are two opposite edges that share an id, a length and a shape.
    """
    builder = builder or NetworkBuilder()
    for node, attributes in graph.nodes(data=True):
        try:
            _add_node(builder, node, attributes)
        except MapError as error:
            raise MapError(f"node {quote(node)}: {error}") from None
    for road in _roads(graph):
        _add_road(builder, road)
    try:
        _add_rules(builder, graph.graph)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise MapError(
            f"the graph's restrictions, conditions, undelayed or turns attribute does not fit it: {error}"
        ) from None
    return builder.build()


def _add_node(builder: NetworkBuilder, node: Any, attributes: Attributes) -> None:
    builder.add_node(
        _id(node),
        lat=number_attribute(attributes, "y"),
        lon=number_attribute(attributes, "x"),
        name=_name(attributes),
        delay_s=number_attribute(attributes, "delay_s") or 0.0,
        barrier=_flag(attributes, "barrier"),
    )


def _add_road(builder: NetworkBuilder, road: _EdgeWithSpeeds) -> None:
    """Add a road, and those of its shape points that are not nodes yet."""
    edge = road.edge
    made_id = builder.make_road_id(edge.start, edge.end)
    nodes = [builder.node_index[edge.start]]
    for position, point in enumerate(edge.shape, 1):
        node = builder.node_index.get(point.id)
        if not node:
            node = builder.add_node(point.id or f"{made_id}/{position}", point.lat, point.lon, delay_s=point.delay_s)
        nodes.append(node)
    nodes.append(builder.node_index[edge.end])
    builder.add_road(
        edge.id or made_id,
        nodes,
        road.forward_kmh,
        road.backward_kmh,
        name=edge.name,
        length_m=edge.length_m,
        **dict(edge.traits),
    )


def _add_rules(builder: NetworkBuilder, attributes: Attributes) -> None:
    """Add the restrictions, conditions, undelayed approaches and turns that the graph's own attributes hold as JSON."""
    for restriction in load_json(attributes.get("restrictions", "[]")):
        builder.add_restriction(*restriction)
    for condition in load_json(attributes.get("conditions", "[]")):
        builder.add_condition(*condition)
    for previous, node in load_json(attributes.get("undelayed", "[]")):
        builder.undelayed.append((builder.node_index[previous], builder.node_index[node]))
    for previous, via, onward, delay_s in load_json(attributes.get("turns", "[]")):
        builder.add_turn(_id(previous), _id(via), _id(onward), delay_s)


def _roads(graph: Any) -> list[_EdgeWithSpeeds]:
    """Return the graph's edges as roads, with each pair of opposite edges joined into one."""
    roads = []
    awaiting_opposite: defaultdict[_Edge, list[_EdgeWithSpeeds]] = defaultdict(list)
    for start, end, attributes in graph.edges(data=True):
        try:
            edge, speed_kmh = _read_edge(graph, start, end, attributes)
        except InputError as error:
            raise MapError(f"edge {quote(start)} to {quote(end)}: {error}") from None
        if not graph.is_directed():
            roads.append(_EdgeWithSpeeds(edge, speed_kmh, speed_kmh))
            continue
        opposite = edge.opposite()
        if awaiting := awaiting_opposite.get(opposite):
            road = awaiting.pop()
            if road.forward_kmh:
                road.backward_kmh = speed_kmh
            else:
                road.forward_kmh = speed_kmh
            continue
        if _flag(attributes, "reversed"):
            road = _EdgeWithSpeeds(opposite, forward_kmh=0.0, backward_kmh=speed_kmh)
        else:
            road = _EdgeWithSpeeds(edge, forward_kmh=speed_kmh, backward_kmh=0.0)
        roads.append(road)
        if edge.id is not None and speed_kmh and edge != opposite:
            awaiting_opposite[edge].append(road)
    return roads


def _read_edge(graph: Any, start: Any, end: Any, attributes: Attributes) -> tuple[_Edge, float]:
    """Return an edge, and its speed in km/h."""
    length_m = number_attribute(attributes, "length")
    speed_kmh = number_attribute(attributes, "speed_kph")
    if speed_kmh is None:
        speed_kmh = DEFAULT_SPEED_KMH
    edge = _Edge(
        id=None if attributes.get("id") is None else _id(attributes["id"]),
        start=_id(start),
        end=_id(end),
        length_m=None if length_m is None else round(length_m, 6),
        name=_name(attributes),
        traits=tuple(_traits(attributes).items()),
        shape=_shape(attributes, graph.nodes[start]),
    )
    return edge, speed_kmh


def _traits(attributes: Attributes) -> dict[str, Any]:
    """Return what kind of road an edge is, as `NetworkBuilder.add_road` takes that."""
    traits: dict[str, Any] = {"private": _flag(attributes, "private"), "highway": str(attributes.get("highway", ""))}
    for mark in MARKS:
        traits[mark] = str(attributes.get(mark)) in ("True", "yes")
    if attributes.get("junction") == "roundabout":
        traits["roundabout"] = True
    ref = attributes.get("ref")
    is_single_ref = isinstance(ref, str) and not ref.startswith("[")  # OSMnx gives a merged edge a list
    traits["ref"] = ref if is_single_ref else ""
    return traits


def _shape(attributes: Attributes, start_node: Attributes) -> tuple[_ShapePoint, ...]:
    """Return the points between an edge's ends, in driving order whichever way its geometry is drawn."""
    points = line_points(attributes.get("geometry"))
    if len(points) < 3 or start_node.get("x") is None:
        return ()
    start = float(start_node["x"]), float(start_node["y"])
    if math.dist(start, points[-1]) < math.dist(start, points[0]):
        points.reverse()
    inner_points = points[1:-1]
    if "shape_points" not in attributes:
        return tuple(_ShapePoint(lon, lat) for lon, lat in inner_points)
    try:
        ids_and_delays = load_json(attributes["shape_points"])
        pairs = zip(inner_points, ids_and_delays, strict=True)
        return tuple(_ShapePoint(lon, lat, *id_and_delay) for (lon, lat), id_and_delay in pairs)
    except (TypeError, ValueError):
        raise MapError("shape_points does not list one [id, delay_s] for each inner point of the geometry") from None


def number_attribute(attributes: Attributes, key: str) -> float | None:
    """Return an attribute as a finite number, or None if it is absent. Only a coordinate may be negative."""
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
    """Return the name of a node or an edge. Several names are joined, and a data frame's NaN is no name."""
    name = attributes.get("name")
    if isinstance(name, list):
        return " / ".join(sorted(map(str, name)))
    if name is None or name != name:
        return ""
    return str(name)


def _flag(attributes: Attributes, key: str) -> bool:
    return str(attributes.get(key)) == "True"
