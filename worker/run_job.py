"""Running one job. Only the functions in the table of kinds ever run."""

import time

from jamroute.bus import jobs
from jamroute.bus.jobs import Job, JobError, Result
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.kinds import JOBS, Kind
from jamroute.messages.requests import DEFAULT_TIMEOUT_S, HEAVY, Queued, parse
from jamroute.program.solving import Solved, as_route_error, count_request, solve
from jamroute.replica import Replica

from . import metrics
from .heavy_lane import HeavyLane

MAX_DEATHS = 3


def run_job(job: Job, now: float, replica: Replica, lane: HeavyLane) -> Result | None:
    """Run a job and return its result, or None if the heavy lane has taken the job and will give the result.

    It never raises. `now` is by Redis's clock.
    """
    started = time.time()
    try:
        _check_deaths(job)
        kind, request = _read_request(job)
        is_heavy = request.effort > HEAVY
        if is_heavy and not lane.is_open:
            return jobs.put_off(job)
        _check_wait(jobs.waited_s(job.queued_us, job.enqueued_at, now), request)
        router = replica.router
        if is_heavy:
            router.get_ready()  # here, so that the work is not lost with the fork
            lane.start(job, lambda: solve(router, kind, request), started)
            return None
        reply = solve(router, kind, request).counted()
        return jobs.answered(job, reply, started)
    except JobError as error:
        count_request("refused")
        return jobs.failed(job, str(error), started)
    except Exception as error:
        reply = Solved(as_route_error(error)).counted()
        return jobs.answered(job, reply, started)


def _check_deaths(job: Job) -> None:
    """Refuse a job that seems to kill the workers that take it."""
    if not job.deaths:
        return
    digits = job.deaths[:9]  # the field may hold anything, of any length
    if digits.isdigit() and int(digits) >= MAX_DEATHS:
        raise JobError(f"{MAX_DEATHS} workers died or froze while they held this job, so it is not tried again.")


def _read_request(job: Job) -> tuple[Kind, Queued]:
    name, arguments, keywords = job.call()
    if name not in JOBS:
        raise JobError(f"The job names the function {quote(name)}. A worker runs only {', '.join(JOBS)}.")
    if len(arguments) + len(keywords) != 1 or set(keywords) - {"request"}:
        raise JobError(f"The job is malformed: {name} takes one argument, the request.")
    kind = JOBS[name]
    fields = arguments[0] if arguments else keywords["request"]
    return kind, parse(kind.request, fields)


def _check_wait(waited_s: float, request: Queued) -> None:
    """Record how long a request has waited, and refuse it if that is past its timeout."""
    metrics.QUEUE_WAIT_SECONDS.observe(waited_s)
    timeout_s = request.timeout_s or DEFAULT_TIMEOUT_S
    if waited_s > timeout_s:
        raise RouteError("timeout", f"The request waited {waited_s:.3f} s in the queue; timeout_s is {timeout_s:g}.")
