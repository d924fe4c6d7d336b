"""`jamroute status`."""

from datetime import datetime

from jamroute.cli.maps import headline
from jamroute.program import options, terminal


def status(redis: options.Redis = None, as_json: options.Json = False) -> None:
    """Show the map, the workers, the queue, the traffic lag and the latest rejected reports."""
    from jamroute.bus.maps import NO_MAP
    from jamroute.bus.status import fetch_status

    now = options.connect(redis).run(fetch_status())
    if as_json:
        terminal.print_json(now)
        return
    lag = f", lag {max(worker.traffic_lag_s for worker in now.workers):.2f} s" if now.workers else ""
    overview = [
        ("Map", headline(now.map) if now.map else NO_MAP),
        ("Speeds", f"typical, version {now.speeds_version}" if now.speeds_version else "the map's own"),
        ("Workers", len(now.workers) or "None is running. Start one with `jamroute worker`."),
        ("Queue", f"{now.queued:,} waiting, {now.running:,} running, {now.failed:,} failed"),
        ("Trips", f"{now.trips:,}"),
        ("Traffic", f"{now.log_entries:,} log entries, {now.rejected:,} reports rejected{lag}"),
    ]
    terminal.print_table(["", ""], overview)
    if now.workers:
        terminal.say()
        terminal.print_table(
            ["Worker", "State", "Map", ">Lag", ">Reports", ">Answered", "Metrics"],
            [
                (
                    w.name,
                    w.state,
                    w.map_version[:8],
                    f"{w.traffic_lag_s:.2f} s",
                    w.active_reports,
                    w.answered,
                    w.metrics_url,
                )
                for w in now.workers
            ],
        )
    if now.latest_rejected:
        terminal.say()
        terminal.print_table(
            ["Rejected at", "Reason", "Report"],
            [(f"{datetime.fromtimestamp(r['at']):%H:%M:%S}", r["reason"], r["report"]) for r in now.latest_rejected],
        )
