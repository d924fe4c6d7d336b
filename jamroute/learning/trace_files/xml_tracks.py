"""Reading fixes from GPX and from TCX."""

from collections.abc import Iterator
from typing import NamedTuple

from jamroute.files.table import Numbers
from jamroute.files.times import Times
from jamroute.files.xml_records import XmlDocument, text_in
from jamroute.learning.trace_files.degrees import read_degrees
from jamroute.learning.trace_files.source import RecordedFix, Source
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

MAX_XML_BYTES = 256 << 20


class _Point(NamedTuple):
    """A point of a track, as the file writes it."""

    trace: int
    time: str
    lat: str
    lon: str


def read_xml(source: Source) -> Iterator[RecordedFix]:
    """Yield the fixes of each track segment of GPX, or of each activity of TCX. A time without a zone is in UTC."""
    document = XmlDocument(source.content(MAX_XML_BYTES), source.name, source.encoding)
    root = document.opening[0].tag
    if root not in _POINTS_BY_ROOT:
        raise InputError(f"{source.name} is XML that begins with {quote(root)}, and so neither GPX nor TCX.")
    numbers = Numbers("", ",")
    times = Times()
    for number, point in enumerate(_POINTS_BY_ROOT[root](document, source), 1):
        if not point.time:
            source.left_out["points without a time"] += 1
            continue
        try:
            lat = read_degrees(point.lat, "lat", numbers)
            lon = read_degrees(point.lon, "lon", numbers)
            yield source.accept(RecordedFix("", str(point.trace), times.read(point.time, "time"), lat, lon))
        except InputError as error:
            source.reject(f"point {number}", error)


def _gpx_points(document: XmlDocument, _: Source) -> Iterator[_Point]:
    segment = 0
    for element in document.records({"trkpt"}, {"trkseg"}):
        if element.tag == "trkseg":
            segment += 1
            continue
        time = element.findtext("time", "").strip()
        yield _Point(segment, time, element.get("lat", "").strip(), element.get("lon", "").strip())


def _tcx_points(document: XmlDocument, source: Source) -> Iterator[_Point]:
    """Yield the points of the activities. A point without a position only tells of another sensor."""
    activity = 0
    is_course = False
    for element in document.records({"Trackpoint"}, {"Activity", "Course"}):
        if element.tag != "Trackpoint":
            activity += 1
            is_course = element.tag == "Course"
        elif is_course:
            source.left_out["points of a planned course, whose times nobody drove,"] += 1
        elif lat := text_in(element, "LatitudeDegrees"):
            yield _Point(activity, text_in(element, "Time"), lat, text_in(element, "LongitudeDegrees"))


_POINTS_BY_ROOT = {"gpx": _gpx_points, "TrainingCenterDatabase": _tcx_points}
