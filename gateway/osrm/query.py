"""Reading the coordinates and the options of an OSRM URL."""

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

_COMMON = {
    "bearings",
    "radiuses",
    "hints",
    "generate_hints",
    "skip_waypoints",
    "approaches",
    "snapping",
    "access_token",
}
_FORM = {"steps", "annotations", "geometries", "overview"}
_OWN = {
    "route": _COMMON | _FORM | {"alternatives", "continue_straight", "waypoints", "exclude"},
    "table": _COMMON | {"sources", "destinations", "annotations", "exclude"},
    "nearest": _COMMON | {"number"},
    "match": _COMMON | _FORM | {"timestamps", "gaps", "tidy", "waypoints"},
    "trip": _COMMON | _FORM | {"roundtrip", "source", "destination", "exclude"},
}
_OWN["table"] |= {"fallback_speed", "fallback_coordinate", "scale_factor"}


class Query:
    """Errors carry OSRM's own codes."""

    def __init__(self, service: str, coordinates: str, options: Mapping[str, str]) -> None:
        if service not in _OWN:
            raise RouteError("InvalidService", f"Service {quote(service)} is not offered, only {', '.join(_OWN)}.")
        self._options = options
        for name in sorted(options.keys() - _OWN[service]):
            if name == "exclude":
                raise not_honoured(name)
            raise RouteError("InvalidQuery", f"Option {quote(name)} is unknown to the {service} service.")
        self.choice("snapping", "default", "any")
        self._points = _points(coordinates.removesuffix(".json"))
        self.each("hints")

    def places(self) -> list[dict[str, Any]]:
        extras = map(self.each, ("bearings", "radiuses", "approaches"))
        return [_place(*point, *extra) for point, *extra in zip(self._points, *extras, strict=True)]

    def fixes(self) -> list[dict[str, Any]]:
        """A radius is then an accuracy."""
        fixes = []
        for place, time, radius in zip(self.places(), self.each("timestamps"), self.each("radiuses"), strict=True):
            radius_m, _ = place.pop("radius_m"), place.pop("side", None)
            place |= {"accuracy_m": radius_m} if radius not in ("", "unlimited") else {}
            fixes.append(place | {"time": self._number("timestamps", time)} if time else place)
        return fixes

    def text(self, name: str, default: str) -> str:
        return self._options.get(name, default)

    def choice(self, name: str, *allowed: str) -> str:
        """The first is the default."""
        value = self.text(name, allowed[0])
        if value not in allowed:
            raise RouteError("InvalidQuery", f"Option {name} is {quote(value)}; expected {' or '.join(allowed)}.")
        return value

    def flag(self, name: str, default: bool = False) -> bool:
        return self.choice(name, *(("true", "false") if default else ("false", "true"))) == "true"

    def count(self, name: str, default: int) -> int:
        value = {"true": "1", "false": "0"}.get(text := self.text(name, str(default)), text)
        if not re.fullmatch(r"[0-9]{1,6}", value):
            raise RouteError("InvalidQuery", f"Option {name} is {quote(value)}; expected a whole number.")
        return int(value)

    def names(self, name: str, default: str, allowed: set[str]) -> set[str]:
        chosen = set(self.text(name, default).split(","))
        for other in sorted(chosen - allowed):
            raise not_honoured(f"{name}={other[:40]}")
        return chosen

    def number(self, name: str) -> float | None:
        value = self._number(name, self._options[name]) if name in self._options else None
        if value == 0:
            raise RouteError("InvalidOptions", f"Option {name} must be above 0.")
        return value

    def indices(self, name: str) -> list[int] | None:
        """Of coordinates; None for all."""
        listed, count = self.text(name, "all").split(";"), len(self._points)
        if listed == ["all"]:
            return None
        if not all(re.fullmatch(r"[0-9]{1,6}", index) and int(index) < count for index in listed):
            raise RouteError("InvalidOptions", f"Option {name} must list indices below {count}.")
        return list(map(int, listed))

    def waypoints(self) -> list[int] | None:
        listed = self.indices("waypoints")
        if listed and (listed != sorted({0, *listed, len(self._points) - 1})):
            raise RouteError("InvalidOptions", "Option waypoints must ascend from the first coordinate to the last.")
        return listed

    def each(self, name: str) -> list[str]:
        count = len(self._points)
        values = self._options[name].split(";") if name in self._options else [""] * count
        if len(values) != count:
            raise RouteError("InvalidOptions", f"Option {name} has {len(values)} elements for {count} coordinates.")
        return values

    @staticmethod
    def _number(name: str, text: str) -> float:
        if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{0,20})?|\.[0-9]{1,20}", text):
            raise RouteError(
                "InvalidQuery", f"Option {name} has {quote(text)}; expected a number that is not negative."
            )
        return float(text)


def with_whole_polyline(scope: Scope) -> Scope:
    """Clients leave a polyline's `?` unescaped, which makes the rest of it look like the query."""
    if "/polyline" not in scope.get("path", "") or ")" in scope["path"]:
        return scope
    rest, _, query = scope["query_string"].partition(b")")
    ending, _, query = query.partition(b"?")
    return {**scope, "path": f"{scope['path']}?{unquote(rest)}){unquote(ending)}", "query_string": query}


def not_honoured(option: str) -> RouteError:
    return RouteError("InvalidOptions", f"Option {option} is not supported by this server.")


def _points(text: str) -> list[tuple[float, float]]:
    """As (lon, lat)."""
    try:
        if encoded := re.fullmatch(r"polyline(6?)\(([?-~]+)\)", text):
            points: list[tuple[float, float]] = polyline.decode(encoded[2], int(encoded[1] or 5), geojson=True)
        else:
            points = [(float(lon), float(lat)) for lon, lat in (pair.split(",") for pair in text.split(";"))]
    except (ValueError, IndexError, OverflowError):
        raise RouteError(
            "InvalidQuery", "The coordinates are malformed; expected lon,lat;lon,lat or polyline(…)."
        ) from None
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in points):
        raise RouteError("InvalidValue", "A coordinate is not on the globe. Give longitude first.")
    return points


def _place(lon: float, lat: float, bearing: str, radius: str, approach: str) -> dict[str, Any]:
    if approach not in ("", "unrestricted", "curb"):
        raise not_honoured(f"approaches={approach[:40]}")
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
    return place | {"heading": heading} if spread < 180 else place
