"""Finding values in the elements of a DATEX II record."""

import math
from xml.etree.ElementTree import Element

from jamroute.files.xml_records import text_in
from jamroute.messages.fields import quote


def first_in(element: Element, *names: str) -> Element | None:
    """Return the first element, at any depth within another, that has the first of some names which occurs there."""
    return next((found for name in names for found in element.iter(name)), None)


def number_in(element: Element, name: str, default: float | None = None) -> float:
    """Return the number in the first element with a name. Without a `default`, a missing one raises a KeyError."""
    text = text_in(element, name)
    if not text:
        if default is None:
            raise KeyError(name)
        return default
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{name} is {quote(text)}; expected a number")
    return number


def is_true(element: Element, name: str) -> bool:
    return text_in(element, name).lower() in ("true", "1")


def position_in(element: Element) -> tuple[float, float]:
    """Return the first (lon, lat) within an element."""
    return number_in(element, "longitude"), number_in(element, "latitude")
