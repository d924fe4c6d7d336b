"""The options that the commands which send a request share, and how their text becomes a request's fields."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from jamroute.messages.errors import InputError

_ROAD_CLASSES = "toll", "motorway", "ferry", "tunnel", "unpaved"
SECONDS_PER_UNIT = {"s": 1, "sec": 1, "min": 60, "h": 3_600}


class ByChoice(StrEnum):
    """The values of `--by`: what makes one route better than another."""

    TIME = "time"
    DISTANCE = "distance"


class Departure(NamedTuple):
    """The options that say when a request sets off and what it keeps out of, as the user typed them."""

    depart_at: str | None = None
    avoid: list[str] | None = None
    freeze: bool | None = None
    max_wait: str | None = None
    arrive_by: str | None = None


ArriveBy = Annotated[
    str | None, typer.Option(metavar="TIME", help="Leave as late as will do. Without a zone, it is in the map's.")
]
Freeze = Annotated[
    bool | None,
    typer.Option("--freeze/--no-freeze", help="Keep the conditions of the departure. Only a matrix does by default."),
]
MaxWait = Annotated[
    str | None,
    typer.Option("--max-wait", "--max-wait-s", metavar="S", help="Wait so long for a closure to end: 90, 5min."),
]
Avoid = Annotated[
    list[str] | None, typer.Option(metavar="ROAD", help=f"A road's id, or {', '.join(_ROAD_CLASSES)}. May be repeated.")
]
MapFile = Annotated[Path | None, typer.Option("--map", help="Answer on this file, not through the queue.")]
Timeout = Annotated[float, typer.Option(envvar="JAMROUTE_TIMEOUT", help="Seconds to wait for a worker.")]


def read_place(text: str) -> dict[str, Any]:
    """Return the place that LAT,LON means. Any other text is a node's id."""
    pair = re.fullmatch(r"\s*([+-]?\d*\.?\d+)\s*,\s*([+-]?\d*\.?\d+)\s*", text)
    if pair:
        return {"lat": float(pair[1]), "lon": float(pair[2])}
    return {"node": text.strip()}


def split_unit(text: str) -> tuple[float, str] | None:
    """Return the number and the unit, which may be empty, in a text such as "2min". None if it is no such text."""
    parts = re.fullmatch(r"\s*(\d*\.?\d+)\s*(%|[a-z]*)\s*", text.lower())
    return parts and (float(parts[1]), parts[2])


def read_seconds(text: str, option_name: str) -> float:
    """Return the seconds that a text such as "90" or "5min" means."""
    number, unit = split_unit(text) or (0.0, "?")
    if unit and unit not in SECONDS_PER_UNIT:
        raise InputError(f"{option_name} is {text.strip()!r}; expected a time such as 90, 5min or 1h.")
    return number * SECONDS_PER_UNIT.get(unit, 1)


def read_avoid(text: str) -> dict[str, str]:
    """Return what one `--avoid` means: a class of roads if it names one, and otherwise a road's id."""
    field = "class" if text in _ROAD_CLASSES else "road"
    return {field: text.strip()}
