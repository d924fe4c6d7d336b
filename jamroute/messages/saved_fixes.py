"""The positions that a phone has saved while it was offline, and then sends as one list."""

from collections.abc import Mapping, Sequence
from typing import Any

from typing_extensions import TypedDict

from jamroute.messages.errors import RouteError
from jamroute.messages.fixes import Fix, parse_fix

MAX_LISTED = 5_000
_MOST_KEPT = 500  # of one list, evenly spread over it
_MOST_REFUSALS_LISTED = 100


class RefusedFix(TypedDict):
    """A malformed position in a list."""

    index: int
    reason: str


def parse_fixes(given: Any) -> tuple[list[Fix], list[RefusedFix]]:
    """Return one position or a list of them as fixes in order of time, and those of the list that are malformed.

    Raise RouteError if none is well-formed, unless the list is empty.
    """
    if not isinstance(given, list | tuple) or _is_a_pair(given):
        return [parse_fix(given)], []
    if len(given) > MAX_LISTED:
        raise RouteError("too_big", f"The list has more than {MAX_LISTED:,} positions, which is the limit.")
    fixes = []
    refused = []
    for index, position in enumerate(given):
        try:
            fixes.append(parse_fix(position))
        except RouteError as error:
            refused.append(RefusedFix(index=index, reason=error.message))
    if refused and not fixes:
        raise RouteError("bad_request", f"No position of the list is well-formed. The first: {refused[0]['reason']}")
    if all(fix.time is not None for fix in fixes):
        fixes.sort(key=lambda fix: fix.time or 0.0)
    return _thinned(fixes), refused[:_MOST_REFUSALS_LISTED]


def _is_a_pair(given: Sequence[Any]) -> bool:
    return len(given) == 2 and not any(isinstance(item, Mapping | list | tuple | Fix) for item in given)


def _thinned(fixes: list[Fix]) -> list[Fix]:
    """Return at most `_MOST_KEPT` fixes, with the first and the last, so that one list cannot hold up a worker."""
    if len(fixes) <= _MOST_KEPT:
        return fixes
    step = (len(fixes) - 1) / (_MOST_KEPT - 1)
    return [fixes[round(number * step)] for number in range(_MOST_KEPT)]
