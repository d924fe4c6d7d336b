"""The command `jamroute match`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jamroute.cli.request_options import MapFile
from jamroute.cli.request_sender import RequestSender, errors_as_json
from jamroute.cli.route_table import outline
from jamroute.cli.units import format_distance
from jamroute.messages.answers import Matched
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.learning.traces import Trace


def match(
    traces: Annotated[Path, typer.Argument(metavar="TRACES", help="A CSV, JSON, GPX, TCX, FIT or .rec file.")],
    vehicles: options.Vehicles = None,
    map_path: MapFile = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """The roads that traces were driven along. With --json, a line for each trace."""
    from jamroute.learning.traces import TraceReader

    sender = RequestSender(map_path, redis, profile=profile, encoding=encoding, vehicles=vehicles)
    reader = TraceReader(sender.map_zone, encoding)
    for number, trace in enumerate(reader.read(traces), 1):
        fixes = _fixes_of(trace)
        with errors_as_json(as_json):
            matched: Matched = sender.ask("match", {"fixes": fixes})
        if as_json:
            terminal.print_json(matched.to_dict())
        else:
            _print_match(number, matched, len(fixes))
    for warning in reader.warnings:
        terminal.warn(f"{warning}.")


def _fixes_of(trace: "Trace") -> list[dict[str, float]]:
    """Return a trace's columns as the fixes of a request. A value that is unknown, which is NaN, is left out."""
    import numpy as np

    columns = np.broadcast_arrays(trace.time, trace.lat, trace.lon, trace.accuracy_m)
    fixes = []
    for row in np.column_stack(columns).tolist():
        cells = zip(("time", "lat", "lon", "accuracy_m"), row, strict=True)
        fixes.append({name: value for name, value in cells if not math.isnan(value)})
    return fixes


def _print_match(number: int, matched: Matched, fix_count: int) -> None:
    matched_count = sum(1 for fix in matched.fixes if fix)
    pieces = "; ".join(f"{format_distance(route.distance_m)}: {outline(route)}" for route in matched.routes)
    terminal.say(f"Trace {number}, {matched_count} of {fix_count} fixes. {pieces or 'No road fits.'}")
