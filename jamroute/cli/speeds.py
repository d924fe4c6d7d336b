"""The commands for typical speeds: `jamroute speeds learn`, `import`, `check` and `load`.

Modules that load the kernels are imported inside the functions, so that `--help` is quick.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from jamroute.cli.maps import open_router
from jamroute.messages.errors import InputError
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.learning.traces import TraceReader
    from jamroute.router import Router, Trace
    from jamroute.typical.speeds_file import Given, SpeedsFile

MAX_CHECKED_DRIVES = 200_000
_MAX_WARNINGS = 20  # about the files of traces
_SPARSE_INTERVAL_S = 45  # fixes so far apart call for a warning
_INTERVAL_ADVICE = "Set the trackers to record a new position every 15 s or more often."

TracesArgument = Annotated[
    list[Path], typer.Argument(metavar="TRACES...", help="CSV, JSON, GPX, TCX, FIT or .rec files, or folders of them.")
]
TablesArgument = Annotated[list[Path], typer.Argument(metavar="CSV...", help="Ours, Uber Movement's or Mapbox's.")]
OutOption = Annotated[Path, typer.Option("--out", metavar="FILE", help="Where to write the speeds.")]
AddOption = Annotated[bool, typer.Option("--add", help="Add to what FILE holds.")]
BeforeOption = Annotated[Path | None, typer.Option("--speeds", metavar="FILE", help="Add to the speeds in this file.")]
VehicleOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="A built-in vehicle or a TOML file.", show_default="car")
]
PictureOption = Annotated[Path, typer.Option("--picture", "--plot", "--out", metavar="PNG", help="Where to draw.")]


def learn(
    map_path: options.Map,
    traces: TracesArgument,
    out: OutOption,
    add: AddOption = False,
    before: BeforeOption = None,
    vehicle: VehicleOption = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
) -> None:
    """Learn typical speeds from couriers' traces."""
    router = _open_with_speeds(map_path, profile, encoding, vehicle, _file_to_add_to(before, out, add))
    learner = router.learner()
    reader = _trace_reader(router, encoding)
    learner.add_all(_each_trace(reader, traces))
    trace_count = learner.traces + reader.shifts_left_out
    if not learner.traces:
        raise InputError("The files hold no position with a time that could be learnt from.")
    if not learner.used:
        _refuse_if_too_sparse(reader)
        raise InputError(f"None of the {learner.traces:,} traces runs along this map's roads. Are lat and lon swapped?")
    with terminal.meter("Fitting the speeds") as report:
        speeds = learner.finish(report)
    driven_km = learner.driven_m / 1000
    summary = f"Learnt from {learner.used:,} of {trace_count:,} traces, {driven_km:,.0f} km in all."
    _write_speeds(speeds, out, summary, is_adding=add or before is not None)
    if stop_times := learner.stop_times():
        terminal.say(str(stop_times))
    if hidden_stops := learner.hidden_stops():
        terminal.warn(str(hidden_stops))
    elif (interval_s := reader.usual_interval_s()) >= _SPARSE_INTERVAL_S:
        terminal.warn(f"Fixes about {interval_s:,} s apart make the learnt times less true. {_INTERVAL_ADVICE}")


def import_(
    map_path: options.Map,
    tables: TablesArgument,
    out: OutOption,
    add: AddOption = False,
    before: BeforeOption = None,
    vehicle: VehicleOption = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
) -> None:
    """Make typical speeds from a vendor's table."""
    from jamroute.learning.vendor_tables import VendorTableImporter
    from jamroute.typical.speeds_file import SpeedsFile, VehicleSpeeds

    router = _open_with_speeds(map_path, profile, encoding, vehicle, _file_to_add_to(before, out, add))
    vehicle_name = router.vehicles[0]
    old_part = router.speeds.parts.get(vehicle_name, VehicleSpeeds())
    node_index = router.roads.network.node_index
    importer = VendorTableImporter(old_part, lambda node_id: node_index.find(node_id) >= 0, encoding)
    for path in tables:
        with terminal.meter(f"Reading {path.name}") as report:
            importer.add(path, report)
    part = importer.finish()

    new_tables = part.given[len(old_part.given) :]
    coverage = _coverage(router, part.nodes, new_tables)
    if not coverage.segments:
        raise InputError(f"None of the {importer.rows:,} rows names a road of this map by two of its nodes.")
    for warning in importer.warnings:
        terminal.warn(f"{warning}.")
    if importer.rows_off_map:
        terminal.warn(f"Rows left out, since their nodes are not on the map: {importer.rows_off_map:,}.")
    if coverage.unjoined_pairs:
        terminal.warn(f"Pairs of nodes that no one road leads between: {coverage.unjoined_pairs:,}.")

    speeds = SpeedsFile(router.speeds.parts | {vehicle_name: part})
    summary = f"Read {importer.rows:,} rows, for {coverage.segments:,} segments. Hours are in {router.zone}."
    _write_speeds(speeds, out, summary, is_adding=add or before is not None)


def check(
    map_path: options.Map,
    traces: TracesArgument,
    speeds: options.Speeds = None,
    picture: PictureOption = Path("speeds-check.png"),
    vehicle: VehicleOption = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Say how far our times are from the driven ones. Use other traces than those that were learnt from."""
    from jamroute.learning.accuracy import draw_trials, score_by_group, try_drives
    from jamroute.learning.learner import Learner

    router = _open_with_speeds(map_path, profile, encoding, vehicle, speeds)
    learner = Learner(router.planner, router.speeds, MAX_CHECKED_DRIVES)
    reader = _trace_reader(router, encoding)
    learner.add_all(_each_trace(reader, traces))
    drives = learner.plain_drives()
    with terminal.meter("Routing") as report:
        trials = try_drives(router.route, drives, router.zone, report)
    if not trials:
        _refuse_if_too_sparse(reader)
        raise InputError(
            "No trace holds a plain drive on this map: one whose ends are 500 m apart, with no great detour."
        )
    draw_trials(trials, picture)
    scores = score_by_group(trials)
    if as_json:
        terminal.print_json(scores)
        return
    _print_scores(f"Hour, {router.zone}", scores["by_hour"])
    _print_scores("Length", scores["by_length"])
    overall = _score_cells(scores)
    in_range = f", {overall.in_range} in range" if overall.in_range else ""
    errors = f"mean absolute error {overall.mean_error}, median bias {overall.median_bias}"
    terminal.say(f"{overall.trips} drives: {errors}{in_range}.", "bold")
    terminal.say(f"Drew {picture}.")


def load(file: Annotated[Path, typer.Argument(metavar="FILE")], redis: options.Redis = None) -> None:
    """Publish typical speeds to the running service."""
    from jamroute.bus.speeds import publish_speeds
    from jamroute.replica import Replica
    from jamroute.typical.speeds_file import read_speeds

    link = options.connect(redis)
    speeds = read_speeds(file)
    terminal.announce_compilation()
    router = Replica(link).latest()
    if router:
        router.use_speeds(speeds, must_fit=True)  # only to refuse speeds that name no road of the published map
    link.run(publish_speeds(speeds.version, speeds.to_bytes()), patience_s=30)
    terminal.say(f"Published typical speeds for {', '.join(speeds.parts)}, version {speeds.version}.")


def _file_to_add_to(before: Path | None, out: Path, add: bool) -> Path | None:
    """Return the speeds file to begin from: that of `--speeds`, or else with `--add` the output file, if it exists."""
    if before:
        return before
    return out if add and out.exists() else None


def _open_with_speeds(
    map_path: Path, profile: Path | None, encoding: str | None, vehicle: str | None, speeds_path: Path | None
) -> "Router":
    """Open a map for one vehicle. The speeds are read first, so that a bad file is refused before the slow part."""
    from jamroute.typical.speeds_file import read_speeds

    speeds = read_speeds(speeds_path) if speeds_path else None
    router = open_router(map_path, profile, encoding, [vehicle] if vehicle else None)
    if speeds:
        router.use_speeds(speeds)
    return router


def _write_speeds(speeds: "SpeedsFile", out: Path, summary: str, *, is_adding: bool) -> None:
    """Write a speeds file, and then say `summary` and how to publish the file."""
    from jamroute.files.text import write_bytes

    if out.exists() and not is_adding:
        terminal.warn(f"Replacing {out}. To add to a file, give --add.")
    write_bytes(speeds.to_bytes(), out)
    terminal.say(summary)
    terminal.say(f"Wrote {out}, version {speeds.version}. Publish it with `jamroute speeds load {out}`.")


def _trace_reader(router: "Router", encoding: str | None) -> "TraceReader":
    from jamroute.learning.traces import TraceReader

    return TraceReader(lambda: router.zone, encoding)


def _refuse_if_too_sparse(reader: "TraceReader") -> None:
    """Raise an InputError if most of the fixes that were read are too far apart to tell the way between them."""
    from jamroute.learning.traces import LONGEST_GAP_S

    interval_s = reader.usual_interval_s()
    if interval_s > LONGEST_GAP_S:
        raise InputError(
            f"The fixes are about {interval_s:,} s apart, and beyond {LONGEST_GAP_S:.0f} s the way between two is not"
            f" known. {_INTERVAL_ADVICE}"
        )


def _each_trace(reader: "TraceReader", paths: list[Path]) -> Iterator["Trace"]:
    """Yield the traces in some files and folders under a progress bar, and then print the warnings about them."""
    files = [file for path in paths for file in _files_at(path)]
    with terminal.meter("Matching traces") as report:
        for files_done, file in enumerate(files):
            reader.on_progress = partial(_report_share_of_files, report, files_done, len(files))
            yield from reader.read_shifts(file)
    for warning in islice(reader.warnings, _MAX_WARNINGS):
        terminal.warn(f"{warning}.")
    if len(reader.warnings) > _MAX_WARNINGS:
        terminal.warn(f"Further warnings, not shown: {len(reader.warnings) - _MAX_WARNINGS:,}.")


def _files_at(path: Path) -> list[Path]:
    """Return a file itself, or those in a folder that have an extension and are not hidden.

    A folder without such files stands for the folders in it.
    """
    if not path.is_dir():
        return [path]
    entries = sorted(path.glob("[!.]*"))
    files = [entry for entry in entries if entry.suffix and not entry.is_dir()]
    folders = [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]
    return files or [file for folder in folders for file in _files_at(folder)]


def _report_share_of_files(report: Callable[[float], None], done: int, count: int, share_of_next: float) -> None:
    report((done + share_of_next) / count)


class _TableCoverage(NamedTuple):
    """How imported tables fit a map."""

    segments: int  # that they give a speed for
    unjoined_pairs: int  # of nodes, between which no road leads


def _coverage(router: "Router", nodes: list[str], tables: "list[Given]") -> _TableCoverage:
    from jamroute.typical.week import segments_between

    segment_count = 0
    unjoined_pairs = 0
    for table in tables:
        segments, pair_of_segment = segments_between(router.roads, nodes, table.ends)
        segment_count += len(segments)
        unjoined_pairs += len(table.ends) - len(set(pair_of_segment.tolist()))
    return _TableCoverage(segment_count, unjoined_pairs)


class _ScoreCells(NamedTuple):
    """A score as it is printed."""

    trips: str
    mean_error: str
    median_bias: str
    in_range: str  # empty if the routes had no ranges


def _score_cells(score: dict[str, Any]) -> _ScoreCells:
    return _ScoreCells(
        trips=f"{score['trips']:,}",
        mean_error=f"{score['mean_error']:.1%}",
        median_bias=f"{score['median_bias']:+.1%}",
        in_range="" if score["in_range"] is None else f"{score['in_range']:.0%}",
    )


def _print_scores(title: str, score_by_name: dict[str, dict[str, Any]]) -> None:
    rows = [(name, *_score_cells(score)) for name, score in score_by_name.items()]
    terminal.print_table([title, ">Trips", ">Mean error", ">Median bias", ">In range"], rows)
    terminal.say()
