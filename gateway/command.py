"""`jamroute serve`."""

import contextlib
import os
import resource
import socket
from typing import Annotated

import typer

from jamroute.messages.errors import JamrouteError
from jamroute.program import options, terminal

DEFAULT_PORT = 8080


def serve(
    host: options.Host = "127.0.0.1",
    port: options.Port = None,
    rate: Annotated[
        float, typer.Option(envvar="JAMROUTE_RATE", min=0.1, help="Requests a second for each caller.")
    ] = 2000,
    tiles: Annotated[
        str, typer.Option(envvar="JAMROUTE_TILES", help="Background tiles: https://…/{z}/{x}/{y}.png")
    ] = "",
    tiles_credit: Annotated[str, typer.Option(envvar="JAMROUTE_TILES_CREDIT", help="Their attribution.")] = "",
    redis: options.Redis = None,
) -> None:
    """Serve the HTTP API and the map console. JAMROUTE_TOKENS=route:…,report:…,admin:… turns on tokens."""
    import uvicorn
    from prometheus_client import disable_created_metrics

    from jamroute.bus.address import resolve_url

    from .access import Gate, is_loopback
    from .app import create_app
    from .console.pages import Background

    gate = Gate(os.environ.get("JAMROUTE_TOKENS", ""), rate)
    if gate.is_open and not is_loopback(host):
        raise JamrouteError(f"Without tokens the gateway serves loopback only, not {host}. Set JAMROUTE_TOKENS.")
    logger = terminal.start_logging("jamroute.gateway")
    disable_created_metrics()  # type: ignore[no-untyped-call]
    app = create_app(resolve_url(redis), gate, Background(tiles, tiles_credit))
    listener = _listen(host, DEFAULT_PORT if port is None else port)
    with contextlib.suppress(ValueError, OSError):  # every event stream holds a socket
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    logger.info("Serving http://%s:%d", f"[{host}]" if ":" in host else host, listener.getsockname()[1])
    # No access log: URLs hold positions, trip ids and tokens.
    config = uvicorn.Config(
        app, access_log=False, log_config=None, server_header=False, timeout_graceful_shutdown=2, ws="none"
    )
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=4096
        )
    except OSError as error:
        raise JamrouteError(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
