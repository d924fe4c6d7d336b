"""Running one job. Only the functions in the table of kinds ever run."""

import time

from jamroute.bus import jobs
from jamroute.bus.jobs import Job, JobError, Result
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.kinds import JOBS, Kind
from jamroute.messages.requests import DEFAULT_TIMEOUT_S, HEAVY, Queued, parse
from jamroute.program.solving import Solved, as_route_error, count, solve
from jamroute.replica import Replica

from . import metrics
from .lane import Lane

MAX_DEATHS = 3


def run(job: Job, now: float, replica: Replica, lane: Lane) -> Result | None:
    """Never raises. `now` is by Redis's clock. None if the lane has taken the job, and will give its result."""
    started = time.time()
    try:
        kind, request = _read(job)
        if (heavy := request.effort > HEAVY) and lane.is_busy:
            return jobs.put_off(job)
        _check_wait(jobs.waited_s(job.queued_us, job.enqueued_at, now), request)
        router = replica.router
        if not heavy:
            return jobs.answered(job, solve(router, kind, request).counted(), started)
        router.get_ready()
        lane.start(job, lambda: solve(router, kind, request), started)
        return None
    except JobError as error:
        count("refused")
        return jobs.failed(job, str(error), started)
    except Exception as error:
        return jobs.answered(job, Solved(as_route_error(error)).counted(), started)


def _read(job: Job) -> tuple[Kind, Queued]:
    if job.deaths and job.deaths[:9].isdigit() and int(job.deaths[:9]) >= MAX_DEATHS:
        raise JobError(f"{MAX_DEATHS} workers died or froze while they held this job, so it is not tried again.")
    name, arguments, keywords = job.call()
    if name not in JOBS:
        raise JobError(f"The job names the function {quote(name)}. A worker runs only {', '.join(JOBS)}.")
    if len(arguments) + len(keywords) != 1 or set(keywords) - {"request"}:
        raise JobError(f"The job is malformed: {name} takes one argument, the request.")
    return JOBS[name], parse(JOBS[name].request, arguments[0] if arguments else keywords["request"])


def _check_wait(waited_s: float, request: Queued) -> None:
    metrics.QUEUE_WAIT_SECONDS.observe(waited_s)
    if waited_s > (timeout_s := request.timeout_s or DEFAULT_TIMEOUT_S):
        raise RouteError("timeout", f"The request waited {waited_s:.3f} s in the queue; timeout_s is {timeout_s:g}.")
