"""The command `jamroute status`."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from jamroute.cli.maps import headline
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.bus.feed_health import FeedHealth
    from jamroute.bus.status import Status, WorkerStatus


def status(redis: options.Redis = None, as_json: options.Json = False) -> None:
    """Show the map, the workers, the queue, the traffic lag, the feeds and the latest rejected reports."""
    from jamroute.bus.status import fetch_status

    service = options.connect(redis).run(fetch_status())
    if as_json:
        terminal.print_json(service)
        return
    _print_overview(service)
    if service.workers:
        terminal.say()
        _print_workers(service.workers)
    if service.feeds:
        terminal.say()
        _print_feeds(service.feeds)
    if service.latest_rejected:
        terminal.say()
        _print_rejections(service.latest_rejected)


def _print_overview(service: "Status") -> None:
    from jamroute.bus.maps import NO_MAP

    traffic = f"{service.log_entries:,} log entries, {service.rejected:,} reports rejected"
    if service.workers:
        lag_s = max(worker.traffic_lag_s for worker in service.workers)
        traffic += f", lag {lag_s:.2f} s"
    rows = [
        ("Map", headline(service.map) if service.map else NO_MAP),
        ("Speeds", f"typical, version {service.speeds_version}" if service.speeds_version else "the map's own"),
        ("Workers", len(service.workers) or "None is running. Start one with `jamroute worker`."),
        ("Queue", f"{service.queued:,} waiting, {service.running:,} running, {service.failed:,} failed"),
        ("Trips", f"{service.trips:,}"),
        ("Traffic", traffic),
    ]
    terminal.print_table(["", ""], rows)


def _print_workers(workers: "list[WorkerStatus]") -> None:
    rows = [
        (
            worker.name,
            worker.state,
            worker.map_version[:8],
            f"{worker.traffic_lag_s:.2f} s",
            worker.active_reports,
            worker.answered,
            worker.metrics_url,
        )
        for worker in workers
    ]
    terminal.print_table(["Worker", "State", "Map", ">Lag", ">Reports", ">Answered", "Metrics"], rows)


def _print_feeds(feeds: "list[FeedHealth]") -> None:
    rows = []
    for feed in feeds:
        last_good = "never"
        if feed.last_good_at:
            last_good = f"{datetime.fromisoformat(feed.last_good_at).astimezone():%Y-%m-%d %H:%M:%S}"
        rows.append((feed.name, feed.state, last_good, feed.read, feed.applied, feed.rejected, feed.skipped))
    terminal.print_table(["Feed", "State", "Last good poll", ">Read", ">Applied", ">Rejected", ">Skipped"], rows)
    for feed in feeds:
        if feed.error:
            terminal.say(f" {feed.name}: {feed.error}", "yellow")


def _print_rejections(rejections: list[dict[str, Any]]) -> None:
    rows = []
    for rejection in rejections:
        rejected_at = datetime.fromtimestamp(rejection["at"])
        rows.append((f"{rejected_at:%H:%M:%S}", rejection["reason"], rejection["report"]))
    terminal.print_table(["Rejected at", "Reason", "Report"], rows)
