"""What the readers of publishers' JSON share: telling a format by its records, and reading a document's own time."""

from collections.abc import Callable, Collection
from typing import Any

from jamroute.messages.fields import quote

from .documents import Item
from .schedules import read_time

LIVE_MAX_AGE_S = 1_800.0  # for feeds of live traffic, which their publishers renew every minute or two


def lists_records(
    feed: Any, key: str, is_record: Callable[[dict[str, Any]], bool], beside: Collection[str] = ()
) -> bool:
    """Return whether a JSON value lists a format's records under a key. The key alone proves nothing.

    One record is enough, so that bad ones among it get named. An empty list ends all of a feed's reports, so it counts
    only if the document has no other keys than those in `beside`.
    """
    if not isinstance(feed, dict) or key not in feed or not isinstance(feed[key], list | None):
        return False
    records = [record for record in feed[key] or () if record is not None]
    if not records:
        return feed.keys() <= {key, *beside}
    return any(isinstance(record, dict) and is_record(record) for record in records)


def object_in(record: dict[str, Any], key: str) -> dict[str, Any]:
    """Return the object under a key, or an empty one if anything else is there."""
    value = record.get(key)
    return value if isinstance(value, dict) else {}


def own_time(fields: dict[str, Any], key: str) -> list[Item]:
    """Return the item that tells when a document was updated, if `fields` gives that time under a key."""
    try:
        updated_at = read_time(fields.get(key))
    except ValueError:
        return [Item("", warning=f"{key} is {quote(fields[key])}, which is no time, so the data's age is unknown")]
    return [] if updated_at is None else [Item("", updated_at=updated_at)]
