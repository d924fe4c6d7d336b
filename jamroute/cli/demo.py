"""The command `jamroute demo`."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jamroute.cli import maps
from jamroute.messages.errors import JamrouteError
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.bus.link import Link
    from jamroute.cli.demo_scenes import DemoScenes
    from jamroute.cli.supervisor import Supervisor

_COURIER_ARGUMENTS = "--couriers", "25", "--repeat", "--every", "1"  # for the simulator
_LEARNER_ARGUMENTS = "--every", "60", "--generated"
_WORKERS = 2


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
    from jamroute.cli import local_service
    from jamroute.cli.demo_scenes import DemoScenes
    from jamroute.cli.supervisor import Supervisor
    from jamroute.client import Client

    if not vehicles:
        vehicles = ["car", "bicycle"] if map_path == maps.DEMO else None
    with tempfile.TemporaryDirectory(prefix="jamroute-") as folder, Supervisor() as supervisor:
        port = local_service.choose_port(port, local_service.ANY_PORT if once else local_service.HTTP_PORT)
        router = maps.open_router(map_path, profile, encoding, vehicles)
        if redis is None:
            redis_port = local_service.choose_port(
                redis_port, local_service.ANY_PORT if once else local_service.REDIS_PORT
            )
            redis = local_service.start_server(supervisor, redis_port, Path(folder), durable=False)
        link = options.connect(redis)
        _refuse_if_in_use(link, router.map_version)
        summary = maps.publish(link, router, map_path)
        terminal.say(f"Map      {maps.headline(summary)}")

        simulator_arguments = () if once else _COURIER_ARGUMENTS
        local_service.start_program(supervisor, "The simulator", redis, "simulate", *simulator_arguments)
        gateway = local_service.start_gateway(supervisor, redis, local_service.HOST, port)
        metrics_ports = local_service.choose_metrics_ports(metrics_port, local_service.ANY_PORT, _WORKERS)
        local_service.start_workers(supervisor, link, metrics_ports)
        local_service.wait_for_gateway(gateway, local_service.HOST, port)

        with Client(redis) as client:
            scenes = DemoScenes(client, router)
            scenes.show_reroute()
            scenes.show_coming_closure()
            scenes.show_trip()
            scenes.show_vehicles()
            scenes.show_learning(link)
            scenes.show_solve_times()
            if not once:
                local_service.start_program(supervisor, "The learner", redis, "speeds", "follow", *_LEARNER_ARGUMENTS)
                _run_until_stopped(supervisor, scenes, redis, f"http://{local_service.HOST}:{port}")


def _run_until_stopped(supervisor: "Supervisor", scenes: "DemoScenes", redis_url: str, console_url: str) -> None:
    """Say what to try, and then show the courier's route every ten seconds."""
    terminal.say()
    terminal.say(f"Open {console_url} to watch the jams and the couriers. Ctrl-C stops everything.", "bold")
    terminal.say(f"In another terminal, try: {scenes.example_command(redis_url)}")
    while True:
        supervisor.watch(10)
        scenes.show_current_route()


def _refuse_if_in_use(link: "Link", map_version: str) -> None:
    """Raise an error if workers on this Redis serve another map than the demo's."""
    from jamroute.bus.status import fetch_status

    status = link.run(fetch_status())
    if status.workers and status.map and status.map["version"] != map_version:
        raise JamrouteError(
            f"Workers on that Redis are serving {status.map['name']}, and the demo would replace it. "
            "Leave out --redis and JAMROUTE_REDIS_URL to use the embedded server."
        )
