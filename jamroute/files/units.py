"""Units and column names in tables. A field's own name ends in its unit: `_kmh`, `_m` or `_s`.

A table may give another unit, in a cell or in a column's name.
"""

import re
from collections.abc import Mapping


def _by_spelling(factors: Mapping[str, float]) -> dict[str, float]:
    """Return a factor for each word of each key."""
    return {spelling: scale for spellings, scale in factors.items() for spelling in spellings.split()}


_SPEED_UNITS = {"kmh kph kmph kmhr кмч": 1, "mph mih": 1.609344, "ms mps": 3.6, "kn knots": 1.852}
_LENGTH_UNITS = {
    "m metre metres meter meters м": 1,
    "km kilometre kilometres kilometer kilometers км": 1000,
    "mi mile miles": 1609.344,
    "ft foot feet": 0.3048,
    "yd yard yards": 0.9144,
}
_TIME_UNITS = {
    "s sec secs second seconds": 1,
    "ms": 0.001,
    "min mins minute minutes": 60,
    "h hr hour hours": 3600,
    "d day days": 86_400,
}
_MAX_ALIAS_CHARS = 100  # a unit is looked for only so far into a name
_FACTORS = {"kmh": _by_spelling(_SPEED_UNITS), "m": _by_spelling(_LENGTH_UNITS), "s": _by_spelling(_TIME_UNITS)}


def factor(field: str, unit: str) -> float | None:
    """Return the factor that turns a number in `unit` into the field's own unit; None if `unit` does not fit it."""
    own_unit = field.rpartition("_")[2]
    spelling = re.sub(r"[\W_]", "", unit.lower())
    return _FACTORS.get(own_unit, {}).get(spelling)


def column_name(header: str) -> str:
    """Return a header in lower case with underscores: "Speed (km/h)" becomes "speed_kmh"."""
    return re.sub(r"[\W_]+", "_", header.lower().replace("km/h", "kmh")).strip("_")


def meaning(name: str, aliases: Mapping[str, str]) -> tuple[str, str]:
    """Return the field that a column stands for, and the column's unit: "ttl_min" gives ("ttl_s", "min").

    The unit is empty if it is the field's own.
    """
    if name in aliases:
        return aliases[name], ""
    for gap in re.finditer("_(?:in_)?", name[:_MAX_ALIAS_CHARS]):
        field = aliases.get(name[: gap.start()])
        if field is None:
            continue
        unit = name[gap.end() :]
        scale = factor(field, unit)
        if scale == 1:
            return field, ""
        if scale:
            return field, unit
    return name, ""


def with_unit(cell: str, unit: str) -> str:
    """Return the cell with the unit after it, unless the cell has a unit of its own."""
    return f"{cell} {unit}" if unit and cell[-1:].isdigit() else cell


def other_names(**fields: str) -> dict[str, str]:
    """Return the field for each alias, given each field's aliases with spaces between them. Write `from` as `from_`."""
    return {alias: field.rstrip("_") for field, aliases in fields.items() for alias in aliases.split()}
