"""The schedule of an Open511 event, laid out as the spans in which the event holds."""

import time as clock
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from jamroute.messages.fields import quote

from ..schedules import EVERY_DAY, Daily, Span, recurring

MAX_SCHEDULE_ENTRIES = 1_000

# The standard has intervals in local time. British Columbia writes them in UTC, though its daily hours are local.
_JURISDICTIONS_IN_UTC = ("drivebc.ca/",)


def spans_of(event: Any, map_zone: Callable[[], tzinfo]) -> list[Span]:
    """Return the spans in which an event holds. Its times are in the map's zone, unless it names one."""
    if "schedules" in event:
        raise ValueError("its schedules are in the form of a draft of Open511. Request the feed with version=v1")
    schedule = event.get("schedule")
    if schedule is None:
        return [Span()]
    intervals = schedule.get("intervals") or []
    rules = schedule.get("recurring_schedules") or []
    exceptions = schedule.get("exceptions") or []
    if not (intervals or rules):
        raise ValueError("its schedule has neither intervals nor recurring_schedules")
    if len(intervals) + len(rules) + len(exceptions) > MAX_SCHEDULE_ENTRIES:
        raise ValueError(f"its schedule has more than {MAX_SCHEDULE_ENTRIES:,} entries")

    named_zone = _zone_named(event["timezone"]) if event.get("timezone") else None
    if rules:
        return _recurring_spans(rules, exceptions, named_zone or map_zone())
    is_in_utc = str(event.get("id")).startswith(_JURISDICTIONS_IN_UTC)
    zone = named_zone or (UTC if is_in_utc else map_zone())
    return [_interval(text, zone) for text in intervals]


def _zone_named(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"timezone is {quote(name)}; expected a name such as America/Montreal") from None


def _interval(text: str, zone: tzinfo) -> Span:
    try:
        start, end = text.split("/")
        return Span(_moment(start, zone), _moment(end, zone) if end else None)
    except ValueError:
        raise ValueError(f"{quote(text)} is not an interval such as 2026-05-01T21:00/2026-05-02T08:00") from None


def _moment(text: str, zone: tzinfo) -> float:
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()


def _recurring_spans(rules: list[Any], exceptions: list[str], zone: tzinfo) -> list[Span]:
    """Return the spans of recurring schedules. An exception gives all the hours of its date, which may be none."""
    hours_by_exception = {_date(day): hours for day, *hours in (exception.split() for exception in exceptions)}
    spans = []
    for rule in rules:
        daily = _daily(rule)._replace(except_on=hours_by_exception.keys())
        spans += _spans_of_rule(daily, zone)
    for day, periods in hours_by_exception.items():
        for period in periods:
            begins, _, ends = period.partition("-")
            spans.append(_hours(begins, ends).on(day, zone))
    return spans


def _spans_of_rule(daily: Daily, zone: tzinfo) -> list[Span]:
    start = datetime.combine(daily.first_day, time(), zone).timestamp()
    never_pauses = daily.begins == daily.ends == time() and len(daily.weekdays) == 7 and not daily.except_on
    if not never_pauses:
        return recurring([daily], zone, Span(start), clock.time())
    if daily.last_day == date.max:
        return [Span(start)]
    return [Span(start, datetime.combine(daily.last_day + timedelta(days=1), time(), zone).timestamp())]


def _daily(rule: Any) -> Daily:
    weekdays = {int(day) - 1 for day in rule.get("days") or ()} or set(EVERY_DAY)
    if not weekdays <= set(EVERY_DAY):
        raise ValueError(f"days is {quote(rule['days'])}; expected numbers from 1 (Monday) to 7")
    has_hours = rule.get("daily_start_time") or rule.get("daily_end_time")
    hours = _hours(rule["daily_start_time"], rule["daily_end_time"]) if has_hours else Daily()
    last_day = _date(rule["end_date"]) if rule.get("end_date") else date.max
    return hours._replace(weekdays=weekdays, first_day=_date(rule["start_date"]), last_day=last_day)


def _hours(begins: str, ends: str) -> Daily:
    return Daily(_time(begins), time() if ends in ("23:59", "24:00") else _time(ends))


def _time(text: str) -> time:
    try:
        return time.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{quote(text)} is not a time of day such as 09:30") from None


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{quote(text)} is not a date such as 2026-05-01") from None
