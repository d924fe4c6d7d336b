"""The console's jobs on a whole map: saving edits, loading a file and exporting.

Each job runs in a process of its own, so that the gateway's other callers are not held up. `editing_api.py` calls the
public functions by name.
"""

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

PREPARE_S = 60  # the longest wait for the workers to prepare a new map


def save_edits(redis_url: str, edits: Edits) -> dict[str, Any]:
    """Apply edits to the published map, publish the result, and return its summary."""
    link = Link(redis_url, BULK_TIMEOUT_S)
    router = Replica(link).require()
    if router.map_version != edits.version:
        raise RouteError("conflict", maps.CHANGED)
    old_summary = link.run(fetch_status()).map or {}
    history = {"name": "map", "edited_from": edits.version}
    history |= {key: old_summary[key] for key in ("name", "edited_from", "read_by") if key in old_summary}
    return _publish(link, router.edited(edits), history, edits.version)


def load_file(redis_url: str, path: Path, replaces: str) -> dict[str, Any]:
    """Publish an uploaded map in place of the version `replaces`, and return its summary."""
    try:
        router = Router.open(path)
    except MapError as error:
        without_folder = str(error).replace(f"{path.parent}/", "")
        raise MapError(without_folder) from None
    history = {"name": path.name, "read_by": __version__}
    return _publish(Link(redis_url, BULK_TIMEOUT_S), router, history, replaces)


def export(redis_url: str, suffix: str) -> bytes:
    """Return the published map as a file of the format that `suffix` names."""
    router = Replica(Link(redis_url, BULK_TIMEOUT_S)).require()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"map.{suffix}"
        router.export(path)
        return path.read_bytes()


def _publish(link: Link, router: Router, history: dict[str, Any], replaces: str) -> dict[str, Any]:
    """Publish a map and return its summary. The workers prepare the map first, so that no request waits for that."""
    summary = history | router.summary()
    compiled = router.to_bytes()
    link.run(maps.announce_map(compiled, router.map_version, 2 * PREPARE_S))
    deadline = time.monotonic() + PREPARE_S
    while time.monotonic() < deadline and _is_any_worker_preparing(link, router.map_version):
        time.sleep(0.1)
    link.run(maps.publish_map(compiled, summary, replaces))
    return summary


def _is_any_worker_preparing(link: Link, version: str) -> bool:
    """Return whether a worker that serves another map has yet to prepare this version."""
    workers = link.run(fetch_status()).workers
    return any(worker.map_version and version not in (worker.ready_for, worker.map_version) for worker in workers)
