"""Where a DATEX II record holds. Of the ways in which one location is given, the most exact is read."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from jamroute.files.gml import LonLat, read_positions
from jamroute.files.xml_records import text_in, texts_in

from ...documents import SkippedError
from .directions import Direction, direction_of, direction_words
from .elements import first_in, number_in, position_in
from .lines import degrees_off, length_m, part_between, pieces_of
from .openlr_xml import OpenlrLine, is_oriented, point_along_line

_MEMBERS = ("locationContainedInItinerary", "locationContainedInGroup")
# The names of a stretch's first point, of those on its way, and of its last.
_STRETCH_NAMES = (
    ("from", "", "to"),
    ("linearCoordinatesStartPoint", "linearCoordinatesIntermediatePoint", "linearCoordinatesEndPoint"),
    ("start", "intermediate", "end"),
)
_ELEMENT_NAMES = ("startPointOfLinearElement", "intermediatePointOnLinearElement", "endPointOfLinearElement")
_SIDE_ROADS = {
    *("connectingCarriageway", "entrySlipRoad", "exitSlipRoad", "slipRoads", "parallelCarriageway", "serviceRoad"),
    *("leftHandFeederRoad", "rightHandFeederRoad", "leftHandSlipRoad", "rightHandSlipRoad"),
    *("onConnector", "atRestArea", "atServiceArea"),
}
_AGAINST_DEGREES = 135  # a road's named direction is not its bearing, so only a wider angle is a contradiction


class Place(NamedTuple):
    """The fields of a report that say where it holds."""

    fields: dict[str, Any]
    length_m: float = 0.0  # 0 for a point
    share: float = 0.0  # of a delay that the record gives for all its stretches


def places_of(record: Element) -> list[Place]:
    """Return the places of a record, or raise a SkippedError that says why it has none."""
    reference = next((child for child in record if child.tag in ("groupOfLocations", "locationReference")), None)
    if reference is None:
        raise SkippedError("it gives no coordinates")
    record_words = direction_words(record)
    measures = texts_in(record, "roadOrCarriagewayOrLaneManagementType", "trafficConstrictionType")
    is_whole_road = not any(measure.startswith("carriageway") for measure in measures)
    by_location = []
    reasons = []
    for location in _locations(reference):
        try:
            by_location.append(_places_at(location, direction_of(location, record_words), is_whole_road))
        except SkippedError as error:
            reasons.append(error)
    if not by_location:
        raise reasons[0]
    total_m = sum(_one_way_m(places) for places in by_location)
    places = [place for places in by_location for place in places]
    # Beside a stretch, a point only says where to draw its sign.
    return [place._replace(share=place.length_m / total_m) for place in places if place.length_m] or places


def _one_way_m(places: list[Place]) -> float:
    """Return the length of one location. Two places of OpenLR are its two directions."""
    return places[0].length_m if "openlr" in places[0].fields else sum(place.length_m for place in places)


def _locations(reference: Element) -> Iterator[Element]:
    """Yield the single locations of a group or an itinerary, or the location itself if it is neither."""
    members = [child for child in reference if child.tag in _MEMBERS]
    if not members:
        yield reference
    for member in members:
        yield from _locations(member)


def _places_at(location: Element, direction: Direction, is_whole_road: bool) -> list[Place]:
    if lines := [line for element in location.iter("gmlLineString") for line in _gml_lines(element)]:
        return [_line_place(line, direction) for line in lines]
    if places := _openlr_lines(location, direction):
        return places
    descriptors = texts_in(location, "carriageway", "locationDescriptor", "infrastructureDescriptor")
    is_beside_road = not _SIDE_ROADS.isdisjoint(descriptors) and "mainCarriageway" not in descriptors
    if is_beside_road and first_in(location, "openlrLocationReferencePoint") is None:
        raise SkippedError("it is on a slip road or a side road, whose shape it does not give")
    if line := _stretch(location):
        return [_line_place(line, direction)]
    return [_point_place(location, direction, is_whole_road)]


def _gml_lines(element: Element) -> list[list[LonLat]]:
    """Return the line of a `gmlLineString`, in pieces if it is several run together. One with no length gives none."""
    text = text_in(element, "posList")
    if not text:
        return []
    srs_name = element.get("srsName") or text_in(element, "srsName")
    dimensions = (inner.get("srsDimension") for inner in element.iter())
    dimension = next(filter(None, dimensions), "") or text_in(element, "srsDimension") or "2"
    line = read_positions(text, srs_name, 3 if dimension.strip() == "3" else 2)
    return [piece for piece in pieces_of(line) if len(set(piece)) > 1]


def _openlr_lines(location: Element, direction: Direction) -> list[Place]:
    first = first_in(location, "firstDirection", "openlrLineLocationReference")
    if first is None:
        return []
    lines = [OpenlrLine.read(first)]
    opposite = first_in(location, "oppositeDirection")
    if opposite is not None and len(opposite):
        lines.append(OpenlrLine.read(opposite))
    elif direction.is_both_ways:
        lines.append(lines[0].reversed())
    return [Place({"openlr": line.base64()}, line.length_m()) for line in lines]


def _stretch(location: Element) -> list[LonLat] | None:
    """Return the points of a stretch that is given by its two ends, in the order of travel."""
    for names in _STRETCH_NAMES:
        if line := _named_points(location, *names):
            return line
    return _part_of_element(location)


def _named_points(location: Element, start_name: str, inner_name: str, end_name: str) -> list[LonLat] | None:
    """Return the line from one point through some numbered ones to another, or None if there is no such line."""
    start = first_in(location, start_name)
    end = first_in(location, end_name)
    if start is None or end is None or not (text_in(start, "latitude") and text_in(end, "latitude")):
        return None
    inner = sorted(location.iter(inner_name), key=lambda point: int(point.get("index", 0)))
    line = [position_in(point) for point in (start, *inner, end)]
    return line if len(set(line)) > 1 else None


def _part_of_element(location: Element) -> list[LonLat] | None:
    """Return a stretch that is given by two distances along a road, if that road is drawn by its points."""
    line = _named_points(location, *_ELEMENT_NAMES)
    if line is None:
        return None
    from_m = _metres_along(first_in(location, "fromPoint"), line, 0.0)
    to_m = _metres_along(first_in(location, "toPoint"), line, math.inf)
    part = part_between(line, min(from_m, to_m), max(from_m, to_m))
    if len(set(part)) < 2:
        raise SkippedError("its distances mark no stretch of its road")
    is_backward = from_m > to_m or text_in(location, "directionRelativeOnLinearSection") == "opposite"
    return part[::-1] if is_backward else part


def _metres_along(point: Element | None, line: list[LonLat], default_m: float) -> float:
    if point is None:
        return default_m
    if first_in(point, "fromReferent") is not None:
        raise SkippedError("its place is measured from the road's own markers")
    if text_in(point, "percentageDistanceAlong"):
        return number_in(point, "percentageDistanceAlong") / 100 * length_m(line)
    return number_in(point, "distanceAlong")


def _line_place(line: list[LonLat], direction: Direction) -> Place:
    if direction.is_both_ways:
        return Place({"line": line, "direction": "both"}, length_m(line))
    if direction.heading is not None and degrees_off(line, direction.heading) > _AGAINST_DEGREES:
        raise SkippedError("its line runs against the direction that it names")
    return Place({"line": line}, length_m(line))


def _point_place(location: Element, direction: Direction, is_whole_road: bool) -> Place:
    """Return the place of a single point. Coordinates that are only for display do not count.

    With `is_whole_road`, a point that names no direction holds both ways.
    """
    point = first_in(location, "pointByCoordinates", "tpegPointLocation", "tpegLinearLocation")
    coordinates = None if point is None else first_in(point, "pointCoordinates", "pointByCoordinates")
    along_line = first_in(location, "openlrPointAlongLine", "openlrPointLocationReference")
    if along_line is not None and first_in(along_line, "openlrLocationReferencePoint") is None:
        along_line = None
    if along_line is not None and is_oriented(along_line):
        return Place({"openlr": point_along_line(along_line)})
    if coordinates is None and along_line is None:
        is_coded = any(element.tag.startswith("alertC") for element in location.iter())
        raise SkippedError(
            "its place is in ALERT-C codes alone, which need a licensed table"
            if is_coded
            else "it gives no coordinates on a road"
        )

    is_both_ways = direction.is_both_ways or (is_whole_road and not direction.is_one_way)
    if is_both_ways and along_line is not None:
        return Place({"openlr": point_along_line(along_line)})
    if coordinates is None or not (is_both_ways or direction.heading is not None):
        raise SkippedError("it is a point that holds one way, and does not say which")
    lon, lat = position_in(coordinates)
    street = text_in(location, "roadName")[:100] or None
    return Place({"at": {"lat": lat, "lon": lon, "heading": direction.heading, "street": street}})
