"""A step's banner instructions, as in Mapbox's Directions API: what the screen shows of the following maneuver."""

from itertools import pairwise
from typing import Any

from jamroute.directions.maneuvers import modifier
from jamroute.directions.osrm.guidance import GuidedLeg, one_line
from jamroute.directions.sentences import maneuver_sentence
from jamroute.directions.stages import name_and_ref
from jamroute.roads.geometry import bearing

_OWN_TYPES = {"arrive", "fork", "merge", "off ramp", "roundabout"}  # a banner calls any other maneuver a turn
_SUB_BANNER_S = 25.0  # so long before a maneuver, the one close behind it is shown too
_ARM_M = 40.0  # a roundabout's arms are measured so far out, beyond where they bend into it


def banner_instructions(leg: GuidedLeg, index: int) -> list[dict[str, Any]]:
    """Return the `bannerInstructions` of a leg's step, in the order of showing. Only the arrival has none."""
    if index == leg.arrival:
        return []
    following = index + 1
    length_m = round(leg.stages[index].distance_m, 1)
    banner = {"distanceAlongGeometry": length_m, "primary": _content(leg, following), "secondary": None}
    close_behind = leg.close_behind(following)
    if close_behind is None:
        return [banner]
    with_sub = banner | {"sub": _content(leg, close_behind)}
    sub_from_m = round(_SUB_BANNER_S * leg.speed_m_s(following), 1)
    if length_m <= sub_from_m:
        return [with_sub]
    return [banner, with_sub | {"distanceAlongGeometry": sub_from_m}]


def _content(leg: GuidedLeg, index: int) -> dict[str, Any]:
    """Return the words for a maneuver, and what an app needs to choose its arrow."""
    stage = leg.stages[index]
    components = _components(leg, index)
    content: dict[str, Any] = {
        "text": " ".join(component["text"] for component in components),
        "components": components,
        "type": stage.kind if stage.kind in _OWN_TYPES else "turn",
        "modifier": "straight" if stage.kind == "new name" else stage.modifier or "straight",
        "driving_side": "left" if leg.roads.network.keeps_left else "right",
    }
    entry = index - 1 if stage.kind == "exit roundabout" else index
    if leg.stages[entry].kind == "roundabout" and leg.stages[entry + 1].kind == "exit roundabout":
        angle = _angle_through_roundabout(leg, entry)
        degrees = 180 + angle if leg.roads.network.keeps_left else 180 - angle
        content |= {"type": "roundabout", "modifier": modifier(angle), "degrees": degrees}
    return content


def _components(leg: GuidedLeg, index: int) -> list[dict[str, str]]:
    """Return the parts of a banner's text: the road's numbers and name, or for a road with neither, what to do."""
    if index == leg.arrival:
        return [{"type": "text", "text": leg.ends.shown_goal}]
    stage = leg.stages[index]
    name, ref = name_and_ref(leg.roads, stage.road)
    names = dict.fromkeys(one_line(part) for part in f"{ref};{name}".split(";"))
    components = []
    for text in filter(None, names):
        components += [{"type": "delimiter", "text": "/"}, {"type": "text", "text": text}]
    return components[1:] or [{"type": "text", "text": maneuver_sentence(stage, "")}]


def _angle_through_roundabout(leg: GuidedLeg, entry: int) -> int:
    """Return how far a roundabout turns the driver to the right, from -179 to 179 degrees.

    The bends are added up along the way. The two arms alone could not tell a U-turn from a sharp first exit.
    """
    ring = leg.stages[entry]
    before = max(leg.point_near(entry, -_ARM_M), leg.stages[entry - 1].first_point)
    beyond = min(leg.point_near(entry + 1, _ARM_M), leg.stages[entry + 1].last_point)
    points = leg.breakdown.points[[before, *range(ring.first_point, ring.last_point + 1), beyond]].tolist()
    bearings = [bearing(*start, *end) for start, end in pairwise(points) if start != end]
    angle = sum((after - before + 540) % 360 - 180 for before, after in pairwise(bearings))
    return round(max(-179, min(angle, 179)))
