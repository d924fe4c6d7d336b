"""Telling stops from waits in traffic, by what all the couriers did at each place.

Halts are taken to be a mixture of two kinds. Waits come at a rate of each place's own, which is high before a busy
junction, and long ones are rare. Stops come at one rate for each metre driven, and last as long as this fleet's do.
The rates are fitted by expectation-maximisation, which gives each halt a chance of being a stop. A place's rate is
always that of the *other* halts there, so a halt that nobody shares does not explain itself.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int64Array
from jamroute.matching.halts import LONGEST_STOP_S, LONGEST_WAIT_S, Cause
from jamroute.matching.model import Records
from jamroute.roads.roadmap import RoadMap

_PLACE_M = 50.0  # each arc is divided into places of this length, from its end backwards
_BAND_S = 15.0  # halts are told apart by their duration in bands of this width
_BANDS = round(LONGEST_WAIT_S / _BAND_S) + 1
_MEAN_WAIT_S = 20.0  # by which a wait outlasts any given time
_FAST_KMH = 60.0
_USUAL_WAIT_RATES = 0.002, 0.05, 0.02  # for each pass of a place: on a fast road, at a street's end, and along a street
_AT_LIGHT_M = 25.0  # a place that reaches so near to a traffic light is like a street's end, on any road
_PRIOR_PASSES = 15.0  # a place's own rate is drawn towards the usual one as if by so many passes
_COINCIDENCE = 0.5  # so many of the other waits at a place are put down to chance
_ROUNDS = 40


class StopTimes(NamedTuple):
    """How long the stops took. Breaks of over half an hour, and standing at a trace's ends, are not counted."""

    stops: int
    median_s: float
    range_s: tuple[float, float]  # which holds four stops of five

    def __str__(self) -> str:
        short_s, long_s = self.range_s
        return (
            f"Stops left out: {self.stops:,}. The median took {self.median_s:.0f} s, "
            f"and four of five took {short_s:.0f} to {long_s:.0f} s."
        )


class StopJudge:
    """Counts the halts at each place of a map. After `fit`, it says how likely each is to be a stop."""

    def __init__(self, roads: RoadMap) -> None:
        self._arc_m = np.add.reduceat(roads.segments.length_m, roads.arcs.first_segment[:-1])
        self.is_fast = roads.segments.speed_kmh[roads.arcs.first_segment[:-1]] >= _FAST_KMH
        self._place_counts = np.maximum(np.round(self._arc_m / _PLACE_M), 1).astype(np.int64)  # by arc
        self._first_place = np.cumsum(self._place_counts) - self._place_counts
        self._is_at_light = self._places_at_lights(roads)
        self._halts = np.zeros((self._place_counts.sum(), _BANDS), np.float32)  # those of unknown cause
        self._stop_chance = np.zeros_like(self._halts)
        self._driven_m = np.zeros(len(self._arc_m))
        self._halts_by_second = np.zeros((len(Cause), int(LONGEST_STOP_S) + 1))

    def add(self, rows: Records, halts: Records) -> None:
        """Count one trace's observations and halts."""
        np.add.at(self._driven_m, rows["arc"], rows["metres"].astype(np.float64))
        np.add.at(self._halts, self._cells(halts[halts["cause"] == Cause.UNKNOWN]), 1)
        halts = halts[halts["duration_s"] <= LONGEST_STOP_S]
        np.add.at(self._halts_by_second, (halts["cause"], halts["duration_s"].astype(np.int64)), 1)

    def fit(self) -> None:
        """Fit the mixture to the halts that have been counted."""
        place, band = np.nonzero(self._halts)
        if not len(place):
            return
        count = self._halts[place, band]
        arc = self._first_place.searchsorted(place, "right") - 1
        length_m = np.maximum(self._arc_m / self._place_counts, 1)[arc]
        other_passes = np.maximum(self._driven_m[arc] / np.maximum(self._arc_m[arc], 1) - 1, 0)
        on_fast_road, at_end, along_street = _USUAL_WAIT_RATES
        usual_rate = np.select(
            (self.is_fast[arc], place == self._first_place[arc]), (on_fast_road, at_end), along_street
        )
        usual_rate[self._is_at_light[place]] = at_end
        at_place = np.unique(place, return_inverse=True)[1]
        driven_m = self._driven_m.sum()

        # With a fix a minute, no halt shows as shorter than that, so only the bands in use share the waits.
        band_s = _BAND_S * np.arange(_BANDS)
        wait_share = np.exp(-band_s / _MEAN_WAIT_S)
        wait_share /= wait_share[1:].sum()
        share_seen = wait_share[np.bincount(band, count, _BANDS) >= 0.02 * count.sum()].sum()
        chance = (band_s / (band_s + 60))[band]
        for _ in range(_ROUNDS):
            other_waits = np.bincount(at_place, count * (1 - chance))[at_place] - (1 - chance)
            shared_waits = np.maximum(other_waits - _COINCIDENCE, 0)
            wait_rate = (shared_waits + usual_rate * _PRIOR_PASSES) / (other_passes * share_seen + _PRIOR_PASSES)
            stops_by_band = np.bincount(band, count * chance, _BANDS)
            # Getting to a door takes a while, so the shortest stops are no more common than the next longer ones.
            stops_by_band[1] = stops_by_band[1:3].min()
            stop_rate = stops_by_band[band] / driven_m * length_m
            chance = stop_rate / (stop_rate + wait_rate * wait_share[band])
        self._stop_chance[place, band] = chance

    def stop_chance(self, halts: Records) -> FloatArray:
        """Return for each HALT the chance that it is a stop."""
        chance: FloatArray = (halts["cause"] == Cause.STOP).astype(np.float64)
        is_unknown = halts["cause"] == Cause.UNKNOWN
        chance[is_unknown] = self._stop_chance[self._cells(halts[is_unknown])]
        return chance

    def stop_times(self, unseen_s: float) -> StopTimes | None:
        """Return how long the stops took. `unseen_s` is their total time before a first fix or after a last."""
        seconds = np.arange(self._halts_by_second.shape[1])
        chance_by_band = (self._halts * self._stop_chance).sum(axis=0) / np.maximum(self._halts.sum(axis=0), 1)
        likely_stops = self._halts_by_second[Cause.UNKNOWN] * chance_by_band[_bands(seconds)]
        stops_up_to = np.cumsum(self._halts_by_second[Cause.STOP] + likely_stops)
        count = round(stops_up_to[-1])
        if not count:
            return None
        seen_s = stops_up_to.searchsorted(stops_up_to[-1] * np.array((0.1, 0.5, 0.9)))
        short_s, median_s, long_s = (seen_s + max(unseen_s, 0) / count).tolist()
        return StopTimes(count, median_s, (short_s, long_s))

    def _cells(self, halts: Records) -> tuple[Int64Array, Int64Array]:
        """Return the place and the band of each HALT."""
        return self._places(halts["arc"], halts["before_end_m"]), _bands(halts["duration_s"])

    def _places(self, arc: np.ndarray, before_end_m: np.ndarray) -> Int64Array:
        from_end = np.clip(before_end_m // _PLACE_M, 0, self._place_counts[arc] - 1).astype(np.int64)
        places: Int64Array = self._first_place[arc] + from_end
        return places

    def _places_at_lights(self, roads: RoadMap) -> BoolArray:
        """Return for each place whether it lies just before or just after a node at which the map has a delay."""
        segments = roads.segments
        to_head_m = np.cumsum(segments.length_m, dtype=np.float64)
        head_before_end_m = to_head_m[roads.arcs.first_segment[1:] - 1][segments.arc] - to_head_m
        arrives = segments.delay_s > 0
        leaves = np.isin(segments.tail, segments.head[arrives])
        is_at_light = np.zeros(self._place_counts.sum(), np.bool_)
        for near_m in 0, _AT_LIGHT_M:
            is_at_light[self._places(segments.arc, head_before_end_m + near_m)[arrives]] = True
        is_at_light[self._places(segments.arc, head_before_end_m + segments.length_m)[leaves]] = True
        return is_at_light


def _bands(duration_s: np.ndarray) -> Int64Array:
    bands: Int64Array = np.minimum(np.round(duration_s / _BAND_S), _BANDS - 1).astype(np.int64)
    return bands
