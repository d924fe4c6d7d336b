"""Finding the time of stops that are too short to hold two fixes, and so show only as slow ways.

A way's *progress* is the time that it usually takes, over the time between its fixes. Traffic spreads progress about 1,
and the less so the faster the road, since more metres even it out. Stops come at a rate for each metre, so they spread
it the *more* the faster the road, and only downwards. That tells the two apart. The spread, the rates and the stops'
length are fitted to all the ways by maximum likelihood, and then give each way its likely share of driving.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int64Array
from jamroute.matching.halts import STANDING_M

# Ways are counted in cells: by their time, their kind of road, their usual speed and their progress.
_WAY_S = 30 * 2 ** (np.arange(6) / 2)
SHORTEST_WAY_S = 25.0  # a stop that hides between closer fixes is too short to tell from a wait
_M_PER_S = np.geomspace(2, 32, 10)
_PROGRESS = np.arange(0.05, 4, 0.1)
_CELLS = len(_WAY_S), 2, len(_M_PER_S), len(_PROGRESS)

_TICKS = 12  # a way's time is modelled in so many equal parts
_DRIVING_SHARES = np.arange(1, _TICKS + 1) / _TICKS
_PHASES = 3  # a stop is so many exponential times in a row, so that very short and very long ones are rare
_SPREAD_AT_M = 500.0  # the spread is that of ways of a minute which usually get so far
_LASTING = 0.3  # traffic's luck lasts, so time evens it out less than chance would, by this power of a way's minutes
_WIDEST_SPREAD = 0.55  # no traffic is taken to have a wider one
_USUAL_SPREAD = 0.3  # about that of a city's taxis. Among stops the spread is hard to see, so it is at most this.
_LEAST_GAIN = 10.0  # in log-likelihood, for stops to be believed in,
_LEAST_GAIN_PER_WAY = 0.005  # and so much more for each way, since no traffic fits the model exactly
_LEAST_PROGRESS_CHANGE = 0.01
_LEAST_CHANGE = 0.002  # this and the next two are shares of the time on the move
_NOTABLE_SHARE = 0.05
_DOUBTFUL_SHARE = 0.25


class Ways(NamedTuple):
    """Some ways, with a value for each in each array."""

    seconds: FloatArray
    usual_s: FloatArray
    metres: FloatArray
    is_fast: BoolArray  # whether it is mostly on fast roads, where a fleet may stop less or never


class HiddenTime(NamedTuple):
    """How much of the time between fixes was put down to stops that no two fixes show."""

    share: float
    fix_every_s: float

    def __str__(self) -> str:
        verdict = "may be far off" if self.share >= _DOUBTFUL_SHARE else "are less sure"
        return (
            f"The fixes are about {self.fix_every_s:.0f} s apart, which is too far to show this fleet's shorter stops. "
            f"An estimated {self.share:.0%} of the time on the move was left out for them, "
            f"so the learnt times {verdict}. Only the longer stops could be timed. "
            "Record a fix every 15 s or more often."
        )


class _Model(NamedTuple):
    """How a fleet drives and stops. Its units keep each value near 1, which the optimiser needs."""

    stops_per_km: float
    stops_per_fast_km: float
    stop_min: float
    progress: float  # of a way with no stop. It is over 1 while the usual times still include stops.
    spread: float


class HiddenStops:
    """A model of the stops between fixes. `count` all the ways and `fit`, and do so again whenever the paces change."""

    def __init__(self) -> None:
        self._counts = np.zeros(_CELLS)
        self._model = _Model(0.5, 0.5, 1.0, 1.2, _USUAL_SPREAD)
        self._driving_share = np.ones(_CELLS)
        self._time: HiddenTime | None = None

    def count(self, ways: Ways, weights: FloatArray) -> None:
        """Count each way by its weight, which is its chance of being neither in a halt nor beside a stop."""
        np.add.at(self._counts, _cells(ways), weights * (ways.seconds >= SHORTEST_WAY_S))

    def fit(self) -> bool:
        """Fit the model to the ways that were counted since the last call. Return whether it is still changing."""
        all_counts = self._counts * _is_moving(_WAY_S)
        self._counts = np.zeros(_CELLS)
        in_use = np.flatnonzero(all_counts.any(axis=(1, 2, 3)))
        counts = all_counts[in_use]
        way_s = _WAY_S[in_use]
        if not self._time and not self._shows_stops(counts, way_s):
            return False
        progress_before = self._model.progress
        self._model, _ = _likeliest(self._model, counts, way_s, _USUAL_SPREAD)
        chances = _chances(self._model, _WAY_S)
        self._driving_share = chances @ _DRIVING_SHARES / chances.sum(axis=-1)

        seconds = all_counts * _WAY_S[:, None, None, None]
        share = 1 - np.average(self._driving_share, weights=seconds)
        has_changed = not self._time or abs(share - self._time.share) > _LEAST_CHANGE
        have_paces_moved = abs(self._model.progress - progress_before) > _LEAST_PROGRESS_CHANGE
        self._time = HiddenTime(float(share), float(seconds.sum() / counts.sum()))
        return bool(has_changed or have_paces_moved)

    def notable_time(self) -> HiddenTime | None:
        """Return the time of the hidden stops, if it is enough to warn of."""
        return self._time if self._time and self._time.share >= _NOTABLE_SHARE else None

    def hidden_s(self, ways: Ways) -> FloatArray:
        """Return how much of each way's time is likely to have been spent at stops."""
        hidden_s: FloatArray = ways.seconds * (1 - self._driving_share[_cells(ways)])
        return hidden_s * (ways.seconds >= SHORTEST_WAY_S)

    def _shows_stops(self, counts: FloatArray, way_s: FloatArray) -> bool:
        """Return whether traffic alone fails to explain the ways."""
        if counts.sum() < _LEAST_GAIN:
            return False
        _, without_stops = _likeliest(self._model, counts, way_s, _WIDEST_SPREAD, most_stops_per_km=0)
        _, with_stops = _likeliest(self._model, counts, way_s, _WIDEST_SPREAD)
        return bool(with_stops - without_stops > _LEAST_GAIN_PER_WAY + _LEAST_GAIN / counts.sum())


def _likeliest(
    start: _Model, counts: FloatArray, way_s: FloatArray, widest_spread: float, most_stops_per_km: float = 8
) -> tuple[_Model, float]:
    """Return the model that best explains some counts, and its mean log-likelihood for a way."""
    from scipy.optimize import minimize  # it is slow to load, and every router loads this module

    def cost(values: FloatArray) -> float:
        chance = _chances(_Model(*values), way_s).sum(axis=-1) * _is_moving(way_s)
        chance /= chance.sum(axis=-1, keepdims=True)
        return float(-np.average(np.log(chance + 1e-6), weights=counts))

    bounds = (0, most_stops_per_km), (0, most_stops_per_km), (0.5, 2), (0.7, 3), (0.08, widest_spread)
    best = minimize(cost, np.clip(start, *np.transpose(bounds)), method="L-BFGS-B", bounds=bounds, tol=1e-7)
    return _Model(*best.x.tolist()), -float(best.fun)


def _chances(model: _Model, way_s: FloatArray) -> FloatArray:
    """Return for each cell and each of `_DRIVING_SHARES` how likely that progress and that share are together."""
    driven_m = way_s[:, None, None] * _M_PER_S[:, None] * _DRIVING_SHARES
    mean = model.progress * _DRIVING_SHARES
    spread = model.spread * (way_s[:, None, None] / 60) ** _LASTING
    deviation = (mean * spread * np.sqrt(_SPREAD_AT_M / driven_m))[:, None, :, None, :]
    off = (_PROGRESS[:, None] - mean) / deviation
    density = (1 + off**2 / 6) ** -3.5 / deviation  # Student's t, whose wide tails leave room for jams
    chances: FloatArray = _driving_share_chances(model, way_s)[:, :, :, None, :] * density
    return chances


def _driving_share_chances(model: _Model, way_s: FloatArray) -> FloatArray:
    """Return the chance of each of `_DRIVING_SHARES`, by a way's time, its kind of road and its usual speed.

    It follows a vehicle tick by tick, from a random moment of its day. State 0 is driving, and the others are the
    phases of a stop. The last axis counts the ticks that were driven. A stop that also holds the fix before the way or
    the one after it shows as a halt. Ways beside those are not counted, so they have no chance here either.
    """
    from scipy.special import gammainc  # it is slow to load

    tick_s = way_s[:, None, None] / _TICKS
    stops_per_m = np.array((model.stops_per_km, model.stops_per_fast_km))[:, None] / 1000
    leaving = np.empty((1 + _PHASES, len(way_s), 2, len(_M_PER_S), 1))  # the chance of going on to the next state
    leaving[0, ..., 0] = -np.expm1(-stops_per_m * _M_PER_S * tick_s)
    leaving[1:, ..., 0] = np.minimum(_PHASES * tick_s / (60 * model.stop_min), 1)
    time_in_state = leaving[0] / np.maximum(leaving, 1e-12)
    time_in_state[0] = 1
    chance = time_in_state / time_in_state.sum(axis=0) * (np.arange(_TICKS + 1) == 0)
    phases_per_way = _PHASES * way_s[:, None, None, None] / (60 * model.stop_min)
    within_a_way = np.array([gammainc(phases, phases_per_way) for phases in range(1, _PHASES + 1)])
    chance[1:] *= within_a_way  # the stop began after the fix before
    for _ in range(_TICKS):
        chance[0] = np.roll(chance[0], 1, axis=-1)
        left = chance * leaving
        chance += np.roll(left, 1, axis=0) - left
    chance[1:] *= within_a_way[::-1]  # and it will end before the fix after
    by_ticks_driven: FloatArray = chance.sum(axis=0)
    return by_ticks_driven[..., 1:]


def _is_moving(way_s: FloatArray) -> BoolArray:
    """Return for each cell whether its ways get so far that none of them would have been taken for a halt."""
    metres = way_s[:, None, None, None] * _M_PER_S[:, None] * _PROGRESS
    is_moving: BoolArray = metres > 1.5 * STANDING_M
    return is_moving


def _cells(ways: Ways) -> tuple[Int64Array, ...]:
    return (
        _nearest(_WAY_S, ways.seconds),
        ways.is_fast.astype(np.int64),
        _nearest(_M_PER_S, ways.metres / ways.usual_s),
        _nearest(_PROGRESS, ways.usual_s / ways.seconds),
    )


def _nearest(grid: FloatArray, values: FloatArray) -> Int64Array:
    return np.searchsorted((grid[:-1] + grid[1:]) / 2, values)
