"""The coordinates and the options in the URL of an OSRM request."""

import math
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

import polyline
from starlette.types import Scope

from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import MAX_RADIUS_M

DEFAULT_RADIUS_M = 5_000.0  # OSRM looks without limit, so its apps send no radius

_GENERAL_OPTIONS = {
    "bearings",
    "radiuses",
    "hints",
    "generate_hints",
    "skip_waypoints",
    "approaches",
    "snapping",
    "access_token",
}
_GUIDANCE_OPTIONS = {"voice_instructions", "banner_instructions", "voice_units"}  # Mapbox's additions
_ROUTE_FORM_OPTIONS = {"steps", "annotations", "geometries", "overview"} | _GUIDANCE_OPTIONS
_FALLBACK_OPTIONS = {"fallback_speed", "fallback_coordinate"}
_OPTIONS_BY_SERVICE = {
    "route": _GENERAL_OPTIONS | _ROUTE_FORM_OPTIONS | {"alternatives", "continue_straight", "waypoints", "exclude"},
    "table": _GENERAL_OPTIONS
    | _FALLBACK_OPTIONS
    | {"sources", "destinations", "annotations", "exclude", "scale_factor"},
    "nearest": _GENERAL_OPTIONS | {"number"},
    "match": _GENERAL_OPTIONS | _ROUTE_FORM_OPTIONS | {"timestamps", "gaps", "tidy", "waypoints"},
    "trip": _GENERAL_OPTIONS | _ROUTE_FORM_OPTIONS | {"roundtrip", "source", "destination", "exclude"},
}
_WHOLE_NUMBER = re.compile(r"[0-9]{1,6}")
_DECIMAL_NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9]{0,20})?|\.[0-9]{1,20}")
_POLYLINE = re.compile(r"polyline(?P<precision>6?)\((?P<line>[?-~]+)\)")


def options_of(service: str) -> set[str]:
    """Return the names of a service's options, or raise a RouteError if there is no such service."""
    if service not in _OPTIONS_BY_SERVICE:
        offered = ", ".join(_OPTIONS_BY_SERVICE)
        raise RouteError("InvalidService", f"Service {quote(service)} is not offered, only {offered}.")
    return _OPTIONS_BY_SERVICE[service]


class OsrmUrl:
    """The URL of one OSRM request, with a reader for each type of option. Its errors carry OSRM's own codes."""

    def __init__(self, service: str, coordinates: str, options: Mapping[str, str]) -> None:
        unknown = options.keys() - options_of(service)
        if unknown:
            name = min(unknown)
            if name == "exclude":
                raise _unsupported(name)
            raise RouteError("InvalidQuery", f"Option {quote(name)} is unknown to the {service} service.")
        self._options = options
        self.choice("snapping", "default", "any")  # checked, and then ignored
        self._points = _read_points(coordinates.removesuffix(".json"))
        self._per_coordinate("hints")  # checked, and then ignored

    def places(self) -> list[dict[str, Any]]:
        """Return the coordinates as the places of a request."""
        bearings = self._per_coordinate("bearings")
        radiuses = self._per_coordinate("radiuses")
        approaches = self._per_coordinate("approaches")
        return [
            _read_place(lon, lat, bearing, radius, approach)
            for (lon, lat), bearing, radius, approach in zip(self._points, bearings, radiuses, approaches, strict=True)
        ]

    def fixes(self) -> list[dict[str, Any]]:
        """Return the coordinates as the fixes of a trace. A radius that the URL gives is the fix's accuracy."""
        fixes = self.places()
        timestamps = self._per_coordinate("timestamps")
        radiuses = self._per_coordinate("radiuses")
        for fix, timestamp, radius in zip(fixes, timestamps, radiuses, strict=True):
            fix.pop("side", None)
            radius_m = fix.pop("radius_m")
            if radius not in ("", "unlimited"):
                fix["accuracy_m"] = radius_m
            if timestamp:
                fix["time"] = _read_number("timestamps", timestamp)
        return fixes

    def choice(self, name: str, *allowed: str) -> str:
        """Return an option that has one of the allowed values. The first of them is the default."""
        value = self._options.get(name, allowed[0])
        if value not in allowed:
            raise RouteError("InvalidQuery", f"Option {name} is {quote(value)}; expected {' or '.join(allowed)}.")
        return value

    def flag(self, name: str, default: bool = False) -> bool:
        allowed = ("true", "false") if default else ("false", "true")
        return self.choice(name, *allowed) == "true"

    def count(self, name: str, default: int) -> int:
        """Return an option that is a whole number. `true` stands for 1, and `false` for 0."""
        text = self._options.get(name)
        if text is None:
            return default
        if text in ("true", "false"):
            return int(text == "true")
        if not _WHOLE_NUMBER.fullmatch(text):
            raise RouteError("InvalidQuery", f"Option {name} is {quote(text)}; expected a whole number.")
        return int(text)

    def names(self, name: str, default: str, allowed: set[str]) -> set[str]:
        """Return an option that lists some of the allowed names, with commas between them."""
        chosen = set(self._options.get(name, default).split(","))
        others = chosen - allowed
        if others:
            raise _unsupported(f"{name}={min(others)[:40]}")
        return chosen

    def positive_number(self, name: str) -> float | None:
        """Return an option that is a number above 0, or None if it is left out."""
        if name not in self._options:
            return None
        value = _read_number(name, self._options[name])
        if value == 0:
            raise RouteError("InvalidOptions", f"Option {name} must be above 0.")
        return value

    def indices(self, name: str) -> list[int] | None:
        """Return an option that lists indices of coordinates, or None if it means all of them."""
        text = self._options.get(name, "all")
        if text == "all":
            return None
        listed = text.split(";")
        count = len(self._points)
        if not all(_WHOLE_NUMBER.fullmatch(index) and int(index) < count for index in listed):
            raise RouteError("InvalidOptions", f"Option {name} must list indices below {count}.")
        return [int(index) for index in listed]

    def waypoints(self) -> list[int] | None:
        """Return the indices of the coordinates at which legs begin and end, or None for all of them."""
        listed = self.indices("waypoints")
        if listed and listed != sorted({0, *listed, len(self._points) - 1}):
            raise RouteError("InvalidOptions", "Option waypoints must ascend from the first coordinate to the last.")
        return listed

    def _per_coordinate(self, name: str) -> list[str]:
        """Return an option that has one element for each coordinate. If it is left out, all of them are empty."""
        count = len(self._points)
        if name not in self._options:
            return [""] * count
        values = self._options[name].split(";")
        if len(values) != count:
            raise RouteError("InvalidOptions", f"Option {name} has {len(values)} elements for {count} coordinates.")
        return values


def with_whole_polyline(scope: Scope) -> Scope:
    """Return the request's scope, with the whole of a `polyline(…)` in its path.

    Clients leave a polyline's `?` unescaped, which makes the rest of the polyline look like the query.
    """
    if "/polyline" not in scope.get("path", "") or ")" in scope["path"]:
        return scope
    rest_of_polyline, _, after_polyline = scope["query_string"].partition(b")")
    rest_of_path, _, query = after_polyline.partition(b"?")
    path = f"{scope['path']}?{unquote(rest_of_polyline)}){unquote(rest_of_path)}"
    return {**scope, "path": path, "query_string": query}


def _unsupported(option: str) -> RouteError:
    return RouteError("InvalidOptions", f"Option {option} is not supported by this server.")


def _read_number(name: str, text: str) -> float:
    if not _DECIMAL_NUMBER.fullmatch(text):
        raise RouteError("InvalidQuery", f"Option {name} has {quote(text)}; expected a number that is not negative.")
    return float(text)


def _read_points(text: str) -> list[tuple[float, float]]:
    """Return the coordinates as pairs of longitude and latitude."""
    points: list[tuple[float, float]]
    encoded = _POLYLINE.fullmatch(text)
    try:
        if encoded:
            points = polyline.decode(encoded["line"], int(encoded["precision"] or 5), geojson=True)
        else:
            pairs = (pair.split(",") for pair in text.split(";"))
            points = [(float(lon), float(lat)) for lon, lat in pairs]
    except (ValueError, IndexError, OverflowError):
        raise RouteError(
            "InvalidQuery", "The coordinates are malformed; expected lon,lat;lon,lat or polyline(…)."
        ) from None
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in points):
        raise RouteError("InvalidValue", "A coordinate is not on the globe. Give longitude first.")
    return points


def _read_place(lon: float, lat: float, bearing: str, radius: str, approach: str) -> dict[str, Any]:
    """Return the place for a coordinate and its elements of `bearings`, `radiuses` and `approaches`."""
    if approach not in ("", "unrestricted", "curb"):
        raise _unsupported(f"approaches={approach[:40]}")
    try:
        heading, spread = map(float, (bearing or "0,180").split(","))
        radius_m = math.inf if radius == "unlimited" else float(radius or DEFAULT_RADIUS_M)
    except ValueError:
        raise RouteError(
            "InvalidQuery", "Expected bearings as value,range and radiuses as metres or unlimited."
        ) from None
    if not (0 <= heading <= 360 and 0 <= spread <= 180 and radius_m >= 0):
        raise RouteError("InvalidOptions", "One of the bearings or radiuses is out of range.")
    place: dict[str, Any] = {"lat": lat, "lon": lon, "radius_m": min(max(radius_m, 0.1), MAX_RADIUS_M)}
    if approach == "curb":
        place["side"] = approach
    if spread < 180:
        place["heading"] = heading
    return place
