"""The command `jamroute reach`."""

from typing import Annotated

import typer

from jamroute.cli.request_options import Avoid, Departure, Freeze, MapFile, MaxWait, read_place
from jamroute.cli.request_sender import RequestSender, errors_as_json
from jamroute.program import options, terminal


def reach(
    origin: Annotated[str, typer.Argument(metavar="FROM", help="LAT,LON or a node id.")],
    within_s: Annotated[
        list[float], typer.Option("--within", "--within-s", metavar="S", help="Seconds. May be repeated.")
    ],
    avoid: Avoid = None,
    depart_at: options.DepartAt = None,
    freeze: Freeze = None,
    max_wait: MaxWait = None,
    vehicles: options.Vehicles = None,
    map_path: MapFile = None,
    speeds: options.Speeds = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole answer, not only its areas.")] = False,
) -> None:
    """Print the areas that can be reached within some times, as GeoJSON."""
    sender = RequestSender(map_path, redis, profile=profile, encoding=encoding, vehicles=vehicles, speeds=speeds)
    request = {"origin": read_place(origin), "within_s": within_s}
    with errors_as_json(as_json):
        reached = sender.ask("reach", request, Departure(depart_at, avoid, freeze, max_wait))
    terminal.print_json(reached.to_dict() if as_json else reached.areas)
