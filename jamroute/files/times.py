"""Reading dates and times as people write them, and finding the time zone of a place."""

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
_ZONE_OFFSETS_S = {name: 3600 * hours for name, hours in _ZONE_HOURS.items()}
_MAX_CACHED = 100_000
_MAX_CHARS = 200  # dateutil takes very long to refuse a long text


def zone_at(lat: float, lon: float) -> str:
    """Return the name of the time zone at a position."""
    from tzfpy import get_tz  # it holds the world's borders, so only a process that needs them loads it

    return get_tz(lon, lat) or "UTC"


def zone_of_map(summary: dict[str, object] | None) -> tzinfo:
    """Return the time zone of a published map, given its summary. Without a summary it is UTC."""
    match summary:
        case {"timezone": str(name)}:
            return ZoneInfo(name)
        case {"bounds": [float(west), float(south), float(east), float(north)]}:
            return ZoneInfo(zone_at((south + north) / 2, (west + east) / 2))
    return UTC


class Times:
    """A reader for the times of one file, whose other dates say whether 01/02/2027 begins with the day or the month."""

    def __init__(self, text: str = "", zone: Callable[[], tzinfo] = lambda: UTC) -> None:
        """`text` is the whole file. `zone` gives the local time zone, and is called only when that is needed."""
        self._text = text
        self.zone = zone
        self._day_first_seen: set[bool] | None = None  # whether the day comes first, in the file's unambiguous dates
        self._cache: dict[tuple[str, bool], float] = {}
        self.assumed_zone = ""  # the local zone's name, once a time without a zone has been read in it

    def read(self, cell: str, column: str, *, local: bool = True) -> float:
        """Return the cell's time in epoch seconds. A time without a zone is local if `local` is set, or else UTC."""
        cached = self._cache.get((cell, local))
        if cached is not None:
            return cached
        if re.fullmatch(r"\d{9,}([.,]\d*)?", cell):
            return float(epoch_seconds(float(cell.replace(",", "."))))
        moment = self._parse(cell, column)
        if moment.tzinfo is None and local:
            moment = moment.replace(tzinfo=self.zone())
            self.assumed_zone = str(moment.tzinfo)
        elif moment.tzinfo is None:
            moment = moment.replace(tzinfo=UTC)
        seconds = moment.timestamp()
        if len(self._cache) < _MAX_CACHED:
            self._cache[cell, local] = seconds
        return seconds

    def _parse(self, cell: str, column: str) -> datetime:
        if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", cell):  # a spreadsheet's count of days
            days = float(cell.replace(",", "."))
            return _EXCEL_EPOCH + timedelta(seconds=round(86_400 * days))
        try:
            return datetime.fromisoformat(cell.upper())
        except ValueError:
            pass
        moment = _parse_free_form(cell, day_first=self._begins_with_the_day(cell, column))
        if moment is None:
            raise InputError(f"{column} is {quote(cell)}; expected a date and a time such as 2026-05-01 09:30")
        return moment

    def _begins_with_the_day(self, cell: str, column: str) -> bool:
        """Return whether the cell's date has the day before the month, going by the file if the cell does not tell."""
        date = _NUMERIC_DATE.search(cell)
        if date is None:
            return False
        first = int(date[1])
        separator = date[2]
        second = int(date[3])
        if max(first, second) > 12 or first == second or separator == ".":
            return second <= 12
        if self._day_first_seen is None:
            pairs = {(int(a), int(b)) for a, _, b in _NUMERIC_DATE.findall(self._text[:20_000_000])}
            self._day_first_seen = {a > 12 for a, b in pairs if max(a, b) > 12}
        if len(self._day_first_seen) != 1:
            raise InputError(
                f"{column} is {quote(cell)}, which is ambiguous: day or month first? Write it as 2026-12-31"
            )
        return True in self._day_first_seen


def _parse_free_form(cell: str, *, day_first: bool) -> datetime | None:
    """Return the time that the cell gives in any common notation, or None unless it gives a whole, plausible date."""
    from dateutil import parser

    if len(cell) > _MAX_CHARS:
        return None
    text = re.sub(r"(?i)(?:UTC|GMT)(?=[+-]\d)", "", cell)  # dateutil would read UTC+3 as three hours behind
    try:
        with warnings.catch_warnings(action="error"):
            # dateutil fills in missing parts from a default, so two defaults agree only if no part is missing.
            moment = parser.parse(text, default=datetime(2000, 1, 1), dayfirst=day_first, tzinfos=_ZONE_OFFSETS_S)
            again = parser.parse(text, default=datetime(2004, 3, 2), dayfirst=day_first, tzinfos=_ZONE_OFFSETS_S)
        if moment == again and moment.year > 1900 and abs(moment.utcoffset() or timedelta()) < timedelta(days=1):
            return moment
    except (ValueError, OverflowError, Warning):
        pass
    return None
