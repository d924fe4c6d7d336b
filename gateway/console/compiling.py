"""Work on whole maps. It runs in a process of its own, so that the gateway's other callers are not held up."""

import tempfile
import time
from pathlib import Path
from typing import Any

from jamroute import __version__
from jamroute.bus import maps
from jamroute.bus.link import BULK_TIMEOUT_S, Link
from jamroute.bus.status import fetch_status
from jamroute.messages.edits import Edits
from jamroute.messages.errors import MapError, RouteError
from jamroute.replica import Replica
from jamroute.router import Router

PREPARE_S = 60


def save_edits(url: str, edits: Edits) -> dict[str, Any]:
    link = Link(url, BULK_TIMEOUT_S)
    router = Replica(link).require()
    if router.map_version != edits.version:
        raise RouteError("conflict", maps.CHANGED)
    before = link.run(fetch_status()).map or {}
    history = {"name": "map", "edited_from": edits.version}
    history |= {key: before[key] for key in ("name", "edited_from", "read_by") if key in before}
    return _publish(link, router.edited(edits), history, edits.version)


def load_file(url: str, path: Path, replaces: str) -> dict[str, Any]:
    try:
        router = Router.open(path)
    except MapError as error:
        raise MapError(str(error).replace(f"{path.parent}/", "")) from None
    return _publish(Link(url, BULK_TIMEOUT_S), router, {"name": path.name, "read_by": __version__}, replaces)


def export(url: str, suffix: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"map.{suffix}"
        Replica(Link(url, BULK_TIMEOUT_S)).require().export(path)
        return path.read_bytes()


def _publish(link: Link, router: Router, history: dict[str, Any], replaces: str) -> dict[str, Any]:
    """Only once the workers have prepared it, so that no request waits for that."""
    summary, compiled = history | router.summary(), router.to_bytes()
    link.run(maps.announce_map(compiled, router.map_version, 2 * PREPARE_S))
    deadline = time.monotonic() + PREPARE_S
    while time.monotonic() < deadline and any(
        worker.map_version and router.map_version not in (worker.ready_for, worker.map_version)
        for worker in link.run(fetch_status()).workers
    ):
        time.sleep(0.1)
    link.run(maps.publish_map(compiled, summary, replaces))
    return summary
