"""Changing the map: saving edits, loading a file, and downloading the result."""

import asyncio
import multiprocessing
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from fastapi import APIRouter, Request, Response

from jamroute.messages.edits import Edits
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import parse

from ..access import needs
from ..backend import backend_of
from ..replies import chunks, json_body, reply

MAX_EDITS_BYTES = 8 << 20
MAX_UPLOAD_BYTES = 1 << 30

router = APIRouter(prefix="/console/map", dependencies=[needs("admin")])
_one_at_a_time = asyncio.Lock()


@router.post("/edits")
async def save_edits(request: Request) -> Response:
    return reply(await _apart(request, "save_edits", parse(Edits, await json_body(request, MAX_EDITS_BYTES))))


@router.put("/file")
async def load_file(request: Request, name: str, replaces: str) -> Response:
    """The body is the file. `replaces` is the version that the caller sees now, or empty if there is none."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / (re.sub(r"[^\w.-]", "_", name)[-60:].lstrip(".") or "map")
        with path.open("wb") as file:
            async for chunk in chunks(request, MAX_UPLOAD_BYTES):
                file.write(chunk)
        return reply(await _apart(request, "load_file", path, replaces))


@router.get("/file")
async def download(request: Request, format: Literal["jamroute", "graphml", "geojson"]) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="map.{format}"'}
    return Response(await _apart(request, "export", format), media_type="application/octet-stream", headers=headers)


async def _apart(request: Request, function: str, *arguments: Any) -> Any:
    async with _one_at_a_time:
        process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        try:
            return await asyncio.wrap_future(process.submit(_call, function, backend_of(request).link.url, *arguments))
        except BrokenProcessPool:
            raise RouteError("internal", "Working on the map ended abruptly, perhaps for lack of memory.") from None
        finally:
            process.shutdown(wait=False)


def _call(function: str, *arguments: Any) -> Any:
    """By name, so that only the other process loads the search."""
    return getattr(import_module(".compiling", __package__), function)(*arguments)
