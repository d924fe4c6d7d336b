"""A route's steps, each with an English sentence."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.directions.breakdown import Strip
from jamroute.directions.maneuvers import KINDS, NOTICES, maneuvers, modifier
from jamroute.messages.answers import Step
from jamroute.places.locations import Location
from jamroute.roads.geometry import bearing
from jamroute.roads.roadmap import RoadMap

_COMPASS = "north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest"
_ORDINALS = "first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"


class Stage(NamedTuple):
    """From one maneuver up to the next."""

    first: int  # of the strip's points
    last: int
    kind: str
    modifier: str | None
    exit: int | None
    road: int  # whose name it bears
    seconds: float
    metres: float


def stages_of(roads: RoadMap, strip: Strip, *, notices: bool) -> list[Stage]:
    """With `notices`, also those that ask for no decision: a new name, and leaving a roundabout."""
    segments, arc = strip.segments, roads.segments.arc[strip.segments]
    begins = np.flatnonzero(np.append(True, (arc[1:] != arc[:-1]) | (segments[1:] < segments[:-1])))
    first, road = begins.tolist(), roads.arcs.road[arc[begins]].tolist()
    rows: list[tuple[int, str, str | None, int | None, int]] = [(0, "depart", None, None, road[0])]
    rows += [
        (first[position], KINDS[kind], modifier(angle), exit_number or None, road[named])
        for position, kind, angle, exit_number, named in maneuvers(roads, arc[begins])
        if notices or kind < NOTICES
    ]
    seconds, metres = np.add.reduceat(strip.costs, [row[0] for row in rows], axis=1).tolist()
    rows.append((len(segments), "arrive", None, None, road[-1]))
    stages = [
        Stage(row[0], after[0], *row[1:], seconds[at], metres[at]) for at, (row, after) in enumerate(pairwise(rows))
    ]
    return [*stages, Stage(len(segments), *rows[-1], 0.0, 0.0)]


def standing(roads: RoadMap, location: Location) -> Strip:
    """For a leg that goes nowhere."""
    spots = location.leaving or location.arriving
    return Strip(
        np.array([spots[0].segment if spots else 0], np.int32),
        np.array([[location.lat, location.lon]] * 2),
        np.zeros((2, 1)),
    )


def names_of(roads: RoadMap, road: int) -> tuple[str, str]:
    """Its name and its number."""
    network = roads.network
    return network.street_names[network.street.item(road)], network.street_names[network.ref.item(road)] if len(
        network.ref
    ) else ""


def steps_of(roads: RoadMap, strips: Sequence[Strip]) -> Iterator[list[Step]]:
    """For each leg."""
    for number, strip in enumerate(strips, 1):
        steps, goal = list[Step](), "your destination" if number == len(strips) else f"stop {number}"
        for stage in stages_of(roads, strip, notices=False):
            (lat, lon), (name, ref) = strip.points[stage.first].tolist(), names_of(roads, stage.road)
            street = name if ref in ("", name) else f"{name} ({ref.replace(';', ', ')})"
            sentence = f"Arrive at {goal}" if stage.kind == "arrive" else _sentence(stage, street, strip)
            steps.append(
                Step(
                    maneuver=stage.kind,
                    modifier=stage.modifier,
                    exit=stage.exit,
                    street=name,
                    instruction=f"{sentence}.",
                    lat=None if math.isnan(lat) else round(lat, 7),
                    lon=None if math.isnan(lon) else round(lon, 7),
                    distance_m=round(stage.metres, 2),
                    duration_s=round(stage.seconds, 3),
                )
            )
        yield steps


def _sentence(stage: Stage, street: str, strip: Strip) -> str:
    way, onto = stage.modifier or "", street and f" onto {street}"
    side = way.rpartition(" ")[2]
    turn = {"straight": "go straight on", "uturn": "turn round"}.get(way) or f"turn {way}".replace(
        "turn slight", "bear"
    )
    on_the_side = f" on the {side}" if side in ("left", "right") else ""
    match stage.kind:
        case "depart":
            heading = bearing(*strip.points[0].tolist(), *strip.points[1].tolist())
            return ("Set off" if math.isnan(heading) else f"Head {_COMPASS[round(heading / 45) % 8]}") + (
                street and f" on {street}"
            )
        case "roundabout" if stage.exit:
            which = f"the {_ORDINALS[stage.exit - 1]} exit" if stage.exit <= len(_ORDINALS) else f"exit {stage.exit}"
            return f"At the roundabout, take {which}{onto}"
        case "roundabout":
            return "Enter the roundabout"
        case "on ramp" | "off ramp":
            return f"Take the {'ramp' if stage.kind == 'on ramp' else 'exit'}{on_the_side}{onto}"
        case "fork":
            return f"Keep {side}{onto}"
        case "merge":
            return f"Merge{onto}"
        case "end of road":
            return f"At the end of the road, {turn}{onto}"
        case "continue":
            return turn.capitalize() + (street and f" to stay on {street}")
    return turn.capitalize() + onto
