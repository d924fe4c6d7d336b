"""Times as cities write them: moments, dates that stand for whole days, and hours that recur between two dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any

from jamroute.files.times import Times
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

from .schedules import Daily, Span, recurring

_NEVER = datetime.fromisoformat("3000-01-01T00:00Z").timestamp()  # databases write the year 9999 for "no end"
_FIRST_EPOCH_MS = 10**11
_DAY = timedelta(days=1)
_MIDNIGHT = time()

_ISO_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(?:Z|[+-]\d\d:\d\d)?")  # XML Schema's dates may have a zone
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6})(?:\.\d+)?")
_EPOCH = re.compile(r"(?:/Date\()?(\d{9,15}(?:\.\d+)?)(?:(?:[+-]\d{4})?\)/)?")
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(?=(?::00)?(?![:\d]))")
_HAS_CLOCK = re.compile(r"\d[:hT]\d|\d ?(?:h|[ap]\.?m)\b", re.IGNORECASE)
_CLOCK = re.compile(r"(\d\d?)(?:[:.h](\d\d)?(?::(\d\d))?)? ?(?:([ap])m)?", re.IGNORECASE)


class CityTimes:
    """The reader of one document's times."""

    def __init__(self, text: str, zone: tzinfo, formats: Sequence[str], now: float) -> None:
        """`text` is the whole document. `formats` are for `strptime`, and are tried before the common notations."""
        self._times = Times(text, lambda: zone)
        self._zone = zone
        self._formats = formats
        self._now = now

    def moment(self, value: Any, name: str) -> float | None:
        """Return a time in epoch seconds. A date alone stands for the end of that day."""
        return self._end(self._read(value, name))

    def spans(self, starts_at: Any, ends_at: Any, daily_from: Any, daily_to: Any) -> list[Span]:
        """Return the spans in which a period holds. Any of its values may be None."""
        start = self._read(starts_at, "starts_at")
        end = self._read(ends_at, "ends_at")
        if daily_from is None and daily_to is None:
            return [self._whole(start, end)]
        hours = Daily(_time_of_day(daily_from, "daily_from"), _time_of_day(daily_to, "daily_to"))
        if isinstance(end, date):
            # Nights "from Monday to Friday" end on Friday morning.
            is_last_morning = _MIDNIGHT < hours.ends <= hours.begins and end != start
            end = hours.on(end - _DAY if is_last_morning else end, self._zone).end
        if isinstance(start, date):
            start = hours.on(start, self._zone).start
        within = self._whole(start, end)
        return [within] if hours.begins == hours.ends else recurring([hours], self._zone, within, self._now)

    def _whole(self, start: date | float | None, end: date | float | None) -> Span:
        span = Span(Daily().on(start, self._zone).start if isinstance(start, date) else start, self._end(end))
        if span.start is not None and span.end is not None and span.end < span.start:
            raise InputError("it ends before it starts")
        return span

    def _end(self, end: date | float | None) -> float | None:
        return Daily().on(end, self._zone).end if isinstance(end, date) else end

    def _read(self, value: Any, name: str) -> date | float | None:
        """Return a date if the value is a date alone, and else epoch seconds. An end that never comes is None."""
        if value is None:
            return None
        seconds, is_date = self._parse(" ".join(str(value).split()), name)
        if seconds < _NEVER:
            return datetime.fromtimestamp(seconds, self._zone).date() if is_date else seconds
        if name != "ends_at":
            raise InputError(f"{name} is {quote(value)}, which is after the year 3000")
        return None

    def _parse(self, text: str, name: str) -> tuple[float, bool]:
        """Return a time in epoch seconds, and whether it is a date alone."""
        for time_format in self._formats:
            with suppress(ValueError):
                moment = datetime.strptime(text, time_format)
                is_date = "%H" not in time_format and "%I" not in time_format
                return moment.replace(tzinfo=moment.tzinfo or self._zone).timestamp(), is_date
        if compact := _COMPACT.fullmatch(text):
            return self._times.read(f"{compact[1]}T{compact[2]}", name), False
        if epoch := _EPOCH.fullmatch(text):
            count = float(epoch[1])
            return (count / 1000 if count > _FIRST_EPOCH_MS else count), False
        if _END_OF_DAY.search(text):
            day = datetime.fromtimestamp(self._parse(_END_OF_DAY.sub("00:00", text), name)[0], self._zone)
            return (day + _DAY).timestamp(), False
        if iso_date := _ISO_DATE.fullmatch(text):
            text = iso_date[1]
        try:
            seconds = self._times.read(text, name)
        except InputError:
            raise InputError(f'{name} is {quote(text)}. Say how to read it, as in time_format = "%d/%m/%Y"') from None
        if seconds >= _NEVER or _HAS_CLOCK.search(text):
            return seconds, False
        return seconds, datetime.fromtimestamp(seconds, self._zone).time() == _MIDNIGHT


def _time_of_day(value: Any, name: str) -> time:
    """Return a time of day. Cities write the day's end as 23:59 or 24:00, and both are midnight."""
    clock = _CLOCK.fullmatch(str(value))
    if clock and not isinstance(value, float):  # 8.5 and 8.30 could each be read in two ways
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        if clock[4]:
            hour = hour % 12 + (12 if clock[4].lower() == "p" else 0)
        if (hour, minute) in ((23, 59), (24, 0)):
            return _MIDNIGHT
        with suppress(ValueError):
            return time(hour, minute, second)
    raise InputError(f"{name} is {quote(value)}; expected a time of day such as 08:30")
