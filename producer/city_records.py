"""The reports that one record of a city's feed stands for."""

from typing import Any

from jamroute.files.table import Numbers
from jamroute.files.units import with_unit
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote
from jamroute.messages.reports import MAX_NOTE_CHARS

from .city_geometry import Position, Shapes, read_shapes
from .city_settings import DIRECTIONS, CitySettings, Rule
from .city_times import CityTimes
from .documents import SkippedError, moving_at
from .expressions import Expression
from .line_lengths import length_m
from .schedules import Span

MAX_REPORTS = 10_000  # of one record: its lines times its spans
_NOT_ONLY = "it does not meet the condition in `only`"
_NO_RULE = "it meets no rule in `effect`"
UNMET = _NOT_ONLY, _NO_RULE  # the reasons for a skip that may come of a misspelt condition
GEOMETRY = Expression("geometry")  # where GeoJSON and ArcGIS have it
_NUMBERS = Numbers("", ",")


class RecordReader:
    """The reader of one document's records."""

    def __init__(self, settings: CitySettings, times: CityTimes, document_crs: str) -> None:
        self._settings = settings
        self._times = times
        self._document_crs = document_crs

    def reports(self, record: Any) -> list[dict[str, Any]]:
        """Return a report for each of a record's places in each of its spans, by the first rule that it meets."""
        if not isinstance(record, dict | list):
            raise InputError(f"it is {quote(record)}; expected a JSON object")
        if self._settings.only and not self._settings.only.holds(record):
            raise SkippedError(_NOT_ONLY)
        for rule in self._settings.effect:
            if (rule.when is None or rule.when.holds(record)) and (effect := _effect(rule, record)):
                return self._reports_by(rule, effect, record)
        raise SkippedError(_NO_RULE)

    def _reports_by(self, rule: Rule, effect: dict[str, Any], record: Any) -> list[dict[str, Any]]:
        placed = self._placed(effect, self._direction(rule, record), record)
        spans = self._spans(record, MAX_REPORTS // len(placed))
        shared = {"vehicles": rule.vehicles, "note": _text(self._settings.note, record)[:MAX_NOTE_CHARS]}
        shared = {name: value for name, value in shared.items() if value}
        return [report | span.fields() | shared for report in placed for span in spans]

    def _direction(self, rule: Rule, record: Any) -> str:
        direction = _value(rule.direction or self._settings.direction, record)
        if not direction:
            raise SkippedError("it does not say in which direction it holds")
        if direction not in DIRECTIONS:
            raise InputError(f"direction is {quote(direction)}; expected both, forward or backward")
        return str(direction)

    def _placed(self, effect: dict[str, Any], direction: str, record: Any) -> list[dict[str, Any]]:
        """Return the effect at each of a record's lines, or if it has none, at its points."""
        lines, points, has_area = self._shapes(record)
        if lines:
            return _along_lines(effect, direction, lines)
        if has_area:
            raise SkippedError("its place is an area, which does not say which roads are meant")
        if not points:
            raise SkippedError("it has no place")
        if not (self._settings.points or self._settings.lat):
            raise SkippedError("its place is a point, and `points` is not set")
        clues = self._clues_to_road(effect, direction, record)
        return [{"at": {"lat": lat, "lon": lon} | clues} | effect for lon, lat in points]

    def _shapes(self, record: Any) -> Shapes:
        settings = self._settings
        if settings.lat:
            geometry = _from_coordinates(_value(settings.lon, record), _value(settings.lat, record))
        else:
            geometry = _value(settings.geometry or GEOMETRY, record)
        return read_shapes(
            geometry, given_crs=settings.crs, document_crs=self._document_crs, swap_axes=settings.swap_axes
        )

    def _clues_to_road(self, effect: dict[str, Any], direction: str, record: Any) -> dict[str, Any]:
        """Return the street and the heading that say which road a point means. Skip a record that says too little."""
        if "delay_s" in effect:
            raise SkippedError("its place is a point, and a delay needs a line")
        street = _text(self._settings.street, record)
        clues: dict[str, Any] = {"street": street} if street else {}
        if direction != "both":
            heading = _value(self._settings.heading, record)
            degrees = -1 if heading is None else _NUMBERS.read(str(heading), "heading", small=True)
            if degrees == -1:
                raise SkippedError("its place is a point with no heading, and it holds in one direction")
            clues["heading"] = (degrees + (180 if direction == "backward" else 0)) % 360
        if "closed" in effect and not street:
            raise SkippedError("its place is a point with no street, which does not say which road is closed")
        return clues

    def _spans(self, record: Any, most: int) -> list[Span]:
        settings = self._settings
        periods = periods_of(settings, record)
        if not periods:
            raise SkippedError("it has no period")
        expressions = settings.starts_at, settings.ends_at, settings.daily_from, settings.daily_to
        spans: list[Span] = []
        for period in periods:
            if not isinstance(period, dict | list):
                raise InputError(f"its period is {quote(period)}; expected a JSON object")
            spans += self._times.spans(*(_value(expression, period) for expression in expressions))
            if len(spans) > most:
                raise InputError(f"its lines and periods make more than {MAX_REPORTS:,} reports, which is the limit")
        if not spans:
            raise SkippedError("it has ended")
        return list(dict.fromkeys(spans))


def periods_of(settings: CitySettings, record: Any) -> list[Any]:
    """Return the objects that hold a record's times."""
    if settings.periods is None:
        return [record]
    periods = settings.periods.value(record) or []
    return periods if isinstance(periods, list) else [periods]


def _effect(rule: Rule, record: Any) -> dict[str, Any] | None:
    """Return the field that says what holds, or None if the rule takes an amount from a field that is empty."""
    if rule.closed:
        return {"closed": True}
    given = getattr(rule, rule.what)
    value = given.value(record) if isinstance(given, Expression) else given
    if value is None:
        return None
    text = with_unit(str(value), rule.unit) if rule.unit else str(value)
    amount = _NUMBERS.read(text, rule.what, small=rule.what != "delay_s")
    return moving_at(amount) if rule.what == "speed_kmh" else {rule.what: amount}


def _along_lines(effect: dict[str, Any], direction: str, lines: list[list[Position]]) -> list[dict[str, Any]]:
    """Return a report for each line. They share a delay by their lengths."""
    ways = {"direction": "both"} if direction == "both" else {}
    reports = [{"line": line[::-1] if direction == "backward" else line} | ways | effect for line in lines]
    if "delay_s" in effect and len(lines) > 1:
        lengths_m = [length_m(line) for line in lines]
        total_m = sum(lengths_m) or 1.0
        for report, own_m in zip(reports, lengths_m, strict=True):
            report["delay_s"] = round(effect["delay_s"] * own_m / total_m, 3)
    return reports


def _from_coordinates(lon: Any, lat: Any) -> Any:
    """Return the geometry of two coordinates, or of two lists of them, which make a line."""
    if not (isinstance(lon, list) and isinstance(lat, list)):
        return None if lon is None or lat is None else {"x": lon, "y": lat}
    if len(lon) != len(lat):
        raise InputError(f"it has {len(lat)} latitudes and {len(lon)} longitudes")
    positions = [position for position in zip(lon, lat, strict=True) if position not in ((None, None), ("", ""))]
    return {"type": "LineString" if len(set(positions)) > 1 else "MultiPoint", "coordinates": positions}


def _value(expression: Expression | None, record: Any) -> Any:
    return expression.value(record) if expression else None


def _text(expression: Expression | None, record: Any) -> str:
    """Return a value as text. The parts of a list are joined, without those that are empty."""
    value = _value(expression, record)
    parts = value if isinstance(value, list) else [value]
    text = ", ".join(str(part).strip() for part in parts if part not in (None, ""))
    return text.encode(errors="replace").decode()
