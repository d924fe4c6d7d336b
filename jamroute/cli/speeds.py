"""`jamroute speeds learn`, `import`, `check` and `load`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jamroute.cli.maps import open_router
from jamroute.messages.errors import InputError
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.router import Router, Trace

MAX_CHECKED = 200_000

Traces = Annotated[
    list[Path], typer.Argument(metavar="TRACES...", help="CSV with trace, time, lat and lon; GPX; or folders of them.")
]
Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="Where to write the speeds.")]
Add = Annotated[bool, typer.Option("--add", help="Add to what FILE holds.")]
Whose = Annotated[
    str | None, typer.Option(metavar="NAME", help="A built-in vehicle or a TOML file.", show_default="car")
]
Before = Annotated[Path | None, typer.Option("--speeds", metavar="FILE", help="Add to the speeds in this file.")]


def learn(
    map_path: options.Map,
    traces: Traces,
    out: Out,
    add: Add = False,
    before: Before = None,
    vehicle: Whose = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
) -> None:
    """Learn typical speeds from couriers' traces."""
    from jamroute.files.text import write_bytes

    router = _open(map_path, profile, encoding, vehicle, before or (out if add and out.exists() else None))
    learner = router.learner()
    for trace in _each_trace(router, traces, encoding):
        learner.add(trace)
    if not learner.used:
        raise InputError(f"None of the {learner.traces:,} traces runs along this map's roads. Are lat and lon swapped?")
    with terminal.meter("Fitting the speeds") as report:
        speeds = learner.finish(report)
    _say_if_replacing(out, add or before is not None)
    write_bytes(speeds.to_bytes(), out)
    terminal.say(
        f"Learnt from {learner.used:,} of {learner.traces:,} traces, {learner.driven_m / 1000:,.0f} km in all."
    )
    terminal.say(f"Wrote {out}, version {speeds.version}. Publish it with `jamroute speeds load {out}`.")


def import_(
    map_path: options.Map,
    tables: Annotated[list[Path], typer.Argument(metavar="CSV...", help="Ours, Uber Movement's or Mapbox's.")],
    out: Out,
    add: Add = False,
    before: Before = None,
    vehicle: Whose = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
) -> None:
    """Make typical speeds from a vendor's table."""
    from jamroute.files.text import write_bytes
    from jamroute.learning.importing import Importer
    from jamroute.typical.speeds_file import Part, SpeedsFile
    from jamroute.typical.week import segments_between

    router = _open(map_path, profile, encoding, vehicle, before or (out if add and out.exists() else None))
    name, index = router.vehicles[0], router.roads.network.node_index
    importer = Importer(
        old := router.speeds.parts.get(name, Part()), lambda node_id: index.find(node_id) >= 0, encoding
    )
    for path in tables:
        with terminal.meter(f"Reading {path.name}") as report:
            importer.add(path, report)
    part = importer.finish()
    rows = [
        (len(table.ends), segments_between(router.roads, part.nodes, table.ends)[1])
        for table in part.given[len(old.given) :]
    ]
    if not (segments := sum(len(found) for _, found in rows)):
        raise InputError(f"None of the {importer.rows:,} rows names a road of this map by two of its nodes.")
    for warning in importer.warnings:
        terminal.warn(f"{warning}.")
    if importer.elsewhere:
        terminal.warn(f"Rows left out, since their nodes are not on the map: {importer.elsewhere:,}.")
    if unjoined := sum(count - len(set(found.tolist())) for count, found in rows):
        terminal.warn(f"Pairs of nodes that no one road leads between: {unjoined:,}.")
    _say_if_replacing(out, add or before is not None)
    write_bytes((speeds := SpeedsFile(router.speeds.parts | {name: part})).to_bytes(), out)
    terminal.say(f"Read {importer.rows:,} rows, for {segments:,} segments. Hours are in {router.zone}.")
    terminal.say(f"Wrote {out}, version {speeds.version}. Publish it with `jamroute speeds load {out}`.")


def check(
    map_path: options.Map,
    traces: Traces,
    speeds: options.Speeds = None,
    picture: Annotated[Path, typer.Option("--picture", "--plot", "--out", metavar="PNG", help="Where to draw.")] = Path(
        "speeds-check.png"
    ),
    vehicle: Whose = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Say how far our times are from the driven ones. Use other traces than those that were learnt from."""
    from itertools import islice

    from jamroute.learning import checking
    from jamroute.learning.observing import follow, observe

    router = _open(map_path, profile, encoding, vehicle, speeds)
    seen = partial(observe, router.planner.forecast.live.usual, router.zone)
    drives = (
        drive
        for trace in _each_trace(router, traces, encoding)
        for drive in seen(follow(router.planner.matcher, trace))[1]
    )
    chosen = list(islice(drives, MAX_CHECKED))
    with terminal.meter("Routing") as report:
        trials = checking.try_drives(router.route, chosen, router.zone, report)
    if not trials:
        raise InputError(
            "No trace holds a plain drive on this map: one whose ends are 500 m apart, with no great detour."
        )
    checking.draw(trials, picture)
    scores = checking.scores(trials)
    if as_json:
        terminal.print_json(scores)
        return
    for title, key in ((f"Hour, {router.zone}", "by_hour"), ("Length", "by_length")):
        terminal.print_table(
            [title, ">Trips", ">Mean error", ">Median bias", ">In range"], [_row(*item) for item in scores[key].items()]
        )
        terminal.say()
    _, trips, error, bias, in_range = _row("", scores)
    terminal.say(
        f"{trips} drives: mean absolute error {error}, median bias {bias}{in_range and f', {in_range} in range'}.",
        "bold",
    )
    terminal.say(f"Drew {picture}.")


def load(file: Annotated[Path, typer.Argument(metavar="FILE")], redis: options.Redis = None) -> None:
    """Publish typical speeds to the running service."""
    from jamroute.bus.speeds import publish_speeds
    from jamroute.replica import Replica
    from jamroute.typical.speeds_file import read_speeds

    link, speeds = options.connect(redis), read_speeds(file)
    terminal.announce_compilation()
    if router := Replica(link).latest():
        router.use_speeds(speeds, must_fit=True)
    link.run(publish_speeds(speeds.version, speeds.to_bytes()), patience_s=30)
    terminal.say(f"Published typical speeds for {', '.join(speeds.parts)}, version {speeds.version}.")


def _open(
    map_path: Path, profile: Path | None, encoding: str | None, vehicle: str | None, speeds: Path | None
) -> "Router":
    from jamroute.typical.speeds_file import read_speeds

    before = speeds and read_speeds(speeds)
    router = open_router(map_path, profile, encoding, [vehicle] if vehicle else None)
    if before:
        router.use_speeds(before)
    return router


def _each_trace(router: "Router", paths: list[Path], encoding: str | None) -> Iterator["Trace"]:
    from jamroute.learning.traces import TraceReader

    reader = TraceReader(lambda: router.zone, encoding)
    files = [file for path in paths for file in (sorted(path.glob("[!.]*.*")) if path.is_dir() else [path])]
    with terminal.meter("Matching traces") as report:
        for number, file in enumerate(files):
            reader.on_progress = partial(lambda done, share: report((done + share) / len(files)), number)
            yield from reader.read(file)
    for warning in list(reader.warnings)[:20]:
        terminal.warn(f"{warning}.")


def _say_if_replacing(out: Path, adding: bool) -> None:
    if out.exists() and not adding:
        terminal.warn(f"Replacing {out}. To add to a file, give --add.")


def _row(name: str, score: dict[str, Any]) -> tuple[str, ...]:
    in_range = "" if score["in_range"] is None else f"{score['in_range']:.0%}"
    return name, f"{score['trips']:,}", f"{score['mean_error']:.1%}", f"{score['median_bias']:+.1%}", in_range
