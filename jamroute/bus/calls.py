"""Each call that goes through the queue, as a conversation for a client or the gateway to run."""

import dataclasses
import os
import time
from collections.abc import Iterable, Mapping
from typing import Any

import orjson

from jamroute.bus import idempotency, jobs, trips
from jamroute.bus.caller_queue import Asker, Reply
from jamroute.bus.link import Conversation
from jamroute.messages.answers import Answer, Trip, TripStatus
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote
from jamroute.messages.kinds import Kind, kind_named
from jamroute.messages.requests import parse
from jamroute.messages.trip_changes import StopMark, TripChange
from jamroute.messages.trip_state import TripState

DEFAULT_MAX_QUEUE_DEPTH = 10_000
_CHANGE_ATTEMPTS = 50  # of several changes that come at once, only one is taken each time


class Calls:
    """One caller's requests to the workers. Each is validated here, queued as a job, and waited for."""

    def __init__(self, max_queue_depth: int | None, *, needs_worker: bool = False) -> None:
        if max_queue_depth is None:
            max_queue_depth = _max_queue_depth_from_environment()
        self.asker = Asker(max_queue_depth, needs_worker=needs_worker)

    def call(self, kind: str, fields: Any, timeout_s: float) -> Conversation[dict[str, Any]]:
        """Return a worker's reply to one request, or raise RouteError."""
        reply_json = yield from self.call_for_json(kind, fields, timeout_s)
        reply: dict[str, Any] = orjson.loads(reply_json)
        return reply

    def call_for_json(self, kind: str, fields: Any, timeout_s: float) -> Conversation[bytes]:
        """Return what `call` does, as JSON."""
        (reply,) = yield from self.asker.ask([_job(kind_named(kind), fields, timeout_s)], timeout_s)
        if isinstance(reply, RouteError):
            raise reply
        return reply

    def call_many(self, kind: str, requests: Iterable[Any], timeout_s: float) -> Conversation[list[Any]]:
        """Return the replies to some requests, in order. An error takes the place of its reply."""
        jobs_or_errors: list[Reply] = []
        for request in requests:
            try:
                jobs_or_errors.append(_job(kind_named(kind), request, timeout_s))
            except RouteError as error:
                jobs_or_errors.append(error)
        valid_jobs = [job for job in jobs_or_errors if isinstance(job, bytes)]
        replies = yield from self.asker.ask(valid_jobs, timeout_s)
        unread = iter(replies)
        in_order = [next(unread) if isinstance(job, bytes) else job for job in jobs_or_errors]
        return [orjson.loads(reply) if isinstance(reply, bytes) else reply for reply in in_order]

    def start_trip(
        self, request: Any, timeout_s: float, owner: str = "", idempotency_key: str | None = None
    ) -> Conversation[Trip]:
        """Have a worker plan a trip, and store it. If the owner's key has started a trip, return that one instead."""
        if idempotency_key is None:
            key = None
            reply = yield from self.call("plan_trip", request, timeout_s)
        else:
            key = idempotency.IdempotencyKey.of(idempotency_key, owner, request)
            deadline = time.monotonic() + timeout_s
            first = yield from idempotency.recall_or_claim(key, timeout_s)
            if first:
                return first
            left_s = max(round(deadline - time.monotonic(), 1), 0.1)
            reply = yield from idempotency.holding_claim(key, self.call("plan_trip", request, left_s))
        return (yield from trips.start(trips.PlannedTrip.from_reply(reply), owner, key))

    def trip(self, trip_id: str, timeout_s: float) -> Conversation[TripStatus]:
        """Return a trip's status. A worker works it out afresh, so it reflects every position and report so far."""
        record = yield from trips.fetch_one(trip_id)
        reply = yield from self.call("stored_trip", _stored_trip_request(record), timeout_s)
        statuses = yield from trips.statuses([trip_id], answers=True)
        if not statuses:
            raise RouteError("unknown_trip", "The trip has just ended.")
        status = dataclasses.replace(statuses[0], **reply["outlook"], stops=reply.get("stops"))
        _bring_legs_up_to_date(status)
        return status

    def change_trip(self, trip_id: str, fields: Any, timeout_s: float) -> Conversation[Answer]:
        """Give a trip another destination or other stops, and return its answer from where the courier is."""
        change = parse(TripChange, fields).model_dump(mode="json", exclude_none=True)
        if not change.keys() - {"notify"}:
            raise RouteError("bad_request", "Give a new destination, or via, or both.")
        reply = yield from self._update_trip(trip_id, {"change": change}, timeout_s)
        return Answer.from_dict(reply)

    def mark_stop(self, trip_id: str, index: int, fields: Any, timeout_s: float) -> Conversation[None]:
        """Mark one of a trip's stops as done or skipped."""
        mark = parse(StopMark, fields).model_dump(mode="json", exclude_none=True)
        yield from self._update_trip(trip_id, {"mark": mark | {"index": index}}, timeout_s)

    def _update_trip(self, trip_id: str, fields: dict[str, Any], timeout_s: float) -> Conversation[dict[str, Any]]:
        """Have a worker work out a trip's new state, store that, and return the worker's reply.

        If the trip has had news meanwhile, it is worked out again.
        """
        deadline = time.monotonic() + timeout_s
        for _ in range(_CHANGE_ATTEMPTS):
            record = yield from trips.fetch_one(trip_id)
            reply = yield from self.call("stored_trip", _stored_trip_request(record) | fields, timeout_s)
            if "state" not in reply:
                return reply
            if (yield from trips.change(trip_id, record.revision, trips.PlannedTrip.from_reply(reply))):
                return reply
            if time.monotonic() > deadline:
                break
        raise RouteError("conflict", "The trip keeps changing. Try again.")


def _bring_legs_up_to_date(status: TripStatus) -> None:
    """Give the legs that are still to be driven their present times, where the trip's answer has any."""
    if status.answer is None or status.stops is None or status.arrive_at is None:
        return
    route = status.answer.routes[0]
    if route.arrive_at is None:
        return
    route.arrive_at = status.arrive_at
    if route.legs:
        route.legs[-1].arrive_at = status.arrive_at
    open_stops = [stop for stop in status.stops if stop["status"] == "open"]
    for leg, stop in zip(reversed(route.legs[:-1]), reversed(open_stops), strict=False):
        leg.arrive_at = stop["arrive_at"]
        if leg.late_s is not None:
            leg.late_s = stop["late_s"]


def _max_queue_depth_from_environment() -> int:
    setting = os.environ.get("JAMROUTE_MAX_QUEUE_DEPTH") or str(DEFAULT_MAX_QUEUE_DEPTH)
    if not setting.isdecimal():
        raise InputError(f"JAMROUTE_MAX_QUEUE_DEPTH is {quote(setting)}; expected a whole number.")
    return int(setting)


def _stored_trip_request(record: trips.TripRecord) -> dict[str, Any]:
    """Return the fields of a StoredTrip, which carries a trip to a worker."""
    fixes = list(record.fixes)
    if record.bare_position:
        fixes.append(trips.FixRecord(record.revision, received_at=0.0, fix_json=record.bare_position))
    return {
        "state": record.state.decode(),
        "fixes": [(fix.number, fix.received_at, fix.fix_json.decode()) for fix in fixes],
        "vehicle": TripState.from_json(record.state).vehicle,
    }


def _job(kind: Kind, fields: Any, timeout_s: float) -> bytes:
    """Validate a request, and return the data of its job. A request given as fields gets the call's timeout."""
    if isinstance(fields, Mapping):
        fields = {"timeout_s": timeout_s, **fields}
    request = parse(kind.request, fields)
    argument = kind.request.__pydantic_serializer__.to_json(request, exclude_unset=True, by_alias=True)
    job_name = kind.also_job or kind.name  # the name that older workers know too
    return jobs.job_data(f"jamroute.{job_name}", argument)
