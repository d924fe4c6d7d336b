"""Each call that goes through the queue, as a conversation for a client or the gateway to run."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jamroute.bus import jobs, trips
from jamroute.bus.asking import Asker
from jamroute.bus.link import Conversation
from jamroute.messages.answers import Answer, Matrix, Trip
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import By, MatrixRequest, PlaceLike, Queued, Request, TripRequest, parse

DEFAULT_MAX_QUEUE_DEPTH = 10_000

Places = Sequence[PlaceLike]


class Calls:
    def __init__(self, max_queue_depth: int | None, *, needs_worker: bool = False) -> None:
        if max_queue_depth is None:
            setting = os.environ.get("JAMROUTE_MAX_QUEUE_DEPTH") or str(DEFAULT_MAX_QUEUE_DEPTH)
            if not setting.isdecimal():
                raise InputError(f"JAMROUTE_MAX_QUEUE_DEPTH is {quote(setting)}; expected a whole number.")
            max_queue_depth = int(setting)
        self.asker = Asker(max_queue_depth, needs_worker=needs_worker)

    def call(self, function: str, kind: type[Queued], fields: Any, timeout_s: float) -> Conversation[dict[str, Any]]:
        (reply,) = yield from self.asker.ask([_job(function, kind, fields, timeout_s)], timeout_s)
        if isinstance(reply, RouteError):
            raise reply
        return reply

    def route(self, request: Any, timeout_s: float) -> Conversation[Answer]:
        return Answer.from_dict((yield from self.call(jobs.SOLVE, Request, request, timeout_s)))

    def route_many(self, requests: Iterable[Any], timeout_s: float) -> Conversation[list[Answer | RouteError]]:
        prepared: list[bytes | RouteError] = []
        for request in requests:
            if isinstance(request, tuple | list) and len(request) == 2:
                request = {"origin": request[0], "destination": request[1]}
            try:
                prepared.append(_job(jobs.SOLVE, Request, request, timeout_s))
            except RouteError as error:
                prepared.append(error)
        replies = iter((yield from self.asker.ask([job for job in prepared if isinstance(job, bytes)], timeout_s)))
        merged = (next(replies) if isinstance(job, bytes) else job for job in prepared)
        return [reply if isinstance(reply, RouteError) else Answer.from_dict(reply) for reply in merged]

    def matrix(self, origins: Places, destinations: Places, by: By, timeout_s: float) -> Conversation[Matrix]:
        request = {"origins": origins, "destinations": destinations, "by": by}
        return Matrix.from_dict((yield from self.call(jobs.MATRIX, MatrixRequest, request, timeout_s)))

    def start_trip(self, request: Any, timeout_s: float) -> Conversation[Trip]:
        planned = yield from self.call(jobs.PLAN_TRIP, TripRequest, request, timeout_s)
        return Trip((yield from trips.start(planned["state"])), Answer.from_dict(planned))


def _job(function: str, kind: type[Queued], fields: Any, timeout_s: float) -> bytes:
    request = parse(kind, {"timeout_s": timeout_s, **fields} if isinstance(fields, Mapping) else fields)
    return jobs.job_data(function, kind.__pydantic_serializer__.to_json(request, exclude_unset=True))
