"""Running one job. Only the functions in the table of kinds ever run."""

import logging
import time
import traceback
from contextlib import nullcontext
from typing import Any

from jamroute.bus import jobs
from jamroute.bus.jobs import Job, JobError, Result
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.kinds import JOBS
from jamroute.messages.requests import DEFAULT_TIMEOUT_S, parse
from jamroute.replica import Replica

from . import metrics

logger = logging.getLogger("jamroute.worker")

MAX_DEATHS = 3


class Functions:
    def __init__(self, replica: Replica) -> None:
        self._replica = replica

    def run(self, job: Job, now: float) -> Result:
        """Never raises. `now` is by Redis's clock."""
        started = time.time()
        try:
            result, outcome = jobs.succeeded(job, self._call(job, now), started), "ok"
        except JobError as error:
            result, outcome = jobs.failed(job, str(error), started), "refused"
        except RouteError as error:
            result, outcome = jobs.succeeded(job, error.to_dict(), started), error.code
        except Exception as error:
            # Not the error's message, which might hold a courier's position.
            where = "".join(traceback.format_tb(error.__traceback__))
            logger.error("Job %s raised %s:\n%s", quote(job.id), type(error).__name__, where)
            problem = RouteError(
                "internal", f"The worker met an error of its own ({type(error).__name__}). See its log."
            )
            result, outcome = jobs.succeeded(job, problem.to_dict(), started), "internal"
        metrics.REQUESTS[outcome].inc()
        return result

    def _call(self, job: Job, now: float) -> dict[str, Any]:
        if job.deaths and job.deaths[:9].isdigit() and int(job.deaths[:9]) >= MAX_DEATHS:
            raise JobError(f"{MAX_DEATHS} workers died or froze while they held this job, so it is not tried again.")
        name, arguments, keywords = job.call()
        if name not in JOBS:
            raise JobError(f"The job names the function {quote(name)}. A worker runs only {', '.join(JOBS)}.")
        if len(arguments) + len(keywords) != 1 or set(keywords) - {"request"}:
            raise JobError(f"The job is malformed: {name} takes one argument, the request.")
        kind = JOBS[name]
        request = parse(kind.request, arguments[0] if arguments else keywords["request"])

        waited_s = max(now - (job.queued_at() or now), 0.0)
        metrics.QUEUE_WAIT_SECONDS.observe(waited_s)
        if waited_s > (timeout_s := request.timeout_s or DEFAULT_TIMEOUT_S):
            raise RouteError(
                "timeout", f"The request waited {waited_s:.3f} s in the queue; timeout_s is {timeout_s:g}."
            )
        router = self._replica.router
        with metrics.SOLVE_SECONDS[request.label].time() if request.label else nullcontext():
            answer = router.ask(kind.name, request)
        reply: dict[str, Any] = answer.to_dict() if kind.answer else answer
        return reply
