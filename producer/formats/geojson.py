"""GeoJSON whose features have a report's fields as properties. Other properties are ignored."""

from collections.abc import Iterator
from typing import Any

from jamroute.messages.fields import quote

from ..documents import Document, Format, Item, each_record
from .own_json import FIELDS


def read(document: Document) -> Iterator[Item] | None:
    value = document.json
    if not isinstance(value, dict) or value.get("type") not in ("FeatureCollection", "Feature"):
        return None
    return each_record([value] if value["type"] == "Feature" else value.get("features"), "feature", _feature)


def _feature(feature: Any) -> list[dict[str, Any]]:
    """GIS programs write null for a property that only other features have."""
    properties = {name.lower(): value for name, value in feature["properties"].items()}
    report = {
        name: value for name, value in properties.items() if name in FIELDS and (value is not None or name == "ttl_s")
    }
    geometry = feature.get("geometry")
    if geometry is None or not report.keys().isdisjoint(("from", "road", "node")):
        return [report]
    if geometry["type"] == "Point":
        lon, lat, *_ = geometry["coordinates"]
        return [report | {"at": {"lat": lat, "lon": lon, "heading": properties.get("heading")}}]
    return [report | {"line": line} for line in lines_of(geometry)]


def lines_of(geometry: Any) -> list[Any]:
    """A MultiPoint is taken as points along one line, as WZDx means it."""
    if geometry["type"] == "MultiLineString":
        return list(geometry["coordinates"])
    if geometry["type"] in ("LineString", "MultiPoint"):
        return [geometry["coordinates"]]
    raise ValueError(f"its geometry is a {quote(geometry['type'])}; expected a LineString")


FORMAT = Format("GeoJSON", read)
