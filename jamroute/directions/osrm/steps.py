"""OSRM's steps, each with its maneuver and its intersection."""

from typing import Any

import numpy as np

from jamroute.arrays import FloatArray, Int64Array
from jamroute.directions.breakdown import Breakdown
from jamroute.directions.osrm.banners import banner_instructions
from jamroute.directions.osrm.guidance import GuidedLeg, LegEnds
from jamroute.directions.osrm.replies import cost_fields
from jamroute.directions.osrm.shapes import geometry
from jamroute.directions.osrm.voice import voice_instructions
from jamroute.directions.sentences import instruction
from jamroute.directions.stages import Stage, name_and_ref, stages_of
from jamroute.messages.osrm import Form
from jamroute.roads.roadmap import RoadMap

# By whether a vehicle has a motor, and whose rules for turning it follows.
_MODES = {(True, "car"): "driving", (False, "bicycle"): "cycling", (False, "car"): "walking"}


def leg_steps(roads: RoadMap, form: Form, leg: Breakdown, ends: LegEnds) -> list[dict[str, Any]]:
    """Return a leg's steps, with the voice and banner instructions that are asked for."""
    vehicle = roads.network.vehicle
    mode = _MODES.get((vehicle.motor, vehicle.turns), "driving")
    driving_side = "left" if roads.network.keeps_left else "right"

    stages = stages_of(roads, leg, notices=True)
    first_points = [stage.first_point for stage in stages]
    locations = leg.points[first_points, ::-1].round(6).tolist()
    bearings = _bearings(leg.points)
    bearings_before = bearings[:-1][first_points].tolist()
    bearings_after = bearings[1:][first_points].tolist()

    steps = []
    for stage, location, before, after in zip(stages, locations, bearings_before, bearings_after, strict=True):
        name, ref = name_and_ref(roads, stage.road)
        step = {
            **cost_fields(stage.duration_s, stage.distance_m),
            "mode": mode,
            "driving_side": driving_side,
            "geometry": geometry(_shape(leg, stage), form.geometries),
            "name": name,
            "maneuver": _maneuver(stage, location, before, after),
            "intersections": [_intersection(stage, location, before, after)],
        }
        if ref:
            step["ref"] = ref
        steps.append(step)
    if form.voice_units or form.banners:
        _add_guidance(steps, form, GuidedLeg(roads, leg, stages, ends, mode))
    return steps


def _add_guidance(steps: list[dict[str, Any]], form: Form, leg: GuidedLeg) -> None:
    """Give a leg's steps the fields that Mapbox has added to OSRM's, which navigation SDKs read."""
    for index, (step, stage) in enumerate(zip(steps, leg.stages, strict=True)):
        step["maneuver"]["instruction"] = f"{instruction(leg.roads, leg.breakdown, stage, leg.ends.spoken_goal)}."
        if form.voice_units:
            step["voiceInstructions"] = voice_instructions(leg, index, form.voice_units)
        if form.banners:
            step["bannerInstructions"] = banner_instructions(leg, index)


def _bearings(points: FloatArray) -> Int64Array:
    """Return the direction from each point to the next in whole degrees, with a 0 added at either end."""
    north, east = np.diff(points, axis=0).T
    degrees = np.degrees(np.arctan2(east * np.cos(np.radians(points[0, 0])), north))
    bearings = np.nan_to_num(degrees).round().astype(int) % 360
    return np.concatenate(([0], bearings, [0]))


def _shape(leg: Breakdown, stage: Stage) -> FloatArray:
    """Return a stage's points. The arrival has the leg's last point twice."""
    if stage.last_point > stage.first_point:
        return leg.points[stage.first_point : stage.last_point + 1]
    return leg.points[[-1, -1]]


def _maneuver(stage: Stage, location: list[float], bearing_before: int, bearing_after: int) -> dict[str, Any]:
    maneuver = {
        "location": location,
        "bearing_before": bearing_before,
        "bearing_after": bearing_after,
        "type": stage.kind,
    }
    if stage.modifier:
        maneuver["modifier"] = stage.modifier
    if stage.exit:
        maneuver["exit"] = stage.exit
    return maneuver


def _intersection(stage: Stage, location: list[float], bearing_before: int, bearing_after: int) -> dict[str, Any]:
    """Return the intersection at a stage's maneuver. It lists only the roads that the route uses."""
    bearing_back = (bearing_before + 180) % 360
    if stage.kind == "depart":
        return {"bearings": [bearing_after], "entry": [True], "out": 0, "location": location}
    if stage.kind == "arrive":
        return {"bearings": [bearing_back], "entry": [True], "in": 0, "location": location}
    return {"bearings": [bearing_back, bearing_after], "entry": [False, True], "in": 0, "out": 1, "location": location}
