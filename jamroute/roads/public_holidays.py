"""A country's public holidays, and what they make of opening hours that name them."""

import re
from collections import Counter
from datetime import date, timedelta
from functools import lru_cache

_WEEKDAYS = "Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"
_DAY = "|".join((*_WEEKDAYS, "PH", "SH"))
_SPACE_BETWEEN_DAYS = re.compile(rf"({_DAY}|\]) +(?={_DAY})")  # `Su PH` means `Su,PH`
_HOLIDAY = re.compile(r"(?P<kind>PH|SH)(?: *(?P<offset>[+-]\d{1,3}) *days?)?")
_MOST_REGIONS = 2 / 3


def names_holidays(text: str) -> bool:
    """Return whether some opening hours depend on public holidays."""
    return "PH" in text


def with_holidays_as_weekdays(text: str, country: str, day: date) -> str:
    """Return opening hours that mean the same on one day, but name weekdays in place of holidays.

    Only that day matters, and the day before, whose hours may run past midnight. School holidays are not known.
    """

    def as_weekdays(holiday: re.Match[str]) -> str:
        offset = timedelta(int(holiday["offset"] or 0))
        candidates = (day - timedelta(1), day) if holiday["kind"] == "PH" else ()
        meant = [each for each in candidates if _is_holiday(country, each - offset)]
        of_no_matter = day + timedelta(3)
        return ",".join(_WEEKDAYS[each.weekday()] for each in meant or [of_no_matter])

    return _HOLIDAY.sub(as_weekdays, _SPACE_BETWEEN_DAYS.sub(r"\1,", text))


def _is_holiday(country: str, day: date) -> bool:
    return day in _holidays_in(country, day.year)


@lru_cache(maxsize=64)
def _holidays_in(country: str, year: int) -> frozenset[date]:
    """Return the days that are holidays in the whole of a country, or in most of its regions.

    A map's region is not known. Without the second kind, London would work on Easter Monday, as Scotland does.
    """
    from holidays import country_holidays  # only a map whose rules name holidays pays for the import

    try:
        nationwide = country_holidays(country, years=year)
    except NotImplementedError:  # at sea, or in a country that the library does not know
        return frozenset()
    regions = nationwide.subdivisions
    regions_by_day = Counter(day for region in regions for day in country_holidays(country, region, years=year))
    widespread = [day for day, count in regions_by_day.items() if count >= _MOST_REGIONS * len(regions)]
    return frozenset([*nationwide, *widespread])
