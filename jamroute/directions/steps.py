"""A route's steps, each with its instruction in English."""

import math
from collections.abc import Sequence

from jamroute.directions.breakdown import Breakdown
from jamroute.directions.sentences import instruction
from jamroute.directions.stages import Stage, name_and_ref, stages_of
from jamroute.messages.answers import Step
from jamroute.roads.roadmap import RoadMap


def steps_by_leg(roads: RoadMap, legs: Sequence[Breakdown], stop_names: Sequence[str | None]) -> list[list[Step]]:
    """Return the steps of each of a route's legs. `stop_names` has an item for each stop, as they are visited."""
    goals = [name or f"stop {number}" for number, name in enumerate(stop_names, 1)]
    by_leg = []
    for leg, goal in zip(legs, [*goals, "your destination"], strict=True):
        by_leg.append([_step(roads, leg, stage, goal) for stage in stages_of(roads, leg, notices=False)])
    return by_leg


def _step(roads: RoadMap, leg: Breakdown, stage: Stage, goal: str) -> Step:
    lat, lon = leg.points[stage.first_point].tolist()
    name, _ = name_and_ref(roads, stage.road)
    return Step(
        maneuver=stage.kind,
        modifier=stage.modifier,
        exit=stage.exit,
        street=name,
        instruction=f"{instruction(roads, leg, stage, goal)}.",
        lat=None if math.isnan(lat) else round(lat, 7),
        lon=None if math.isnan(lon) else round(lon, 7),
        distance_m=round(stage.distance_m, 2),
        duration_s=round(stage.duration_s, 3),
    )
