"""Units, in a cell or in a column's name. A field's own name ends in its unit: `_kmh`, `_m` or `_s`."""

import re
from collections.abc import Mapping


def _spelt(**factors: float) -> dict[str, float]:
    return {spelling: factor for spellings, factor in factors.items() for spelling in spellings.split("_")}


_FACTORS = {
    "kmh": _spelt(kmh_kph_kmph_kmhr_кмч=1, mph_mih=1.609344, ms_mps=3.6, kn_knots=1.852),
    "m": _spelt(m_metre_metres_meter_meters_м=1, km_kilometre_kilometres_kilometer_kilometers_км=1000)
    | _spelt(mi_mile_miles=1609.344, ft_foot_feet=0.3048, yd_yard_yards=0.9144),
    "s": _spelt(
        s_sec_secs_second_seconds=1, ms=0.001, min_mins_minute_minutes=60, h_hr_hour_hours=3600, d_day_days=86_400
    ),
}


def factor(field: str, unit: str) -> float | None:
    """What turns a number in `unit` into the field's own; None if that is no unit of the field."""
    return _FACTORS.get(field.rpartition("_")[2], {}).get(re.sub(r"[\W_]", "", unit.lower()))


def column_name(header: str) -> str:
    return re.sub(r"[\W_]+", "_", header.lower().replace("km/h", "kmh")).strip("_")


def meaning(name: str, aliases: Mapping[str, str]) -> tuple[str, str]:
    """The field that a column stands for, and its unit if that is another than the field's: ttl_min is ttl_s in min."""
    if name in aliases:
        return aliases[name], ""
    for gap in re.finditer("_(?:in_)?", name):
        field, unit = aliases.get(name[: gap.start()], ""), name[gap.end() :]
        if scale := factor(field, unit):
            return field, "" if scale == 1 else unit
    return name, ""


def with_unit(cell: str, unit: str) -> str:
    """Unless it has its own."""
    return f"{cell} {unit}" if unit and cell[-1:].isdigit() else cell


def other_names(**fields: str) -> dict[str, str]:
    """Aliases, from each field's other names. Write `from` as `from_`."""
    return {other: field.rstrip("_") for field, others in fields.items() for other in others.split()}
