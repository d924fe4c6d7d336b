"""The calibration of learnt speeds: how long held-out trips really took, against the times that they were promised."""

import math
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.typical.speeds_file import BANDS_S, RATIOS, Learnt

_USUAL_SPREAD = 0.25  # of a decile from the median, in logarithms, until trips say otherwise
_LEAST_SPREAD = 0.02
_PRIOR_TRIPS = 20  # so many trips count for as much as what is assumed without them


class Calibration(NamedTuple):
    """What makes the median held-out trip right, and how far the others lie around it."""

    pace: float  # a factor for every road's pace
    low: FloatArray  # for each of `BANDS_S`, the first decile of driven over promised times
    high: FloatArray  # and the ninth

    def range_s(self, duration_s: float) -> list[float]:
        """Return the least and the most time that four of five real trips take, for a promised duration."""
        low = float(np.interp(duration_s, BANDS_S, self.low))
        high = float(np.interp(duration_s, BANDS_S, self.high))
        return [round(duration_s * low, 1), round(duration_s * high, 1)]


def calibrate(learnt: Learnt) -> Calibration:
    all_trips = learnt.ratios.sum(axis=0)
    median = _trust(all_trips) * _quantile(all_trips, 0.5)
    # A pace stretches only the time spent moving, so it has to make up for the delays too.
    moving_s, all_s = (learnt.moving + 1).tolist()
    pace = 1 + (math.exp(median) - 1) * min(all_s / moving_s, 2)
    return Calibration(
        pace=round(pace, 4),
        low=_deciles(learnt.ratios, median, share=0.1, side=-1),
        high=_deciles(learnt.ratios, median, share=0.9, side=1),
    )


def _deciles(counts_by_band: FloatArray, median: float, share: float, side: int) -> FloatArray:
    """Return one decile for each band, as a ratio to the median. `side` is -1 for one below that, and 1 for one above.

    A band with few trips leans on all the bands together, and those lean on the usual spread.
    """
    all_trips = counts_by_band.sum(axis=0)
    trust = _trust(all_trips)
    overall = trust * (_quantile(all_trips, share) - median) + (1 - trust) * side * _USUAL_SPREAD
    deciles = []
    for counts in counts_by_band:
        trust = _trust(counts)
        logarithm = trust * (_quantile(counts, share) - median) + (1 - trust) * overall
        spread = max(side * logarithm, _LEAST_SPREAD)
        deciles.append(round(math.exp(side * spread), 4))
    return np.array(deciles)


def _quantile(counts: FloatArray, share: float) -> float:
    """Return the one of `RATIOS` that a share of the counted trips do not exceed, or 0 if there are no trips."""
    if not counts.any():
        return 0.0
    return RATIOS.item(np.cumsum(counts).searchsorted(share * counts.sum()))


def _trust(counts: FloatArray) -> float:
    """Return the weight, from 0 to 1, that the counted trips get against what is assumed without them."""
    return float(counts.sum() / (counts.sum() + _PRIOR_TRIPS))
