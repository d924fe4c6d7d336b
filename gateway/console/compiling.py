"""Work on whole maps. It runs in a process of its own, so that the gateway's other callers are not held up."""

import tempfile
from pathlib import Path
from typing import Any

from jamroute.bus import maps
from jamroute.bus.link import BULK_TIMEOUT_S, Link
from jamroute.bus.status import fetch_status
from jamroute.mapfiles import writer_for
from jamroute.mapfiles.compiled import load_compiled
from jamroute.messages.edits import Edits
from jamroute.messages.errors import MapError, RouteError
from jamroute.roads.editing import edited
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.summary import summarize
from jamroute.router import Router


def save_edits(url: str, edits: Edits) -> dict[str, Any]:
    link = Link(url, BULK_TIMEOUT_S)
    published, compiled = link.run(maps.fetch_map())
    if published.version != edits.version:
        raise RouteError("conflict", maps.CHANGED)
    before = link.run(fetch_status()).map or {}
    history = {"name": before.get("name", "map"), "edited_from": before.get("edited_from", edits.version)}
    return _publish(link, Router(edited(load_compiled(compiled)[0], edits)), history, edits.version)


def load_file(url: str, path: Path, replaces: str) -> dict[str, Any]:
    try:
        router = Router.open(path)
    except MapError as error:
        raise MapError(str(error).replace(f"{path.parent}/", "")) from None
    return _publish(Link(url, BULK_TIMEOUT_S), router, {"name": path.name}, replaces)


def export(url: str, suffix: str) -> bytes:
    network, rank = load_compiled(Link(url, BULK_TIMEOUT_S).run(maps.fetch_map())[1])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"map.{suffix}"
        writer_for(path)(RoadMap(network), rank)
        return path.read_bytes()


def _publish(link: Link, router: Router, history: dict[str, Any], replaces: str) -> dict[str, Any]:
    summary = history | summarize(router.roads)
    link.run(maps.publish_map(router.to_bytes(), summary, replaces))
    return summary
