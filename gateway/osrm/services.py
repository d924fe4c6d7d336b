"""OSRM's five services: the HTTP routes that serve them, and the request that each one's URL stands for."""

from typing import Any, get_args

from fastapi import APIRouter, Request, Response

from jamroute.messages.errors import RouteError
from jamroute.messages.fields import MAX_ID_CHARS
from jamroute.messages.osrm import MAX_NEAREST
from jamroute.messages.requests import MAX_MATRIX_CELLS, MAX_MATRIX_SIDE, MAX_ROUTES, MAX_VIA, VoiceUnits

from ..access import needs
from ..answerer import answer
from ..replies import STATUS_BY_CODE, reply
from ..schemas import OsrmReply, documented
from .body import OsrmBody, read_as_url
from .url import OsrmUrl

PATH = "/{service}/v{version:int}/{profile}/{coordinates:path}"
router = APIRouter(dependencies=[needs("route", osrm=True)], tags=["OSRM"])

_OSRM_CODES = {"bad_request": "InvalidValue", "off_map": "NoSegment", "no_route": "NoRoute", "too_big": "TooBig"}
_ANNOTATIONS = {"true", "false", "distance", "duration", "weight", "speed", "nodes"}
_EXCLUDABLE_CLASSES = {"", "toll", "motorway", "ferry", "tunnel", "unpaved"}
_TURN_ROUND_BY_CONTINUE_STRAIGHT = {"default": None, "true": False, "false": True}
_MAX_OVERLAP = 0.75  # between alternatives
_EXAMPLE_BODY = {"coordinates": [[37.55, 55.80], [37.68, 55.71]], "steps": True}


@router.get(PATH, **documented(OsrmReply))
async def osrm(request: Request, service: str, version: int, profile: str, coordinates: str) -> Response:
    """OSRM's `route`, `table`, `nearest`, `match` and `trip`, as in /route/v1/driving/37.55,55.80;37.68,55.71."""
    _check_path(version, profile)
    options = dict(request.query_params) if request.scope["query_string"] else {}
    return await _reply_to(request, service, profile, OsrmUrl(service, coordinates, options))


@router.post("/{service}/v{version:int}/{profile:path}", **documented(OsrmReply, OsrmBody, _EXAMPLE_BODY))
async def osrm_by_post(request: Request, service: str, version: int, profile: str) -> Response:
    """The same services, as in /route/v1/driving, with the coordinates and the options in a JSON body."""
    profile = profile.removesuffix("/").removesuffix(".json")
    _check_path(version, profile)
    if not profile or "/" in profile or request.query_params.keys() - {"access_token"}:
        raise RouteError("InvalidUrl", "A POST's URL ends with the profile. Coordinates and options go in its body.")
    return await _reply_to(request, service, profile, await read_as_url(request, service))


def _check_path(version: int, profile: str) -> None:
    if version != 1:
        raise RouteError("InvalidVersion", "Only version v1 is offered.")
    _check_at_most(MAX_ID_CHARS, len(profile), "characters in a profile")


async def _reply_to(request: Request, service: str, profile: str, url: OsrmUrl) -> Response:
    form = _answer_form(service, url)
    fields = _FIELDS_BY_SERVICE[service](url)
    fields["profile"] = profile
    fields["form"] = form
    excluded = url.names("exclude", "", _EXCLUDABLE_CLASSES) - {""}
    if excluded:
        fields["request"]["avoid"] = [{"class": name} for name in sorted(excluded)]
    return reply(await answer(request, f"osrm_{service}", fields))


def error_reply(error: RouteError) -> Response:
    """Return an error in OSRM's form. One that OSRM has no code for, such as no worker, keeps our code and status."""
    if error.code in _OSRM_CODES:
        return reply({"code": _OSRM_CODES[error.code], "message": error.message}, 400)
    return reply({"code": error.code, "message": error.message}, STATUS_BY_CODE.get(error.code, 400))


def _answer_form(service: str, url: OsrmUrl) -> dict[str, Any]:
    """Return the options that say what the answer is to hold."""
    form: dict[str, Any] = {"hints": url.flag("generate_hints", True), "skip_waypoints": url.flag("skip_waypoints")}
    if service == "table":
        form["annotations"] = list(url.names("annotations", "duration", {"duration", "distance"}))
        return form
    form["geometries"] = url.choice("geometries", "polyline", "polyline6", "geojson")
    form["overview"] = url.choice("overview", "simplified", "full", "false", "by_legs")
    has_voice = url.flag("voice_instructions")
    has_banners = url.flag("banner_instructions")
    voice_units = url.choice("voice_units", *get_args(VoiceUnits))
    form["steps"] = url.flag("steps", has_voice or has_banners)
    if has_voice:  # left unset otherwise, for the sake of a worker of an earlier release
        form["voice_units"] = voice_units
    if has_banners:
        form["banners"] = True
    form["annotations"] = list(url.names("annotations", "false", _ANNOTATIONS) - {"false"})
    form["waypoints"] = url.waypoints()
    return form


def _at_least_two(places: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if len(places) < 2:
        raise RouteError("InvalidOptions", "This service needs at least two coordinates.")
    return places


def _check_at_most(limit: int, count: int, what: str) -> None:
    """Refuse a count that is past a limit, in the URL's own terms and not by the fields that it is turned into."""
    if count > limit:
        raise RouteError("too_big", f"The limit is {limit:,} {what}, and this request has {count:,}.")


def _route_fields(url: OsrmUrl) -> dict[str, Any]:
    places = _at_least_two(url.places())
    _check_at_most(MAX_VIA + 2, len(places), "coordinates in a route")
    origin, *via, destination = places
    continue_straight = url.choice("continue_straight", "default", "true", "false")
    alternatives = url.count("alternatives", 0)
    request: dict[str, Any] = {"origin": origin, "destination": destination}
    if via:
        request["via"] = via
        request["turn_round"] = _TURN_ROUND_BY_CONTINUE_STRAIGHT[continue_straight]
    elif alternatives:
        _check_at_most(MAX_ROUTES - 1, alternatives, "alternatives")
        request["k"] = alternatives + 1
        request["max_overlap"] = _MAX_OVERLAP
    return {"request": request}


def _table_fields(url: OsrmUrl) -> dict[str, Any]:
    places = url.places()
    origins = _select(places, url.indices("sources"))
    destinations = _select(places, url.indices("destinations"))
    _check_at_most(MAX_MATRIX_SIDE, max(len(origins), len(destinations)), "sources or destinations")
    _check_at_most(MAX_MATRIX_CELLS, len(origins) * len(destinations), "cells in a table")
    return {
        "request": {"origins": origins, "destinations": destinations},
        "fallback_speed": url.positive_number("fallback_speed"),
        "fallback_snapped": url.choice("fallback_coordinate", "input", "snapped") == "snapped",
        "scale_factor": url.positive_number("scale_factor") or 1.0,
    }


def _select(places: list[dict[str, Any]], indices: list[int] | None) -> list[dict[str, Any]]:
    return places if indices is None else [places[index] for index in indices]


def _nearest_fields(url: OsrmUrl) -> dict[str, Any]:
    place, *others = url.places()
    if others:
        raise RouteError("InvalidOptions", "The nearest service takes one coordinate.")
    number = url.count("number", 1)
    if number == 0:
        raise RouteError("InvalidOptions", "Option number must be above 0.")
    _check_at_most(MAX_NEAREST, number, "nearest points")
    return {"request": {"place": place, "number": number}}


def _match_fields(url: OsrmUrl) -> dict[str, Any]:
    url.flag("tidy")  # checked, and then ignored: the matcher always tidies a trace
    fixes = _at_least_two(url.fixes())
    return {"request": {"fixes": fixes}, "split_at_gaps": url.choice("gaps", "split", "ignore") == "split"}


def _trip_fields(url: OsrmUrl) -> dict[str, Any]:
    places = _at_least_two(url.places())
    _check_at_most(MAX_VIA + 1, len(places), "coordinates in a trip")
    return {
        "request": {"origins": places, "destinations": places},
        "roundtrip": url.flag("roundtrip", True),
        "from_first": url.choice("source", "any", "first") == "first",
        "to_last": url.choice("destination", "any", "last") == "last",
    }


_FIELDS_BY_SERVICE = {
    "route": _route_fields,
    "table": _table_fields,
    "nearest": _nearest_fields,
    "match": _match_fields,
    "trip": _trip_fields,
}
