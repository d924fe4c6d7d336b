"""What a DATEX II location says of the direction of the traffic that it affects."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from jamroute.files.xml_records import text_in, texts_in

from .elements import number_in

_DIRECTION_NAMES = (
    "alertCAffectedDirection",
    "alertCDirectionCoded",
    "directionBoundAtPoint",
    "directionBoundOnLinearSection",
    "directionOnLinearSection",
    "directionRelativeAtPoint",
    "directionRelativeOnLinearSection",
    "directionAtPoint",
    "tpegDirection",
    "tpegDirectionRoad",
)
_BOTH = {"both", "bothWays", "allDirections"}
_UNSAID = {"unknown", "other"}
_COMPASS = ("north", "northEast", "east", "southEast", "south", "southWest", "west", "northWest")
_HEADINGS = {f"{name}Bound": 45.0 * number for number, name in enumerate(_COMPASS)}


class Direction(NamedTuple):
    """The direction of a location. It may be neither both ways nor one way, if nothing is said."""

    is_both_ways: bool
    is_one_way: bool
    heading: float | None  # of the one way, if a bearing or a point of the compass gives it


def direction_of(location: Element, record_words: list[str]) -> Direction:
    """Return a location's direction. `record_words`, from `direction_words`, count before what it says itself."""
    words = set(record_words) - _UNSAID or set(texts_in(location, *_DIRECTION_NAMES)) - _UNSAID
    headings = {_HEADINGS[word] for word in words if word in _HEADINGS}
    has_opposite_headings = any((heading + 180) % 360 in headings for heading in headings)
    if words & _BOTH or has_opposite_headings:
        return Direction(is_both_ways=True, is_one_way=False, heading=None)
    heading = number_in(location, "bearing") if text_in(location, "bearing") else min(headings, default=None)
    return Direction(is_both_ways=False, is_one_way=bool(words) or heading is not None, heading=heading)


def direction_words(record: Element) -> list[str]:
    """Return the directions that a record names for all its locations."""
    words = list(set(texts_in(record, "applicableForTrafficDirection")))
    # Norway gives the direction only in a reference to its own database of roads.
    codes = texts_in(record, "externalLocationCode")
    sides = {code.rpartition(";")[2] for code in codes} & {"BOTH", "WITH", "AGAINST"}
    if sides and not words:
        return ["both" if sides == {"BOTH"} else "oneWay"]
    return words
