"""The console's HTTP routes for changing the map: saving edits, loading a file, and downloading the result."""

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
from ..answerer import answerer_of
from ..replies import body_chunks, json_body, reply

MAX_EDITS_BYTES = 8 << 20
MAX_UPLOAD_BYTES = 1 << 30

router = APIRouter(prefix="/console/map", dependencies=[needs("admin")])
_one_job_at_a_time = asyncio.Lock()


@router.post("/edits")
async def save_edits(request: Request) -> Response:
    edits = parse(Edits, await json_body(request, MAX_EDITS_BYTES))
    return reply(await _run_map_job(request, "save_edits", edits))


@router.put("/file")
async def load_file(request: Request, name: str, replaces: str) -> Response:
    """Publish the map file that is the body. `replaces` is the version that the caller sees, or empty if none."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / _safe_file_name(name)
        with path.open("wb") as file:
            async for chunk in body_chunks(request, MAX_UPLOAD_BYTES):
                file.write(chunk)
        return reply(await _run_map_job(request, "load_file", path, replaces))


@router.get("/file")
async def download(request: Request, format: Literal["jamroute", "graphml", "geojson"]) -> Response:
    content = await _run_map_job(request, "export", format)
    headers = {"Content-Disposition": f'attachment; filename="map.{format}"'}
    return Response(content, media_type="application/octet-stream", headers=headers)


def _safe_file_name(name: str) -> str:
    """Return a short name that cannot lead out of its folder. The end is kept, since it tells the format."""
    plain = re.sub(r"[^\w.-]", "_", name)
    return plain[-60:].lstrip(".") or "map"


async def _run_map_job(request: Request, job_name: str, *arguments: Any) -> Any:
    """Run a function of `map_jobs.py` in a new process, and return its result."""
    redis_url = answerer_of(request).link.url
    async with _one_job_at_a_time:
        process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        try:
            return await asyncio.wrap_future(process.submit(_call_by_name, job_name, redis_url, *arguments))
        except BrokenProcessPool:
            raise RouteError("internal", "Working on the map ended abruptly, perhaps for lack of memory.") from None
        finally:
            process.shutdown(wait=False)


def _call_by_name(job_name: str, *arguments: Any) -> Any:
    """Call a function of `map_jobs.py`. It is found by name, so that only the job's process imports the search."""
    map_jobs = import_module(".map_jobs", __package__)
    return getattr(map_jobs, job_name)(*arguments)
