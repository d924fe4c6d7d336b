"""A report's fields under the names, and in the forms, that people give them in files."""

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

FIELDS = {field.alias or name for name, field in Report.model_fields.items()}
KNOWN = FIELDS | {"lat", "lon", "heading", "unit"}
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
_PLAIN = {"from", "to", "road", "node", "source", "note", "junctions"}


class Fields:
    """Reads the reports of one document."""

    def __init__(self, numbers: Numbers, times: Times) -> None:
        self._numbers, self._times = numbers, times

    def of_row(self, row: Mapping[str, Any]) -> dict[str, Any]:
        """The row's keys are fields' names already. Text is read; other values stay as they are."""
        report = dict(row)
        if unit := report.pop("unit", None):
            measured = [name for name in ("speed_kmh", "limit_kmh", "delay_s", "ttl_s") if name in report]
            fitting = [name for name in measured if factor(name, str(unit))]
            if not fitting and {"speed_kmh", "limit_kmh", "delay_s"} & set(measured):
                raise InputError(f"unit is {quote(unit)}; expected one such as km/h, mph or m/s")
            report |= {name: with_unit(str(report[name]), str(unit)) for name in fitting[:1]}
        report = {name: self._value(name, cell) if type(cell) is str else cell for name, cell in report.items()}
        at = {field: report.pop(field) for field in ("lat", "lon", "heading") if field in report}
        if "lat" not in at and "lon" not in at and not isinstance(report.get("at"), dict):
            return report  # a heading adds nothing to two nodes or a line
        given = {
            name: self._value(name, cell) if type(cell) is str else cell
            for name, cell in (report.get("at") or {}).items()
        }
        return report | {"at": given | at}

    def of_object(self, value: Any) -> Any:
        """From JSON. What is no object, and any unknown field, is left for the report's own check to name."""
        if not isinstance(value, dict) or (
            value.keys() <= FIELDS
            and "at" not in value
            and all(type(value[name]) is not str for name in value.keys() - _PLAIN)
        ):
            return value
        return self.of_row(self.renamed(value))

    @staticmethod
    def renamed(fields: Mapping[str, Any]) -> dict[str, Any]:
        row = {}
        for key, value in fields.items():
            name, unit = meaning(column_name(key), ALIASES)
            name = name if name in KNOWN and (name not in fields or name == key) else key
            row[name] = with_unit(str(value), unit) if unit and value is not None else value
        return row

    def warnings(self, ignored: Iterable[str] = ()) -> Iterator[Item]:
        """Once all its reports are read."""
        if names := sorted(ignored):
            yield Item("", warning=f"ignored: {', '.join(name[:40] for name in names[:50])}")
        if self._times.assumed_zone:
            yield Item("", warning=f"times without a zone are read as {self._times.assumed_zone}")

    def _value(self, name: str, cell: str) -> Any:
        match name:
            case "from" | "to" | "road" | "node":
                return read_id(cell, name)
            case "closed" | "clear":
                return read_flag(cell, name)
            case "direction":
                return cell.lower()
            case "ttl_s" if cell.lower() in ("null", "none"):
                return None
            case "congestion" if cell.endswith("%"):
                return self._numbers.read(cell[:-1].strip(), name, small=True) / 100
            case "line" if cell[:1].isalpha():
                return line_points(cell)
            case "line" | "at":
                try:
                    if isinstance(value := load_json(cell), dict if name == "at" else list):
                        return value
                except ValueError:
                    pass
                raise InputError(f"{name} is {quote(cell)}; expected JSON")
            case "speed_kmh" | "limit_kmh" | "congestion" | "lat" | "lon" | "heading":
                return self._numbers.read(cell.strip().removesuffix("°"), name, small=True)
            case "delay_s" | "ttl_s":
                return self._numbers.read(cell.strip(), name)
            case "observed_at" | "starts_at" | "ends_at":
                return self._times.read(cell.strip(), name, local=name != "observed_at")
        return cell
