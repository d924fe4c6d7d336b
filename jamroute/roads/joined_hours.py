"""The `when` of a map's rule: opening hours, which may be joined as in `07:00-09:00 AND Sep-Jun EXCEPT PH`.

AND binds more closely than EXCEPT. An empty `when` means always.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache

ALWAYS = ""
_AND = " AND "
_EXCEPT = " EXCEPT "


def all_of(hours: Iterable[str]) -> str:
    """Return the `when` that holds while all of these hours do."""
    return _AND.join(hours)


def excepting(when: str, exceptions: list[str]) -> str:
    """Return the `when` that holds while one does and none of the exceptions do. None may have exceptions itself."""
    if not exceptions:
        return when
    return _EXCEPT.join((when or "24/7", *exceptions))


@lru_cache(maxsize=4_096)
def clauses_of(when: str) -> list[list[str]]:
    """Return the hours that must all hold, and then the hours of each exception."""
    return [clause.split(_AND) for clause in when.split(_EXCEPT)]


def hours_in(when: str) -> list[str]:
    return [hours for clause in clauses_of(when) for hours in clause]


def is_in_force(when: str, holding: Mapping[str, bool]) -> bool:
    """Return whether a `when` holds, given whether each of its hours does."""
    holds, *exceptions = (all(holding[hours] for hours in clause) for clause in clauses_of(when))
    return holds and not any(exceptions)
