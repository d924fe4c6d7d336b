"""Making couriers' traces: generated drives and stops, fewer fixes, and phones that are not a car's."""

import numpy as np

from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.roadmap import RoadMap
from jamroute.router import Trace

_NOISE_M = 5.0
_BESIDE_ROAD_M = 12.0
_UNTIDY_SPREAD = 0.7  # of the logarithm of a stop's length


def along_m(trace: Trace) -> np.ndarray:
    east = np.diff(trace.lon) * np.cos(np.radians(trace.lat[0]))
    return np.append(0, np.cumsum(METRES_PER_DEGREE * np.hypot(np.diff(trace.lat), east)))


def generated_drive(roads: RoadMap, segments: np.ndarray, depart_at: float, chance: np.random.Generator) -> Trace:
    """Return a drive along some segments, with a fix every 15 s.

    Each road and each driver has a pace of their own, and half of the lights are red for up to a minute.
    """
    road = roads.arcs.road[roads.segments.arc[segments]]
    pace = (1.1 + 0.6 * (road * 0.618034 % 1)) * chance.lognormal(0, 0.1) * chance.lognormal(0, 0.2, len(segments))
    moving_s = 3.6 * roads.segments.length_m[segments] / roads.segments.speed_kmh[segments] * pace
    waiting_s = (roads.segments.delay_s[segments] > 0) * np.maximum(chance.uniform(-60, 60, len(segments)), 0)
    reached_s = np.append(0, np.column_stack((moving_s, waiting_s)).cumsum())
    nodes = np.append(roads.segments.tail[segments[0]], roads.segments.head[segments].repeat(2))
    time = np.arange(0, reached_s[-1], 15)
    noise = chance.normal(0, _NOISE_M / METRES_PER_DEGREE, (2, len(time)))
    lat = np.interp(time, reached_s, roads.network.lat[nodes]) + noise[0]
    lon = np.interp(time, reached_s, roads.network.lon[nodes]) + noise[1]
    return Trace(depart_at + time, lat, lon)


def with_stops(
    trace: Trace, stop_s: float, every_m: float, chance: np.random.Generator, is_untidy: bool = False
) -> Trace:
    """Return a trace with stops at random places, of half to one and a half `stop_s`, and still a fix every 15 s.

    Untidy stops have log-normal lengths with that mean, and lie some metres beside the road.
    """
    driven_m = along_m(trace)
    count = chance.poisson(driven_m[-1] / every_m)
    begins = np.sort(np.interp(chance.uniform(0, driven_m[-1], count), driven_m, trace.time))
    durations_s = stop_s * chance.uniform(0.5, 1.5, count)
    if is_untidy:
        durations_s = stop_s * chance.lognormal(-(_UNTIDY_SPREAD**2) / 2, _UNTIDY_SPREAD, count)
    delayed_ends = begins + np.cumsum(durations_s)
    time = np.arange(trace.time[0], trace.time[-1] + durations_s.sum() + 1, 15)
    stood_s = np.clip(time[:, None] - (delayed_ends - durations_s), 0, durations_s)
    is_at_stop = (stood_s > 0) & (stood_s < durations_s)
    noise = chance.normal(0, _NOISE_M / METRES_PER_DEGREE, (2, len(time))) * is_at_stop.any(axis=1)
    if is_untidy:
        noise += chance.normal(0, _BESIDE_ROAD_M / METRES_PER_DEGREE, (2, count)) @ is_at_stop.T
    recorded_at = time - stood_s.sum(axis=1)
    lat = np.interp(recorded_at, trace.time, trace.lat) + noise[0]
    lon = np.interp(recorded_at, trace.time, trace.lon) + noise[1]
    return Trace(time, lat, lon)


def thinned(trace: Trace, every: int) -> Trace:
    return Trace(trace.time[::every], trace.lat[::every], trace.lon[::every])


def spoilt(trace: Trace, kind: int) -> Trace:
    """Return a trace that crawls, flies or is a bicycle's, by `kind` from 0 to 2."""
    speed_kmh = (3, 200, 14)[kind]
    return trace._replace(time=trace.time[0] + along_m(trace) * 3.6 / speed_kmh + np.arange(len(trace.time)))
