"""`jamroute reach` and `jamroute search`."""

from typing import Annotated

import typer

from jamroute.cli.asking import Avoid, Desk, MapFile, errors_as_json, read_place
from jamroute.program import options, terminal


def reach(
    origin: Annotated[str, typer.Argument(metavar="FROM", help="LAT,LON or a node id.")],
    within_s: Annotated[
        list[float], typer.Option("--within", "--within-s", metavar="S", help="Seconds. May be repeated.")
    ],
    avoid: Avoid = None,
    depart_at: options.DepartAt = None,
    vehicles: options.Vehicles = None,
    map_path: MapFile = None,
    speeds: options.Speeds = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole answer, not only its areas.")] = False,
) -> None:
    """Print the areas that can be reached within some times, as GeoJSON."""
    desk = Desk(map_path, redis, profile=profile, encoding=encoding, vehicles=vehicles, speeds=speeds)
    with errors_as_json(as_json):
        reached = desk.ask("reach", {"origin": read_place(origin), "within_s": within_s}, depart_at, avoid)
    terminal.print_json(reached.to_dict() if as_json else reached.areas)


def search(
    words: Annotated[list[str], typer.Argument(metavar="WORDS...")],
    map_path: MapFile = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """Find streets, addresses and named places."""
    with errors_as_json(as_json):
        found = Desk(map_path, redis, encoding=encoding).ask("search", {"q": " ".join(words)})
    if as_json:
        terminal.print_json(found.to_dict())
    elif found.places:
        terminal.print_table(
            ["Name", "At"], [(place["name"], f"{place['lat']:.6f},{place['lon']:.6f}") for place in found.places]
        )
    else:
        terminal.say("Nothing on the map has that name.")
