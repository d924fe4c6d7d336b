"""A leg's steps and annotations, from the worker's account of its segments."""

from collections import Counter
from itertools import pairwise
from typing import Any

from .shapes import Point, bearing, encode, location

Detail = dict[str, Any]

_STRAIGHT, _TURN, _SHARP, _ROUND = 20, 50, 130, 170  # degrees


def costs(seconds: float, metres: float) -> dict[str, float]:
    return {"duration": round(seconds, 1), "weight": round(seconds, 1), "distance": round(metres, 1)}


def standstill(point: Point, street: str) -> Detail:
    return {"points": [point, point], "nodes": [], "seconds": [0], "metres": [0], "streets": [street], "choices": [0]}


def summary(detail: Detail) -> str:
    """The two longest streets, in driving order."""
    lengths: Counter[str] = Counter()
    for street, metres in zip(detail["streets"], detail["metres"], strict=True):
        lengths[street] += metres
    del lengths[""]
    longest = dict(lengths.most_common(2))
    return ", ".join(street for street in lengths if street in longest)


def annotation(detail: Detail, wanted: set[str]) -> dict[str, Any]:
    seconds = [round(value, 1) for value in detail["seconds"]]
    everything = {
        "distance": [round(value, 2) for value in detail["metres"]],
        "duration": seconds,
        "weight": seconds,
        "speed": [round(m / s, 1) if s else 0 for m, s in zip(detail["metres"], detail["seconds"], strict=True)],
        "nodes": node_numbers(detail["nodes"]),
    }
    return {name: values for name, values in everything.items() if name in wanted or "true" in wanted}


def node_numbers(ids: list[str]) -> list[int]:
    """OSRM's are integers. An id that is none is given as 0."""
    return [int(text) if text.removeprefix("-").isdecimal() and len(text) < 19 else 0 for text in ids]


def steps(detail: Detail, geometries: str) -> list[dict[str, Any]]:
    """A step begins where the street's name changes, or where the route turns and could have gone another way."""
    points, streets = detail["points"], detail["streets"]
    bearings = [0]
    for start, end in pairwise(points):
        bearings.append(bearings[-1] if start == end else bearing(start, end))
    bearings.append(0)  # so that bearings[n] leads up to point n, and bearings[n + 1] away from it

    maneuvers: dict[int, dict[str, str]] = {0: {"type": "depart"}}
    for at in range(1, len(streets)):
        angle = (bearings[at + 1] - bearings[at] + 180) % 360 - 180
        renamed, chosen = streets[at] != streets[at - 1], detail["choices"][at - 1] > 1
        if (chosen and abs(angle) >= (_STRAIGHT if renamed else _TURN)) or (
            detail["choices"][at - 1] and abs(angle) >= _ROUND
        ):
            maneuvers[at] = {"type": "turn" if renamed or not streets[at] else "continue", "modifier": _modifier(angle)}
        elif renamed and streets[at]:
            maneuvers[at] = {"type": "new name", "modifier": _modifier(angle)}
    maneuvers[len(streets)] = {"type": "arrive"}

    return [
        {
            **costs(sum(detail["seconds"][at:until]), sum(detail["metres"][at:until])),
            "geometry": encode(points[at : until + 1] if until > at else [points[at]] * 2, geometries),
            "name": streets[min(at, len(streets) - 1)],
            "mode": "driving",
            "driving_side": "right",
            "maneuver": {
                "location": location(points[at]),
                "bearing_before": bearings[at],
                "bearing_after": bearings[at + 1],
                **maneuvers[at],
            },
            "intersections": [_intersection(points[at], bearings[at], bearings[at + 1], maneuvers[at]["type"])],
        }
        for at, until in pairwise([*maneuvers, len(streets)])
    ]


def _modifier(angle: int) -> str:
    side = "right" if angle > 0 else "left"
    for limit, name in ((_STRAIGHT, "straight"), (_TURN, f"slight {side}"), (_SHARP, side), (_ROUND, f"sharp {side}")):
        if abs(angle) < limit:
            return name
    return "uturn"


def _intersection(point: Point, before: int, after: int, kind: str) -> dict[str, Any]:
    """Only the roads that the route uses are listed."""
    arms = {"in": (before + 180) % 360, "out": after}
    arms.pop({"depart": "in", "arrive": "out"}.get(kind, ""), None)
    entry = [name == "out" or kind == "arrive" for name in arms]
    return {
        "location": location(point),
        "bearings": list(arms.values()),
        "entry": entry,
        **{n: i for i, n in enumerate(arms)},
    }
