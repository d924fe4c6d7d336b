"""OpenLR as DATEX II spells it out in XML, turned into the base64 that a report takes."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

import openlr

from jamroute.files.xml_records import text_in
from jamroute.messages.fields import quote

from ...documents import SkippedError
from .elements import number_in, position_in

_MAX_LEG_M = 15_000  # between two points, in the binary form
_SECTOR_DEGREES = 11.25
_FORMS_OF_WAY = {form.name.replace("_", "").lower(): form for form in openlr.FOW}
_ORIENTATIONS = {
    "withLineDirection": openlr.Orientation.WITH_LINE_DIRECTION,
    "againstLineDirection": openlr.Orientation.AGAINST_LINE_DIRECTION,
    "both": openlr.Orientation.BOTH,
}


class OpenlrLine(NamedTuple):
    """A line of OpenLR: its points, and the metres by which it starts after the first and ends before the last."""

    points: list[openlr.LocationReferencePoint]
    start_offset_m: float
    end_offset_m: float

    @classmethod
    def read(cls, reference: Element) -> "OpenlrLine":
        """Read a line, and drop each point that an offset passes: in the binary form an offset lies within one leg."""
        points = _points_of(reference)
        start_offset_m = number_in(reference, "openlrPositiveOffset", 0)
        end_offset_m = number_in(reference, "openlrNegativeOffset", 0)
        if min(start_offset_m, end_offset_m) < 0 or cls(points, start_offset_m, end_offset_m).length_m() <= 0:
            raise ValueError("its OpenLR offsets leave nothing of the line")
        while start_offset_m >= points[0].dnp:
            start_offset_m -= points.pop(0).dnp
        while end_offset_m >= points[-2].dnp:
            points.pop()
            end_offset_m -= points[-1].dnp
            points[-1] = _turned_round(points[-1])  # a last point looks back along the line
        return cls(points, start_offset_m, end_offset_m)

    def length_m(self) -> float:
        return float(sum(point.dnp for point in self.points[:-1]) - self.start_offset_m - self.end_offset_m)

    def reversed(self) -> "OpenlrLine":
        """Return the same stretch in the other direction. The bearings of its inner points are only roughly right."""
        first, *inner, last = self.points
        points = [last, *map(_turned_round, inner[::-1]), first]
        legs = [*self.points[-2::-1], last]
        points = [point._replace(lfrcnp=leg.lfrcnp, dnp=leg.dnp) for point, leg in zip(points, legs, strict=True)]
        return OpenlrLine(points, self.end_offset_m, self.start_offset_m)

    def base64(self) -> str:
        start_share = self.start_offset_m / self.points[0].dnp
        end_share = self.end_offset_m / self.points[-2].dnp
        return str(openlr.binary_encode(openlr.LineLocationReference(self.points, start_share, end_share)))


def is_oriented(reference: Element) -> bool:
    """Return whether a point along a line says for which direction it holds."""
    return text_in(reference, "openlrOrientation") in _ORIENTATIONS


def point_along_line(reference: Element) -> str:
    """Return a point along a line as base64. One that does not say for which direction it holds, holds for both."""
    first, *_, last = _points_of(reference)
    share = min(number_in(reference, "openlrPositiveOffset", 0) / first.dnp, 0.999)
    orientation = _ORIENTATIONS.get(text_in(reference, "openlrOrientation"), openlr.Orientation.BOTH)
    side = openlr.SideOfRoad.ON_ROAD_OR_UNKNOWN
    return str(openlr.binary_encode(openlr.PointAlongLineLocationReference([first, last], share, orientation, side)))


def _points_of(reference: Element) -> list[openlr.LocationReferencePoint]:
    leading = list(reference.iter("openlrLocationReferencePoint"))
    last = list(reference.iter("openlrLastLocationReferencePoint"))
    if not leading or len(last) != 1 or len(leading) > 1_000:
        raise ValueError("its OpenLR needs from 1 to 1,000 points, and one last point")
    points = [_point(element, number_in(element, "openlrDistanceToNextLRPoint")) for element in leading]
    if any(point.dnp > _MAX_LEG_M for point in points):
        raise SkippedError(f"its OpenLR points are over {_MAX_LEG_M // 1000} km apart")
    return [*points, _point(last[0], 0)]


def _point(element: Element, to_next_m: float) -> openlr.LocationReferencePoint:
    lon, lat = position_in(element)
    if abs(lon) > 180 or abs(lat) > 90:
        raise ValueError("an OpenLR point is not in degrees")
    road_class = _road_class(text_in(element, "openlrFunctionalRoadClass"))
    form_of_way = _FORMS_OF_WAY.get(text_in(element, "openlrFormOfWay").lower(), openlr.FOW.UNDEFINED)
    # The middle of its sector, since the encoder rounds a bearing of 0 into the sector before.
    bearing = (number_in(element, "openlrBearing") % 360 // _SECTOR_DEGREES + 0.5) * _SECTOR_DEGREES
    lowest = text_in(element, "openlrLowestFrcToNextLRPoint") or text_in(element, "openlrLowestFRCToNextLRPoint")
    lowest_class = _road_class(lowest or "frc7")
    return openlr.LocationReferencePoint(lon, lat, road_class, form_of_way, bearing, lowest_class, max(to_next_m, 1))


def _road_class(text: str) -> openlr.FRC:
    if text.upper() not in openlr.FRC.__members__:
        raise ValueError(f"an OpenLR class of road is {quote(text)}; expected frc0 to frc7")
    return openlr.FRC[text.upper()]


def _turned_round(point: openlr.LocationReferencePoint) -> openlr.LocationReferencePoint:
    return point._replace(bear=(point.bear + 180) % 360)
