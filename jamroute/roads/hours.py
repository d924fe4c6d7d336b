"""Times of the week and the year, in OpenStreetMap's notation for opening hours."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote

MAX_CHARS = 255


@lru_cache(maxsize=4_096)
def read_hours(text: str) -> str | None:
    """Return some hours in the strict notation, with mappers' usual slips put right, or None if they are no hours."""
    from opening_hours import validate

    text = re.sub(r"(\d\d?:\d\d):\d\d", r"\1", text.strip())
    if not validate(text):
        text = re.sub(r"(^|, *|[A-Z][a-z] +)(\d\d?)-(\d\d?)(?=$|[,;])", r"\1\2:00-\3:00", text)
    return text if 0 < len(text) <= MAX_CHARS and '"' not in text and validate(text) else None


def checked_hours(text: str) -> str:
    if (hours := read_hours(text)) is None:
        raise MapError(f"when is {quote(text)}; expected opening hours such as Mo-Fr 07:00-10:00")
    return hours


class Hours:
    """Some opening hours, on the clock of a time zone and with the holidays of a country."""

    def __init__(self, text: str, zone: ZoneInfo, country: str) -> None:
        from opening_hours import OpeningHours, UnknownCountryError  # type: ignore[attr-defined]

        self._zone = zone
        try:
            self._hours: Any = OpeningHours(text, country=country or None, max_interval_days=400)
        except UnknownCountryError:  # then no day is a holiday
            self._hours = OpeningHours(text, max_interval_days=400)

    def at(self, time: float) -> tuple[bool, float]:
        """Return whether they hold at a time, and a time before which that does not change."""
        local = datetime.fromtimestamp(time, self._zone).replace(tzinfo=None)
        change = self._hours.next_change(local)
        next_quarter = time - time % 900 + 900  # the clocks may be put back or forward then
        until = time + (change - local).total_seconds() if change else next_quarter
        return self._hours.is_open(local), min(round(until), next_quarter)
