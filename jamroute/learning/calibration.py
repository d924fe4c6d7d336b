"""Calibrating learnt speeds on whole drives that were held out of the fit.

The best route on noisy speeds is optimistic, since the search prefers the roads that happened to look fast. Drives that
the speeds were not fitted to say by how much, and how widely driven times spread about a promise.
"""

import math
import random
from collections import defaultdict
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import TIME, path_cost
from jamroute.conditions.speeds import Speeds
from jamroute.learning.observations import Drive
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Place, Request
from jamroute.roads.geometry import apart_m
from jamroute.roads.paths import RoadPath
from jamroute.routing.planner import Planner
from jamroute.routing.routes import find_routes
from jamroute.typical.fit import PERIOD_OF_HOUR
from jamroute.typical.speeds_file import BANDS_S, RATIOS, Learnt

MAX_DRIVES = 4_000  # whose ends are kept to calibrate on, until the speeds are made
_SHORTEST_FAIR_M = 1_000.0  # in a straight line
_LEAST_FAIR_SHARE = 1 / 3  # of the drives. With fewer, the fleet's days are short hops, and those must do.
_INSTANT_KMH = 1e9  # at this speed, all the time of a path is its delays


class DriveSample:
    """A uniform random sample of the drives that are offered to it (reservoir sampling)."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._chance = random.Random(0)
        self.kept: list[tuple[int, Drive]] = []  # each with how many were offered before it
        self.offered = 0

    def offer(self, drive: Drive) -> None:
        if len(self.kept) < self._size:
            self.kept.append((self.offered, drive))
        else:
            position = self._chance.randrange(self.offered + 1)
            if position < self._size:
                self.kept[position] = self.offered, drive
        self.offered += 1


def fair_drives(drives_by_fold: list[list[Drive]]) -> list[list[Drive]]:
    """Return the drives to calibrate on: the whole ones of some length, or all if few are such.

    The parts of a winding stretch are quicker than whole drives, as they leave out its longest halts. Short drives are
    quicker too, at the median, as most of them meet no long wait.
    """
    fair_by_fold = [[drive for drive in drives if _is_fair(drive)] for drives in drives_by_fold]
    are_enough = sum(map(len, fair_by_fold)) >= _LEAST_FAIR_SHARE * sum(map(len, drives_by_fold))
    return fair_by_fold if are_enough else drives_by_fold


def _is_fair(drive: Drive) -> bool:
    return drive.is_whole and apart_m(*drive.origin, *drive.destination) >= _SHORTEST_FAIR_M


class Calibrator:
    """Counts of how driven times compared with promised ones. `ratios` and `moving` are those of `Learnt`."""

    def __init__(self, planner: Planner, free_flow: Speeds, before: Learnt | None) -> None:
        self._planner = planner
        self._zone = ZoneInfo(planner.roads.network.zone_name)
        self._delays_only = free_flow._replace(usual_kmh=np.full(len(free_flow.arc), _INSTANT_KMH))
        self.ratios = before.ratios.copy() if before else np.zeros((len(BANDS_S), len(RATIOS)))
        self.moving = before.moving.copy() if before else np.zeros(2)

    def add_drives(self, drives: list[Drive], pace: FloatArray, hour_factors: FloatArray) -> None:
        """Route some drives on paces that were fitted without them, and count how long each really took."""
        by_period: defaultdict[int, list[Drive]] = defaultdict(list)
        for drive in drives:
            by_period[PERIOD_OF_HOUR.item(drive.hour_of_week(self._zone))].append(drive)
        segments = self._planner.roads.segments
        for period in sorted(by_period):
            conditions = self._planner.forecast.supposing(segments.speed_kmh / pace[segments.arc, period])
            for drive in by_period[period]:
                self._add_drive(drive, conditions, hour_factors[drive.hour_of_week(self._zone)])

    def _add_drive(self, drive: Drive, conditions: Conditions, hour_factor: float) -> None:
        """Count one drive, unless it has no route. The hour's factor stretches the moving time, but not the delays."""
        path = self._best_path(drive, conditions)
        if path is None:
            return
        all_s = path_cost(conditions.speeds, path)[TIME] / 1000
        delay_s = path_cost(self._delays_only, path)[TIME] / 1000
        moving_s = (all_s - delay_s) * hour_factor
        promised_s = moving_s + delay_s
        nearest_band = np.argmin(abs(np.log(BANDS_S / promised_s)))
        nearest_ratio = np.argmin(abs(RATIOS - math.log(drive.duration_s / promised_s)))
        self.ratios[nearest_band, nearest_ratio] += 1
        self.moving += (moving_s, promised_s)

    def _best_path(self, drive: Drive, conditions: Conditions) -> RoadPath | None:
        origin, destination = (Place(lat=lat, lon=lon) for lat, lon in (drive.origin, drive.destination))
        try:
            (path,) = find_routes(self._planner, conditions, Request(origin=origin, destination=destination)).paths
        except (RouteError, ValueError):
            return None
        return path
