"""What the commands that ask share: their options, and the way to a map file or to the queue."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jamroute.cli.maps import open_router
from jamroute.messages.errors import RouteError
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.router import Router

_CLASSES = "toll", "motorway", "ferry", "tunnel", "unpaved"


class By(StrEnum):
    TIME = "time"
    DISTANCE = "distance"


Avoid = Annotated[
    list[str] | None, typer.Option(metavar="ROAD", help=f"A road's id, or {', '.join(_CLASSES)}. May be repeated.")
]
MapFile = Annotated[Path | None, typer.Option("--map", help="Answer on this file, not through the queue.")]
Timeout = Annotated[float, typer.Option(envvar="JAMROUTE_TIMEOUT", help="Seconds to wait for a worker.")]


@dataclass
class Desk:
    """On a map file, `vehicles` are loaded and the first is meant."""

    map_path: Path | None = None
    redis: str | None = None
    timeout_s: float = 60.0
    profile: Path | None = None
    encoding: str | None = None
    vehicles: list[str] | None = None
    speeds: Path | None = None
    traffic: list[Path] | None = None

    @cached_property
    def router(self) -> "Router | None":
        if self.map_path is None:
            return None
        router = open_router(self.map_path, self.profile, self.encoding, self.vehicles, self.speeds)
        for path in self.traffic or ():
            import_module("jamroute.producer.commands").apply_file(router, path, self.encoding)
        return router

    def zone(self) -> tzinfo:
        from jamroute.bus.status import fetch_status
        from jamroute.files.times import zone_of_map

        return self.router.zone if self.router else zone_of_map(options.connect(self.redis).run(fetch_status()).map)

    def time(self, text: str, name: str) -> float:
        from jamroute.files.times import Times

        seconds = (times := Times(zone=self.zone)).read(text.strip(), name)
        if times.assumed_zone:
            terminal.warn(f"{text.strip()} is read in the map's time zone, {times.assumed_zone}.")
        return seconds

    def ask(
        self, kind: str, fields: dict[str, Any], depart_at: str | None = None, avoid: list[str] | None = None
    ) -> Any:
        from jamroute.client import Client

        if depart_at:
            fields = fields | {"depart_at": self.time(depart_at, "--depart-at")}
        if avoid:
            fields = fields | {"avoid": [{"class" if item in _CLASSES else "road": item.strip()} for item in avoid]}
        if self.router:
            return self.router.ask(kind, fields)
        with Client(options.connect(self.redis).url) as client:
            return client.ask(
                kind, fields | ({"vehicle": self.vehicles[0]} if self.vehicles else {}), timeout=self.timeout_s
            )


def read_place(text: str) -> dict[str, Any]:
    if pair := re.fullmatch(r"\s*([+-]?\d*\.?\d+)\s*,\s*([+-]?\d*\.?\d+)\s*", text):
        return {"lat": float(pair[1]), "lon": float(pair[2])}
    return {"node": text.strip()}


@contextmanager
def errors_as_json(as_json: bool) -> Iterator[None]:
    try:
        yield
    except RouteError as error:
        if as_json:
            terminal.print_json(error.to_dict())
        raise
