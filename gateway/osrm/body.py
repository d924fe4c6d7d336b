"""The JSON body of a POST to an OSRM service. It is read as the URL that says the same, and so by the same rules."""

from typing import Any

from fastapi import Request
from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from jamroute.messages.errors import RouteError

from ..replies import json_body
from .url import OsrmUrl, options_of

MAX_ITEMS = 20_000  # in any list: the sources and the destinations of the longest table
MAX_TEXT_CHARS = 200_000  # of a polyline
_LISTS_OF_NAMES = {"annotations", "exclude"}  # a URL has commas in these, and semicolons in all others


@with_config(ConfigDict(extra="allow"))
class OsrmBody(TypedDict):
    """`coordinates` as [lon, lat] pairs or as "polyline(…)", and any of the service's options as JSON values."""

    coordinates: list[tuple[float, float]] | str


async def read_as_url(request: Request, service: str) -> OsrmUrl:
    """Return what a request's body asks for. As in OSRM, an unknown member and an empty list are passed over."""
    known = options_of(service) | {"exclude"}  # a service that cannot exclude must say so
    body = await _json_object(request)
    if not body.get("coordinates"):
        raise RouteError("InvalidQuery", "The body needs coordinates, as [[lon, lat], …] or as polyline(…).")
    options = {name: _option_text(name, body[name]) for name in known & body.keys() if body[name] not in (None, [])}
    if service == "table" and isinstance(body.get("annotations"), bool):
        options["annotations"] = "duration,distance" if body["annotations"] else "duration"
    return OsrmUrl(service, _option_text("coordinates", body["coordinates"]), options)


async def _json_object(request: Request) -> dict[str, Any]:
    try:
        body = await json_body(request)
    except RouteError as error:
        raise RouteError("InvalidQuery" if error.code == "bad_request" else error.code, error.message) from None
    if not isinstance(body, dict):
        raise RouteError("InvalidQuery", "The body must be a JSON object.")
    return body


def _option_text(name: str, value: Any) -> str:
    """Return a member's value as a URL has it."""
    if not isinstance(value, list):
        return _scalar_text(name, value)
    if len(value) > MAX_ITEMS:
        raise RouteError("too_big", f"The limit is {MAX_ITEMS:,} items in {name}, and this request has {len(value):,}.")
    separator = "," if name in _LISTS_OF_NAMES else ";"
    return separator.join(_item_text(name, item) for item in value)


def _item_text(name: str, item: Any) -> str:
    """Return one item of a list, which may be a pair, such as a coordinate or a bearing."""
    if isinstance(item, list) and len(item) == 2:
        return ",".join(_scalar_text(name, part) for part in item)
    return _scalar_text(name, item)


def _scalar_text(name: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value).lower()  # which also spells a bool as JSON does
    if not isinstance(value, str) or not value.isascii():
        raise RouteError("InvalidQuery", f"Member {name} is malformed; expected numbers, pairs of them or ASCII words.")
    if len(value) > MAX_TEXT_CHARS:
        raise RouteError("too_big", f"The limit is {MAX_TEXT_CHARS:,} characters in {name}.")
    return value
