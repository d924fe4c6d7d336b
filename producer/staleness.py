"""The age of a feed's document, by the time that the document itself gives."""

import time

from jamroute.messages.errors import InputError

from .documents import Item


class StaleError(InputError):
    """The error for a document whose data are too old to be applied."""


def why_stale(items: list[Item], max_age_s: float) -> str:
    """Return how old a document is, as a clause, if that is over the limit. Of several times, the oldest counts."""
    times = [item.updated_at for item in items if item.updated_at is not None]
    if not times:
        return ""
    age_s = time.time() - min(times)
    if age_s <= max_age_s:
        return ""
    return f"its data are {_in_words(age_s)} old, and count as fresh for {_in_words(max_age_s)}"


def _in_words(seconds: float) -> str:
    for unit, unit_s in ("days", 86_400), ("hours", 3_600), ("minutes", 60):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:,.0f} {unit}"
    return f"{seconds:.0f} s"
