"""`jamroute matrix`."""

from typing import Annotated

import typer

from jamroute.cli.asking import Avoid, By, Desk, MapFile, errors_as_json, read_place
from jamroute.cli.route_table import distance, duration
from jamroute.messages.answers import Matrix
from jamroute.program import options, terminal


def matrix(
    origins: Annotated[list[str], typer.Argument(metavar="PLACE...", help="The origins: LAT,LON or node ids.")],
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="PLACE", help="A destination. May be repeated.", show_default="the origins"),
    ] = None,
    by: By = By.TIME,
    avoid: Avoid = None,
    partial: Annotated[bool, typer.Option("--partial", help="Leave a place off the map empty, and go on.")] = False,
    depart_at: options.DepartAt = None,
    vehicles: options.Vehicles = None,
    map_path: MapFile = None,
    speeds: options.Speeds = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """Times and distances from every origin to every destination."""
    desk, destinations = (
        Desk(map_path, redis, profile=profile, encoding=encoding, vehicles=vehicles, speeds=speeds),
        to or origins,
    )
    places = {"origins": list(map(read_place, origins)), "destinations": list(map(read_place, destinations))}
    with errors_as_json(as_json):
        answer: Matrix = desk.ask("matrix", {**places, "by": str(by), "partial": partial}, depart_at, avoid)
    if as_json:
        terminal.print_json(answer.to_dict())
        return
    rows = [
        (origin.strip(), *map(_cell, seconds, metres))
        for origin, seconds, metres in zip(origins, answer.durations_s, answer.distances_m, strict=True)
    ]
    terminal.print_table(["From", *(f">To {terminal.printable(place.strip())}" for place in destinations)], rows)
    if answer.unplaced:
        terminal.warn(f"Not on the map: {', '.join(answer.unplaced)}.")


def _cell(seconds: float | None, metres: float | None) -> str:
    return "no route" if seconds is None or metres is None else f"{duration(seconds)}, {distance(metres)}"
