"""Reading what tracker apps send: the OsmAnd protocol, Traccar Client's JSON and OwnTracks' JSON.

These apps send a refused message again and again, and hold back all that follow it. So whatever a working app may send
is taken, even if it holds no position. Only a message that shows a wrong setting is refused.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl

from jamroute.messages.couriers import Tracker
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import load_json, quote
from jamroute.messages.fixes import MAX_SPEED_KMH, Fix, parse_fix
from jamroute.messages.requests import parse

MAX_BATCH = 10_000
_MAX_FORM_FIELDS = 1_000
_KMH_PER_KNOT = 1.852
_KMH_PER_M_PER_S = 3.6
_SETTINGS = {"id", "deviceid", "vehicle", "access_token"}  # the fields of a URL that are the same in every message


@dataclass
class TrackerMessage:
    """What one request from a tracker says."""

    tracker: Tracker | None = None  # None only if there are no fixes
    fixes: list[Fix] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)  # the reason for each position that is left out
    expects_commands: bool = False  # the app reads the reply as a list of commands, as OwnTracks does

    def add(self, fix: Fix) -> None:
        """Add a fix if it shows where the courier is."""
        if fix.is_located:
            self.fixes.append(fix)
        else:
            self.ignored.append("The position is 0,0, or is marked as not valid.")


def read_message(query: Mapping[str, str], headers: Mapping[str, str], body: bytes) -> TrackerMessage:
    """Read a request in any of the formats, or raise RouteError. The body tells which, whatever its content type."""
    body = body.strip()
    if not body.startswith((b"{", b"[")):
        return _read_osmand({**_form_fields(body), **query})
    try:
        document = load_json(body)
    except ValueError as error:
        raise RouteError("bad_request", f"The body is not JSON: {error}.") from None
    if isinstance(document, dict) and "_type" in document:
        return _read_owntracks(document, query, headers)
    if isinstance(document, dict) and "location" in document:
        return _read_traccar(document, query)
    if isinstance(document, dict) and "lat" in document:
        return _read_osmand({**document, **query})
    raise RouteError("bad_request", "Expected Traccar Client's JSON, with location, or OwnTracks', with _type.")


def is_owntracks_ping(method: str, headers: Mapping[str, str], query: Mapping[str, str], body: bytes) -> bool:
    """Return whether a request is the empty one that OwnTracks posts when a friend is deleted in the app."""
    is_json = headers.get("content-type", "").startswith("application/json")
    has_no_fields = query.keys() <= _SETTINGS | {"u", "d"}
    return method == "POST" and not body and has_no_fields and (is_json or "x-limit-u" in headers)


def _read_osmand(fields: Mapping[str, Any]) -> TrackerMessage:
    message = TrackerMessage(_tracker(fields, "id"))
    lat = fields.get("lat")
    lon = fields.get("lon")
    if "location" in fields:
        lat, _, lon = str(fields["location"]).partition(",")
    if _is_blank(lat) and _is_blank(lon) and fields.keys() - _SETTINGS:  # such as a battery's level alone
        message.ignored.append("The message has no lat and lon.")
        return message
    is_valid = str(fields.get("valid")).lower() not in ("false", "0")
    fix = _fix(
        lat,
        lon,
        time=fields.get("timestamp"),
        accuracy_m=_reading(fields.get("accuracy")) if is_valid else -1.0,
        heading=_reading(fields.get("bearing", fields.get("heading"))),
        speed_kmh=_KMH_PER_KNOT * _reading(fields.get("speed")),
    )
    message.add(fix)
    return message


def _read_traccar(document: Mapping[str, Any], query: Mapping[str, str]) -> TrackerMessage:
    """Read one location or a batch. In a batch, a malformed location is left out and the others are taken."""
    message = TrackerMessage(_tracker(query, "device_id", document.get("device_id")))
    locations = document["location"]
    if not isinstance(locations, list):
        message.add(_traccar_fix(locations))
        return message
    if len(locations) > MAX_BATCH:
        raise RouteError("too_big", f"The batch has more than {MAX_BATCH:,} locations, which is the limit.")
    for index, location in enumerate(locations):
        try:
            message.add(_traccar_fix(location))
        except RouteError as error:
            message.ignored.append(f"location.{index}: {error}")
    return message


def _traccar_fix(location: Any) -> Fix:
    coords = location.get("coords") if isinstance(location, dict) else None
    if not isinstance(coords, dict):
        raise RouteError("bad_request", "A location needs coords, with latitude and longitude.")
    return _fix(
        coords.get("latitude"),
        coords.get("longitude"),
        time=location.get("timestamp"),
        accuracy_m=_reading(coords.get("accuracy")),
        heading=_reading(coords.get("heading")),
        speed_kmh=_KMH_PER_M_PER_S * _reading(coords.get("speed")),
    )


def _read_owntracks(
    document: Mapping[str, Any], query: Mapping[str, str], headers: Mapping[str, str]
) -> TrackerMessage:
    """Read a location. Other types are passed over: a waypoint has coordinates too, but they are not the courier's."""
    message = TrackerMessage(expects_commands=True)
    if document["_type"] != "location":
        return message
    message.tracker = _tracker(query, "tid", _owntracks_name(document, query, headers))
    fix = _fix(
        document.get("lat"),
        document.get("lon"),
        time=document.get("tst"),
        accuracy_m=_reading(document.get("acc")),
        heading=_reading(document.get("cog")),
        speed_kmh=_reading(document.get("vel")),
    )
    message.add(fix)
    return message


def _owntracks_name(document: Mapping[str, Any], query: Mapping[str, str], headers: Mapping[str, str]) -> Any:
    """Return USER/DEVICE. The `tid` comes last, since it has two letters, which several couriers may share."""
    user = query.get("u") or headers.get("x-limit-u")
    device = query.get("d") or headers.get("x-limit-d")
    if user or device:
        return "/".join(filter(None, (user, device)))
    topic = document.get("topic")
    if topic and isinstance(topic, str):
        return topic.removeprefix("owntracks/")
    return document.get("tid")


def _tracker(settings: Mapping[str, Any], id_field: str, own_id: Any = None) -> Tracker:
    """Return who sends. An id among the URL's `settings` overrides the app's own, which it calls `id_field`."""
    ids = [given for given in (settings.get("id"), settings.get("deviceid"), own_id) if not _is_blank(given)]
    if not ids:
        raise RouteError("bad_request", f"{id_field} is missing. It names the courier.")
    return parse(Tracker, {"id": ids[0], "vehicle": settings.get("vehicle") or None})


def _fix(lat: Any, lon: Any, *, time: Any, accuracy_m: float, heading: float, speed_kmh: float) -> Fix:
    """Return a fix, or raise RouteError. A heading or a speed that cannot be is left out, and so is a time of 0."""
    fields = {"lat": _coordinate("lat", lat), "lon": _coordinate("lon", lon), "accuracy_m": accuracy_m}
    if 0 <= heading <= 360:
        fields["heading"] = heading
    if 0 <= speed_kmh <= MAX_SPEED_KMH:
        fields["speed_kmh"] = speed_kmh
    epoch = _reading(time)
    if epoch > 0:
        fields["time"] = epoch
    elif math.isnan(epoch) and not _is_blank(time):
        fields["time"] = _with_offset_sign(time)
    return parse_fix(fields)


def _coordinate(name: str, given: Any) -> float:
    if _is_blank(given):
        raise RouteError("bad_request", f"{name} is missing.")
    degrees = _reading(given)
    if math.isnan(degrees):
        raise RouteError("bad_request", f"{name} is {quote(given)}; expected a number of degrees such as 41.15.")
    return degrees


def _reading(given: Any) -> float:
    """Return a finite number, which may be given as text, or else NaN."""
    try:
        number = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _with_offset_sign(time: Any) -> Any:
    """Return a time with the + before its offset, which a URL turns into a space unless the sender escapes it."""
    if not isinstance(time, str):
        return time
    clock, _, offset = time.rpartition(" ")
    return f"{clock}+{offset}" if ":" in clock and offset[:1].isdigit() else time


def _is_blank(given: Any) -> bool:
    return given is None or given == ""


def _form_fields(body: bytes) -> dict[str, str]:
    try:
        return dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True, max_num_fields=_MAX_FORM_FIELDS))
    except ValueError:
        raise RouteError(
            "too_big", f"The form has more than {_MAX_FORM_FIELDS:,} fields, which is the limit."
        ) from None
