"""Telling whether the reports say something else of the time to come, which the live speeds do not show."""

import math

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray
from jamroute.conditions.forecast import Forecast
from jamroute.traffic.ledger import IN_FORCE, WAITING, Rows

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF_WORD = np.uint64(32)


class ScheduledReports:
    """Fingerprints of the reports on those roads and nodes where one has a known beginning or end."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._changes = -1  # the forecast's, as of the two arrays
        self._times: FloatArray = np.empty(0)  # for each row, when its target first changes; ascending
        self._sums: NDArray[np.uint64] = np.empty(0, np.uint64)  # of the rows' hashes, up to each

    def fingerprint(self, until: float) -> int:
        """Return a number that differs once the reports differ anywhere that one begins or ends before a time.

        Renewing a report leaves it the same.
        """
        forecast = self._forecast
        if until <= forecast.traffic.next_changes.any:
            return 0
        if self._changes != forecast.changes:
            self._read_reports()
        count = int(self._times.searchsorted(until))
        return self._sums.item(count - 1) if count else 0

    def _read_reports(self) -> None:
        self._changes = self._forecast.changes
        ledger = self._forecast.traffic.ledger
        rows = ledger.rows
        is_waiting = rows["state"] == WAITING
        counts = is_waiting | (rows["state"] == IN_FORCE)
        changes_at = np.where(is_waiting, rows["starts_at"], rows["lasts_until"])
        is_scheduled = counts & np.isfinite(changes_at)
        by_target = np.full(len(ledger.first), math.inf)
        np.minimum.at(by_target, rows["target"][is_scheduled], changes_at[is_scheduled])

        chosen = rows[counts & np.isfinite(by_target[rows["target"]])]
        times = by_target[chosen["target"]]
        order = times.argsort()
        self._times = times[order]
        self._sums = _hashes(chosen)[order].cumsum()


def _hashes(rows: Rows) -> NDArray[np.uint64]:
    """Return a hash of what each row says, without when it was said."""
    starts_at = np.where(rows["state"] == WAITING, rows["starts_at"], 0.0)
    said = [rows[field] for field in ("target", "start", "end", "kind", "amount", "lasts_until")]
    hashes = np.zeros(len(rows), np.uint64)
    for column in (*said, starts_at):
        hashes = (hashes ^ column.astype(np.float64).view(np.uint64)) * _MIXER
        hashes ^= hashes >> _HALF_WORD
    return hashes
