"""Each call that goes through the queue, as a conversation for a client or the gateway to run."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any

import orjson

from jamroute.bus import jobs, trips
from jamroute.bus.asking import Asker, Reply
from jamroute.bus.link import Conversation
from jamroute.messages.answers import Answer, Trip, TripStatus
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote
from jamroute.messages.kinds import Kind, kind_named
from jamroute.messages.requests import TripChange, parse

DEFAULT_MAX_QUEUE_DEPTH = 10_000
_ATTEMPTS = 5


class Calls:
    def __init__(self, max_queue_depth: int | None, *, needs_worker: bool = False) -> None:
        if max_queue_depth is None:
            setting = os.environ.get("JAMROUTE_MAX_QUEUE_DEPTH") or str(DEFAULT_MAX_QUEUE_DEPTH)
            if not setting.isdecimal():
                raise InputError(f"JAMROUTE_MAX_QUEUE_DEPTH is {quote(setting)}; expected a whole number.")
            max_queue_depth = int(setting)
        self.asker = Asker(max_queue_depth, needs_worker=needs_worker)

    def call(self, kind: str, fields: Any, timeout_s: float) -> Conversation[dict[str, Any]]:
        reply: dict[str, Any] = orjson.loads((yield from self.call_for_json(kind, fields, timeout_s)))
        return reply

    def call_for_json(self, kind: str, fields: Any, timeout_s: float) -> Conversation[bytes]:
        (reply,) = yield from self.asker.ask([_job(kind_named(kind), fields, timeout_s)], timeout_s)
        if isinstance(reply, RouteError):
            raise reply
        return reply

    def call_many(self, kind: str, requests: Iterable[Any], timeout_s: float) -> Conversation[list[Any]]:
        """An error takes the place of its reply."""
        prepared: list[Reply] = []
        for request in requests:
            try:
                prepared.append(_job(kind_named(kind), request, timeout_s))
            except RouteError as error:
                prepared.append(error)
        replies = iter((yield from self.asker.ask([job for job in prepared if isinstance(job, bytes)], timeout_s)))
        ordered = (next(replies) if isinstance(job, bytes) else job for job in prepared)
        return [orjson.loads(reply) if isinstance(reply, bytes) else reply for reply in ordered]

    def start_trip(self, request: Any, timeout_s: float, owner: str = "") -> Conversation[Trip]:
        planned = yield from self.call("plan_trip", request, timeout_s)
        return Trip((yield from trips.start(planned, owner)), Answer.from_dict(planned))

    def trip(self, trip_id: str, timeout_s: float) -> Conversation[TripStatus]:
        """Its figures are worked out afresh, so they reflect every position and report before the call."""
        stored = yield from trips.stored_trip(trip_id)
        looked = yield from self.call("stored_trip", _fields_of(stored), timeout_s)
        for status in (yield from trips.statuses([trip_id], answers=True)):
            return dataclasses.replace(status, **looked["outlook"])
        raise RouteError("unknown_trip", "The trip has just ended.")

    def change_trip(self, trip_id: str, fields: Any, timeout_s: float) -> Conversation[Answer]:
        change = parse(TripChange, fields).model_dump(mode="json", exclude_none=True)
        if not change:
            raise RouteError("bad_request", "Give a new destination, or via, or both.")
        for _ in range(_ATTEMPTS):
            stored = yield from trips.stored_trip(trip_id)
            planned = yield from self.call("stored_trip", _fields_of(stored) | {"change": change}, timeout_s)
            state, outlook, key = planned.pop("state"), planned.pop("outlook"), trip_id.encode()
            told = orjson.dumps({"answer": planned})
            update = trips.Update(key, stored.revision, orjson.dumps(state), "changed", told, state["settled"], 1)
            if any((yield from trips.commit([update]))):
                yield from trips.note_outlooks({key: orjson.dumps(outlook)})
                return Answer.from_dict(planned)
        raise RouteError("conflict", "The trip keeps changing. Try again.")


def _fields_of(stored: trips.Stored) -> dict[str, Any]:
    fixes = [*stored.fixes, *([(stored.revision, 0.0, stored.bare_position)] if stored.bare_position else [])]
    vehicle = orjson.loads(stored.state)["request"].get("vehicle")
    return {
        "state": stored.state.decode(),
        "fixes": [(number, at, fix.decode()) for number, at, fix in fixes],
        "vehicle": vehicle,
    }


def _job(kind: Kind, fields: Any, timeout_s: float) -> bytes:
    request = parse(kind.request, {"timeout_s": timeout_s, **fields} if isinstance(fields, Mapping) else fields)
    argument = kind.request.__pydantic_serializer__.to_json(request, exclude_unset=True, by_alias=True)
    return jobs.job_data(f"jamroute.{kind.also_job or kind.name}", argument)  # the name that older workers know too
