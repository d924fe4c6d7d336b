"""The command `jamroute serve`."""

import os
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
    ] = 10_000,
    processes: options.Processes = 1,
    tiles: Annotated[
        str, typer.Option(envvar="JAMROUTE_TILES", help="Background tiles: https://…/{z}/{x}/{y}.png")
    ] = "",
    tiles_credit: Annotated[str, typer.Option(envvar="JAMROUTE_TILES_CREDIT", help="Their attribution.")] = "",
    redis: options.Redis = None,
) -> None:
    """Serve the HTTP API and the map console. JAMROUTE_TOKENS=ROLE:TOKEN,… turns on tokens."""
    from .serving import listen, serve_in_processes, serve_on, sharing_metrics

    with sharing_metrics(processes > 1):
        from prometheus_client import disable_created_metrics

        from jamroute.bus.address import resolve_url

        from .access import Gate, is_loopback
        from .app import create_app
        from .console.pages import BackgroundTiles

        gate = Gate(os.environ, rate)
        if gate.is_open and not is_loopback(host):
            raise JamrouteError(f"Without tokens the gateway serves loopback only, not {host}. Set JAMROUTE_TOKENS.")
        logger = terminal.start_logging("jamroute.gateway")
        disable_created_metrics()  # type: ignore[no-untyped-call]
        app = create_app(resolve_url(redis), gate, BackgroundTiles(tiles, tiles_credit))
        listeners = listen(host, DEFAULT_PORT if port is None else port, processes)
        if processes > 1:
            terminal.load_kernels()  # once, for all the forks; it leaves no thread running
        shown_host = f"[{host}]" if ":" in host else host
        bound_port = listeners[0].getsockname()[1]
        logger.info("Serving http://%s:%d", shown_host, bound_port)
        if processes > 1:
            serve_in_processes(app, listeners)
        else:
            serve_on(app, listeners[0])
