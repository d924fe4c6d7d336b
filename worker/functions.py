"""Running one job. Only the functions in the table here ever run."""

import logging
import time
import traceback
from collections.abc import Callable
from typing import Any

from jamroute.bus import jobs
from jamroute.bus.jobs import Job, JobError, Result
from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import (
    DEFAULT_TIMEOUT_S,
    DirectionsRequest,
    MatrixRequest,
    NearestRequest,
    Queued,
    Request,
    TripRequest,
    ViewRequest,
    parse,
)
from jamroute.routing.courses import Plan
from jamroute.routing.directions import directions, nearest
from jamroute.routing.journey import state_of
from jamroute.traffic.view import traffic_view

from . import metrics
from .replica import Replica

logger = logging.getLogger("jamroute.worker")

MAX_DEATHS = 3


class Functions:
    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._table: dict[str, tuple[type[Queued], Callable[[Any], dict[str, Any]]]] = {
            jobs.SOLVE: (Request, self._solve),
            jobs.MATRIX: (MatrixRequest, self._matrix),
            jobs.PLAN_TRIP: (TripRequest, self._plan_trip),
            jobs.DIRECTIONS: (DirectionsRequest, self._directions),
            jobs.NEAREST: (NearestRequest, lambda request: nearest(replica.router.roads, request)),
            jobs.VIEW_TRAFFIC: (ViewRequest, self._view_traffic),
        }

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
        if name not in self._table:
            raise JobError(f"The job names the function {quote(name)}. A worker runs only {', '.join(self._table)}.")
        if len(arguments) + len(keywords) != 1 or set(keywords) - {"request"}:
            raise JobError(f"The job is malformed: {name} takes one argument, the request.")
        kind, function = self._table[name]
        request = parse(kind, arguments[0] if arguments else keywords["request"])

        waited_s = max(now - (job.queued_at() or now), 0.0)
        metrics.QUEUE_WAIT_SECONDS.observe(waited_s)
        if waited_s > (timeout_s := request.timeout_s or DEFAULT_TIMEOUT_S):
            raise RouteError(
                "timeout", f"The request waited {waited_s:.3f} s in the queue; timeout_s is {timeout_s:g}."
            )
        return function(request)

    def _solve(self, request: Request) -> dict[str, Any]:
        return self._plan(request)[1].to_dict()

    def _matrix(self, request: MatrixRequest) -> dict[str, Any]:
        router = self._replica.router
        with metrics.SOLVE_SECONDS["matrix"].time():
            return router.solve_matrix(request).to_dict()

    def _plan_trip(self, request: TripRequest) -> dict[str, Any]:
        """The caller stores the trip, so that a job which runs twice cannot start two."""
        plan, answer = self._plan(request)
        return answer.to_dict() | {"state": state_of(self._replica.router.planner, request, plan, answer)}

    def _directions(self, wanted: DirectionsRequest) -> dict[str, Any]:
        plan, answer = self._plan(wanted.request)
        return answer.to_dict() | directions(self._replica.router.planner, plan, detailed=wanted.detailed)

    def _view_traffic(self, request: ViewRequest) -> dict[str, Any]:
        router = self._replica.router
        router.bring_up_to_date()
        view = traffic_view(router.roads, router.planner.traffic, request.bounds)
        return {"status": "ok", "map_version": router.map_version, **view}

    def _plan(self, request: Request) -> tuple[Plan, Answer]:
        router = self._replica.router
        with metrics.SOLVE_SECONDS[request.kind].time():
            return router.solve(request)
