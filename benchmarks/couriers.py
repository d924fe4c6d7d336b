"""Making couriers' traces out of taxis': generated stops, fewer fixes, and phones that are not a car's."""

import numpy as np

from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.router import Trace

_NOISE_M = 5.0


def along_m(trace: Trace) -> np.ndarray:
    east = np.diff(trace.lon) * np.cos(np.radians(trace.lat[0]))
    return np.append(0, np.cumsum(METRES_PER_DEGREE * np.hypot(np.diff(trace.lat), east)))


def with_stops(trace: Trace, stop_s: float, every_m: float, chance: np.random.Generator) -> Trace:
    """Return a trace with stops at random places, of half to one and a half `stop_s`, and still a fix every 15 s."""
    driven_m = along_m(trace)
    count = chance.poisson(driven_m[-1] / every_m)
    begins = np.sort(np.interp(chance.uniform(0, driven_m[-1], count), driven_m, trace.time))
    durations_s = stop_s * chance.uniform(0.5, 1.5, count)
    delayed_ends = begins + np.cumsum(durations_s)
    time = np.arange(trace.time[0], trace.time[-1] + durations_s.sum() + 1, 15)
    stood_s = np.clip(time[:, None] - (delayed_ends - durations_s), 0, durations_s)
    is_standing = ((stood_s > 0) & (stood_s < durations_s)).any(axis=1)
    noise = chance.normal(0, _NOISE_M / METRES_PER_DEGREE, (2, len(time))) * is_standing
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
