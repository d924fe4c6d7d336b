"""The limit on how many requests a second one caller may make."""

import time
from collections import OrderedDict
from collections.abc import Hashable

from jamroute.messages.errors import RouteError

_MAX_CALLERS = 100_000  # beyond so many, the caller who has been silent for longest is forgotten


class RateLimit:
    """A leaky bucket for each caller, who may send `burst` requests at once. `counted` names them in a refusal."""

    def __init__(self, requests_per_s: float, burst: float, counted: str = "requests") -> None:
        self._requests_per_s = requests_per_s
        self._burst = max(burst, 1)
        self._refusal = f"More than {requests_per_s:g} {counted} a second, which is the limit."
        # How many requests each caller had left, and when. The caller who was heard last is at the end.
        self._allowances: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def count(self, caller: Hashable) -> None:
        """Count one request, or raise a `RouteError` if the caller has none left."""
        now = time.monotonic()
        left, counted_at = self._allowances.pop(caller, (self._burst, now))
        left = min(left + (now - counted_at) * self._requests_per_s, self._burst)
        is_allowed = left >= 1
        if is_allowed:
            left -= 1
        self._allowances[caller] = (left, now)
        if len(self._allowances) > _MAX_CALLERS:
            self._allowances.popitem(last=False)
        if not is_allowed:
            raise RouteError("rate_limited", self._refusal)
