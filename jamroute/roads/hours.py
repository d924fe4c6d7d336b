"""Times of the week and the year, in OpenStreetMap's notation for opening hours."""

import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.joined_hours import hours_in
from jamroute.roads.network import Network
from jamroute.roads.public_holidays import names_holidays, with_holidays_as_weekdays

MAX_CHARS = 255
_QUARTER_S = 900
_SUN = re.compile("dawn|sunrise|sunset|dusk", re.IGNORECASE)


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


class Locality(NamedTuple):
    """Where some hours hold, which decides their clock, their holidays and their sun."""

    zone: ZoneInfo
    country: str
    position: tuple[float, float] | None  # without one, the sun is up from 07:00 to 19:00


class Hours:
    """Some opening hours at a locality."""

    def __init__(self, text: str, locality: Locality) -> None:
        self._text = text
        self._locality = locality

    def changes(self, start: int, end: int) -> Iterator[tuple[int, bool]]:
        """Yield `start` and whether the hours hold then, and again each time before `end` at which that changes."""
        zone = self._locality.zone
        held = None
        time = start
        while time < end:
            moment = datetime.fromtimestamp(time, zone)
            holds, lasts = self._state_at(moment)
            if holds != held:
                yield time, holds
            held = holds
            following = time + max(round(lasts.total_seconds()), 1)
            time = min([following, *(reset for reset in _clock_changes(zone, start, end) if reset > time)])

    def _state_at(self, moment: datetime) -> tuple[bool, timedelta]:
        """Return whether the hours hold at a moment, and for how long at least, unless the clocks are changed."""
        local = moment.replace(tzinfo=None, fold=0)
        text = self._text
        until = datetime.max
        if names_holidays(text):
            text = with_holidays_as_weekdays(text, self._locality.country, local.date())
            until = _midnight_after(local.date())
        position = self._locality.position if _SUN.search(text) else None
        hours = _parsed(text, position and _under_the_same_sun_in_utc(position, moment))
        change = hours.next_change(local)
        if change:
            until = min(until, change.replace(tzinfo=None))
        return hours.is_open(local), until - local


def _midnight_after(day: date) -> datetime:
    return datetime.combine(day + timedelta(1), datetime.min.time())


def _under_the_same_sun_in_utc(position: tuple[float, float], moment: datetime) -> tuple[float, float]:
    """Return where the sun keeps the same times by UTC as it does at a position by a moment's clock.

    Given the real zone, the library ends a night at the day before's sunrise, an hour off when the clocks change.
    """
    lat, lon = position
    degrees_ahead = 360 * ((moment.utcoffset() or timedelta()) / timedelta(1))
    return lat, (lon - degrees_ahead + 180) % 360 - 180


@lru_cache(maxsize=4_096)
def _parsed(text: str, position: tuple[float, float] | None) -> Any:
    from opening_hours import OpeningHours

    if position is None:
        return OpeningHours(text, max_interval_days=400)
    return OpeningHours(text, ZoneInfo("UTC"), coords=position, auto_country=False, max_interval_days=400)


def hours_on_map(network: Network) -> dict[str, Hours]:
    """Return the hours that a map's rules name, by their text."""
    texts = {text for when in network.rule_times for text in hours_in(when)}
    if not texts:
        return {}  # which spares looking up the time zone
    locality = Locality(ZoneInfo(network.zone_name), network.country, network.middle)
    return {text: Hours(text, locality) for text in sorted(texts)}


@lru_cache(maxsize=8)
def _clock_changes(zone: ZoneInfo, start: int, end: int) -> list[int]:
    """Return the times in a stretch at which the clocks are put forward or back, which is on a quarter of an hour."""
    times = range(start - start % _QUARTER_S, end, _QUARTER_S)
    offsets = [datetime.fromtimestamp(time, zone).utcoffset() for time in times]
    return [time for time, (before, after) in zip(times[1:], pairwise(offsets), strict=True) if before != after]
