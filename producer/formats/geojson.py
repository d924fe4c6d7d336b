"""The format of GeoJSON whose features have a report's fields as properties. A warning names any others."""

from collections.abc import Iterator
from typing import Any

from jamroute.files.table import Numbers
from jamroute.messages.fields import quote

from ..documents import Document, FeedFormat, Item, items_of_records
from ..report_fields import KNOWN_NAMES, FieldReader, with_field_names


def read(document: Document) -> Iterator[Item] | None:
    value = document.json
    if not isinstance(value, dict) or value.get("type") not in ("FeatureCollection", "Feature"):
        return None
    features = [value] if value["type"] == "Feature" else value.get("features")
    return _items(features, FieldReader(Numbers("", ","), document.times))


def _items(features: Any, reader: FieldReader) -> Iterator[Item]:
    ignored: set[str] = set()

    def reports_of(feature: Any) -> list[dict[str, Any]]:
        properties = with_field_names(feature["properties"])
        ignored.update(properties.keys() - KNOWN_NAMES)
        return _feature_reports(properties, feature.get("geometry"), reader)

    yield from items_of_records(features, "feature", reports_of)
    yield from reader.warnings(f"property {name}" for name in ignored)


def _feature_reports(properties: dict[str, Any], geometry: Any, reader: FieldReader) -> list[dict[str, Any]]:
    """Return a feature's reports. Its geometry says where they are, unless its properties name a node or a road."""
    # GIS programs write null for a property that only other features have. Only for `ttl_s` does null mean something.
    row = {
        name: value
        for name, value in properties.items()
        if name in KNOWN_NAMES and (value is not None or name == "ttl_s")
    }
    if geometry is None:
        return [reader.read_row(row)]
    row.pop("lat", None)
    row.pop("lon", None)
    if not row.keys().isdisjoint(("from", "road", "node")):
        return [reader.read_row(row)]
    if geometry["type"] == "Point":
        lon, lat, *_ = geometry["coordinates"]
        return [reader.read_row(row | {"lat": lat, "lon": lon})]
    return [reader.read_row(row) | {"line": line} for line in lines_of(geometry)]


def lines_of(geometry: Any) -> list[Any]:
    """Return a geometry's lines. A MultiPoint is taken as points along one line, as WZDx means it."""
    if geometry["type"] == "MultiLineString":
        return list(geometry["coordinates"])
    if geometry["type"] in ("LineString", "MultiPoint"):
        return [geometry["coordinates"]]
    raise ValueError(f"its geometry is a {quote(geometry['type'])}; expected a LineString")


FORMAT = FeedFormat("GeoJSON", read)
