"""The worker's side of the queue: claiming jobs under a lease, and giving results."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from itertools import chain

from jamroute.bus import keys
from jamroute.bus.deliveries import Bookmark, Delivery, read_delivery
from jamroute.bus.jobs import MAX_JOB_BYTES, Job, Result, timestamp
from jamroute.bus.link import BULK_TIMEOUT_S, FULL, Link, RedisUnavailableError
from jamroute.bus.scripts import Command, script

MAX_RESULTS = 100_000
_READ_WITHIN_S = 10.0  # an older result is deleted while Redis is full
_NO_JOB_ID = b"jamroute-no-job"  # the script gives no heavy job to a worker that names one as running
_STAGED_TTL_S = 60
_STAGED_PAYLOAD = b"*"  # tells the script to take the result from the worker's staging key


class WorkerQueue:
    """The queue as one worker sees it. A claimed job stays held until the worker gives its result or hands it back."""

    def __init__(self, link: Link, name: str) -> None:
        self._link = link
        self._name = name
        self.redis_is_full = False
        self.heavy_job_id = b""  # of the one that is running, which stays held and is not delivered again

    def exchange(
        self,
        bookmark: Bookmark,
        results: Sequence[Result],
        max_jobs: int,
        wait_s: float,
        *,
        verify: bool,
        takes_heavy: bool,
    ) -> Delivery:
        """Give results, and take new log entries and jobs. With `wait_s`, first wait up to that long for a job.

        `verify` checks that the log still holds the worker's position even if nothing is new. Without `takes_heavy`,
        the jobs that have been put off are left for later, or for other workers.
        """
        running_id = self.heavy_job_id
        if not running_id and not takes_heavy:
            running_id = _NO_JOB_ID
        exchange = script(
            "exchange",
            self._name,
            bookmark.load,
            bookmark.position,
            max_jobs,
            MAX_JOB_BYTES,
            int(verify),
            running_id,
            len(results),
            *chain(*results),
        )
        commands: list[Command] = [exchange]
        if wait_s and self.redis_is_full:  # it would refuse the blocking move
            time.sleep(wait_s)
        elif wait_s:
            commands.insert(0, ("BLMOVE", keys.QUEUE, keys.HELD + self._name, "LEFT", "RIGHT", wait_s))
        replies = self._link.send(*commands)
        return read_delivery(replies[-1])

    def give_results(self, results: Sequence[Result], unstarted: Sequence[Job] = ()) -> None:
        """Give results without claiming more jobs, and hand back the `unstarted` ones."""
        self._link.send(self._results_command(results, unstarted))

    def give_large_result(self, result: Result) -> None:
        """Give a heavy job's result on a new connection, as a fork must.

        The result is first staged under a key of its own: Redis takes megabytes three times as fast outside a script.
        """
        link = Link(self._link.url, BULK_TIMEOUT_S)
        staged = keys.STAGED + self._name
        fields = "type", 1, "worker_name", self._name, "return_value", result.payload
        with contextlib.suppress(RedisUnavailableError):  # a full Redis takes it only from the script
            link.send(("DEL", staged), ("XADD", staged, "*", *fields), ("EXPIRE", staged, _STAGED_TTL_S))
            result = result._replace(payload=_STAGED_PAYLOAD)
        link.send(self._results_command([result]))

    def end_heavy_job(self, results: Sequence[Result]) -> None:
        """Give any last result of the heavy job, and make room for the next.

        If Redis has no result for the job after this, the job is delivered again.
        """
        try:
            self.give_results(results)
        finally:
            self.heavy_job_id = b""
        self._link.send(script("wake"))  # so that an idle worker claims the next heavy job at once

    def leave(self, results: Sequence[Result]) -> None:
        """Give the last results, hand back every other job, and end the lease."""
        self._link.send(self._results_command(results, leaving=True))

    def beat(self, about: Mapping[str, str | int | float], *, may_reap: bool) -> None:
        """Renew the lease, show the worker to `rq info`, and find out whether Redis is full.

        With `may_reap`, also hand back the jobs of the workers whose lease has run out.
        """
        now = time.time()
        evict_before = timestamp(now - _READ_WITHIN_S) if self.redis_is_full else ""
        fields = chain(*about.items())
        beat = script("beat", self._name, int(may_reap), MAX_RESULTS, timestamp(now), evict_before, *fields)
        probe_for_room = ("SET", keys.ROOM, 1, "PX", 1)
        try:
            self._link.send(beat, probe_for_room)
            self.redis_is_full = False
        except RedisUnavailableError as error:
            if not error.message.startswith(FULL):
                raise
            self.redis_is_full = True

    def _results_command(
        self, results: Sequence[Result], unstarted: Sequence[Job] = (), *, leaving: bool = False
    ) -> Command:
        unstarted_ids = [job.id for job in unstarted]
        return script("give_results", self._name, int(leaving), len(results), *chain(*results), *unstarted_ids)
