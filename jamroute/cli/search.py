"""The command `jamroute search`."""

from typing import Annotated

import typer

from jamroute.cli.request_options import MapFile
from jamroute.cli.request_sender import RequestSender, errors_as_json
from jamroute.program import options, terminal


def search(
    words: Annotated[list[str], typer.Argument(metavar="WORDS...")],
    map_path: MapFile = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """Find streets, addresses and named places."""
    sender = RequestSender(map_path, redis, encoding=encoding)
    with errors_as_json(as_json):
        found = sender.ask("search", {"q": " ".join(words)})
    if as_json:
        terminal.print_json(found.to_dict())
    elif found.places:
        rows = [(place["name"], f"{place['lat']:.6f},{place['lon']:.6f}") for place in found.places]
        terminal.print_table(["Name", "At"], rows)
    else:
        terminal.say("Nothing on the map has that name.")
