"""The thread that keeps a worker's lease alive, and frees a batch from behind a slow request."""

import contextlib
import os
import platform
import socket
import threading
import time

import orjson
from rq.version import VERSION

from jamroute.bus import keys
from jamroute.bus.jobs import drain, timestamp
from jamroute.bus.link import RedisUnavailableError
from jamroute.bus.worker_queue import WorkerQueue
from jamroute.program.solving import SOLVE_SECONDS, histograms
from jamroute.replica import Replica

from .batch import Batch
from .metrics import QUEUE_WAIT_SECONDS

BEAT_S = 0.5
SLOW_JOB_S = 0.05


class Heartbeat:
    """A worker's sign of life. It goes on during a long computation, because the kernels release the GIL."""

    def __init__(self, queue: WorkerQueue, batch: Batch, replica: Replica, metrics_url: str) -> None:
        self._queue = queue
        self._batch = batch
        self._replica = replica
        self._fixed_fields: dict[str, str | int] = {
            "birth": timestamp(time.time()),
            "queues": keys.QUEUE_NAME,
            "pid": os.getpid(),
            "hostname": socket.gethostname(),
            "ip_address": "unknown",
            "version": VERSION,
            "python_version": platform.python_version(),
            "metrics_url": metrics_url,
        }
        self._last_beat_at = 0.0
        self._next_beat_at = 0.0
        self._steady_since = 0.0  # since when the beats have reached Redis without a gap
        self._jobs_at_last_beat = 0
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._stopping.clear()
        thread = threading.Thread(target=self._run, name="heartbeat", daemon=True)
        thread.start()
        self._thread = thread

    def stop(self, timeout_s: float | None = None) -> None:
        """End the thread, and wait for that. It first finishes any round trip to Redis."""
        self._stopping.set()
        if self._thread:
            self._thread.join(timeout_s)

    def _run(self) -> None:
        """Beat until stopped. A beat that is due is made first, so that frequent restarts cannot cost the lease."""
        while True:
            with contextlib.suppress(RedisUnavailableError):  # the loop meets the same fault, and logs it
                self._rescue_batch()
                if time.monotonic() >= self._next_beat_at:
                    self._beat()
            if self._stopping.wait(SLOW_JOB_S):
                return

    def _rescue_batch(self) -> None:
        """If the job in hand is slow, give the results before it and hand back the jobs behind it.

        If Redis does not get this, the jobs are still held, and are simply solved again.
        """
        busy_since = self._batch.busy_since
        if busy_since is None or time.monotonic() - busy_since <= SLOW_JOB_S:
            return
        results = drain(self._batch.results)
        unstarted = drain(self._batch.waiting)
        if results or unstarted:
            self._queue.give_results(results, unstarted)

    def _beat(self) -> None:
        now = time.monotonic()
        self._next_beat_at = now + BEAT_S
        if now - self._last_beat_at > 3 * BEAT_S:
            self._steady_since = now
        # When Redis was away, every lease ran out through no worker's fault: give them time to renew.
        may_reap = now - self._steady_since > 1.5 * BEAT_S
        job_count = self._batch.answered + self._batch.failed
        self._queue.beat(self._fixed_fields | self._changing_fields(job_count), may_reap=may_reap)
        self._last_beat_at = now
        self._jobs_at_last_beat = job_count

    def _changing_fields(self, job_count: int) -> dict[str, str | int]:
        """Return what `rq info` and `jamroute status` show of the worker at this moment."""
        router = self._replica.loaded
        is_busy = self._batch.busy_since or self._queue.heavy_job_id or job_count > self._jobs_at_last_beat
        return {
            "last_heartbeat": timestamp(time.time()),
            "state": "busy" if is_busy else "idle",
            "successful_job_count": self._batch.answered,
            "failed_job_count": self._batch.failed,
            "map_version": router.map_version if router else "",
            "traffic_version": self._replica.bookmark.position,
            "active_reports": router.report_count if router else 0,
            "histograms": orjson.dumps(histograms(SOLVE_SECONDS, QUEUE_WAIT_SECONDS)).decode(),
            "ready_for": self._replica.ready_for,
        }
