"""When a DATEX II record holds: its overall period, its valid periods within that, less its exceptions.

The standard lets the status `active` override the times. Publishers also put it on what is planned or over, so the
times count all the same.
"""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from xml.etree.ElementTree import Element

from jamroute.files.xml_records import text_in, texts_in
from jamroute.messages.fields import quote

from ...documents import Document, SkippedError
from ...schedules import EVERY_DAY, HORIZON_DAYS, Daily, Span, recurring
from ..published_times import WEEKDAYS, read_span, read_time_of_day
from .elements import first_in, is_true

MAX_PERIODS = 2_000

_Interval = tuple[float, float]  # a span whose open ends are infinite
_RECURRENCES = ("recurringTimePeriodOfDay", "recurringDayWeekMonthPeriod")
_COUNT_OF_ALL = {"applicableWeek": 5, "applicableMonth": 12}  # a period that lists them all is not narrowed by them


def spans_of(record: Element, document: Document, now: float) -> list[Span]:
    """Return the spans in which a record holds, in order. Of many, only those of the first two weeks are given."""
    _check_status(record)
    valid_periods = list(record.iter("validPeriod"))
    exceptions = list(record.iter("exceptionPeriod"))
    if len(valid_periods) + len(exceptions) > MAX_PERIODS:
        raise ValueError(f"it has over {MAX_PERIODS:,} periods, which is the limit")

    start, end = _read_interval(record, "overallStartTime", "overallEndTime", document)
    overall = (start, math.inf if is_true(record, "overrunning") else end)
    intervals = _laid_out(valid_periods, overall, document, now) if valid_periods else [overall]
    intervals = [(start, end) for start, end in intervals if end > max(start, now)]
    if not intervals:
        raise SkippedError("it has ended")
    if exceptions or len(intervals) > 1:
        first_start, _ = intervals[0]
        horizon = _horizon(max(first_start, now), document)
        if any(first_in(exception, *_RECURRENCES) is not None for exception in exceptions):
            intervals = [(start, min(end, horizon)) for start, end in intervals]  # they are laid out no further
        intervals = [(start, end) for start, end in intervals if start < horizon]
        intervals = list(_without(intervals, _laid_out(exceptions, (first_start, math.inf), document, now)))
    spans = [_as_span(start, end) for start, end in intervals if end > now]
    if not spans:
        raise SkippedError("its exceptions leave no time in the coming weeks")
    return spans


def _check_status(record: Element) -> None:
    """Raise a SkippedError if a record does not hold, whatever its times."""
    if text_in(record, "validityStatus") == "suspended":
        raise SkippedError("it is suspended")
    if any(is_true(life, "cancel") or is_true(life, "end") for life in record.iter("lifeCycleManagement")):
        raise SkippedError("it has ended")
    is_unapproved = text_in(record, "operatorActionStatus") in ("requested", "rejected", "cancelled")
    if is_unapproved or text_in(record, "probabilityOfOccurrence") in ("riskOf", "improbable"):
        raise SkippedError("it is only a risk or a request")


def _laid_out(periods: Iterable[Element], within: _Interval, document: Document, now: float) -> list[_Interval]:
    """Return the intervals of some periods, within another, in order. Those that touch are joined."""
    intervals: list[_Interval] = []
    for period in periods:
        own_start, own_end = _read_interval(period, "startOfPeriod", "endOfPeriod", document)
        start = max(own_start, within[0])
        end = min(own_end, within[1])
        if end <= max(start, now):
            continue
        if hours := _hours_of(period):
            intervals += map(_as_interval, recurring(hours, document.zone, _as_span(start, end), now))
        else:
            intervals.append((start, end))
    joined: list[_Interval] = []
    for start, end in sorted(intervals):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end))
        else:
            joined.append((start, end))
    return joined


def _hours_of(period: Element) -> list[Daily]:
    """Return the hours in which a period recurs, or none if it holds throughout."""
    if any("specialday" in element.tag.lower() for element in period.iter()):
        raise SkippedError("it recurs by holidays, weeks of the month or months")
    weekdays = {day for days in period.iter("recurringDayWeekMonthPeriod") for day in _weekdays_of(days)}
    hours = [
        Daily(_time_in(times, "startTimeOfPeriod"), _time_in(times, "endTimeOfPeriod"), weekdays or EVERY_DAY)
        for times in period.iter("recurringTimePeriodOfDay")
    ]
    if not hours and 0 < len(weekdays) < len(WEEKDAYS):
        return [Daily(weekdays=weekdays)]
    return hours


def _weekdays_of(days: Element) -> Iterable[int]:
    for name in {child.tag for child in days if child.tag.startswith("applicable")} - {"applicableDay"}:
        if len(set(texts_in(days, name))) < _COUNT_OF_ALL.get(name, math.inf):
            raise SkippedError("it recurs by holidays, weeks of the month or months")
    names = [name.lower() for name in texts_in(days, "applicableDay")]
    for name in names:
        if name not in WEEKDAYS:
            raise ValueError(f"applicableDay is {quote(name)}; expected a weekday such as monday")
    return [WEEKDAYS.index(name) for name in names] or EVERY_DAY


def _time_in(element: Element, name: str) -> time:
    return read_time_of_day(text_in(element, name))


def _without(intervals: list[_Interval], gaps: list[_Interval]) -> Iterator[_Interval]:
    """Yield what is left of some intervals outside some gaps. Both are in order, and do not overlap their own kind."""
    gaps_ahead = gaps[::-1]
    for start, end in intervals:
        while gaps_ahead and gaps_ahead[-1][0] < end:
            gap_start, gap_end = gaps_ahead[-1]
            if gap_start > start:
                yield start, gap_start
            start = max(start, gap_end)
            if gap_end > end:
                break
            gaps_ahead.pop()
        if start < end:
            yield start, end


def _horizon(moment: float, document: Document) -> float:
    """Return the midnight up to which hours that recur from a moment on are laid out."""
    last_day = datetime.fromtimestamp(moment, document.zone).date() + timedelta(days=HORIZON_DAYS)
    return datetime.combine(last_day, time(), document.zone).timestamp()


def _read_interval(element: Element, start_name: str, end_name: str, document: Document) -> _Interval:
    texts = {name: text_in(element, name) for name in (start_name, end_name)}
    return _as_interval(read_span(texts, start_name, end_name, document))


def _as_interval(span: Span) -> _Interval:
    return -math.inf if span.start is None else span.start, math.inf if span.end is None else span.end


def _as_span(start: float, end: float) -> Span:
    return Span(start if math.isfinite(start) else None, end if math.isfinite(end) else None)
