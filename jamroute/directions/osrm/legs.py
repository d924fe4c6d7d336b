"""OSRM's routes, legs, steps and annotations."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.directions.breakdown import Strip, joined
from jamroute.directions.osrm.shapes import geometry, simplified
from jamroute.directions.steps import Stage, names_of, stages_of
from jamroute.messages.osrm import Form
from jamroute.roads.roadmap import RoadMap

_MODES = {(True, "car"): "driving", (False, "bicycle"): "cycling", (False, "car"): "walking"}


def costs(seconds: float, metres: float) -> dict[str, Any]:
    return {"duration": round(seconds, 1), "weight": round(seconds, 1), "distance": round(metres, 1)}


def bare_route(form: Form, points: FloatArray, seconds: float, metres: float) -> dict[str, Any]:
    """With one leg, which says nothing more."""
    route = costs(seconds, metres)
    route |= {"weight_name": "duration", "legs": [route | {"summary": "", "steps": []}]}
    if form.overview != "false":
        route["geometry"] = geometry(simplified(points) if form.overview == "simplified" else points, form.geometries)
    return route


def full_route(roads: RoadMap, form: Form, strips: Sequence[Strip]) -> dict[str, Any]:
    totals = [strip.costs.sum(axis=1).tolist() for strip in strips]
    route = bare_route(form, joined(strips).points, *map(sum, zip(*totals, strict=True)))
    route["legs"] = [costs(*total) | {"summary": "", "steps": []} for total in totals]
    for leg, strip in zip(route["legs"], strips, strict=True):
        if form.steps:
            stages = stages_of(roads, strip, notices=True)
            leg["steps"] = _steps(roads, strip, stages, form.geometries)
            leg["summary"] = _summary(leg["steps"])
        if form.annotations:
            leg["annotation"] = _annotation(roads, strip, form.annotations)
    return route


def node_numbers(ids: list[str]) -> list[int]:
    """OSRM's are integers. An id that is none is given as 0."""
    return [int(text) if text.removeprefix("-").isdecimal() and len(text) < 19 else 0 for text in ids]


def _summary(steps: list[dict[str, Any]]) -> str:
    """The two longest streets, in driving order."""
    lengths: Counter[str] = Counter()
    for step in steps:
        lengths[step["name"]] += step["distance"]
    del lengths[""]
    longest = dict(lengths.most_common(2))
    return ", ".join(street for street in lengths if street in longest)


def _annotation(roads: RoadMap, strip: Strip, wanted: list[str]) -> dict[str, Any]:
    seconds, metres = strip.costs
    nodes = np.append(roads.segments.tail[strip.segments[:1]], roads.segments.head[strip.segments])
    everything = {
        "distance": metres.round(2).tolist(),
        **dict.fromkeys(("duration", "weight"), seconds.round(1).tolist()),
        "speed": (metres / np.maximum(seconds, 1e-9)).round(1).tolist(),
        "nodes": node_numbers(roads.network.node_ids.take(nodes)),
    }
    return {name: values for name, values in everything.items() if name in wanted or "true" in wanted}


def _steps(roads: RoadMap, strip: Strip, stages: list[Stage], geometries: str) -> list[dict[str, Any]]:
    """An intersection lists only the roads that the route uses."""
    points, vehicle, steps = strip.points, roads.network.vehicle, []
    north, east = np.diff(points, axis=0).T
    bearings = (
        np.nan_to_num(np.degrees(np.arctan2(east * np.cos(np.radians(points[0, 0])), north))).round().astype(int) % 360
    )
    at = [stage.first for stage in stages]
    around = np.concatenate(([0], bearings, [0]))
    shared = {
        "mode": _MODES.get((vehicle.motor, vehicle.turns), "driving"),
        "driving_side": "left" if roads.network.keeps_left else "right",
    }
    for stage, location, before, after in zip(
        stages, points[at, ::-1].round(6).tolist(), around[at].tolist(), around[1:][at].tolist(), strict=True
    ):
        maneuver = {"location": location, "bearing_before": before, "bearing_after": after, "type": stage.kind}
        if stage.modifier:
            maneuver["modifier"] = stage.modifier
            crossing = {"bearings": [(before + 180) % 360, after], "entry": [False, True], "in": 0, "out": 1}
        elif stage.kind == "depart":
            crossing = {"bearings": [after], "entry": [True], "out": 0}
        else:
            crossing = {"bearings": [(before + 180) % 360], "entry": [True], "in": 0}
        if stage.exit:
            maneuver["exit"] = stage.exit
        crossing["location"], (name, ref) = location, names_of(roads, stage.road)
        shape = geometry(
            points[stage.first : stage.last + 1] if stage.last > stage.first else points[[-1, -1]], geometries
        )
        steps.append(
            {
                **costs(stage.seconds, stage.metres),
                **shared,
                "geometry": shape,
                "name": name,
                "maneuver": maneuver,
                "intersections": [crossing],
            }
        )
        if ref:
            steps[-1]["ref"] = ref
    return steps
