"""The state of the whole service, read from Redis."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson

from jamroute.bus.feed_health import FeedHealth, list_feeds
from jamroute.bus.jobs import waited_s
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import script


@dataclass(frozen=True)
class WorkerStatus:
    """A live worker, as of its last heartbeat."""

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
    """The map, the workers, the queue, the traffic log, the trips and the feeds."""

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
    feeds: list[FeedHealth] = field(default_factory=list)


class _StatusReply(NamedTuple):
    """The raw reply of `lua/status.lua`."""

    map_summary: bytes | None
    workers: list[Any]  # each as its name, its lag in milliseconds, and the fields of its hash
    queued: int
    running: int
    failed: int
    log_entries: int
    rejected: bytes | None
    latest_rejected: list[bytes]
    trips: int
    speeds_version: bytes
    suspended: int
    now_us: int
    next_job_queued_us: bytes
    next_job_enqueued_at: bytes
    coming_version: bytes


def fetch_status(rejections: int = 5) -> Conversation[Status]:
    """Return the service's status, with this many of the latest rejected reports."""
    (values,) = yield [script("status", rejections)]
    feeds = yield from list_feeds()
    reply = _StatusReply(*values)
    workers = [_read_worker(name, lag_ms, pairs(fields)) for name, lag_ms, fields in sorted(reply.workers) if fields]
    return Status(
        map=orjson.loads(reply.map_summary) if reply.map_summary else None,
        workers=workers,
        queued=reply.queued,
        running=reply.running,
        failed=reply.failed,
        log_entries=reply.log_entries,
        rejected=int(reply.rejected or 0),
        latest_rejected=[orjson.loads(record) for record in reply.latest_rejected],
        trips=reply.trips,
        speeds_version=reply.speeds_version.decode(),
        suspended=bool(reply.suspended),
        queue_wait_s=waited_s(reply.next_job_queued_us, reply.next_job_enqueued_at, reply.now_us / 1e6),
        coming_version=reply.coming_version.decode(),
        feeds=feeds,
    )


def _read_worker(name: bytes, lag_ms: int, fields: dict[bytes, bytes]) -> WorkerStatus:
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
