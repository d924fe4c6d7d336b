"""The stretches of time in which a feed's records hold, and periods that recur by the day of the week."""

import math
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple

from jamroute.messages.fields import epoch_seconds, quote

HORIZON_DAYS = 14  # a period that recurs is scheduled so far ahead; later polls schedule the rest
EVERY_DAY = range(7)


def read_time(value: Any) -> float | None:
    """Return ISO 8601 text, epoch seconds or epoch milliseconds as epoch seconds, or None if no time is given."""
    if value in (None, ""):
        return None
    seconds = epoch_seconds(value)
    if type(seconds) not in (int, float) or not math.isfinite(seconds):
        raise ValueError(f"{quote(value)} is not a time such as 2026-05-01T09:30:00Z")
    return float(seconds)


class Span(NamedTuple):
    """A stretch of time, in epoch seconds. None leaves that end open."""

    start: float | None = None
    end: float | None = None

    @classmethod
    def read(cls, start: Any, end: Any) -> "Span":
        """Return the span between two times, each as `read_time` takes it."""
        return cls(read_time(start), read_time(end))

    def fields(self) -> dict[str, float]:
        """Return the fields of a report that holds during it."""
        times = {"starts_at": self.start, "ends_at": self.end}
        return {name: value for name, value in times.items() if value is not None}


class Daily(NamedTuple):
    """Hours that recur on some days. If they end no later than they begin, they end on the next day."""

    begins: time = time()
    ends: time = time()
    weekdays: Collection[int] = EVERY_DAY  # on which they begin; Monday is 0
    first_day: date = date.min
    last_day: date = date.max
    except_on: Collection[date] = ()

    def begins_on(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day and day.weekday() in self.weekdays and day not in self.except_on

    def on(self, day: date, zone: tzinfo) -> Span:
        """Return the span of a day. A time that has a zone of its own keeps it."""
        start = datetime.combine(day, self.begins, self.begins.tzinfo or zone)
        end = datetime.combine(day, self.ends, self.ends.tzinfo or zone)
        if end <= start:
            end += timedelta(days=1)
        return Span(start.timestamp(), end.timestamp())


def recurring(hours: Iterable[Daily], zone: tzinfo, within: Span, now: float) -> list[Span]:
    """Return the spans in which some daily hours hold, within a span, in order. Spans that touch are joined.

    They reach HORIZON_DAYS past now, or past the start of `within` if that is later.
    """
    first_day = datetime.fromtimestamp(max(now, within.start or now), zone).date()
    days = [first_day + timedelta(days=number) for number in range(-1, HORIZON_DAYS + 1)]
    spans = sorted(daily.on(day, zone) for daily in hours for day in days if daily.begins_on(day))
    return list(_joined(_clipped(spans, within, now)))


def _clipped(spans: Iterable[Span], within: Span, now: float) -> Iterator[tuple[float, float]]:
    """Yield the part of each span that lies within another, unless that is over."""
    for start, end in spans:
        assert start is not None
        assert end is not None
        clipped_start = start if within.start is None else max(start, within.start)
        clipped_end = end if within.end is None else min(end, within.end)
        if clipped_end > max(clipped_start, now):
            yield clipped_start, clipped_end


def _joined(spans: Iterable[tuple[float, float]]) -> Iterator[Span]:
    """Yield spans that are in order of their starts, with those that touch or overlap as one."""
    joined: list[list[float]] = []
    for start, end in spans:
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([start, end])
    return (Span(start, end) for start, end in joined)
