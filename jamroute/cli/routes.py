"""`jamroute route` and `jamroute ask`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from jamroute.cli.maps import open_router
from jamroute.cli.route_table import print_answer
from jamroute.messages.answers import Answer
from jamroute.messages.errors import InputError, RouteError
from jamroute.program import options, terminal

_UNITS = {
    **dict.fromkeys(("s", "sec"), ("time", 1)),
    **{"min": ("time", 60), "h": ("time", 3600), "m": ("distance", 1), "km": ("distance", 1000)},
}


class By(StrEnum):
    TIME = "time"
    DISTANCE = "distance"


Origin = Annotated[str, typer.Argument(metavar="FROM", help="LAT,LON or a node id.")]
Destination = Annotated[str, typer.Argument(metavar="TO", help="LAT,LON or a node id.")]
K = Annotated[int | None, typer.Option("--k", "-k", help="At most this many routes.")]
Within = Annotated[str | None, typer.Option(metavar="E", help="Every route within E of the best: 60, 2min, 1km, 10%.")]
Measure = Annotated[By | None, typer.Option(help="Default: time, or distance if E is in m or km.")]
Overlap = Annotated[float | None, typer.Option(help="Distinct alternatives: the most that two may share, 0 to 1.")]
Via = Annotated[list[str] | None, typer.Option(metavar="PLACE", help="Pass here. May be repeated.")]
Avoid = Annotated[list[str] | None, typer.Option(metavar="ROAD", help="A road's id. May be repeated.")]
Heading = Annotated[float | None, typer.Option(help="The direction that the vehicle faces, in degrees from north.")]


def route(
    map_path: options.Map,
    origin: Origin,
    destination: Destination,
    k: K = None,
    within: Within = None,
    by: Measure = None,
    heading: Heading = None,
    max_overlap: Overlap = None,
    via: Via = None,
    avoid: Avoid = None,
    traffic: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Reports to apply first.")] = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    vehicles: options.Vehicles = None,
    as_json: options.Json = False,
) -> None:
    """Answer one request on a map file, with no Redis."""
    with errors_as_json(as_json):
        request = _request(origin, destination, k, within, by, heading) | _detours(max_overlap, via, avoid)
        router = open_router(map_path, profile, encoding, vehicles)
        for path in traffic or ():
            import_module("jamroute.producer.commands").apply_file(router, path, encoding)
        _show(router.route(**request), request, as_json)


def ask(
    origin: Origin,
    destination: Destination,
    k: K = None,
    within: Within = None,
    by: Measure = None,
    heading: Heading = None,
    max_overlap: Overlap = None,
    via: Via = None,
    avoid: Avoid = None,
    timeout: Annotated[float, typer.Option(envvar="JAMROUTE_TIMEOUT", help="Seconds to wait for a worker.")] = 5,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """Answer one request through the queue."""
    from jamroute.client import Client

    with errors_as_json(as_json):
        request = _request(origin, destination, k, within, by, heading) | _detours(max_overlap, via, avoid)
        with Client(options.connect(redis).url) as client:
            _show(client.route(**request, timeout=timeout), request, as_json)


def _request(
    origin: str, destination: str, k: int | None, within: str | None, by: By | None, heading: float | None
) -> dict[str, Any]:
    request: dict[str, Any] = {
        "origin": read_place(origin),
        "destination": read_place(destination),
        "k": k,
        "by": by or "time",
    }
    if heading is not None:
        request["origin"]["heading"] = heading
    if within is not None:
        request |= _bound(within, by)
    return request | {"by": str(request["by"])}


def _detours(max_overlap: float | None, via: list[str] | None, avoid: list[str] | None) -> dict[str, Any]:
    roads = [{"road": road.strip()} for road in avoid or ()]
    return {"max_overlap": max_overlap, "via": [read_place(place) for place in via or ()], "avoid": roads}


def read_place(text: str) -> dict[str, Any]:
    if pair := re.fullmatch(r"\s*([+-]?\d*\.?\d+)\s*,\s*([+-]?\d*\.?\d+)\s*", text):
        return {"lat": float(pair[1]), "lon": float(pair[2])}
    return {"node": text.strip()}


def _bound(text: str, by: By | None) -> dict[str, Any]:
    parts = re.fullmatch(r"\s*(\d*\.?\d+)\s*(%|[a-z]*)\s*", text.lower())
    if parts is None or parts[2] not in ("", "%", *_UNITS):
        raise InputError(f"--within is {text.strip()!r}; expected a bound such as 60, 2min, 1km or 10%.")
    amount, unit = float(parts[1]), parts[2]
    if unit not in _UNITS:
        return {"within_percent" if unit else "within": amount}
    measure, factor = _UNITS[unit]
    if by not in (None, measure):
        raise InputError(f"--within {text} is a {measure}, but --by is {by}.")
    return {"within": amount * factor, "by": measure}


@contextmanager
def errors_as_json(as_json: bool) -> Iterator[None]:
    try:
        yield
    except RouteError as error:
        if as_json:
            terminal.print_json(error.to_dict())
        raise


def _show(answer: Answer, request: dict[str, Any], as_json: bool) -> None:
    if as_json:
        terminal.print_json(answer.to_dict())
        return
    print_answer(answer, request["by"])
    if not answer.complete:
        terminal.say("More routes qualify than are listed. These are the best; a larger --k may list more.")
