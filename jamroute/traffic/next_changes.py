"""When the reports will next change, as far as their known beginnings and ends say."""

import math

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, Int64Array, kernel
from jamroute.traffic.counting import is_closure
from jamroute.traffic.ledger import IN_FORCE, VALUE, WAITING, Ledger

_ANY, _GAIN = range(2)


class NextChanges:
    """The first time at which any report begins or ends, and the first at which that can make a road quicker.

    Both follow from the rows alone, and not from how those came about, so that all replicas have the same.
    """

    def __init__(self) -> None:
        self.any = math.inf
        self.gain = math.inf
        self._targets = np.full(2, -1, np.int64)  # where the two happen

    def update(self, ledger: Ledger, touched: Int32Array) -> None:
        """Take in that the rows of some targets have changed."""
        times = np.array([self.any, self.gain])
        if self.any < math.inf and any((touched == target).any() for target in self._targets):
            times[:] = math.inf
            touched = np.flatnonzero(ledger.first).astype(np.int32)
        _lower(ledger, touched, times, self._targets)
        self.any, self.gain = times.tolist()


@kernel
def _lower(ledger: Ledger, targets: Int32Array, times: FloatArray, where: Int64Array) -> None:
    """Lower the two `times` to those of some targets' rows, and note `where` each happens."""
    for target in targets:
        at = ledger.first[target]
        while at:
            row = ledger.rows[at]
            at = row.next
            if row.state != IN_FORCE and row.state != WAITING:
                continue
            end = math.inf if math.isnan(row.lasts_until) else row.lasts_until
            change = row.starts_at if row.state == WAITING else end
            gain = change if row.kind == VALUE and not is_closure(row) else end
            if change < times[_ANY]:
                times[_ANY] = change
                where[_ANY] = target
            if gain < times[_GAIN]:
                times[_GAIN] = gain
                where[_GAIN] = target
