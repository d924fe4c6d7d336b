"""The format of GeoJSON whose features have a report's fields as properties. A warning names any others."""

from collections.abc import Iterator
from typing import Any

from jamroute.files.table import Numbers
from jamroute.messages.fields import quote

from ..documents import Document, FeedFormat, Item, items_of_records
from ..drawn_lines import length_m
from ..json_feeds import lists_records, object_in
from ..report_fields import EFFECT_NAMES, KNOWN_NAMES, FieldReader, with_field_names


def read(document: Document) -> Iterator[Item] | None:
    value = document.json
    if not isinstance(value, dict) or value.get("type") not in ("FeatureCollection", "Feature"):
        return None
    collection = {"features": [value]} if value["type"] == "Feature" else value
    if not lists_records(collection, "features", _has_an_effect, beside=collection.keys()):
        return None
    return _items(collection["features"], FieldReader(Numbers("", ","), document.times))


def _has_an_effect(feature: dict[str, Any]) -> bool:
    return not EFFECT_NAMES.isdisjoint(with_field_names(object_in(feature, "properties")))


def _items(features: Any, reader: FieldReader) -> Iterator[Item]:
    ignored: set[str] = set()

    def reports_of(feature: Any) -> list[dict[str, Any]]:
        properties = with_field_names(feature["properties"])
        ignored.update(properties.keys() - KNOWN_NAMES)
        return _feature_reports(properties, feature.get("geometry"), reader)

    yield from items_of_records(features, "feature", reports_of)
    yield from reader.warnings(f"property {name}" for name in ignored)


def _feature_reports(properties: dict[str, Any], geometry: Any, reader: FieldReader) -> list[dict[str, Any]]:
    """Return a feature's reports. Its geometry says where they are, unless its properties do so by id or OpenLR."""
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
    if not row.keys().isdisjoint(("from", "road", "node", "openlr")):
        return [reader.read_row(row)]
    if geometry["type"] == "Point":
        lon, lat, *_ = geometry["coordinates"]
        return [reader.read_row(row | {"lat": lat, "lon": lon})]
    return _along_each(lines_of(geometry), reader.read_row(row))


def _along_each(lines: list[Any], fields: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a report for each of a feature's lines. A delay is for the whole feature, so they share it by length."""
    reports = [fields | {"line": line} for line in lines]
    if len(lines) > 1 and "delay_s" in fields:
        total_m = sum(map(length_m, lines))
        for report in reports:
            report["delay_s"] *= length_m(report["line"]) / total_m
    return reports


def lines_of(geometry: Any) -> list[Any]:
    """Return a geometry's lines. A MultiPoint is taken as points along one line, as WZDx means it."""
    if geometry["type"] == "MultiLineString":
        return list(geometry["coordinates"])
    if geometry["type"] in ("LineString", "MultiPoint"):
        return [geometry["coordinates"]]
    raise ValueError(f"its geometry is a {quote(geometry['type'])}; expected a LineString")


FORMAT = FeedFormat("GeoJSON", read)
