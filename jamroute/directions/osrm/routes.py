"""OSRM's routes, with their legs and annotations."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.conditions.costs import METRES, SECONDS
from jamroute.directions.breakdown import Breakdown, break_down_legs, join_breakdowns
from jamroute.directions.osrm.replies import cost_fields, node_numbers
from jamroute.directions.osrm.shapes import geometry, simplified
from jamroute.directions.osrm.steps import leg_steps
from jamroute.directions.summaries import summarizer_for
from jamroute.messages.osrm import Form
from jamroute.messages.requests import Request
from jamroute.roads.roadmap import RoadMap
from jamroute.rounds.timing import TimedLeg, time_plan
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan


def routes_of_plan(planner: Planner, request: Request, form: Form, plan: Plan) -> list[dict[str, Any]]:
    """Return a route for each of a plan's paths. A plan without any has one route, which goes nowhere."""
    return [_route_along(planner.roads, form, plan, legs) for legs in time_plan(planner.forecast, request, plan)]


def route_of_legs(roads: RoadMap, form: Form, legs: Sequence[Breakdown]) -> dict[str, Any]:
    """Return the route along some legs, with the steps and the annotations that are asked for."""
    totals = [leg.costs.sum(axis=1).tolist() for leg in legs]
    duration_s = sum(total[SECONDS] for total in totals)
    distance_m = sum(total[METRES] for total in totals)
    described = [_bare_leg(*total) | _leg_details(roads, form, leg) for leg, total in zip(legs, totals, strict=True)]
    return _route(form, duration_s, distance_m, described, join_breakdowns(legs).points)


def _route_along(roads: RoadMap, form: Form, plan: Plan, timed: list[TimedLeg]) -> dict[str, Any]:
    path = timed[0].path
    needs_breakdown = plan.via or form.steps or form.annotations
    if path and not needs_breakdown:
        duration_s = timed[0].time_ms / 1000
        distance_m = timed[0].distance_cm / 100
        points = summarizer_for(roads).shape(path)
        return _route(form, duration_s, distance_m, [_bare_leg(duration_s, distance_m)], points)
    legs = break_down_legs(roads, plan, timed)
    if form.waypoints:
        legs = [join_breakdowns(legs[first:end]) for first, end in pairwise(form.waypoints)]
    return route_of_legs(roads, form, legs)


def _route(
    form: Form, duration_s: float, distance_m: float, legs: list[dict[str, Any]], points: FloatArray
) -> dict[str, Any]:
    route = cost_fields(duration_s, distance_m) | {"weight_name": "duration", "legs": legs}
    if form.overview == "simplified":
        route["geometry"] = geometry(simplified(points), form.geometries)
    elif form.overview == "full":
        route["geometry"] = geometry(points, form.geometries)
    return route


def _bare_leg(duration_s: float, distance_m: float) -> dict[str, Any]:
    """Return a leg that says nothing but its costs."""
    return cost_fields(duration_s, distance_m) | {"summary": "", "steps": []}


def _leg_details(roads: RoadMap, form: Form, leg: Breakdown) -> dict[str, Any]:
    """Return those fields of a leg that are filled only on request."""
    details: dict[str, Any] = {}
    if form.steps:
        details["steps"] = leg_steps(roads, leg, form.geometries)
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
