"""A leg cut into stages, one from each maneuver to the next. Our steps and OSRM's are both made from them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.directions.breakdown import Breakdown
from jamroute.directions.maneuvers import FIRST_NOTICE, KINDS, find_maneuvers, modifier
from jamroute.roads.roadmap import RoadMap


class Stage(NamedTuple):
    """A maneuver, and the drive from it up to the next."""

    first_point: int  # of the leg's breakdown
    last_point: int
    kind: str
    modifier: str | None
    exit: int | None
    road: int  # whose name it bears
    duration_s: float
    distance_m: float


class _Beginning(NamedTuple):
    """What is known of a stage before the next one is: where it begins, and with which maneuver."""

    point: int
    kind: str
    road: int
    modifier: str | None = None
    exit: int | None = None


def stages_of(roads: RoadMap, leg: Breakdown, *, notices: bool) -> list[Stage]:
    """Return a leg's stages, from "depart" to "arrive".

    With `notices`, stages also begin where nothing has to be decided: at a new name, and on leaving a roundabout.
    """
    beginnings = _beginnings(roads, leg, notices)
    arrival = beginnings[-1]
    first_points = [beginning.point for beginning in beginnings[:-1]]
    durations_s, distances_m = np.add.reduceat(leg.costs, first_points, axis=1).tolist()
    stages = [
        _stage(beginning, following.point, duration_s, distance_m)
        for (beginning, following), duration_s, distance_m in zip(
            pairwise(beginnings), durations_s, distances_m, strict=True
        )
    ]
    stages.append(_stage(arrival, arrival.point, 0.0, 0.0))
    return stages


def name_and_ref(roads: RoadMap, road: int) -> tuple[str, str]:
    """Return a road's name, and its number, such as "B 37". Either may be empty."""
    network = roads.network
    name = network.street_names[network.street.item(road)]
    ref = network.street_names[network.ref.item(road)] if len(network.ref) else ""
    return name, ref


def _beginnings(roads: RoadMap, leg: Breakdown, notices: bool) -> list[_Beginning]:
    segments = leg.segments
    arc = roads.segments.arc[segments]
    enters_an_arc = (arc[1:] != arc[:-1]) | (segments[1:] < segments[:-1])  # a loop may be entered from itself
    entries = np.flatnonzero(np.append(True, enters_an_arc))
    arcs = arc[entries]
    entry_points = entries.tolist()
    road_of = roads.arcs.road[arcs].tolist()

    beginnings = [_Beginning(0, "depart", road_of[0])]
    for position, kind, angle, exit_number, named in find_maneuvers(roads, arcs).tolist():
        if notices or kind < FIRST_NOTICE:
            point = entry_points[position]
            beginnings.append(_Beginning(point, KINDS[kind], road_of[named], modifier(angle), exit_number or None))
    beginnings.append(_Beginning(len(segments), "arrive", road_of[-1]))
    return beginnings


def _stage(beginning: _Beginning, last_point: int, duration_s: float, distance_m: float) -> Stage:
    first_point, kind, road, modifier, exit_number = beginning
    return Stage(first_point, last_point, kind, modifier, exit_number, road, duration_s, distance_m)
