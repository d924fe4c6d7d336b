"""A route's steps, each with its instruction in English."""

import math
from collections.abc import Sequence

from jamroute.directions.breakdown import Breakdown
from jamroute.directions.stages import Stage, name_and_ref, stages_of
from jamroute.messages.answers import Step
from jamroute.roads.geometry import bearing
from jamroute.roads.roadmap import RoadMap

_COMPASS = "north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest"
_ORDINALS = "first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"
_TURN_PHRASES = {
    "straight": "go straight on",
    "slight left": "bear left",
    "slight right": "bear right",
    "left": "turn left",
    "right": "turn right",
    "sharp left": "turn sharp left",
    "sharp right": "turn sharp right",
    "uturn": "turn round",
}


def steps_by_leg(roads: RoadMap, legs: Sequence[Breakdown], stop_names: Sequence[str | None] = ()) -> list[list[Step]]:
    """Return the steps of each of a route's legs. A stop without a name is called by its number."""
    names = dict(enumerate(stop_names, 1))
    by_leg = []
    for number, leg in enumerate(legs, 1):
        goal = "your destination" if number == len(legs) else names.get(number) or f"stop {number}"
        by_leg.append([_step(roads, leg, stage, goal) for stage in stages_of(roads, leg, notices=False)])
    return by_leg


def _step(roads: RoadMap, leg: Breakdown, stage: Stage, goal: str) -> Step:
    lat, lon = leg.points[stage.first_point].tolist()
    name, ref = name_and_ref(roads, stage.road)
    street = name if ref in ("", name) else f"{name} ({ref.replace(';', ', ')})"
    if stage.kind == "depart":
        sentence = _departure_sentence(leg, street)
    elif stage.kind == "arrive":
        sentence = f"Arrive at {goal}"
    else:
        sentence = _maneuver_sentence(stage, street)
    return Step(
        maneuver=stage.kind,
        modifier=stage.modifier,
        exit=stage.exit,
        street=name,
        instruction=f"{sentence}.",
        lat=None if math.isnan(lat) else round(lat, 7),
        lon=None if math.isnan(lon) else round(lon, 7),
        distance_m=round(stage.distance_m, 2),
        duration_s=round(stage.duration_s, 3),
    )


def _departure_sentence(leg: Breakdown, street: str) -> str:
    heading = bearing(*leg.points[0].tolist(), *leg.points[1].tolist())
    sentence = "Set off" if math.isnan(heading) else f"Head {_COMPASS[round(heading / 45) % 8]}"
    return f"{sentence} on {street}" if street else sentence


def _maneuver_sentence(stage: Stage, street: str) -> str:
    modifier = stage.modifier or "straight"
    turn = _TURN_PHRASES[modifier]
    side = modifier.rpartition(" ")[2]
    on_the_side = f" on the {side}" if side in ("left", "right") else ""
    onto = f" onto {street}" if street else ""
    match stage.kind:
        case "roundabout" if stage.exit:
            which = f"the {_ORDINALS[stage.exit - 1]} exit" if stage.exit <= len(_ORDINALS) else f"exit {stage.exit}"
            return f"At the roundabout, take {which}{onto}"
        case "roundabout":
            return "Enter the roundabout"
        case "on ramp":
            return f"Take the ramp{on_the_side}{onto}"
        case "off ramp":
            return f"Take the exit{on_the_side}{onto}"
        case "fork":
            return f"Keep {side}{onto}"
        case "merge":
            return f"Merge{onto}"
        case "end of road":
            return f"At the end of the road, {turn}{onto}"
        case "continue":
            return f"{turn.capitalize()} to stay on {street}" if street else turn.capitalize()
    return f"{turn.capitalize()}{onto}"
