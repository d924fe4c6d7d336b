"""`jamroute demo`."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jamroute.cli import maps
from jamroute.messages.errors import JamrouteError
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.bus.link import Link

_COURIERS = "--couriers", "25", "--repeat", "--every", "1"


def demo(
    map_path: Annotated[Path, typer.Option("--map", help="A map file.", show_default="a generated city")] = maps.DEMO,
    once: Annotated[bool, typer.Option("--once", help="Show one reroute, then exit.")] = False,
    port: options.Port = None,
    redis_port: options.RedisPort = None,
    metrics_port: options.FirstMetricsPort = None,
    redis: options.OwnRedis = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    vehicles: options.Vehicles = None,
) -> None:
    """Run everything on this machine, with simulated traffic, and show a jam changing a route."""
    from jamroute.cli import stack
    from jamroute.cli.processes import Supervisor
    from jamroute.cli.tour import Tour
    from jamroute.client import Client

    with tempfile.TemporaryDirectory(prefix="jamroute-") as folder, Supervisor() as supervisor:
        port = stack.choose_port(port, 0 if once else stack.HTTP_PORT)
        router = maps.open_router(
            map_path, profile, encoding, vehicles or (["car", "bicycle"] if map_path == maps.DEMO else None)
        )
        if redis is None:
            redis = stack.start_server(
                supervisor, stack.choose_port(redis_port, 0 if once else stack.REDIS_PORT), Path(folder), durable=False
            )
        link = options.connect(redis)
        _refuse_if_in_use(link, router.map_version)
        terminal.say(f"Map      {maps.headline(maps.publish(link, router, map_path))}")
        stack.start_program(supervisor, "The simulator", redis, "simulate", *([] if once else _COURIERS))
        announce_gateway = stack.start_gateway(supervisor, redis, stack.HOST, port)
        stack.start_workers(supervisor, link, stack.metrics_ports(metrics_port, 0, 2))
        announce_gateway()
        with Client(redis) as client:
            tour = Tour(client, router)
            tour.show_reroute()
            tour.show_trip()
            tour.show_vehicles()
            tour.show_learning(link)
            tour.show_solve_times()
            if once:
                return
            stack.start_program(supervisor, "The learner", redis, "speeds", "follow", "--every", "60")
            terminal.say()
            terminal.say(
                f"Open http://{stack.HOST}:{port} to watch the jams and the couriers. Ctrl-C stops everything.", "bold"
            )
            terminal.say(f"In another terminal, try: {tour.example_command(redis)}")
            while True:
                supervisor.watch(10)
                tour.show_update()


def _refuse_if_in_use(link: "Link", version: str) -> None:
    from jamroute.bus.status import fetch_status

    status = link.run(fetch_status())
    if status.workers and status.map and status.map["version"] != version:
        raise JamrouteError(
            f"Workers on that Redis are serving {status.map['name']}, and the demo would replace it. "
            "Leave out --redis and JAMROUTE_REDIS_URL to use the embedded server."
        )
