"""The commands `jamroute simulate` and `jamroute speeds follow`, and the reading of `--traffic` files."""

import math
import signal
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jamroute.program import options, terminal

from .tally import Tally

if TYPE_CHECKING:
    from jamroute.router import Router


def simulate(
    jams: Annotated[int | None, typer.Option(min=1, max=10_000, show_default="to suit the map")] = None,
    couriers: Annotated[
        int, typer.Option(min=0, max=10_000, help="Drive so many trips, and say what rerouting saved.")
    ] = 0,
    repeat: Annotated[bool, typer.Option("--repeat", help="Start a new trip whenever a courier arrives.")] = False,
    every: Annotated[
        float | None, typer.Option(min=0.01, help="Seconds between steps.", show_default="2, or 0.3 with couriers")
    ] = None,
    duration: Annotated[
        float, typer.Option(min=0, help="Stop after this many seconds.", show_default=False)
    ] = math.inf,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same jams.")] = None,
    redis: options.Redis = None,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Push generated traffic: jams that grow, move and clear, and accidents."""
    stop = _stop_on_signals()
    link = options.connect(redis)
    terminal.start_logging("jamroute.simulator")
    options.serve_metrics(metrics_host, metrics_port)
    from . import simulator

    terminal.announce_compilation()
    if every is None:
        every = 0.3 if couriers else 2.0
    simulator_options = simulator.SimulatorOptions(
        jams=jams, couriers=couriers, repeat=repeat, every_s=every, duration_s=duration, seed=seed
    )
    for line in simulator.simulate(link, simulator_options, stop):
        terminal.say(line)


def follow(
    every: Annotated[
        float, typer.Option(min=0.1, max=3_600, metavar="S", help="Publish what was learnt this often.")
    ] = 300.0,
    generated: Annotated[
        bool, typer.Option("--generated", help="Also follow the generated couriers of `jamroute simulate`.")
    ] = False,
    redis: options.Redis = None,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Turn trips' positions into live reports, and learn typical speeds from them, until stopped."""
    stop = _stop_on_signals()
    link = options.connect(redis)
    logger = terminal.start_logging("jamroute.follower")
    from .courier_follower import CourierFollower

    follower = CourierFollower(link, every, follows_generated=generated)
    metrics_url = options.serve_metrics(metrics_host, metrics_port)
    terminal.load_kernels()
    logger.info("Following the couriers%s.", f", with metrics at {metrics_url}" if metrics_url else "")
    follower.run(stop)


def apply_file(router: "Router", path: Path, encoding: str | None) -> None:
    """Apply a feed's file to a router, and warn of what was rejected. `jamroute route --traffic` calls this."""
    from .checked_reports import CheckedReports
    from .documents import ReadingHints
    from .feed_input import FeedInput

    tally = Tally()
    feed_input = FeedInput(str(path), ReadingHints(encoding, lambda: router.zone))
    for feed_format, items in feed_input.parts():
        checked = CheckedReports(str(path), feed_format, items, {"source": feed_format.source}, tally)
        checked.count(router.apply(checked.reports))
    for line in tally.details():
        terminal.warn(line)
    if tally.rejected:
        terminal.warn(tally.totals())


def _stop_on_signals() -> threading.Event:
    """Return an event that SIGTERM and SIGINT set."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop
