"""Each call that goes through the queue, as a conversation for a client or the gateway to run."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from jamroute.bus import jobs, trips
from jamroute.bus.asking import Asker, Reply
from jamroute.bus.link import Conversation
from jamroute.messages.answers import Answer, Trip
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote
from jamroute.messages.kinds import Kind, kind_named
from jamroute.messages.requests import parse

DEFAULT_MAX_QUEUE_DEPTH = 10_000


class Calls:
    def __init__(self, max_queue_depth: int | None, *, needs_worker: bool = False) -> None:
        if max_queue_depth is None:
            setting = os.environ.get("JAMROUTE_MAX_QUEUE_DEPTH") or str(DEFAULT_MAX_QUEUE_DEPTH)
            if not setting.isdecimal():
                raise InputError(f"JAMROUTE_MAX_QUEUE_DEPTH is {quote(setting)}; expected a whole number.")
            max_queue_depth = int(setting)
        self.asker = Asker(max_queue_depth, needs_worker=needs_worker)

    def call(self, kind: str, fields: Any, timeout_s: float) -> Conversation[dict[str, Any]]:
        (reply,) = yield from self.asker.ask([_job(kind_named(kind), fields, timeout_s)], timeout_s)
        if isinstance(reply, RouteError):
            raise reply
        return reply

    def call_many(self, kind: str, requests: Iterable[Any], timeout_s: float) -> Conversation[list[Reply]]:
        """An error takes the place of its reply."""
        prepared: list[bytes | RouteError] = []
        for request in requests:
            try:
                prepared.append(_job(kind_named(kind), request, timeout_s))
            except RouteError as error:
                prepared.append(error)
        replies = iter((yield from self.asker.ask([job for job in prepared if isinstance(job, bytes)], timeout_s)))
        return [next(replies) if isinstance(job, bytes) else job for job in prepared]

    def start_trip(self, request: Any, timeout_s: float) -> Conversation[Trip]:
        planned = yield from self.call("plan_trip", request, timeout_s)
        return Trip((yield from trips.start(planned["state"])), Answer.from_dict(planned))


def _job(kind: Kind, fields: Any, timeout_s: float) -> bytes:
    request = parse(kind.request, {"timeout_s": timeout_s, **fields} if isinstance(fields, Mapping) else fields)
    argument = kind.request.__pydantic_serializer__.to_json(request, exclude_unset=True, by_alias=True)
    return jobs.job_data(f"jamroute.{kind.also_job or kind.name}", argument)  # the name that older workers know too
