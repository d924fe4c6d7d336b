"""The options that the commands which send a request share, and how their text becomes a request's fields."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

_ROAD_CLASSES = "toll", "motorway", "ferry", "tunnel", "unpaved"


class ByChoice(StrEnum):
    """The values of `--by`: what makes one route better than another."""

    TIME = "time"
    DISTANCE = "distance"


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


def read_avoid(text: str) -> dict[str, str]:
    """Return what one `--avoid` means: a class of roads if it names one, and otherwise a road's id."""
    field = "class" if text in _ROAD_CLASSES else "road"
    return {field: text.strip()}
