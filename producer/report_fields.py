"""A report's fields under the names, and in the forms, that people give them in files."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from jamroute.files.table import Numbers, read_flag, read_id
from jamroute.files.times import Times
from jamroute.files.units import column_name, factor, meaning, other_names, with_unit
from jamroute.files.wkt import line_points
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json, quote
from jamroute.messages.reports import Report

from .documents import Item

REPORT_FIELDS = {field.alias or name for name, field in Report.model_fields.items()} - {"digest"}
_POINT_FIELDS = ("lat", "lon", "heading")  # a file may give these beside the others, and not inside `at`
KNOWN_NAMES = REPORT_FIELDS | {*_POINT_FIELDS, "unit"}
PLACE_NAMES = {"from", "road", "node", "line", "openlr", "at", "lat"}
EFFECT_NAMES = {"speed_kmh", "limit_kmh", "congestion", "delay_s", "closed", "clear"}
ALIASES = other_names(
    from_="u from_node from_id from_node_id",
    to="v to_node to_id to_node_id",
    speed_kmh="speed speedkmh",
    limit_kmh="limit speed_limit",
    lat="latitude at_lat",
    lon="longitude lng at_lon",
    heading="at_heading bearing course",
    road="road_id way way_id",
    node="node_id",
    line="wkt geometry",
    delay_s="delay",
    ttl_s="ttl",
    observed_at="timestamp observed",
    ends_at="until valid_until expires expires_at end_time",
    unit="units speed_unit",
)
# In JSON, the text of these needs no reading.
_TEXT_FIELDS = {"from", "to", "road", "node", "openlr", "source", "note", "junctions"}


class FieldReader:
    """The reader of one document's rows and JSON objects. It turns each into the fields of a report."""

    def __init__(self, numbers: Numbers, times: Times) -> None:
        self._numbers = numbers
        self._times = times

    def read_row(self, row: Mapping[str, Any]) -> dict[str, Any]:
        """Return the report in a row whose keys are fields' names already. Text is read, and other values are kept."""
        report = dict(row)
        unit = report.pop("unit", None)
        if unit:
            _attach_unit(report, unit)
        report = self._read_cells(report)
        point = {name: report.pop(name) for name in _POINT_FIELDS if name in report}
        if "lat" not in point and "lon" not in point and not isinstance(report.get("at"), dict):
            return report  # a heading adds nothing to two nodes or a line
        report["at"] = self._read_cells(report.get("at") or {}) | point
        return report

    def read_object(self, value: Any) -> Any:
        """Return the report in a JSON value.

        A value that is no object, and any unknown field, is left for the report's own check to name.
        """
        if not isinstance(value, dict):
            return value
        is_report_already = (
            value.keys() <= REPORT_FIELDS
            and "at" not in value
            and all(type(value[name]) is not str for name in value.keys() - _TEXT_FIELDS)
        )
        if is_report_already:
            return value
        return self.read_row(with_field_names(value))

    def warnings(self, ignored: Iterable[str] = ()) -> Iterator[Item]:
        """Yield the warnings about the document. Use this only once all its reports are read."""
        names = sorted(ignored)
        if names:
            yield Item("", warning=f"ignored: {', '.join(name[:40] for name in names[:50])}")
        if self._times.assumed_zone:
            yield Item("", warning=f"times without a zone are read as {self._times.assumed_zone}")

    def _read_cells(self, row: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._read_cell(name, cell) if type(cell) is str else cell for name, cell in row.items()}

    def _read_cell(self, name: str, cell: str) -> Any:
        """Return the value that a text stands for in the field with this name."""
        match name:
            case "from" | "to" | "road" | "node":
                return read_id(cell, name)
            case "closed" | "clear" | "until_further_notice":
                return read_flag(cell, name)
            case "direction":
                return cell.strip().lower()
            case "vehicles" if not cell.startswith("["):
                return re.findall(r"[^\s,;|]+", cell)
            case "ttl_s" if cell.lower() in ("null", "none"):
                return None
            case "congestion" if cell.endswith("%"):
                return self._numbers.read(cell[:-1].strip(), name, small=True) / 100
            case "line" if cell[:1].isalpha():
                return line_points(cell)
            case "line" | "at" | "vehicles":
                return _read_json_cell(name, cell)
            case "speed_kmh" | "limit_kmh" | "congestion" | "lat" | "lon" | "heading":
                return self._numbers.read(cell.strip().removesuffix("°"), name, small=True)
            case "delay_s" | "ttl_s":
                return self._numbers.read(cell.strip(), name)
            case "observed_at" | "starts_at" | "ends_at":
                return self._times.read(cell.strip(), name, local=name != "observed_at")
        return cell


def with_field_names(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return a record with its keys changed to the fields that they mean. A unit in a key moves to its value.

    A key stays as it is if it means no field, or if the record also has that field under its own name.
    """
    row = {}
    for key, value in record.items():
        name, unit = meaning(column_name(key), ALIASES)
        if name not in KNOWN_NAMES or name in record:
            name = key
        if unit and value is not None:
            value = with_unit(str(value), unit)
        row[name] = value
    return row


def _attach_unit(report: dict[str, Any], unit: Any) -> None:
    """Write a row's `unit` into the value of the first field that can be measured in it."""
    for name in ("speed_kmh", "limit_kmh", "delay_s", "ttl_s"):
        if name in report and factor(name, str(unit)):
            report[name] = with_unit(str(report[name]), str(unit))
            return
    if not report.keys().isdisjoint(("speed_kmh", "limit_kmh", "delay_s")):
        raise InputError(f"unit is {quote(unit)}; expected one such as km/h, mph or m/s")


def _read_json_cell(name: str, cell: str) -> Any:
    """Return the JSON in a cell: an object for `at`, and a list for any other field."""
    expected_type = dict if name == "at" else list
    try:
        value = load_json(cell)
    except ValueError:
        value = None
    if not isinstance(value, expected_type):
        raise InputError(f"{name} is {quote(cell)}; expected JSON")
    return value
