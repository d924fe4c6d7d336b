"""The three services."""

import re
from typing import Any

import polyline
from fastapi import APIRouter, Request, Response

from jamroute.messages.errors import RouteError

from ..access import needs
from ..backend import Backend, backend_of
from ..replies import STATUS, reply
from . import legs, shapes
from .query import Query, not_honoured

router = APIRouter(dependencies=[needs("route")], tags=["OSRM"])

_CODES = {"bad_request": "InvalidValue", "off_map": "NoSegment", "no_route": "NoRoute", "too_big": "TooBig"}
_ANNOTATIONS = {"true", "false", "distance", "duration", "weight", "speed", "nodes"}
_MAX_OVERLAP = 0.75


@router.get("/{service}/v{version:int}/{profile}/{coordinates:path}")
async def osrm(request: Request, service: str, version: int, profile: str, coordinates: str) -> Response:
    """OSRM's `route`, `table` and `nearest`, as in /route/v1/driving/37.55,55.80;37.68,55.71?steps=true."""
    if version != 1:
        raise RouteError("InvalidVersion", "Only version v1 is offered.")
    if re.search("foot|walk|bike|cycl", profile):
        raise RouteError("InvalidOptions", "That profile is not offered: this server routes cars.")
    query = Query(service, coordinates, request.query_params)
    hint, skip = {"hint": ""} if query.flag("generate_hints", True) else {}, query.flag("skip_waypoints")
    result, places = await {"route": _route, "table": _table, "nearest": _nearest}[service](backend_of(request), query)
    waypoints = {name: [_waypoint(place) | hint for place in listed] for name, listed in places.items() if not skip}
    return reply({"code": "Ok", **result, **waypoints})


def error_reply(error: RouteError) -> Response:
    """What OSRM has no code for, such as having no worker, keeps our code and status."""
    status = 400 if error.code in _CODES else STATUS.get(error.code, 400)
    return reply({"code": _CODES.get(error.code, error.code), "message": error.message}, status)


async def _route(backend: Backend, query: Query) -> tuple[dict[str, Any], dict[str, Any]]:
    if len(query.places) < 2:
        raise RouteError("InvalidOptions", "A route needs at least two coordinates.")
    origin, *via, destination = query.places
    if query.choice("continue_straight", "default", "true", "false") == "false" and via:
        raise not_honoured("continue_straight=false")
    geometries = query.choice("geometries", "polyline", "polyline6", "geojson")
    overview = query.choice("overview", "simplified", "full", "false")
    with_steps, annotations = query.flag("steps"), query.names("annotations", "false", _ANNOTATIONS) - {"false"}
    wanted: dict[str, Any] = {"origin": origin, "destination": destination, "via": via}
    if (alternatives := query.count("alternatives", 0)) and not via:
        wanted |= {"k": alternatives + 1, "max_overlap": _MAX_OVERLAP}
    detailed = with_steps or bool(annotations)
    answer = await backend.call("directions", {"request": wanted, "detailed": detailed})

    routes = []
    for number, found in enumerate(answer["routes"]):
        route: dict[str, Any] = legs.costs(found["duration_s"], found["distance_m"])
        route["weight_name"] = "duration"
        route["legs"] = [
            legs.costs(leg["duration_s"], leg["distance_m"]) | {"summary": "", "steps": []}
            for leg in found.get("legs", [found])
        ]
        if overview != "false":
            route["geometry"] = _geometry(found["polyline"], geometries, overview)
        for leg, detail in zip(route["legs"], _details(answer, number) if detailed else (), strict=False):
            if with_steps:
                leg |= {"steps": legs.steps(detail, geometries), "summary": legs.summary(detail)}
            if annotations:
                leg["annotation"] = legs.annotation(detail, annotations)
        routes.append(route)
    return {"routes": routes}, {"waypoints": answer["waypoints"]}


def _geometry(encoded: str, geometries: str, overview: str) -> Any:
    if (geometries, overview) == ("polyline6", "full"):
        return encoded
    points = polyline.decode(encoded, 6)
    return shapes.encode(shapes.simplified(points) if overview == "simplified" else points, geometries)


def _details(answer: dict[str, Any], route: int) -> list[legs.Detail]:
    if answer["details"]:
        return list(answer["details"][route])
    return [legs.standstill((place["lat"], place["lon"]), place["street"]) for place in answer["waypoints"][1:]]


async def _table(backend: Backend, query: Query) -> tuple[dict[str, Any], dict[str, Any]]:
    wanted = query.names("annotations", "duration", {"duration", "distance"})
    ends = {"origins": query.chosen_places("sources"), "destinations": query.chosen_places("destinations")}
    matrix = await backend.call("matrix", ends)
    tables = {
        f"{name}s": [[None if cell is None else round(cell, 1) for cell in row] for row in matrix[field]]
        for name, field in (("duration", "durations_s"), ("distance", "distances_m"))
        if name in wanted
    }
    return tables, {"sources": matrix["origins"], "destinations": matrix["destinations"]}


async def _nearest(backend: Backend, query: Query) -> tuple[dict[str, Any], dict[str, Any]]:
    if len(query.places) != 1:
        raise RouteError("InvalidOptions", "The nearest service takes one coordinate.")
    found = await backend.call("nearest", {"place": query.places[0], "number": query.count("number", 1)})
    return {}, {"waypoints": found["waypoints"]}


def _waypoint(place: dict[str, Any]) -> dict[str, Any]:
    waypoint = {
        "name": place["street"],
        "location": shapes.location((place["lat"], place["lon"])),
        "distance": round(place["snap_m"], 2),
    }
    return waypoint | {"nodes": legs.node_numbers(place["nodes"])} if "nodes" in place else waypoint
