"""OSRM's five services."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np
import orjson

from jamroute.conditions.costs import CLOSED, DISTANCE, TIME, path_cost
from jamroute.conditions.speeds import Speeds
from jamroute.directions.answers import strips_of
from jamroute.directions.breakdown import Strip, joined, unroll
from jamroute.directions.osrm.legs import bare_route, full_route, node_numbers
from jamroute.directions.summaries import summarizer_for
from jamroute.messages.errors import RouteError
from jamroute.messages.osrm import Form, OsrmMatch, OsrmNearest, OsrmRoute, OsrmTable, OsrmTrip
from jamroute.messages.requests import Request, Stop
from jamroute.places.candidates import Use, candidates
from jamroute.places.locations import Location
from jamroute.places.resolving import locate
from jamroute.roads.geometry import great_circle_m
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.rounds.ordering import NEVER, Problem, best_order
from jamroute.rounds.planning import plan_route
from jamroute.routing.matrix import tabulate
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.solvers.match import Piece, as_records, course_of_parts, match_pieces, usual_speeds

_GAP_S = 60.0


def route(planner: Planner, wanted: OsrmRoute) -> dict[str, Any]:
    request, form = wanted.request, wanted.form
    if request.via and request.turn_round is None:  # as in OSRM's own profiles
        request = request.model_copy(update={"turn_round": not planner.roads.network.vehicle.motor})
    plan = plan_route(planner, request)
    places = plan.origin, *plan.via, plan.destination
    routes = [_route(planner, form, plan, course) for course in plan.paths or [None]]  # type: ignore[list-item]
    waypoints = [_waypoint(planner.roads, form, places[at]) for at in form.waypoints or range(len(places))]
    return _reply(form, {"routes": routes}, waypoints=waypoints)


def _route(planner: Planner, form: Form, plan: Plan, course: RoadPath | None) -> dict[str, Any]:
    speeds = planner.forecast.live.speeds
    if course and not (plan.via or form.steps or form.annotations):
        time_ms, distance_cm = path_cost(speeds, course)
        return bare_route(form, summarizer_for(planner.roads).shape(course), time_ms / 1000, distance_cm / 100)
    strips = strips_of(planner, speeds, plan, course)
    return full_route(
        planner.roads, form, [joined(strips[a:b]) for a, b in pairwise(form.waypoints)] if form.waypoints else strips
    )


def table(planner: Planner, wanted: OsrmTable) -> dict[str, Any]:
    request, form = wanted.request, wanted.form
    costs, *located = tabulate(planner, request)
    missing, result = costs[TIME] >= CLOSED, dict[str, Any]()
    seconds, metres = np.where(missing, np.nan, costs[TIME] / 1000), np.where(missing, np.nan, costs[DISTANCE] / 100)
    if wanted.fallback_speed:
        sides: Any = located if wanted.fallback_snapped else (request.origins, request.destinations)
        (lat, lon), (end_lat, end_lon) = (np.array([(place.lat, place.lon) for place in side]).T for side in sides)
        metres[missing] = great_circle_m(lat[:, None], lon[:, None], end_lat, end_lon)[missing]
        seconds[missing], result["fallback_speed_cells"] = (
            metres[missing] / wanted.fallback_speed,
            np.argwhere(missing).tolist(),
        )
    for name, cells in (("duration", seconds * wanted.scale_factor), ("distance", metres)):
        if name in form.annotations:
            result[f"{name}s"] = orjson.Fragment(
                orjson.dumps(np.ascontiguousarray(cells.round(1)), option=orjson.OPT_SERIALIZE_NUMPY)
            )
    sources, destinations = ([_waypoint(planner.roads, form, place) for place in side if place] for side in located)
    return _reply(form, result, sources=sources, destinations=destinations)


def nearest(planner: Planner, wanted: OsrmNearest) -> dict[str, Any]:
    roads, request = planner.roads, wanted.request

    def distinct() -> Iterator[dict[str, Any]]:
        seen = set()
        for place in candidates(roads, request.place, Use.NONE):
            if (place.lat, place.lon) not in seen:
                seen.add((place.lat, place.lon))
                segment = (place.leaving or place.arriving)[0].segment
                ids = [
                    roads.network.node_ids[nodes.item(segment)] for nodes in (roads.segments.tail, roads.segments.head)
                ]
                yield _waypoint(roads, wanted.form, place) | {"nodes": node_numbers(ids)}

    locate(roads, request.place, "the coordinate", Use.NONE)
    return _reply(wanted.form, {}, waypoints=list(islice(distinct(), request.number)))


def trip(planner: Planner, wanted: OsrmTrip) -> dict[str, Any]:
    """An end that is free is a place from which every coordinate is no way at all."""
    places, count = wanted.request.destinations, len(wanted.request.origins)
    times = np.pad(np.minimum(tabulate(planner, wanted.request).costs[TIME], NEVER), (0, 1))
    last = count - 1 if wanted.to_last else None
    first = 0 if wanted.from_first else None
    if wanted.roundtrip and (first is None or last is None):
        first = last = 0 if last is None else last
    stops = [at for at in range(count) if at not in (first, last)]
    chosen = [*stops, *(count if end is None else end for end in (first, last))]
    cells, zeros = np.ascontiguousarray(times[np.ix_(chosen, chosen)]), np.zeros(len(stops), np.int64)
    order = [stops[at] for at in best_order(Problem(cells, cells, False, zeros, zeros, zeros + 16 * NEVER, zeros - 1))]
    order = [
        at
        for at in (None if wanted.to_last and first == last else first, *order, last if wanted.to_last else None)
        if at is not None
    ]
    origin, *via, destination = (Stop(**places[at].model_dump()) for at in (*order, *order[: wanted.roundtrip]))
    try:
        plan = plan_route(
            planner,
            Request(origin=origin, destination=destination, via=via, turn_round=True, avoid=wanted.request.avoid),
        )
    except RouteError as error:
        raise RouteError(
            "NoTrips" if error.code == "no_route" else error.code, "No trip visits all the coordinates."
        ) from None
    landed = plan.origin, *plan.via, plan.destination
    waypoints = [
        _waypoint(planner.roads, wanted.form, landed[at]) | {"trips_index": 0, "waypoint_index": at}
        for at in np.argsort(order).tolist()
    ]
    return _reply(
        wanted.form,
        {"trips": [_route(planner, wanted.form, plan, next(iter(plan.paths), None))]},
        waypoints=waypoints,
    )


def match(planner: Planner, wanted: OsrmMatch) -> dict[str, Any]:
    roads, form, records = planner.roads, wanted.form, as_records(planner.roads, wanted.request.fixes)
    speeds, gaps_s = usual_speeds(planner, records), np.diff(records["time"])
    cuts = (np.flatnonzero(gaps_s > max(_GAP_S, 5 * np.median(gaps_s))) + 1).tolist() if wanted.split_at_gaps else []
    matchings, tracepoints = list[Any](), list[Any]([None] * len(records))
    for first, end in pairwise((0, *cuts, len(records))):
        for piece in match_pieces(planner, records[first:end]):
            fixes = (piece.fixes + first).tolist()
            ends = [
                at
                for at, fix in enumerate(fixes)
                if form.waypoints is None or fix in form.waypoints or at in (0, len(fixes) - 1)
            ]
            for at, (lat, lon, snap_m) in enumerate(piece.landed.tolist()):
                tracepoints[fixes[at]] = _point(form, roads.street(piece.segments.item(at)), lat, lon, snap_m)
                tracepoints[fixes[at]] |= {
                    "matchings_index": len(matchings),
                    "waypoint_index": None,
                    "alternatives_count": 0,
                }
            for number, at in enumerate(ends):
                tracepoints[fixes[at]]["waypoint_index"] = number
            confidence = np.exp(-((piece.landed[:, 2] / 30) ** 2)).sum() / (max(fixes) - min(fixes) + 1)
            strips = [_matched_strip(planner, speeds, piece, a, b) for a, b in pairwise(ends)]
            matchings.append(full_route(roads, form, strips) | {"confidence": round(float(confidence), 3)})
    if not matchings:
        raise RouteError("NoMatch", "No road fits the trace.")
    return _reply(form, {"matchings": matchings}, tracepoints=tracepoints)


def _matched_strip(planner: Planner, speeds: Speeds, piece: Piece, first: int, last: int) -> Strip:
    parts = piece.parts[piece.first_part[first] : piece.first_part[last]]
    if len(parts):
        return unroll(planner, speeds, course_of_parts(planner.roads, parts), passing=first > 0)
    return Strip(piece.segments[[first]].astype(np.int32), piece.landed[[first, first], :2].copy(), np.zeros((2, 1)))


def _waypoint(roads: RoadMap, form: Form, place: Location) -> dict[str, Any]:
    return _point(form, place.street(roads), place.lat, place.lon, place.snap_m)


def _point(form: Form, street: str, lat: float, lon: float, snap_m: float) -> dict[str, Any]:
    point = {"name": street, "location": [round(lon, 6), round(lat, 6)], "distance": round(snap_m, 2)}
    return point | {"hint": ""} if form.hints else point


def _reply(form: Form, result: dict[str, Any], **places: list[Any]) -> dict[str, Any]:
    return {"code": "Ok", **result, **({} if form.skip_waypoints else places)}
