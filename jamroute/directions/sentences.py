"""The English for a stage's maneuver. Written steps and spoken announcements share it. No sentence has a full stop."""

import math

from jamroute.directions.breakdown import Breakdown
from jamroute.directions.stages import Stage, name_and_ref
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


def instruction(roads: RoadMap, leg: Breakdown, stage: Stage, goal: str) -> str:
    """Return a stage's written instruction. `goal` is what the leg's end is called."""
    if stage.kind == "arrive":
        return f"Arrive at {goal}"
    name, ref = name_and_ref(roads, stage.road)
    street = name if ref in ("", name) else f"{name} ({ref.replace(';', ', ')})"
    return departure_sentence(leg, street) if stage.kind == "depart" else maneuver_sentence(stage, street)


def departure_sentence(leg: Breakdown, street: str) -> str:
    heading = bearing(*leg.points[0].tolist(), *leg.points[1].tolist())
    sentence = "Set off" if math.isnan(heading) else f"Head {_COMPASS[round(heading / 45) % 8]}"
    return f"{sentence} on {street}" if street else sentence


def which_exit(number: int) -> str:
    """Return the words for a roundabout's exit, such as "the second exit"."""
    return f"the {_ORDINALS[number - 1]} exit" if number <= len(_ORDINALS) else f"exit {number}"


def maneuver_sentence(stage: Stage, street: str) -> str:
    """Return what to do at a maneuver between a departure and an arrival."""
    modifier = stage.modifier or "straight"
    turn = _TURN_PHRASES[modifier]
    side = modifier.rpartition(" ")[2]
    on_the_side = f" on the {side}" if side in ("left", "right") else ""
    onto = f" onto {street}" if street else ""
    match stage.kind:
        case "roundabout" if stage.exit:
            return f"At the roundabout, take {which_exit(stage.exit)}{onto}"
        case "roundabout":
            return "Enter the roundabout"
        case "exit roundabout":
            return f"Leave the roundabout{onto}"
        case "new name":
            return f"Continue{onto}"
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
