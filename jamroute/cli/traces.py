"""`jamroute match`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from jamroute.cli.asking import Desk, MapFile, errors_as_json
from jamroute.cli.route_table import distance, outline
from jamroute.messages.answers import Matched
from jamroute.program import options, terminal


def match(
    traces: Annotated[Path, typer.Argument(metavar="TRACES", help="CSV with trace, time, lat and lon, or GPX.")],
    vehicles: options.Vehicles = None,
    map_path: MapFile = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """The roads that traces were driven along. With --json, a line for each trace."""
    import numpy as np

    from jamroute.learning.traces import TraceReader

    desk = Desk(map_path, redis, profile=profile, encoding=encoding, vehicles=vehicles)
    reader = TraceReader(desk.zone, encoding)
    for number, trace in enumerate(reader.read(traces), 1):
        rows = np.column_stack(np.broadcast_arrays(*trace)).tolist()
        fixes = [
            {name: value for name, value in zip(trace._fields, row, strict=True) if not math.isnan(value)}
            for row in rows
        ]
        with errors_as_json(as_json):
            matched: Matched = desk.ask("match", {"fixes": fixes})
        if as_json:
            terminal.print_json(matched.to_dict())
            continue
        pieces = "; ".join(f"{distance(route.distance_m)}: {outline(route)}" for route in matched.routes)
        terminal.say(
            f"Trace {number}, {sum(map(bool, matched.fixes))} of {len(fixes)} fixes. {pieces or 'No road fits.'}"
        )
    for warning in reader.warnings:
        terminal.warn(f"{warning}.")
