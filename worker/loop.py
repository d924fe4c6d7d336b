"""The worker's loop: exchange with Redis, apply the reports, solve the jobs."""

import logging
import secrets
import time

from jamroute.bus.deliveries import Delivery
from jamroute.bus.jobs import drain
from jamroute.bus.link import BULK_TIMEOUT_S, Link, RedisUnavailableError, pauses
from jamroute.bus.worker_queue import WorkerQueue
from jamroute.messages.errors import RouteError
from jamroute.program.metrics_server import MetricsServer
from jamroute.replica import Replica

from . import metrics
from .batch import Batch
from .collector import Collector
from .forking import RestartableThread
from .heartbeat import Heartbeat
from .heavy_lane import HeavyLane
from .run_job import run_job
from .trips import SLICE_S, TripWatch

logger = logging.getLogger("jamroute.worker")

IDLE_WAIT_S = 0.1  # for a job, before looking at the log again
# Results are published after each batch. While reports pour in, batches grow longer, so that following the log takes
# a fifth of the time.
SHORTEST_BATCH_S = 0.03
LONGEST_BATCH_S = 0.1
MAX_BATCH_JOBS = 256
IDLE_SHARE = 50  # an idle worker spends one part in so many on keeping its search up to date


class Worker:
    """A process's work on the queue: it keeps a replica up to date, answers jobs from it, and watches trips."""

    def __init__(self, url: str, metrics_server: MetricsServer | None = None) -> None:
        self.name = secrets.token_hex(6)
        link = Link(url)
        self._queue = WorkerQueue(link, self.name)
        self._replica = Replica(Link(url, BULK_TIMEOUT_S))
        self._batch = Batch()
        self._collector = Collector()
        metrics_url = metrics_server.url if metrics_server else ""
        self._heartbeat = Heartbeat(self._queue, self._batch, self._replica, metrics_url)
        threads: list[RestartableThread] = [self._heartbeat]
        if metrics_server:
            threads.append(metrics_server)
        self._lane = HeavyLane(self._queue, self._batch, self._replica, threads)
        self._trips = TripWatch(link, self.name, self._lane)
        self._mean_job_s = 0.001
        self._mean_following_s = 0.0  # spent on the log and the trips before each batch
        self._next_idle_update_at = 0.0
        self._trips_missed_a_turn = False
        self._stopping = False
        metrics.SEGMENTS.labels("jammed").set_function(lambda: self._count_slowed()[0])
        metrics.SEGMENTS.labels("closed").set_function(lambda: self._count_slowed()[1])

    def is_ready(self) -> bool:
        """Return whether the worker is serving a map."""
        return bool(self._replica.bookmark.position)

    def stop(self) -> None:
        """Finish the job in hand, then hand back the rest. Safe to call from a signal handler."""
        self._stopping = True

    def work(self) -> None:
        """Answer jobs until `stop` is called."""
        self._heartbeat.start()
        try:
            self._work_through_faults()
        finally:
            self._leave()

    def _work_through_faults(self) -> None:
        """Run cycles until stopped. While Redis fails, try again after growing pauses."""
        waits = pauses()
        failing = False
        idle = False
        while not self._stopping:
            try:
                idle = self._cycle(idle=idle, verify=failing)
            except RouteError as error:
                metrics.REDIS_ERRORS.inc()
                self._trips.distrust()
                if not failing:
                    logger.warning("%s Trying again.", error)
                    waits = pauses()
                    failing = True
                    idle = False
                time.sleep(next(waits))
            else:
                if failing:
                    logger.info("Redis is back.")
                failing = False

    def _cycle(self, *, idle: bool, verify: bool) -> bool:
        """Make one exchange with Redis, and do the work that it brings. Return whether the worker is idle."""
        if self._replica.loaded and not verify:
            self._trips.begin_reviews(self._replica.router)  # first, or heavy jobs would always find the lane before
        self._collector.tend()
        delivery = self._exchange(idle=idle, verify=verify)
        received_at = time.monotonic()
        metrics.QUEUE_DEPTH.set(delivery.queue_depth)
        if delivery.state == "lost":
            self._start_over()
            return False
        self._follow(delivery)
        self._replica.write_back(hurry=self._queue.redis_is_full)
        trips_are_waiting = self._tend_trips(delivery, received_at)
        if delivery.jobs:
            self._solve_batch(delivery, received_at)
            return False
        if delivery.state == "suspended" and not trips_are_waiting:
            time.sleep(IDLE_WAIT_S)
        elif delivery.state == "current":
            self._update_search_while_idle(received_at)
        return delivery.state == "current" and not trips_are_waiting

    def _exchange(self, *, idle: bool, verify: bool) -> Delivery:
        """Give the results so far, and claim about one batch's worth of jobs."""
        max_jobs = max(1, min(MAX_BATCH_JOBS, int(self._batch_s() / self._mean_job_s)))
        wait_s = IDLE_WAIT_S if idle else 0.0
        # If Redis does not get the results, their jobs stay held, and are solved again on the traffic of that time.
        results = drain(self._batch.results)
        return self._queue.exchange(
            self._replica.bookmark, results, max_jobs, wait_s, verify=verify or idle, takes_heavy=self._lane.is_open
        )

    def _batch_s(self) -> float:
        return min(max(4 * self._mean_following_s, SHORTEST_BATCH_S), LONGEST_BATCH_S)

    def _start_over(self) -> None:
        metrics.MAP_INFO.clear()
        self._trips.forget()
        self._replica.start_over()
        self._collector.collect_all()
        router = self._replica.loaded
        if router:
            metrics.MAP_INFO.labels(router.map_version).set(1)

    def _follow(self, delivery: Delivery) -> None:
        started = time.perf_counter()
        read = self._replica.follow(delivery)
        metrics.TRAFFIC_LAG_SECONDS.set(read.lag_s)
        if delivery.entries:
            metrics.TRAFFIC_APPLY_SECONDS.observe(time.perf_counter() - started)
            metrics.REPORTS_APPLIED.inc(read.applied)
            metrics.REPORTS_REJECTED.inc(read.rejected)

    def _tend_trips(self, delivery: Delivery, received_at: float) -> bool:
        """Give the trips a slice of time, if the traffic is up to date. Return whether more of them are waiting.

        They miss a turn, but never two, for jobs that have waited already or may have.
        """
        if delivery.state == "behind" or not self.is_ready():
            return False
        has_kept_jobs_waiting = bool(delivery.jobs) or time.monotonic() - received_at > 2 * SLICE_S
        self._trips_missed_a_turn = has_kept_jobs_waiting and not self._trips_missed_a_turn
        if self._trips_missed_a_turn:
            return True
        return self._trips.tend(self._replica.router, beside_jobs=bool(delivery.jobs))

    def _solve_batch(self, delivery: Delivery, received_at: float) -> None:
        """Run the delivered jobs, for at most twice a batch's time."""
        if delivery.entries and self._replica.loaded:
            self._replica.loaded.get_ready()  # which is then no part of the first job's solve time
        started = time.monotonic()
        self._mean_following_s = _running_mean(self._mean_following_s, started - received_at)
        longest_s = 2 * self._batch_s()
        self._batch.waiting.extend(delivery.jobs)
        now = started
        job_count = 0
        while not self._stopping and now - started < longest_s:
            job = self._batch.next_job()
            if job is None:
                break
            redis_now = delivery.now + now - received_at
            self._batch.finish(run_job(job, redis_now, self._replica, self._lane))
            now = time.monotonic()
            job_count += 1
        self._batch.waiting.clear()  # still held: the next exchange brings them again
        if job_count:
            self._mean_job_s = _running_mean(self._mean_job_s, (now - started) / job_count)

    def _update_search_while_idle(self, received_at: float) -> None:
        """Bring the search up to date, so that the next request need not, within `IDLE_SHARE` of the time."""
        if self._replica.loaded and received_at > self._next_idle_update_at:
            self._replica.loaded.get_ready()
            self._next_idle_update_at = received_at + IDLE_SHARE * (time.monotonic() - received_at)

    def _count_slowed(self) -> tuple[int, int]:
        """Return how many segments are jammed, and how many are closed."""
        router = self._replica.loaded
        return router.count_slowed() if router else (0, 0)

    def _leave(self) -> None:
        self._lane.wait()
        self._heartbeat.stop(timeout_s=1.0)
        try:
            self._queue.leave(drain(self._batch.results))
        except RedisUnavailableError:
            logger.warning("Redis is away. Other workers will take over this one's jobs when its lease ends.")


def _running_mean(mean: float, latest: float) -> float:
    return mean + (latest - mean) / 4
