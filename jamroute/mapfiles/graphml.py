"""Reading and writing GraphML: as old and new versions of OSMnx save it, and as jamroute exports it."""

import ast
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from jamroute.files.text import decode, read_bytes, replacing, without_xml_declaration
from jamroute.files.wkt import line_points, unprojection
from jamroute.mapfiles.graphs import from_networkx, number_attribute
from jamroute.mapfiles.graphs_out import to_networkx
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.values import speed_limit_kmh
from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import NetworkBuilder
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap

FORMAT = 3
SIGNAL_AND_TURNS_S = 7.0  # a signal's delay where turns are free, so that it stands in for them too
MAX_BYTES = 2 << 30

_NOT_ALLOWED_IN_XML = re.compile(r"[\0-\x08\x0b-\x1f\ufffe\uffff]")


def read_graphml(path: Path, profile: Profile, encoding: str | None) -> Network:
    """Read a network. Turns are free, unless the profile itself gives `turn_delay_s`."""
    graph = _parse(path, encoding)
    builder = NetworkBuilder()
    if "turn_delay_s" in profile.model_fields_set:
        builder.turn_scale_s = profile.turn_delay_s
    if builder.turn_scale_s or "signal_delay_s" in profile.model_fields_set:
        signal_delay_s = profile.signal_delay_s
    else:
        signal_delay_s = SIGNAL_AND_TURNS_S

    _convert_to_degrees(graph)
    for _, node in graph.nodes(data=True):
        if node.get("highway") == "traffic_signals":
            node.setdefault("delay_s", signal_delay_s)
    for _, _, edge in graph.edges(data=True):
        if "osmid" in edge:
            edge["id"] = min(_values(edge["osmid"]), default=None)
            edge["name"] = _values(edge.get("name"))
        if str(edge.get("speed_kph", "")).lower() in ("", "nan"):
            edge["speed_kph"] = _speed_kmh(edge, profile, builder)
    return from_networkx(graph, builder)


def _parse(path: Path, encoding: str | None) -> Any:
    """Return the file as a networkx multigraph."""
    text = without_xml_declaration(decode(read_bytes(path, MAX_BYTES), path.name, encoding))
    if "<!ENTITY" in text:
        raise MapError("it declares XML entities, which GraphML has no use for")
    try:
        graph = nx.parse_graphml(text, force_multigraph=True, edge_key_type=str)
    except (ParseError, nx.NetworkXError, KeyError, ValueError, RecursionError) as error:
        raise MapError(f"it is truncated, or not GraphML: {error}") from None
    file_format = graph.graph.get("jamroute_format", FORMAT)
    known_formats = [str(known) for known in range(1, FORMAT + 1)]
    if str(file_format) not in known_formats:
        raise MapError(f"a newer jamroute wrote it, in format {quote(file_format)}. Upgrade jamroute")
    return graph


def write_graphml(roads: RoadMap, path: Path) -> None:
    graph = to_networkx(roads, roads.segments.speed_kmh, roads.segments.delay_s, fold_delays=False)
    graph.graph["jamroute_format"] = FORMAT
    for *_, attributes in (*graph.nodes(data=True), *graph.edges(data=True)):
        for key in {"name", "ref"} & attributes.keys():
            attributes[key] = _NOT_ALLOWED_IN_XML.sub(" ", attributes[key])
    with replacing(path) as draft:
        nx.write_graphml_xml(graph, draft, prettyprint=False)


def _values(value: Any) -> list[str]:
    """Return an attribute's values. An edge that OSMnx merged from several ways holds a list, as Python text."""
    text = "" if value is None else str(value)
    if text.startswith("[") and text.count("[") < 10:
        try:
            return [str(item) for item in ast.literal_eval(text)]
        except (SyntaxError, TypeError, ValueError, MemoryError, RecursionError):
            pass
    return [text] if text not in ("", "nan") else []


def _speed_kmh(edge: dict[str, Any], profile: Profile, builder: NetworkBuilder) -> float | None:
    """Return an edge's speed from its limit, or else from its class of road; None if it has neither.

    Unlike a way of an OpenStreetMap file, an edge of any class is kept. Whoever made the graph chose its ways.
    """
    classes = _values(edge.get("highway"))
    maxspeed = ";".join(_values(edge.get("maxspeed")))
    speed_kmh = speed_limit_kmh(maxspeed, "motorway" in classes) * profile.maxspeed_factor
    if speed_kmh:
        return speed_kmh
    if not classes:
        return None
    class_speeds_kmh = [profile.speed_kmh[name] for name in classes if name in profile.speed_kmh]
    if class_speeds_kmh:
        return min(class_speeds_kmh)
    builder.notes["edges kept, at the speed of class other, though not of a class for cars"] += 1
    return profile.speed_kmh["other"]


def _convert_to_degrees(graph: Any) -> None:
    """Replace the coordinates of a projected graph with longitudes and latitudes."""
    unproject = unprojection(str(graph.graph.get("crs", "")))
    if unproject is None:
        return
    for _, node in graph.nodes(data=True):
        if "x" in node and "y" in node:
            node["x"], node["y"] = unproject(number_attribute(node, "x"), number_attribute(node, "y"))
    for _, _, edge in graph.edges(data=True):
        edge["geometry"] = [unproject(*point) for point in line_points(edge.get("geometry"))]
