"""Times of the week and the year, in OpenStreetMap's notation for opening hours."""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.countries import country_of
from jamroute.roads.joined_hours import hours_in
from jamroute.roads.network import Network

MAX_CHARS = 255
_QUARTER_S = 900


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

    def changes(self, start: int, end: int) -> Iterator[tuple[int, bool]]:
        """Yield `start` and whether the hours hold then, and again each time before `end` at which that may change."""
        time = start
        while time < end:
            local = datetime.fromtimestamp(time, self._zone).replace(tzinfo=None)
            yield time, self._hours.is_open(local)
            change = self._hours.next_change(local)
            following = time + max(round((change - local).total_seconds()), 1) if change else end
            time = min([following, *(reset for reset in _clock_changes(self._zone, start, end) if reset > time)])


def hours_on_map(network: Network) -> dict[str, Hours]:
    """Return the hours that a map's rules name, by their text."""
    texts = {text for when in network.rule_times for text in hours_in(when)}
    if not texts:
        return {}  # which spares looking up the time zone
    zone = ZoneInfo(network.zone_name)
    country = country_of(network.zone_name)
    return {text: Hours(text, zone, country) for text in sorted(texts)}


@lru_cache(maxsize=8)
def _clock_changes(zone: ZoneInfo, start: int, end: int) -> list[int]:
    """Return the times in a stretch at which the clocks are put forward or back, which is on a quarter of an hour."""
    times = range(start - start % _QUARTER_S, end, _QUARTER_S)
    offsets = [datetime.fromtimestamp(time, zone).utcoffset() for time in times]
    return [time for time, (before, after) in zip(times[1:], pairwise(offsets), strict=True) if before != after]
