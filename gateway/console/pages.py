"""The HTTP routes for the console's static files, and for Leaflet's. They hold no data, so they need no token."""

from pathlib import Path
from typing import NamedTuple

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from xstatic.pkg import leaflet

_STATIC = Path(__file__).with_name("static")


class BackgroundTiles(NamedTuple):
    """Optional tiles from elsewhere, to show under the roads."""

    url: str
    credit: str


def add_to(app: FastAPI) -> None:
    app.add_api_route("/", lambda: FileResponse(_STATIC / "index.html"), include_in_schema=False)
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/leaflet", StaticFiles(directory=leaflet.BASE_DIR))
