"""Exact routing on live traffic: `Router` in one process, `Client` through a Redis queue."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jamroute.client import AsyncClient, Client
    from jamroute.messages.answers import (
        Answer,
        Event,
        Matched,
        Matrix,
        Places,
        Reached,
        Route,
        Trip,
        TripEvent,
        TripStatus,
    )
    from jamroute.messages.couriers import Courier
    from jamroute.messages.errors import JamrouteError, MapError, RouteError
    from jamroute.messages.reports import Outcome, Rejection
    from jamroute.router import Router

__version__ = "0.3.0"
__all__ = [
    "Answer",
    "AsyncClient",
    "Client",
    "Courier",
    "Event",
    "JamrouteError",
    "MapError",
    "Matched",
    "Matrix",
    "Outcome",
    "Places",
    "Reached",
    "Rejection",
    "Route",
    "RouteError",
    "Router",
    "Trip",
    "TripEvent",
    "TripStatus",
]

_NAMES_BY_MODULE = {
    "client": ("AsyncClient", "Client"),
    "messages.answers": (
        "Answer",
        "Event",
        "Matched",
        "Matrix",
        "Places",
        "Reached",
        "Route",
        "Trip",
        "TripEvent",
        "TripStatus",
    ),
    "messages.couriers": ("Courier",),
    "messages.errors": ("JamrouteError", "MapError", "RouteError"),
    "messages.reports": ("Outcome", "Rejection"),
    "router": ("Router",),
}

_IS_CLIENT_ALONE = find_spec("jamroute.router") is None
if _IS_CLIENT_ALONE:
    __all__.remove("Router")


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that a process that only uses `Client` never loads Numba."""
    if name == "Router" and _IS_CLIENT_ALONE:
        raise ImportError(
            "jamroute.Router needs the full package, and only jamroute-client is installed. "
            "Run `pip install .` in jamroute's repository, or ask a running service with jamroute.Client."
        )
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"jamroute.{module}"), name)
    raise AttributeError(f"module 'jamroute' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
