"""Options that several commands share."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from jamroute.bus.link import Link

Redis = Annotated[
    str | None,
    typer.Option(envvar="JAMROUTE_REDIS_URL", metavar="URL", help="The Redis.", show_default="redis://localhost:6379"),
]
OwnRedis = Annotated[
    str | None,
    typer.Option(envvar="JAMROUTE_REDIS_URL", metavar="URL", help="Use this Redis, not the embedded server."),
]
Map = Annotated[Path, typer.Argument(metavar="MAP", help="A map file, or `demo` for the generated city.")]
Profile = Annotated[
    Path | None, typer.Option(envvar="JAMROUTE_PROFILE", help="A TOML file of speeds and delays for OpenStreetMap.")
]
Vehicles = Annotated[
    list[str] | None,
    typer.Option(
        "--vehicle",
        envvar="JAMROUTE_VEHICLES",
        metavar="NAME",
        help="car, scooter, bicycle, foot or a TOML file. May be repeated.",
    ),
]
Vehicle = Annotated[
    str | None, typer.Option(metavar="NAME", help="A vehicle that is loaded.", show_default="the first")
]
Speeds = Annotated[Path | None, typer.Option(metavar="FILE", help="Typical speeds, from `jamroute speeds`.")]
DepartAt = Annotated[
    str | None, typer.Option(metavar="TIME", help="Without a zone, it is in the map's.", show_default="now")
]
Encoding = Annotated[
    str | None,
    typer.Option(envvar="JAMROUTE_ENCODING", metavar="NAME", help="The code page of text files, such as cp1250."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Host = Annotated[
    str, typer.Option(envvar="JAMROUTE_HOST", help="The gateway's address. Any but loopback needs tokens.")
]
Port = Annotated[
    int | None, typer.Option(envvar="JAMROUTE_PORT", min=0, max=65535, help="The gateway's port.", show_default="8080")
]
Processes = Annotated[
    int, typer.Option(envvar="JAMROUTE_PROCESSES", min=1, max=256, help="Of the gateway: one for each core.")
]
MetricsPort = Annotated[
    int | None,
    typer.Option(envvar="JAMROUTE_METRICS_PORT", min=0, max=65535, help="Serve /metrics here; 0 picks a free port."),
]
FirstMetricsPort = Annotated[
    int | None,
    typer.Option(envvar="JAMROUTE_METRICS_PORT", min=0, max=65_000, help="The first worker's; the others' follow."),
]
RedisPort = Annotated[
    int | None, typer.Option(envvar="JAMROUTE_REDIS_PORT", min=0, max=65535, show_default="6379 if it is free")
]
MetricsHost = Annotated[str, typer.Option(envvar="JAMROUTE_METRICS_HOST", help="The address to serve /metrics on.")]

_CONNECT_S = 2.0


def connect(url: str | None) -> "Link":
    """Return a link for long transfers, to a Redis that has answered. A wrong URL fails here, and quickly."""
    from jamroute.bus.link import BULK_TIMEOUT_S, Link

    probe = Link(url)
    probe.send(("PING",), deadline=time.monotonic() + _CONNECT_S)
    probe.close()
    return Link(url, BULK_TIMEOUT_S)


def serve_metrics(host: str, port: int | None) -> str:
    """Serve this process's metrics and `/readyz`, and return the metrics' URL. Without a port, do nothing."""
    if port is None:
        return ""
    from jamroute.program.metrics_server import MetricsServer

    server = MetricsServer(host, port)
    server.start()
    return server.url
