"""OSRM's routes, with their legs and annotations, and the reply of its `route` service."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.conditions.costs import METRES, SECONDS
from jamroute.directions.breakdown import Breakdown, break_down_legs, join_breakdowns
from jamroute.directions.osrm.guidance import LegEnds, ends_of_legs
from jamroute.directions.osrm.replies import cost_fields, node_numbers, reply, waypoint
from jamroute.directions.osrm.shapes import geometry, simplified
from jamroute.directions.osrm.steps import leg_steps
from jamroute.directions.summaries import summarizer_for
from jamroute.messages.errors import RouteError
from jamroute.messages.osrm import Form
from jamroute.messages.requests import TripRequest
from jamroute.roads.roadmap import RoadMap
from jamroute.rounds.timing import TimedLeg
from jamroute.routing.plans import Plan

StopNames = Sequence[str | None]  # as the stops are visited; it may be empty if none has a name


def navigation_reply(
    roads: RoadMap, request: TripRequest, plan: Plan, timed: list[list[TimedLeg]], stop_names: StopNames
) -> dict[str, Any]:
    """Return a trip's plan as the `route` service gives it to a navigation SDK.

    Its lines have six decimals, and not OSRM's usual five, since Ferrostar for the web reads no others.
    """
    if math.isnan(plan.origin.lat):
        raise RouteError("bad_request", "osrm needs a map with coordinates, and this one has none.")
    units = request.voice_units or "metric"
    form = Form(geometries="polyline6", overview="full", steps=True, voice_units=units, banners=True)
    return route_reply(roads, form, plan, timed, stop_names)


def route_reply(
    roads: RoadMap, form: Form, plan: Plan, timed: list[list[TimedLeg]], stop_names: StopNames = ()
) -> dict[str, Any]:
    """Return the reply of the `route` service. `timed` has the legs of each of the plan's routes."""
    routes = [route_along(roads, form, plan, legs, stop_names) for legs in timed]
    locations = [plan.origin, *plan.via, plan.destination]
    if form.waypoints:
        locations = [locations[position] for position in form.waypoints]
    return reply(form, {"routes": routes}, waypoints=[waypoint(roads, form, location) for location in locations])


def route_of_legs(roads: RoadMap, form: Form, legs: Sequence[Breakdown], stop_names: StopNames = ()) -> dict[str, Any]:
    """Return the route along some legs, with the steps and the annotations that are asked for."""
    totals = [leg.costs.sum(axis=1).tolist() for leg in legs]
    duration_s = sum(total[SECONDS] for total in totals)
    distance_m = sum(total[METRES] for total in totals)
    described = [
        _bare_leg(*total) | _leg_details(roads, form, leg, ends)
        for leg, total, ends in zip(legs, totals, ends_of_legs(roads, legs, stop_names), strict=True)
    ]
    return _route(form, duration_s, distance_m, described, join_breakdowns(legs).points)


def route_along(
    roads: RoadMap, form: Form, plan: Plan, timed: list[TimedLeg], stop_names: StopNames = ()
) -> dict[str, Any]:
    """Return one of a plan's routes. A plan without any path has one route, which goes nowhere."""
    path = timed[0].path
    needs_breakdown = plan.via or form.steps or form.annotations or form.overview == "by_legs"
    if path and not needs_breakdown:
        duration_s = timed[0].time_ms / 1000
        distance_m = timed[0].distance_cm / 100
        points = summarizer_for(roads).shape(path)
        return _route(form, duration_s, distance_m, [_bare_leg(duration_s, distance_m)], points)
    legs = break_down_legs(roads, plan, timed)
    if form.waypoints:
        legs = [join_breakdowns(legs[first:end]) for first, end in pairwise(form.waypoints)]
    return route_of_legs(roads, form, legs, stop_names)


def _route(
    form: Form, duration_s: float, distance_m: float, legs: list[dict[str, Any]], points: FloatArray
) -> dict[str, Any]:
    route = cost_fields(duration_s, distance_m) | {"weight_name": "duration", "legs": legs}
    if form.overview == "simplified":
        route["geometry"] = geometry(simplified(points), form.geometries)
    elif form.overview == "full":
        route["geometry"] = geometry(points, form.geometries)
    if form.voice_units:
        route["voiceLocale"] = "en"
    return route


def _bare_leg(duration_s: float, distance_m: float) -> dict[str, Any]:
    """Return a leg that says nothing but its costs."""
    return cost_fields(duration_s, distance_m) | {"summary": "", "steps": []}


def _leg_details(roads: RoadMap, form: Form, leg: Breakdown, ends: LegEnds) -> dict[str, Any]:
    """Return those fields of a leg that are filled only on request."""
    details: dict[str, Any] = {}
    if form.overview == "by_legs":
        details["geometry"] = geometry(leg.points, form.geometries)
    if form.steps:
        details["steps"] = leg_steps(roads, form, leg, ends)
        details["summary"] = _summary(details["steps"])
    if form.annotations:
        details["annotation"] = _annotation(roads, leg, form.annotations)
    return details


def _summary(steps: list[dict[str, Any]]) -> str:
    """Return the names of the two longest streets, in driving order."""
    lengths_m: Counter[str] = Counter()
    for step in steps:
        lengths_m[step["name"]] += step["distance"]
    del lengths_m[""]
    longest = dict(lengths_m.most_common(2))
    return ", ".join(street for street in lengths_m if street in longest)


def _annotation(roads: RoadMap, leg: Breakdown, wanted: list[str]) -> dict[str, Any]:
    """Return the wanted lists with a value for each segment or node. "true" stands for all of them."""
    seconds, metres = leg.costs
    durations = seconds.round(1).tolist()
    nodes = np.append(roads.segments.tail[leg.segments[:1]], roads.segments.head[leg.segments])
    everything = {
        "distance": metres.round(2).tolist(),
        "duration": durations,
        "weight": durations,
        "speed": (metres / np.maximum(seconds, 1e-9)).round(1).tolist(),
        "nodes": node_numbers(roads.network.node_ids.take(nodes)),
    }
    return {name: values for name, values in everything.items() if name in wanted or "true" in wanted}
