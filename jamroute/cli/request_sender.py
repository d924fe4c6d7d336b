"""A command's way to its answer: from a map file in this process, or from the workers through the queue."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jamroute.cli.maps import open_router
from jamroute.cli.request_options import Departure, read_avoid, read_seconds
from jamroute.messages.errors import RouteError
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.router import Router


@dataclass
class RequestSender:
    """The sender of a command's requests: to the map file if there is one, and otherwise to the queue in Redis.

    Requests are for the first of `vehicles`. On a map file, all of them are loaded.
    """

    map_path: Path | None = None
    redis: str | None = None
    timeout_s: float = 60.0
    profile: Path | None = None
    encoding: str | None = None
    vehicles: list[str] | None = None
    speeds: Path | None = None
    traffic: list[Path] | None = None  # files of reports, which are applied to the map file before any request
    _has_named_zone: bool = field(default=False, init=False)

    def ask(self, kind: str, fields: dict[str, Any], departure: Departure | None = None) -> Any:
        """Return the answer to a request."""
        from jamroute.client import Client

        request = fields | self._fields_of(departure or Departure())
        if self._router:
            return self._router.ask(kind, request)
        if self.vehicles:
            request["vehicle"] = self.vehicles[0]
        with Client(options.connect(self.redis).url) as client:
            return client.ask(kind, request, timeout=self.timeout_s)

    def map_zone(self) -> tzinfo:
        """Return the time zone of the map file, or else of the published map."""
        from jamroute.bus.status import fetch_status
        from jamroute.files.times import zone_of_map

        if self._router:
            return self._router.zone
        status = options.connect(self.redis).run(fetch_status())
        return zone_of_map(status.map)

    def read_time(self, text: str, option_name: str, day_of: str | None = None) -> float:
        """Return a typed time as epoch seconds. One without a zone is read in the map's zone, with a warning.

        A time of day alone is on the day of another typed time, `day_of`, or else today.
        """
        from jamroute.files.times import Times

        text = text.strip()
        if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
            day = self.read_time(day_of, "the departure") if day_of else time.time()
            text = f"{datetime.fromtimestamp(day, self.map_zone()):%Y-%m-%d} {text}"
        times = Times(zone=self.map_zone)
        seconds = times.read(text, option_name)
        if times.assumed_zone and not self._has_named_zone:
            self._has_named_zone = True
            terminal.warn(f"{text} is read in the map's time zone, {times.assumed_zone}.")
        return seconds

    def _fields_of(self, departure: Departure) -> dict[str, Any]:
        """Return the fields of a request that some options stand for. One that was not given is left out."""
        fields: dict[str, Any] = {}
        if departure.depart_at:
            fields["depart_at"] = self.read_time(departure.depart_at, "--depart-at")
        if departure.arrive_by:
            fields["arrive_by"] = self.read_time(departure.arrive_by, "--arrive-by")
        if departure.avoid:
            fields["avoid"] = [read_avoid(text) for text in departure.avoid]
        if departure.freeze is not None:
            fields["freeze"] = departure.freeze
        if departure.max_wait:
            fields["max_wait_s"] = read_seconds(departure.max_wait, "--max-wait")
        return fields

    @cached_property
    def _router(self) -> "Router | None":
        """The router on the map file, which is opened on first use. It is None without a map file."""
        if self.map_path is None:
            return None
        router = open_router(self.map_path, self.profile, self.encoding, self.vehicles, self.speeds)
        for path in self.traffic or ():
            # The producer is imported by name, because the library does not import the programs.
            import_module("jamroute.producer.commands").apply_file(router, path, self.encoding)
        return router


@contextmanager
def errors_as_json(as_json: bool) -> Iterator[None]:
    """With `--json`, print a RouteError from the block as JSON. The error is raised in either case."""
    try:
        yield
    except RouteError as error:
        if as_json:
            terminal.print_json(error.to_dict())
        raise
