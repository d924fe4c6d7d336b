"""The worker's loop: exchange with Redis, apply the reports, solve the jobs."""

import logging
import secrets
import time

from jamroute.bus.jobs import drain
from jamroute.bus.link import BULK_TIMEOUT_S, Link, RedisUnavailableError, pauses
from jamroute.bus.serving import Delivery, Desk
from jamroute.messages.errors import RouteError
from jamroute.replica import Replica

from . import functions, metrics
from .batch import Batch
from .keeper import Keeper
from .lane import Lane
from .trips import TripWatch

logger = logging.getLogger("jamroute.worker")

IDLE_WAIT_S = 0.1  # for a job, before looking at the log again
BATCH_S = 0.03  # results are published this often,
LONGEST_BATCH_S = 0.1  # or less often while reports pour in, so that following them takes a fifth of the time
MAX_BATCH = 256
IDLE_SHARE = 50  # an idle worker spends one part in so many on keeping its search up to date


class Worker:
    def __init__(self, url: str, metrics_url: str = "") -> None:
        self.name = secrets.token_hex(6)
        link = Link(url)
        self._desk = Desk(link, self.name)
        self._trips = TripWatch(link, self.name)
        self._replica = Replica(Link(url, BULK_TIMEOUT_S))
        self._batch = Batch()
        self._lane = Lane(self._desk, self._batch)
        self._keeper = Keeper(self._desk, self._batch, self._replica, metrics_url)
        self._job_s = 0.001  # a running mean
        self._following_s = 0.0  # likewise, for each batch
        self._get_ready_at = 0.0
        self._stopping = False
        metrics.SEGMENTS.labels("jammed").set_function(lambda: self._count_slowed()[0])
        metrics.SEGMENTS.labels("closed").set_function(lambda: self._count_slowed()[1])

    def is_ready(self) -> bool:
        """Whether it is serving a map."""
        return bool(self._replica.bookmark.position)

    def stop(self) -> None:
        """Finish the job in hand, then hand back the rest. Safe to call from a signal handler."""
        self._stopping = True

    def work(self) -> None:
        self._keeper.start()
        try:
            self._work_through_faults()
        finally:
            self._leave()

    def _work_through_faults(self) -> None:
        waits, failing, idle = pauses(), False, False
        while not self._stopping:
            try:
                idle = self._cycle(idle=idle, verify=failing)
            except RouteError as error:
                metrics.REDIS_ERRORS.inc()
                self._trips.distrust()
                if not failing:
                    logger.warning("%s Trying again.", error)
                    waits, failing, idle = pauses(), True, False
                time.sleep(next(waits))
            else:
                if failing:
                    logger.info("Redis is back.")
                failing = False

    def _cycle(self, *, idle: bool, verify: bool) -> bool:
        """One exchange, and the work that it brings. Returns whether there was none."""
        replica = self._replica
        most = max(1, min(MAX_BATCH, int(self._batch_s() / self._job_s)))
        # Results that Redis does not get stay held, and are solved again on the traffic of that time.
        results = drain(self._batch.results)
        delivery = self._desk.exchange(replica.bookmark, results, most, IDLE_WAIT_S * idle, verify=verify or idle)
        received = time.monotonic()
        metrics.QUEUE_DEPTH.set(delivery.queue_depth)
        if delivery.state == "lost":
            self._start_over()
            return False
        self._follow(delivery)
        replica.write_back(hurry=self._desk.redis_is_full)
        tending = False
        if delivery.state != "behind" and replica.bookmark.position:
            tending = self._trips.tend(replica.router, beside_jobs=bool(delivery.jobs))
        if delivery.jobs:
            if delivery.entries and replica.loaded:
                replica.loaded.get_ready()
            self._following_s += (time.monotonic() - received - self._following_s) / 4
            self._solve(delivery, received)
            return False
        if delivery.state == "suspended" and not tending:
            time.sleep(IDLE_WAIT_S)
        elif delivery.state == "current" and replica.loaded and received > self._get_ready_at:
            replica.loaded.get_ready()
            self._get_ready_at = received + IDLE_SHARE * (time.monotonic() - received)
        return delivery.state == "current" and not tending

    def _batch_s(self) -> float:
        return min(max(4 * self._following_s, BATCH_S), LONGEST_BATCH_S)

    def _start_over(self) -> None:
        metrics.MAP_INFO.clear()
        self._trips.forget()
        self._replica.start_over()
        if router := self._replica.loaded:
            metrics.MAP_INFO.labels(router.map_version).set(1)

    def _follow(self, delivery: Delivery) -> None:
        started, progress = time.perf_counter(), self._replica.follow(delivery)
        metrics.TRAFFIC_LAG_SECONDS.set(progress.lag_s)
        if delivery.entries:
            metrics.TRAFFIC_APPLY_SECONDS.observe(time.perf_counter() - started)
            metrics.REPORTS_APPLIED.inc(progress.applied)
            metrics.REPORTS_REJECTED.inc(progress.rejected)

    def _count_slowed(self) -> tuple[int, int]:
        router = self._replica.loaded
        return router.count_slowed() if router else (0, 0)

    def _solve(self, delivery: Delivery, received: float) -> None:
        batch, count = self._batch, 0
        batch.waiting.extend(delivery.jobs)
        started = now = time.monotonic()
        while not self._stopping and now - started < 2 * self._batch_s() and (job := batch.next_job()):
            batch.finish(functions.run(job, delivery.now + now - received, self._replica, self._lane))
            now, count = time.monotonic(), count + 1
        batch.waiting.clear()  # still held: the next exchange brings them again
        if count:
            self._job_s += ((now - started) / count - self._job_s) / 4

    def _leave(self) -> None:
        self._lane.finish()
        self._keeper.done.set()
        self._keeper.join(1.0)
        try:
            self._desk.settle(drain(self._batch.results), leaving=True)
        except RedisUnavailableError:
            logger.warning("Redis is away. Other workers will take over this one's jobs when its lease ends.")
