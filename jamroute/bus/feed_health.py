"""The health of each polled feed. Its poller writes it with every heartbeat, and without one it turns to `stopped`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import orjson

from jamroute.bus.link import Conversation
from jamroute.bus.scripts import script

FORMAT = 1
LEASE_S = 5.0  # how long a poller counts as alive after a heartbeat
KEPT_S = 7 * 86_400  # how long a stopped feed is listed
MAX_LISTED = 1_000  # past so many feeds, those that stopped longest ago are forgotten

FeedState = Literal["ok", "failing", "stale", "stopped"]


@dataclass(frozen=True)
class FeedHealth:
    """A polled feed's state, and why it is not `ok`. The counts are of the last document that was sent."""

    name: str
    state: FeedState
    last_good_at: str | None = None
    error: str | None = None
    read: int = 0
    applied: int = 0
    rejected: int = 0
    skipped: int = 0


def publish_health(feeds: Sequence[FeedHealth], lease_s: float = LEASE_S) -> Conversation[None]:
    """Store the health of a poller's feeds. They count as stopped after `lease_s`, unless this is called again."""
    records = [part for feed in feeds for part in (feed.name, orjson.dumps({"format": FORMAT} | vars(feed)))]
    yield [script("feeds_publish", round(1000 * lease_s), 1000 * KEPT_S, MAX_LISTED, *records)]


def list_feeds() -> Conversation[list[FeedHealth]]:
    """Return the health of every feed, in order of name."""
    (rows,) = yield [script("feeds_list", 1000 * KEPT_S)]
    return [_read_health(name.decode(), record, bool(is_polled)) for name, record, is_polled in sorted(rows)]


def forget_feed(name: str) -> Conversation[None]:
    """Take a feed off the list. A poller that still has the feed puts it back."""
    yield [script("feeds_forget", name)]


def _read_health(name: str, record: bytes, is_polled: bool) -> FeedHealth:
    fields: dict[str, Any] = orjson.loads(record)
    if fields.pop("format") == FORMAT:
        health = FeedHealth(**fields)
    else:
        health = FeedHealth(name, "failing", error="A newer jamroute polls this feed. Upgrade jamroute to see how.")
    return health if is_polled else replace(health, state="stopped", error="Its poller is not running.")
