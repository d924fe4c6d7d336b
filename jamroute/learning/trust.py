"""Bounding what one trace or one courier can change.

A piece of a trace is *odd* if it is far slower or faster than the fleet is at that time of the week. An odd piece is
left out, unless its roads were odd for a good share of those who drove them, and for more than one courier: that is a
jam. Besides, a courier who has driven far more than the others counts only as much as a few of them.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int64Array
from jamroute.matching.model import Records
from jamroute.typical.fit import PERIOD_OF_HOUR
from jamroute.typical.speeds_file import PERIODS

MOST_ODD = 2.5  # times slower or faster than the fleet
MOST_COURIERS = 5.0  # one courier counts as at most so many median ones
_LEAST_ODD_SHARE = 0.4  # of the metres driven on an arc in a period, for odd pieces to be believed there
_MOST_OLD_VOTES = 10  # the speeds that were learnt before count as so many pieces that bear them out
_LOG_RATIOS = np.linspace(-5, 5, 201)
_COURIER_SLOTS = 1 << 16  # couriers are counted by their hash, so that memory does not grow with their number


class Timed(NamedTuple):
    """Whole traces' OBSERVATION rows without their stops, and how long each row is expected to take."""

    rows: Records
    expected_s: FloatArray


class Trust:
    """The weight of each observation, from 0 to 1."""

    def __init__(self, chunks: Callable[[], Iterable[Timed]], arc_count: int, old_traces: int) -> None:
        """`chunks` goes over all the observations. `old_traces` is how many the expected times were learnt from."""
        self._usual_log_ratio = _median_log_ratios(chunks(), min(old_traces, _MOST_OLD_VOTES))
        driven_m = np.zeros(arc_count * PERIODS)
        odd_m = np.zeros_like(driven_m)
        lowest_witness = np.full(len(driven_m), np.iinfo(np.uint32).max, np.uint32)
        highest_witness = np.zeros_like(lowest_witness)
        courier_m = np.zeros(_COURIER_SLOTS)
        for timed in chunks():
            rows = timed.rows
            odd_rows = rows[self._is_odd(timed)]
            driven_m += np.bincount(_cells(rows), rows["metres"], len(driven_m))
            odd_m += np.bincount(_cells(odd_rows), odd_rows["metres"], len(driven_m))
            np.minimum.at(lowest_witness, _cells(odd_rows), odd_rows["courier"])
            np.maximum.at(highest_witness, _cells(odd_rows), odd_rows["courier"])
            courier_m += np.bincount(rows["courier"] % _COURIER_SLOTS, rows["metres"], _COURIER_SLOTS)
        self._is_odd_for_many = (lowest_witness < highest_witness) & (odd_m >= _LEAST_ODD_SHARE * driven_m)
        most_m = MOST_COURIERS * np.median(courier_m[courier_m > 0]) if courier_m.any() else 1.0
        self._courier_weight = most_m / np.maximum(courier_m, most_m)

    def is_believed(self, timed: Timed) -> BoolArray:
        """Return for each row whether its piece is believed. The expected times must be as they were at first."""
        rows = timed.rows
        piece = _piece_numbers(rows)
        shared_m = np.bincount(piece, rows["metres"] * self._is_odd_for_many[_cells(rows)])
        is_shared = shared_m > np.bincount(piece, rows["metres"]) / 2
        is_believed: BoolArray = is_shared[piece] | ~self._is_odd(timed)
        return is_believed

    def courier_weights(self, rows: Records) -> FloatArray:
        weights: FloatArray = self._courier_weight[rows["courier"] % _COURIER_SLOTS]
        return weights

    def _is_odd(self, timed: Timed) -> BoolArray:
        log_ratio, period = _log_ratios(timed)
        is_odd: BoolArray = abs(log_ratio - self._usual_log_ratio[period]) > np.log(MOST_ODD)
        return is_odd[_piece_numbers(timed.rows)]


def _median_log_ratios(chunks: Iterable[Timed], old_votes: int) -> FloatArray:
    """Return the median piece's log ratio in each period. One with few pieces leans on the median of them all."""
    counts = np.zeros((PERIODS, len(_LOG_RATIOS)))
    for timed in chunks:
        log_ratio, period = _log_ratios(timed)
        np.add.at(counts, (period, _LOG_RATIOS[:-1].searchsorted(log_ratio)), 1)
    overall = counts.sum(axis=0)
    overall[len(_LOG_RATIOS) // 2] += old_votes
    counts += _MOST_OLD_VOTES * overall / max(overall.sum(), 1)
    counts_up_to = counts.cumsum(axis=1)
    medians: FloatArray = _LOG_RATIOS[np.argmax(counts_up_to >= counts_up_to[:, -1:] / 2, axis=1)]
    return medians


def _log_ratios(timed: Timed) -> tuple[FloatArray, Int64Array]:
    """Return for each piece the logarithm of its driven over its expected time, and the period in which it began."""
    piece = _piece_numbers(timed.rows)
    ratio = (np.bincount(piece, timed.rows["seconds"]) + 1) / (np.bincount(piece, timed.expected_s) + 1)
    first_rows = np.flatnonzero(np.diff(piece, prepend=-1))
    return np.log(ratio), PERIOD_OF_HOUR[timed.rows["hour"][first_rows]]


def _piece_numbers(rows: Records) -> Int64Array:
    """Return for each row the number of its piece among these rows, counted from 0."""
    begins_a_piece = (np.diff(rows["piece"], prepend=-1) != 0) & (rows["seconds"] > 0)
    numbers: Int64Array = np.cumsum(begins_a_piece) - 1
    return numbers


def _cells(rows: Records) -> Int64Array:
    cells: Int64Array = rows["arc"] * PERIODS + PERIOD_OF_HOUR[rows["hour"]]
    return cells
