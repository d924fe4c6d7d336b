"""The state of the whole service, read from Redis."""

from dataclasses import dataclass, field
from typing import Any

import orjson

from jamroute.bus.jobs import waited_s
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import script


@dataclass(frozen=True)
class WorkerStatus:
    name: str
    pid: int
    state: str
    map_version: str
    traffic_version: str
    traffic_lag_s: float
    active_reports: int
    answered: int
    failed: int
    metrics_url: str
    histograms: dict[str, list[float]] = field(repr=False)
    ready_for: str = ""  # the version of a coming map


@dataclass(frozen=True)
class Status:
    map: dict[str, Any] | None
    workers: list[WorkerStatus]
    queued: int
    running: int
    failed: int
    log_entries: int
    rejected: int
    latest_rejected: list[dict[str, Any]]
    trips: int
    speeds_version: str = ""
    suspended: bool = False
    queue_wait_s: float = 0.0  # of the next job
    coming_version: str = ""  # of a map that the workers are preparing


def fetch_status(rejections: int = 5) -> Conversation[Status]:
    (reply,) = yield [script("status", rejections)]
    summary, workers, queued, running, failed, entries, rejected, latest, trips, speeds = reply[:10]
    suspended, now_us, queued_us, enqueued_at, coming = reply[10:]
    return Status(
        orjson.loads(summary) if summary else None,
        [_worker(name, lag_ms, pairs(fields)) for name, lag_ms, fields in sorted(workers) if fields],
        queued,
        running,
        failed,
        entries,
        int(rejected or 0),
        [orjson.loads(record) for record in latest],
        trips,
        speeds.decode(),
        bool(suspended),
        waited_s(queued_us, enqueued_at, now_us / 1e6),
        coming.decode(),
    )


def _worker(name: bytes, lag_ms: int, fields: dict[bytes, bytes]) -> WorkerStatus:
    return WorkerStatus(
        name=name.decode(),
        pid=int(fields[b"pid"]),
        state=fields[b"state"].decode(),
        map_version=fields[b"map_version"].decode(),
        traffic_version=fields[b"traffic_version"].decode(),
        traffic_lag_s=max(lag_ms, 0) / 1000,
        active_reports=int(fields[b"active_reports"]),
        answered=int(fields[b"successful_job_count"]),
        failed=int(fields[b"failed_job_count"]),
        metrics_url=fields[b"metrics_url"].decode(),
        histograms=orjson.loads(fields.get(b"histograms", b"{}")),
        ready_for=fields.get(b"ready_for", b"").decode(),
    )
