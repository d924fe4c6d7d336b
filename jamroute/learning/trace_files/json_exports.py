"""Reading fixes from JSON: Traccar's, Google's location history, OwnTracks', and any objects with the usual fields."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count

import orjson

from jamroute.files.json_objects import JsonObject, json_objects
from jamroute.files.streaming import text_blocks
from jamroute.files.table import Numbers
from jamroute.learning.trace_files.columns import columns_among
from jamroute.learning.trace_files.rows import Row, RowReader
from jamroute.learning.trace_files.source import RecordedFix, Source
from jamroute.messages.errors import InputError

_NOT_FIXES = {"inferredLocation", "attributes", "network"}  # what these fields hold only describes another fix
_YEAR_AND_MONTH = re.compile(r"\d{4}-\d\d\.")
_MINUTES_FROM_START = "durationMinutesOffsetFromStartTime"


def read_json(source: Source) -> Iterator[RecordedFix]:
    """Yield a fix for each object that has a position, wherever in the document it is.

    Google's timeline may tell of a drive twice. Its paths are the coarser, and are read only if there is nothing else.
    """
    reader = RowReader(source, Numbers("", ","))
    yield from reader.fixes(_rows(source))
    if not source.good_rows:
        yield from reader.fixes(_rows_of_timeline_paths(source))
    if not (source.good_rows or source.bad_rows or source.left_out):
        raise InputError(f"{source.name} holds no object with lat, lon and time, by any of their usual names.")


def read_owntracks_log(source: Source) -> Iterator[RecordedFix]:
    """Yield the fixes in a file of the OwnTracks Recorder, which keeps each at USER/DEVICE/YEAR-MONTH.rec."""
    folder = source.path.absolute().parent
    device = f"{folder.parent.name}/{folder.name}" if _YEAR_AND_MONTH.match(source.name) else source.name
    for fix in RowReader(source, Numbers("", ",")).fixes(_rows_of_owntracks_log(source)):
        yield fix._replace(courier=f"{device}/{fix.courier}".rstrip("/"))


def _rows(source: Source) -> Iterator[Row]:
    numbers = count(1)
    for found in json_objects(source.blocks(), source.name, source.encoding):
        values = found.values
        if "LatLng" in values:
            values |= _lat_and_lon(values.pop("LatLng"))
        if found.key in _NOT_FIXES or not _is_location(values) or not columns_among(tuple(values)).hold_a_fix:
            continue
        values = _names_above(found) | values
        columns = columns_among(tuple(values))
        number = next(numbers)
        if number == 1:
            source.ignored_columns = [name for name in columns.others(values) if name.isidentifier()]
        yield Row(f"position {number}", columns, {name: value for name, value in values.items() if value})


def _is_location(values: dict[str, str]) -> bool:
    """Return False for OwnTracks' other messages. A waypoint has a position and a time too, but nobody was there."""
    return values.get("_type", "location") == "location"


def _names_above(found: JsonObject) -> dict[str, str]:
    """Return the fields that name a courier or a trace in the objects around one."""
    if found.parent is None:
        return {}
    values = found.parent.values
    columns = columns_among(tuple(values))
    names = {name: values[name] for name in (*columns.couriers, columns.trace, columns.id) if name}
    return _names_above(found.parent) | names


def _lat_and_lon(text: str) -> dict[str, str]:
    """Return the halves of a place as Google's timeline writes it: "52.52°, 13.4°" or "geo:52.52,13.4"."""
    lat, _, lon = text.removeprefix("geo:").partition(",")
    return {"lat": lat.strip("° "), "lon": lon.strip("° ")}


def _rows_of_timeline_paths(source: Source) -> Iterator[Row]:
    """Yield the points of a timeline's paths. Their times are whole minutes, so only each minute's first counts."""
    objects = json_objects(source.blocks(), source.name, source.encoding)
    points = (found for found in objects if found.key == "timelinePath")
    previous_time = None
    for number, point in enumerate(points, 1):
        time = _time_of_path_point(point)
        if time and time == previous_time:
            continue
        previous_time = time
        source.notes.add("the times of a timeline's paths are whole minutes, so short drives are timed roughly")
        values = _lat_and_lon(point.values.get("point", "")) | {"time": time}
        yield Row(f"position {number}", columns_among(tuple(values)), values)


def _time_of_path_point(point: JsonObject) -> str:
    """Return a point's time, or an empty text. Android gives the time, and iOS the minutes since the path began."""
    if "time" in point.values or point.parent is None:
        return point.values.get("time", "")
    try:
        start = datetime.fromisoformat(point.parent.values["startTime"])
        return (start + timedelta(minutes=float(point.values[_MINUTES_FROM_START]))).isoformat()
    except (KeyError, ValueError, OverflowError):
        return ""


def _rows_of_owntracks_log(source: Source) -> Iterator[Row]:
    """Yield the locations in lines that each hold a time, the kind of message, and the message as JSON."""
    blocks = text_blocks(source.path, source.encoding, source.on_progress)
    lines = (line for block in blocks for line in block.removesuffix("\n").split("\n") if block)
    for number, line in enumerate(lines, 1):
        start = line.find("{")
        if start < 0:
            continue
        try:
            message = orjson.loads(line[start:])
        except orjson.JSONDecodeError:
            source.reject(f"line {number}", "the message is cut short, or is not valid JSON")
            continue
        values = {name: str(value) for name, value in message.items() if name and value is not None}
        if _is_location(values):
            yield Row(f"line {number}", columns_among(tuple(values)), values)
