"""Reading a latitude or a longitude in the notations of trackers: 52.52, 52.52N, 52°31'12"N and 525200000."""

import re

from jamroute.files.table import Numbers
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

_HEMISPHERES = {"lat": ("N", "S"), "lon": ("E", "W")}
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_DEGREES_MINUTES_SECONDS = re.compile(rf"""([-+−]?){_PART}(?:[°º ] ?{_PART}(?:['′’ ] ?{_PART})?)?[°º'′’"″”]{{0,2}}""")
_MAX_CHARS = 60


def read_degrees(cell: str, axis: str, numbers: Numbers) -> float:
    """Return the degrees in a cell. `axis` is "lat" or "lon"."""
    try:
        return numbers.read(cell, axis, small=True)
    except InputError:
        degrees = _with_marks(cell.upper(), axis) if len(cell) <= _MAX_CHARS else None
    if degrees is None:
        example = f"52.52{_HEMISPHERES[axis][0]}"
        raise InputError(f"{axis} is {quote(cell)}; expected degrees such as 52.52 or {example}")
    return degrees


def read_e7(cell: str, axis: str, numbers: Numbers) -> float:
    """Return the degrees in a cell that counts in ten-millionths of a degree, as Google's exports do."""
    count = numbers.read(cell, axis)
    if not count.is_integer():
        raise InputError(f"{axis} is {quote(cell)}; expected a whole number such as 525200000, as its column says E7")
    if 1 << 31 <= count < 1 << 32:  # some exports wrote a negative number as an unsigned one
        count -= 1 << 32
    return count / 1e7


def _with_marks(text: str, axis: str) -> float | None:
    """Return the degrees in a text with a hemisphere, a degree sign or minutes, or None if it is no such text."""
    positive, negative = _HEMISPHERES[axis]
    number = text.strip(positive + negative)
    letters = len(text) - len(number)
    found = _DEGREES_MINUTES_SECONDS.fullmatch(number.strip())
    if found is None or letters > 1:
        return None
    sign, *cells = found.groups()
    parts = [float(cell.replace(",", ".")) for cell in cells if cell]
    is_sound = all(part.is_integer() for part in parts[:-1]) and all(part < 60 for part in parts[1:])
    if not is_sound or (sign and positive in text):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign in ("-", "−") or negative in text else degrees
