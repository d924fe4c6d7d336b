"""`jamroute feed` and `jamroute simulate`."""

import math
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jamroute.cli import options, terminal

if TYPE_CHECKING:
    from jamroute.router import Router

    from .feeding import Tally


def feed(
    location: Annotated[str, typer.Argument(metavar="FILE|-", help="Reports as JSON, JSON Lines or CSV.")],
    source: Annotated[str | None, typer.Option(help="The source of reports that name none.")] = None,
    ttl: Annotated[float | None, typer.Option(help="The ttl_s of reports that give none.")] = None,
    redis: options.Redis = None,
) -> None:
    """Push traffic reports, and say what became of them."""
    from .feeding import Feeder
    from .sources import STANDARD_INPUT, read_file, read_pipe

    defaults: dict[str, Any] = {key: value for key, value in (("source", source), ("ttl_s", ttl)) if value is not None}
    parts = read_pipe(sys.stdin.buffer) if location == "-" else [read_file(Path(location))]  # type: ignore[arg-type]
    feeder = Feeder(options.connect(redis), STANDARD_INPUT if location == "-" else location, defaults)
    for _, items in parts:
        feeder.send(items)
    _print_rejections(feeder.tally)
    terminal.say(_totals(feeder.tally))
    if feeder.unchecked:
        terminal.warn("No map is loaded, so the reports were not checked against one. They apply once one is.")
    if feeder.tally.rejected and feeder.tally.rejected == feeder.tally.read:
        raise typer.Exit(1)


def simulate(
    jams: Annotated[int | None, typer.Option(min=1, max=10_000, show_default="to suit the map")] = None,
    every: Annotated[float, typer.Option(min=0.01, help="Seconds between steps.")] = 2.0,
    duration: Annotated[
        float, typer.Option(min=0, help="Stop after this many seconds.", show_default=False)
    ] = math.inf,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same jams.")] = None,
    redis: options.Redis = None,
) -> None:
    """Push generated traffic: jams that grow, move and clear, and accidents."""
    stop = _stop_on_signals()
    link = options.connect(redis)
    terminal.start_logging("jamroute.simulator")
    from .simulating import run_jams

    terminal.say(f"Sent {run_jams(link, jams, every, duration, seed, stop):,} reports.")


def apply_file(router: "Router", path: Path) -> None:
    """For `jamroute route --traffic`."""
    from .feeding import Tally
    from .sources import read_file

    tally = Tally()
    for item in read_file(path)[1]:
        tally.read += 1
        for reason in [item.problem] if item.problem else [r.reason for r in router.apply([item.report]).rejected]:
            tally.reject(str(path), item, reason)
    if tally.rejected:
        _print_rejections(tally)
        terminal.warn(_totals(tally))


def _stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop


def _print_rejections(tally: "Tally") -> None:
    for example in tally.examples:
        terminal.warn(example)
    if tally.rejected > len(tally.examples):
        terminal.warn(f"... and {tally.rejected - len(tally.examples):,} more. In all:")
        for reason, count in tally.reasons.most_common(10):
            terminal.warn(f"{count:>8,}  {reason}")


def _totals(tally: "Tally") -> str:
    return f"{tally.read:,} read, {tally.read - tally.rejected:,} applied, {tally.rejected:,} rejected."
