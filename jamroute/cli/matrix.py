"""The command `jamroute matrix`."""

from typing import Annotated

import typer

from jamroute.cli.request_options import Avoid, ByChoice, Departure, Freeze, MapFile, MaxWait, read_place
from jamroute.cli.request_sender import RequestSender, errors_as_json
from jamroute.cli.units import format_distance, format_duration
from jamroute.messages.answers import Matrix
from jamroute.program import options, terminal


def matrix(
    origins: Annotated[list[str], typer.Argument(metavar="PLACE...", help="The origins: LAT,LON or node ids.")],
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="PLACE", help="A destination. May be repeated.", show_default="the origins"),
    ] = None,
    by: ByChoice = ByChoice.TIME,
    avoid: Avoid = None,
    partial: Annotated[bool, typer.Option("--partial", help="Leave a place off the map empty, and go on.")] = False,
    depart_at: options.DepartAt = None,
    freeze: Freeze = None,
    max_wait: MaxWait = None,
    vehicles: options.Vehicles = None,
    map_path: MapFile = None,
    speeds: options.Speeds = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """Times and distances from every origin to every destination."""
    sender = RequestSender(map_path, redis, profile=profile, encoding=encoding, vehicles=vehicles, speeds=speeds)
    destinations = to or origins
    request = {
        "origins": [read_place(text) for text in origins],
        "destinations": [read_place(text) for text in destinations],
        "by": str(by),
        "partial": partial,
    }
    with errors_as_json(as_json):
        answer: Matrix = sender.ask("matrix", request, Departure(depart_at, avoid, freeze, max_wait))
    if as_json:
        terminal.print_json(answer.to_dict())
    else:
        _print_matrix(answer, origins, destinations)


def _print_matrix(answer: Matrix, origins: list[str], destinations: list[str]) -> None:
    headers = [f">To {terminal.printable(destination.strip())}" for destination in destinations]
    rows = []
    for origin, durations_s, distances_m in zip(origins, answer.durations_s, answer.distances_m, strict=True):
        cells = map(_format_cell, durations_s, distances_m)
        rows.append([origin.strip(), *cells])
    terminal.print_table(["From", *headers], rows)
    if answer.unplaced:
        terminal.warn(f"Not on the map: {', '.join(answer.unplaced)}.")


def _format_cell(duration_s: float | None, distance_m: float | None) -> str:
    if duration_s is None or distance_m is None:
        return "no route"
    return f"{format_duration(duration_s)}, {format_distance(distance_m)}"
