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
from jamroute.bus.serving import Desk
from jamroute.program.solving import SOLVE_SECONDS, histograms
from jamroute.replica import Replica

from .batch import Batch
from .metrics import QUEUE_WAIT_SECONDS

BEAT_S = 0.5
SLOW_JOB_S = 0.05


class Keeper(threading.Thread):
    def __init__(self, desk: Desk, batch: Batch, replica: Replica, metrics_url: str) -> None:
        super().__init__(name="keeper", daemon=True)
        self._desk, self._batch, self._replica = desk, batch, replica
        self._about: dict[str, str | int] = {
            "birth": timestamp(time.time()),
            "queues": keys.QUEUE_NAME,
            "pid": os.getpid(),
            "hostname": socket.gethostname(),
            "ip_address": "unknown",
            "version": VERSION,
            "python_version": platform.python_version(),
            "metrics_url": metrics_url,
        }
        self._last_beat = self._next_beat = self._steady_since = 0.0
        self._jobs_at_last_beat = 0
        self.done = threading.Event()

    def run(self) -> None:
        while not self.done.is_set():
            with contextlib.suppress(RedisUnavailableError):  # the loop meets the same fault, and logs it
                self._rescue_batch()
                if time.monotonic() >= self._next_beat:
                    self._beat()
            self.done.wait(SLOW_JOB_S)

    def _rescue_batch(self) -> None:
        """If Redis does not get this, the jobs are still held, and are simply solved again."""
        since = self._batch.busy_since
        if since is not None and time.monotonic() - since > SLOW_JOB_S:
            results, unstarted = drain(self._batch.results), drain(self._batch.waiting)
            if results or unstarted:
                self._desk.settle(results, unstarted)

    def _beat(self) -> None:
        now, batch = time.monotonic(), self._batch
        self._next_beat = now + BEAT_S
        if now - self._last_beat > 3 * BEAT_S:
            self._steady_since = now
        jobs, router = batch.answered + batch.failed, self._replica.loaded
        about = {
            "last_heartbeat": timestamp(time.time()),
            "state": "busy" if batch.busy_since or self._desk.running or jobs > self._jobs_at_last_beat else "idle",
            "successful_job_count": batch.answered,
            "failed_job_count": batch.failed,
            "map_version": router.map_version if router else "",
            "traffic_version": self._replica.bookmark.position,
            "active_reports": router.report_count if router else 0,
            "histograms": orjson.dumps(histograms(SOLVE_SECONDS, QUEUE_WAIT_SECONDS)).decode(),
            "ready_for": self._replica.ready_for,
        }
        # When Redis was away, every lease ran out through no worker's fault: give them time to renew.
        self._desk.beat(self._about | about, may_reap=now - self._steady_since > 1.5 * BEAT_S)
        self._last_beat, self._jobs_at_last_beat = now, jobs
