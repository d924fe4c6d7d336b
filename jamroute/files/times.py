"""Dates and times as people write them, and the time zone of a place."""

import re
import warnings
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from jamroute.messages.errors import InputError
from jamroute.messages.fields import epoch_seconds, quote

_NUMERIC_DATE = re.compile(r"(?<![\d/.:-])(\d\d?)([/.-])(\d\d?)\2(?:\d{4}|\d\d)(?![\d/.])")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_ZONE_HOURS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}


def zone_at(lat: float, lon: float) -> str:
    from tzfpy import get_tz  # it holds the world's borders, so only a process that needs them loads it

    return get_tz(lon, lat) or "UTC"


def zone_of_map(summary: dict[str, object] | None) -> tzinfo:
    """From a published map's summary."""
    match summary:
        case {"timezone": str(name)}:
            return ZoneInfo(name)
        case {"bounds": [float(west), float(south), float(east), float(north)]}:
            return ZoneInfo(zone_at((south + north) / 2, (west + east) / 2))
    return UTC


class Times:
    """Reads the times of one file, whose other dates say whether 01/02/2027 begins with the day or the month."""

    def __init__(self, text: str = "", zone: Callable[[], tzinfo] = lambda: UTC) -> None:
        self._text, self._zone = text, zone
        self._day_first: set[bool] | None = None
        self._known: dict[tuple[str, bool], float] = {}
        self.assumed_zone = ""  # once a time without one has been read in it

    def read(self, cell: str, column: str, *, local: bool = True) -> float:
        """As epoch seconds. A time without a zone is `local`, or else UTC."""
        if (known := self._known.get((cell, local))) is not None:
            return known
        if re.fullmatch(r"\d{9,}([.,]\d*)?", cell):
            return float(epoch_seconds(float(cell.replace(",", "."))))
        moment = self._parse(cell, column)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone() if local else UTC)
            self.assumed_zone = str(moment.tzinfo) if local else self.assumed_zone
        if len(self._known) < 100_000:
            self._known[cell, local] = moment.timestamp()
        return moment.timestamp()

    def _parse(self, cell: str, column: str) -> datetime:
        if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", cell):  # a spreadsheet's count of days
            return _EXCEL_EPOCH + timedelta(seconds=round(86_400 * float(cell.replace(",", "."))))
        try:
            return datetime.fromisoformat(cell.upper())
        except ValueError:
            day_first = self._begins_with_the_day(cell, column)
        from dateutil import parser

        text, zones = (
            re.sub(r"(?i)(?:UTC|GMT)(?=[+-]\d)", "", cell),
            {name: 3600 * h for name, h in _ZONE_HOURS.items()},
        )
        try:
            with warnings.catch_warnings(action="error"):
                first, second = (
                    parser.parse(text, default=default, dayfirst=day_first, tzinfos=zones)
                    for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
                )
            if first == second and first.year > 1900 and abs(first.utcoffset() or timedelta()) < timedelta(days=1):
                return first
        except (ValueError, OverflowError, Warning):
            pass
        raise InputError(f"{column} is {quote(cell)}; expected a date and a time such as 2026-05-01 09:30")

    def _begins_with_the_day(self, cell: str, column: str) -> bool:
        if (date := _NUMERIC_DATE.search(cell)) is None:
            return False
        first, second = int(date[1]), int(date[3])
        if max(first, second) > 12 or first == second or date[2] == ".":
            return second <= 12
        if self._day_first is None:
            pairs = {(int(a), int(b)) for a, _, b in _NUMERIC_DATE.findall(self._text[:20_000_000])}
            self._day_first = {a > 12 for a, b in pairs if max(a, b) > 12}
        if len(self._day_first) != 1:
            raise InputError(
                f"{column} is {quote(cell)}, which is ambiguous: day or month first? Write it as 2026-12-31"
            )
        return True in self._day_first
