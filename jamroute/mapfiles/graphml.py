"""GraphML: as OSMnx saves it, old or new, and as we export it."""

import ast
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from jamroute.files.text import decode, read_bytes, replacing, without_xml_declaration
from jamroute.files.wkt import line_points, unprojection
from jamroute.mapfiles.graphs import from_networkx, number
from jamroute.mapfiles.graphs_out import to_networkx
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.values import speed_limit_kmh
from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import NetworkBuilder
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap

FORMAT = 2
SIGNAL_AND_TURNS_S = 7.0  # where turns are free, a signal stands in for them too
MAX_BYTES = 2 << 30


def read_graphml(path: Path, profile: Profile, encoding: str | None) -> Network:
    text = without_xml_declaration(decode(read_bytes(path, MAX_BYTES), path.name, encoding))
    if "<!ENTITY" in text:
        raise MapError("it declares XML entities, which GraphML has no use for")
    try:
        graph = nx.parse_graphml(text, force_multigraph=True, edge_key_type=str)
    except (ParseError, nx.NetworkXError, KeyError, ValueError, RecursionError) as error:
        raise MapError(f"it is truncated, or not GraphML: {error}") from None
    if str(graph.graph.get("jamroute_format", FORMAT)) not in map(str, range(1, FORMAT + 1)):
        raise MapError(
            f"a newer jamroute wrote it, in format {quote(graph.graph['jamroute_format'])}. Upgrade jamroute"
        )

    builder = NetworkBuilder()
    given = profile.model_fields_set
    builder.turn_scale_s = profile.turn_delay_s if "turn_delay_s" in given else 0.0
    signal_s = profile.signal_delay_s if builder.turn_scale_s or "signal_delay_s" in given else SIGNAL_AND_TURNS_S
    _to_degrees(graph)
    for _, node in graph.nodes(data=True):
        if node.get("highway") == "traffic_signals":
            node.setdefault("delay_s", signal_s)
    for _, _, edge in graph.edges(data=True):
        if "osmid" in edge:
            edge["id"], edge["name"] = min(_values(edge["osmid"]), default=None), _values(edge.get("name"))
        if str(edge.get("speed_kph", "")).lower() in ("", "nan"):
            edge["speed_kph"] = _speed_kmh(edge, profile, builder)
    return from_networkx(graph, builder)


def write_graphml(roads: RoadMap, path: Path) -> None:
    graph = to_networkx(roads, roads.segments.speed_kmh, roads.segments.delay_s, fold_delays=False)
    graph.graph["jamroute_format"] = FORMAT
    for *_, attributes in (*graph.nodes(data=True), *graph.edges(data=True)):
        for key in {"name", "ref"} & attributes.keys():
            attributes[key] = re.sub(r"[\0-\x08\x0b-\x1f\ufffe\uffff]", " ", attributes[key])  # not in XML
    with replacing(path) as draft:
        nx.write_graphml_xml(graph, draft, prettyprint=False)


def _values(value: Any) -> list[str]:
    """An edge that was merged from several ways holds a list, written as Python text."""
    text = "" if value is None else str(value)
    if text.startswith("[") and text.count("[") < 10:
        try:
            return [str(item) for item in ast.literal_eval(text)]
        except (SyntaxError, TypeError, ValueError, MemoryError, RecursionError):
            pass
    return [text] if text not in ("", "nan") else []


def _speed_kmh(edge: dict[str, Any], profile: Profile, builder: NetworkBuilder) -> float | None:
    """As for OpenStreetMap, except that every edge is kept: which ways belong was decided when the graph was made."""
    classes = _values(edge.get("highway"))
    if (
        limit := speed_limit_kmh(";".join(_values(edge.get("maxspeed"))), "motorway" in classes)
        * profile.maxspeed_factor
    ):
        return limit
    known = [profile.speed_kmh[name] for name in classes if name in profile.speed_kmh]
    if classes and not known:
        builder.notes["edges kept, at the speed of class other, though not of a class for cars"] += 1
    return min(known, default=profile.speed_kmh["other"] if classes else None)


def _to_degrees(graph: Any) -> None:
    unproject = unprojection(str(graph.graph.get("crs", "")))
    if unproject is None:
        return
    for _, node in graph.nodes(data=True):
        if "x" in node and "y" in node:
            node["x"], node["y"] = unproject(number(node, "x"), number(node, "y"))
    for _, _, edge in graph.edges(data=True):
        edge["geometry"] = [unproject(*point) for point in line_points(edge.get("geometry"))]
