"""Reading an OpenLR reference from base64, and refusing one that no map could fit."""

import base64
from itertools import pairwise
from typing import NamedTuple

import openlr

from jamroute.matching.lines import MAX_LINE_KM
from jamroute.messages.errors import ReportError
from jamroute.roads.geometry import great_circle_m

MAX_POINTS = 200
_VERSION = 3
_LENGTH_SLACK_M = 75.0  # a length is rounded by up to 29.3 m, and two maps put a junction in different places
_LENGTH_SLACK_SHARE = 0.05
_OTHER_TYPES = {
    openlr.GeoCoordinateLocationReference: "a bare coordinate",
    openlr.PoiWithAccessPointLocationReference: "a point of interest",
    openlr.CircleLocationReference: "a circle",
    openlr.RectangleLocationReference: "a rectangle",
    openlr.GridLocationReference: "a grid",
    openlr.PolygonLocationReference: "a polygon",
    openlr.ClosedLineLocationReference: "a closed line",
}


class ReferencePoint(NamedTuple):
    """A point that a reference's path passes, with the traits of the road that leaves it, or that leads to the last."""

    lon: float
    lat: float
    road_class: int  # from 0, the most important, to 7
    form_of_way: int
    bearing: float  # along the path for 20 m; from the last point, back along it
    lowest_class: int  # on the way to the next point
    length_m: float  # to the next point

    @property
    def slack_m(self) -> float:
        """By how much the way to the next point may differ from its stated length."""
        return _LENGTH_SLACK_M + _LENGTH_SLACK_SHARE * self.length_m


class Reference(NamedTuple):
    """A line, or a point along a line. Its path is the shortest way from each of its points to the next."""

    points: list[ReferencePoint]
    start_offset: float  # the share of the first way that is cut off, or that lies before a point along a line
    end_offset: float  # the share of the last way that is cut off
    orientation: int | None  # of a point along a line; None for a line


def read_reference(text: str) -> Reference:
    """Return the reference in some base64, or raise a ReportError that says what is wrong with it."""
    data = _bytes_of(text)
    if data[0] & 7 != _VERSION:
        raise ReportError(f"openlr is not in version {_VERSION} of OpenLR's binary format")
    try:
        location = openlr.binary_decode(data, is_base64=False)
    except (ValueError, IndexError):
        raise ReportError("openlr is cut short, or is no OpenLR reference") from None
    if type(location) in _OTHER_TYPES:
        raise ReportError(f"openlr is {_OTHER_TYPES[type(location)]}; expected a line or a point along a line")

    points = [ReferencePoint(*point) for point in location.points]
    if isinstance(location, openlr.LineLocationReference):
        reference = Reference(points, location.poffs, location.noffs, None)
    else:
        reference = Reference(points, location.poffs, 0.0, location.orientation)
    _check_size(reference, len(data))
    _check_points(points)
    return reference


def _bytes_of(text: str) -> bytes:
    """Return the bytes in some base64, which may have white space in it and may lack its padding."""
    letters = "".join(text.split())
    try:
        data = base64.b64decode(letters + "=" * (-len(letters) % 4), validate=True)
    except ValueError:
        data = b""
    if not data:
        raise ReportError("openlr is not valid base64")
    return data


def _check_size(reference: Reference, size: int) -> None:
    """Refuse a reference that has lost its end, which the parser would read as a shorter line.

    Some encoders leave the byte of an offset that they do not use, so up to two bytes may follow the points.
    """
    points_size = 7 * len(reference.points) + 2
    if len(reference.points) < 2 or size > points_size + 2:
        raise ReportError("openlr is cut short, or is no OpenLR reference")


def _check_points(points: list[ReferencePoint]) -> None:
    if len(points) > MAX_POINTS:
        raise ReportError(f"openlr has more than {MAX_POINTS} points, which is the limit")
    if sum(point.length_m for point in points) > 1000 * MAX_LINE_KM:
        raise ReportError(f"the line is longer than {MAX_LINE_KM} km, which is the limit")
    if any(abs(point.lat) > 90 for point in points):
        raise ReportError("openlr has a latitude beyond 90 degrees")
    for point, following in pairwise(points):
        if great_circle_m(point.lat, point.lon, following.lat, following.lon) > point.length_m + point.slack_m:
            raise ReportError("two OpenLR points lie further apart than the length stated between them")
