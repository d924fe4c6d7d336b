"""GeoJSON whose features have a report's fields as properties. Other properties are named and ignored."""

from collections.abc import Iterator
from typing import Any

from jamroute.files.table import Numbers
from jamroute.messages.fields import quote

from ..documents import Document, Format, Item, each_record
from ..fields import KNOWN, Fields


def read(document: Document) -> Iterator[Item] | None:
    value = document.json
    if not isinstance(value, dict) or value.get("type") not in ("FeatureCollection", "Feature"):
        return None
    return _items(
        [value] if value["type"] == "Feature" else value.get("features"), Fields(Numbers("", ","), document.times)
    )


def _items(features: Any, fields: Fields) -> Iterator[Item]:
    ignored = set[str]()

    def reports_of(feature: Any) -> list[dict[str, Any]]:
        """GIS programs write null for a property that only other features have."""
        properties, geometry = fields.renamed(feature["properties"]), feature.get("geometry")
        ignored.update(properties.keys() - KNOWN)
        row = {
            name: value
            for name, value in properties.items()
            if name in KNOWN and (value is not None or name == "ttl_s")
        }
        if geometry is None:
            return [fields.of_row(row)]
        row = {name: value for name, value in row.items() if name not in ("lat", "lon")}
        if not row.keys().isdisjoint(("from", "road", "node")):
            return [fields.of_row(row)]
        if geometry["type"] == "Point":
            lon, lat, *_ = geometry["coordinates"]
            return [fields.of_row(row | {"lat": lat, "lon": lon})]
        return [fields.of_row(row) | {"line": line} for line in lines_of(geometry)]

    yield from each_record(features, "feature", reports_of)
    yield from fields.warnings(f"property {name}" for name in ignored)


def lines_of(geometry: Any) -> list[Any]:
    """A MultiPoint is taken as points along one line, as WZDx means it."""
    if geometry["type"] == "MultiLineString":
        return list(geometry["coordinates"])
    if geometry["type"] in ("LineString", "MultiPoint"):
        return [geometry["coordinates"]]
    raise ValueError(f"its geometry is a {quote(geometry['type'])}; expected a LineString")


FORMAT = Format("GeoJSON", read)
