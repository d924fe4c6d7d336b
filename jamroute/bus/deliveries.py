"""Deliveries: what Redis gives a replica that says how far it has got in the traffic log."""

from typing import Any, Literal, NamedTuple

from jamroute.bus.jobs import Job
from jamroute.bus.link import Conversation
from jamroute.bus.scripts import script


class Bookmark(NamedTuple):
    """How far a replica has got."""

    load: bytes  # which publication of the map it holds; empty without a map
    position: str  # the last log entry that it has applied; empty without a map


class Delivery(NamedTuple):
    """The log entries after a bookmark, the versions of what is published, and the jobs that a worker holds.

    Its state is one of:

    - current: the entries reach the log's end. Jobs come only in this state.
    - behind: more entries are waiting.
    - lost: the replica must start again from the map and the snapshot.
    - suspended: the entries reach the log's end, but RQ's queues are suspended.
    """

    state: Literal["current", "behind", "lost", "suspended"]
    now: float  # by Redis's clock
    queue_depth: int
    snapshot_position: str
    speeds_version: str
    coming_version: str  # of a map that is about to be published
    entries: list[Any]
    jobs: list[Job]


def follow(bookmark: Bookmark, *, verify: bool) -> Conversation[Delivery]:
    """Return the delivery for a replica that takes no jobs.

    `verify` checks that the log still holds the bookmark's position even if nothing is new.
    """
    (reply,) = yield [script("follow", bookmark.load, bookmark.position, int(verify))]
    return read_delivery(reply)


def read_delivery(reply: list[Any]) -> Delivery:
    """Decode the reply of `lua/follow.lua` or `lua/exchange.lua`."""
    state, now_us, queue_depth, snapshot_position, speeds_version, coming_version, entries, jobs = reply
    return Delivery(
        state.decode(),
        now_us / 1e6,
        queue_depth,
        snapshot_position.decode(),
        speeds_version.decode(),
        coming_version.decode(),
        entries,
        [Job._make(fields) for fields in jobs],
    )
