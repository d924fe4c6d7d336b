"""The command `jamroute up`."""

import fcntl
import math
import os
import sys
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import IO, Annotated, Any

import typer

from jamroute.cli import maps
from jamroute.messages.errors import JamrouteError
from jamroute.program import options, terminal

FIRST_METRICS_PORT = 9810
_DEFAULT_PROCESSES = min(len(os.sched_getaffinity(0)), 8) if sys.platform == "linux" else 1


def up(
    map_path: Annotated[Path | None, typer.Argument(metavar="[MAP]", help="Default: the map of the last run.")] = None,
    data: Annotated[Path, typer.Option(envvar="JAMROUTE_DATA", help="The server's folder.")] = Path("jamroute-data"),
    workers: Annotated[int, typer.Option(envvar="JAMROUTE_WORKERS", min=1, max=256)] = 2,
    processes: options.Processes = _DEFAULT_PROCESSES,
    redis_port: options.RedisPort = None,
    host: options.Host = "127.0.0.1",
    port: options.Port = None,
    learn: Annotated[bool, typer.Option("--learn", envvar="JAMROUTE_LEARN", help="Also run `speeds follow`.")] = False,
    feeds: Annotated[
        Path | None, typer.Option(envvar="JAMROUTE_FEEDS", metavar="FILE", help="Also poll the feeds of a feeds.toml.")
    ] = None,
    metrics_port: options.FirstMetricsPort = None,
    redis: options.OwnRedis = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    vehicles: options.Vehicles = None,
) -> None:
    """Run the service on this machine, with its data kept between runs."""
    from jamroute.bus.maps import NO_MAP
    from jamroute.bus.status import fetch_status
    from jamroute.cli import local_service
    from jamroute.cli.supervisor import Supervisor

    if feeds:  # a mistake in the file is told now, and not by a poller that keeps ending
        import_module("jamroute.producer.feed_config").read_config(feeds)
    with ExitStack() as held, Supervisor() as supervisor:
        router = maps.open_router(map_path, profile, encoding, vehicles) if map_path else None
        terminal.load_kernels()
        if redis is None:
            held.enter_context(_lock_folder(data))
            redis_port = local_service.choose_port(redis_port, local_service.REDIS_PORT)
            redis = local_service.start_server(supervisor, redis_port, data.resolve(), durable=True)
            terminal.say(f"Data     {data}")
        link = options.connect(redis)
        if router and map_path:
            summary: dict[str, Any] | None = maps.publish(link, router, map_path, keep_edits=True)
        else:
            summary = link.run(fetch_status()).map
        del router  # this process only supervises from here on, and need not hold the map
        terminal.say(f"Map      {maps.headline(summary) if summary else NO_MAP}")

        port = local_service.choose_port(port, local_service.HTTP_PORT, host)
        gateway = local_service.start_gateway(supervisor, redis, host, port, processes)
        port_count = workers + learn + bool(feeds)
        metrics_ports = local_service.choose_metrics_ports(metrics_port, FIRST_METRICS_PORT, port_count)
        poller_port = metrics_ports.pop() if feeds else 0
        if learn:
            learner_port = str(metrics_ports.pop())
            local_service.start_program(
                supervisor, "The learner", redis, "speeds", "follow", "--metrics-port", learner_port
            )
        local_service.start_workers(supervisor, link, metrics_ports)
        if feeds:
            local_service.start_poller(supervisor, redis, feeds, poller_port)
        local_service.wait_for_gateway(gateway, host, port)
        terminal.say("Ready. Ctrl-C stops everything.", "bold")
        supervisor.watch(math.inf)


def _lock_folder(folder: Path) -> IO[str]:
    """Lock the data folder until the returned file is closed. Two servers on one folder would ruin its files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "lock").open("w")
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise JamrouteError(f"Another `jamroute up` is using {folder}. Stop it, or give another --data.") from None
    except OSError as error:
        raise JamrouteError(f"Cannot keep data in {folder}: {error.strerror}.") from None
    return file
