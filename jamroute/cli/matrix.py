"""`jamroute matrix`."""

from pathlib import Path
from typing import Annotated

import typer

from jamroute.cli.maps import open_router
from jamroute.cli.route_table import distance, duration
from jamroute.cli.routes import Avoid, By, errors_as_json, read_place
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
    map_path: Annotated[Path | None, typer.Option("--map", help="Answer on this file, not through the queue.")] = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    vehicles: options.Vehicles = None,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """Times and distances from every origin to every destination."""
    from jamroute.client import Client

    destinations = to or origins
    request = {"origins": list(map(read_place, origins)), "destinations": list(map(read_place, destinations))}
    request |= {"avoid": [{"road": road.strip()} for road in avoid or ()]}
    fields = {**request, "by": str(by), "partial": partial}
    with errors_as_json(as_json):
        if map_path:
            answer: Matrix = open_router(map_path, profile, encoding, vehicles).ask("matrix", fields)
        else:
            with Client(options.connect(redis).url) as client:
                answer = client.ask("matrix", fields)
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
