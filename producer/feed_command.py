"""The command `jamroute feed`."""

import contextlib
import os
import signal
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote
from jamroute.program import options, process_settings, terminal

from .tally import Tally

if TYPE_CHECKING:
    from jamroute.bus.link import Link
    from jamroute.router import Router

    from .feed_config import ConfiguredFeed
    from .feeder import Feeder

_LOCATION_VARIABLE = "JAMROUTE_FEED"


def feed(
    location: Annotated[
        str | None,
        typer.Argument(metavar="[FILE|URL|-]", envvar=_LOCATION_VARIABLE, help="Its format is recognised."),
    ] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Poll all the feeds of a feeds.toml.")] = None,
    every: Annotated[float | None, typer.Option(min=0.05, metavar="S", help="Read it again every S seconds.")] = None,
    source: Annotated[str | None, typer.Option(help="The source of reports that name none.")] = None,
    ttl: Annotated[float | None, typer.Option(min=0.001, help="The ttl_s of reports that give none.")] = None,
    timeout: Annotated[
        float | None, typer.Option(min=0.05, help="Seconds to wait for a URL.", show_default="30")
    ] = None,
    max_age: Annotated[
        float | None, typer.Option(min=0.001, metavar="S", help="Refuse older data.", show_default="the format's own")
    ] = None,
    forget: Annotated[str | None, typer.Option(metavar="NAME", help="Take a stopped feed off the status.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Send nothing, but draw what would match the map.")] = False,
    map_path: Annotated[
        Path | None, typer.Option("--map", help="For --check.", show_default="the published map")
    ] = None,
    drawing: Annotated[
        Path | None,
        typer.Option("--draw", "--out", help="For --check: HTML or GeoJSON.", show_default="NAME-check.html"),
    ] = None,
    encoding: options.Encoding = None,
    redis: options.Redis = None,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = "127.0.0.1",
) -> None:
    """Push traffic reports, and say what became of them."""
    process_settings.collect_rarely()
    from jamroute.bus.status import fetch_status
    from jamroute.files.times import zone_of_map

    from .checking import check_feeds
    from .documents import ReadingHints
    from .feed_config import ConfiguredFeed, default_ttl_s, read_config
    from .feed_input import DEFAULT_TIMEOUT_S, FeedInput
    from .feeder import Feeder

    def zone() -> tzinfo:
        """Return the map's zone. It is asked for only while a document is read, and the map is at hand by then."""
        return router.zone if check else zone_of_map(link.run(fetch_status()).map)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    is_location_typed = location not in (None, os.environ.get(_LOCATION_VARIABLE))
    is_one_feed = any((is_location_typed, every, source, ttl, timeout, max_age))
    if sum(map(bool, (is_one_feed, config, forget))) > 1:
        raise InputError("--config and --forget each go alone. With --config, a feed's settings are in the file.")
    if (map_path or drawing) and not check:
        raise InputError("--map and --draw go with --check.")
    if forget:
        _forget(options.connect(redis), forget)
        return
    if config:
        feeds = read_config(config, ReadingHints(encoding, zone))
        if check:
            router = _router_to_check_on(map_path, redis)
            check_feeds(router, {each.name: each.input for each in feeds}, drawing)
            return
        link = options.connect(redis)
        for name, tally in _poll(link, _with_feeders(link, feeds), metrics_host, metrics_port).items():
            terminal.say(f"{name}: {tally.totals()}")
        return

    if not location:
        raise typer.BadParameter("Give a file, a URL, - for standard input, or --config feeds.toml.")
    if every and location == "-":
        raise InputError("--every needs a file or a URL. Standard input is read as it arrives.")
    feed_input = FeedInput(location, ReadingHints(encoding, zone), timeout or DEFAULT_TIMEOUT_S, max_age_s=max_age)
    if check:
        router = _router_to_check_on(map_path, redis)
        check_feeds(router, {source or "feed": feed_input}, drawing)
        return
    if every and ttl is None:
        ttl = default_ttl_s(every)
    link = options.connect(redis)
    feeder = Feeder(link, feed_input.name, source=source, ttl_s=ttl, source_suffix=feed_input.source_suffix)
    tally = Tally()
    if every and ttl:
        name = terminal.printable(source or feed_input.name.rpartition("://")[2] + feed_input.source_suffix)
        polled = [(ConfiguredFeed(name, feed_input, every, ttl), feeder)]
        tally = _poll(link, polled, metrics_host, metrics_port)[name]
    else:
        with contextlib.suppress(KeyboardInterrupt):
            for feed_format, items in feed_input.parts():
                feeder.send(feed_format, items, tally)
    _print_outcome(tally, feeder)
    if tally.rejected and not tally.applied and not every:
        raise typer.Exit(1)


def _router_to_check_on(map_path: Path | None, redis: str | None) -> "Router":
    """Return a router on a map file, or else on the published map."""
    from jamroute.replica import Replica
    from jamroute.router import Router

    terminal.announce_compilation()
    return Router.open(map_path, lazy=True) if map_path else Replica(options.connect(redis)).require()


def _print_outcome(tally: Tally, feeder: "Feeder") -> None:
    for line in tally.details():
        terminal.warn(line)
    terminal.say(tally.totals())
    if feeder.sent_unchecked:
        terminal.warn("No map is loaded, so the reports were not checked against one. They apply once one is.")


def _with_feeders(link: "Link", feeds: "list[ConfiguredFeed]") -> "list[tuple[ConfiguredFeed, Feeder]]":
    """Return each feed with its feeder. The feeders share one copy of the map."""
    from .feed_map import FeedMap
    from .feeder import Feeder

    feed_map = FeedMap(link)
    return [
        (each, Feeder(link, each.input.name, source=each.name, ttl_s=each.ttl_s, feed_map=feed_map)) for each in feeds
    ]


def _poll(
    link: "Link", feeds: "list[tuple[ConfiguredFeed, Feeder]]", metrics_host: str, metrics_port: int | None
) -> dict[str, Tally]:
    """Poll feeds until stopped, and return each one's counts."""
    from .polling import Poller

    logger = terminal.start_logging("jamroute.feed")
    poller = Poller(link.url, feeds)
    metrics_url = options.serve_metrics(metrics_host, metrics_port)
    names = ", ".join(each.name for each, _ in feeds)
    logger.info("Polling %s%s", names, f", with metrics at {metrics_url}" if metrics_url else "")
    poller.run()
    return poller.totals()


def _forget(link: "Link", name: str) -> None:
    from jamroute.bus.feed_health import forget_feed, list_feeds

    states = {health.name: health.state for health in link.run(list_feeds())}
    if name not in states:
        raise InputError(f"No feed is named {quote(name)}. `jamroute status` lists them.")
    if states[name] != "stopped":
        raise InputError(f"{quote(name)} is still polled. Take it out of feeds.toml, and restart its poller.")
    link.run(forget_feed(name))
    terminal.say(f"Forgot {name}. Any reports of it stand until they expire.")
