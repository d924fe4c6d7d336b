"""From an OSRM URL to the request that answers it."""

from typing import Any

from fastapi import APIRouter, Request, Response

from jamroute.messages.errors import RouteError
from jamroute.messages.requests import MAX_VIA

from ..access import needs
from ..backend import answer
from ..replies import STATUS, reply
from ..schemas import OsrmReply, documented
from .query import Query

PATH = "/{service}/v{version:int}/{profile}/{coordinates:path}"
router = APIRouter(dependencies=[needs("route", osrm=True)], tags=["OSRM"])
_CODES = {"bad_request": "InvalidValue", "off_map": "NoSegment", "no_route": "NoRoute", "too_big": "TooBig"}
_ANNOTATIONS = {"true", "false", "distance", "duration", "weight", "speed", "nodes"}
_CLASSES = {"", "toll", "motorway", "ferry", "tunnel", "unpaved"}
_MAX_OVERLAP = 0.75


@router.get(PATH, **documented(OsrmReply))
async def osrm(request: Request, service: str, version: int, profile: str, coordinates: str) -> Response:
    """OSRM's `route`, `table`, `nearest`, `match` and `trip`, as in /route/v1/driving/37.55,55.80;37.68,55.71."""
    if version != 1:
        raise RouteError("InvalidVersion", "Only version v1 is offered.")
    query = Query(service, coordinates, dict(request.query_params) if request.scope["query_string"] else {})
    form: dict[str, Any] = {"hints": query.flag("generate_hints", True), "skip_waypoints": query.flag("skip_waypoints")}
    if service == "table":
        form["annotations"] = list(query.names("annotations", "duration", {"duration", "distance"}))
    else:
        form |= _form(query)
    fields: dict[str, Any] = _SERVICES[service](query) | {"profile": profile, "form": form}
    if classes := query.names("exclude", "", _CLASSES) - {""}:
        fields["request"]["avoid"] = [{"class": name} for name in sorted(classes)]
    return reply(await answer(request, f"osrm_{service}", fields))


def error_reply(error: RouteError) -> Response:
    """What OSRM has no code for, such as having no worker, keeps our code and status."""
    status = 400 if error.code in _CODES else STATUS.get(error.code, 400)
    return reply({"code": _CODES.get(error.code, error.code), "message": error.message}, status)


def _form(query: Query) -> dict[str, Any]:
    return {
        "geometries": query.choice("geometries", "polyline", "polyline6", "geojson"),
        "overview": query.choice("overview", "simplified", "full", "false"),
        "steps": query.flag("steps"),
        "annotations": list(query.names("annotations", "false", _ANNOTATIONS) - {"false"}),
        "waypoints": query.waypoints(),
    }


def _several(places: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if len(places) < 2:
        raise RouteError("InvalidOptions", "This service needs at least two coordinates.")
    return places


def _route(query: Query) -> dict[str, Any]:
    origin, *via, destination = _several(query.places())
    wanted: dict[str, Any] = {"origin": origin, "destination": destination}
    straight, alternatives = (
        query.choice("continue_straight", "default", "true", "false"),
        query.count("alternatives", 0),
    )
    if via:
        wanted |= {"via": via, "turn_round": {"true": False, "false": True}.get(straight)}
    elif alternatives:
        wanted |= {"k": alternatives + 1, "max_overlap": _MAX_OVERLAP}
    return {"request": wanted}


def _table(query: Query) -> dict[str, Any]:
    places = query.places()
    origins, destinations = (
        [places[at] for at in query.indices(name) or range(len(places))] for name in ("sources", "destinations")
    )
    return {
        "request": {"origins": origins, "destinations": destinations},
        "fallback_speed": query.number("fallback_speed"),
        "fallback_snapped": query.choice("fallback_coordinate", "input", "snapped") == "snapped",
        "scale_factor": query.number("scale_factor") or 1.0,
    }


def _nearest(query: Query) -> dict[str, Any]:
    place, *more = query.places()
    if more:
        raise RouteError("InvalidOptions", "The nearest service takes one coordinate.")
    return {"request": {"place": place, "number": query.count("number", 1)}}


def _match(query: Query) -> dict[str, Any]:
    query.flag("tidy")  # we always are
    fixes = _several(query.fixes())
    return {"request": {"fixes": fixes}, "split_at_gaps": query.choice("gaps", "split", "ignore") == "split"}


def _trip(query: Query) -> dict[str, Any]:
    if len(places := _several(query.places())) > MAX_VIA + 1:
        raise RouteError("too_big", f"A trip has more than {MAX_VIA + 1} coordinates, which is the limit.")
    return {
        "request": {"origins": places, "destinations": places},
        "roundtrip": query.flag("roundtrip", True),
        "from_first": query.choice("source", "any", "first") == "first",
        "to_last": query.choice("destination", "any", "last") == "last",
    }


_SERVICES = {"route": _route, "table": _table, "nearest": _nearest, "match": _match, "trip": _trip}
