"""Learning typical speeds from traces, in memory that does not grow with their number."""

import math
import random
import tempfile
from collections.abc import Callable, Iterator
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.conditions.costs import TIME, path_cost
from jamroute.conditions.speeds import free_flow
from jamroute.learning.observing import OBSERVATION, Drive, follow, observe
from jamroute.learning.traces import Trace
from jamroute.matching.steps import Records
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Place, Request
from jamroute.routing.planner import Planner
from jamroute.routing.routes import find_routes
from jamroute.typical.fit import PERIOD_OF_HOUR, Likeness, fit_hours, fit_paces
from jamroute.typical.speeds_file import BANDS_S, PERIODS, RATIOS, WEEK_HOURS, Learnt, Part, SpeedsFile
from jamroute.typical.week import second_of_week, sums_by_arc

FOLDS = 5
ROUNDS = 2
MAX_DRIVES = 4_000  # whose ends are kept to calibrate on, until the speeds are made
_CHUNK_ROWS = 200_000


class Learner:
    """What the traces showed waits in a temporary file with no name, since it is gone over several times."""

    def __init__(self, planner: Planner, before: SpeedsFile) -> None:
        self._planner, self._roads, self._before = planner, planner.roads, before
        self._free_flow, self._zone = free_flow(planner.roads), ZoneInfo(planner.roads.network.zone_name)
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        self._pending: list[list[Records]] = [[] for _ in range(FOLDS)]
        self._pending_rows = 0
        self._chunks: list[tuple[int, int]] = []  # fold, rows
        self._drives: list[tuple[int, Drive]] = []
        self._chance, self._drives_seen = random.Random(0), 0
        self.traces = self.used = 0
        self.driven_m = 0.0

    def add(self, trace: Trace) -> None:
        rows, drives = observe(self._free_flow, self._zone, follow(self._planner.matcher, trace))
        self.traces += 1
        if not len(rows):
            return
        fold, self.used, self.driven_m = self.used % FOLDS, self.used + 1, self.driven_m + float(rows["metres"].sum())
        self._pending[fold].append(rows)
        self._pending_rows += len(rows)
        if self._pending_rows >= _CHUNK_ROWS:
            self._flush()
        for drive in drives:
            self._drives_seen += 1
            if len(self._drives) < MAX_DRIVES:
                self._drives.append((fold, drive))
            elif (slot := self._chance.randrange(self._drives_seen)) < MAX_DRIVES:
                self._drives[slot] = fold, drive

    def finish(self, on_progress: Callable[[float], None] = lambda _: None) -> SpeedsFile:
        """The speeds that there were, with these traces added."""
        self._flush()
        roads, name = self._roads, self._roads.network.vehicle.name
        old, likeness = self._before.parts.get(name, Part()), Likeness(roads)
        known = sums_by_arc(roads, old.nodes, old.learnt)
        hours = old.learnt.hours if old.learnt else np.zeros((WEEK_HOURS, 2))
        pace, by_fold, new_hours = fit_paces(likeness, *known), np.empty(0, np.float32), 0 * hours
        for number in range(ROUNDS):
            by_fold, new_hours = self._share_out(likeness, pace)
            pace = fit_paces(likeness, *(known + by_fold.sum(axis=0)))
            on_progress((number + 1) / (ROUNDS + FOLDS))
        new_hours = self._share_out(likeness, pace)[1]
        self._spool.close()
        sums, hours = known + by_fold.sum(axis=0), hours + new_hours
        ratios, moving = (
            (old.learnt.ratios.copy(), old.learnt.moving.copy())
            if old.learnt
            else (np.zeros((len(BANDS_S), len(RATIOS))), np.zeros(2))
        )
        for fold in range(FOLDS):
            if self._drives and (others := sums - by_fold[fold])[1].max() > 1:
                others[:, others[1] < 0.01] = 0
                self._calibrate(fold, fit_paces(likeness, *others), fit_hours(hours), ratios, moving)
            on_progress((ROUNDS + fold + 1) / (ROUNDS + FOLDS))
        nodes, by_segment = self._by_segment(likeness, by_fold.sum(axis=0), old)
        part = Part(nodes, Learnt(*by_segment, hours, ratios, moving), old.given, old.traces + self.used)  # type: ignore[call-arg]
        return SpeedsFile(self._before.parts | {name: part})

    def _flush(self) -> None:
        for fold, pending in enumerate(self._pending):
            if pending:
                self._spool.write((rows := np.concatenate(pending)).tobytes())
                self._chunks.append((fold, len(rows)))
        self._pending, self._pending_rows = [[] for _ in range(FOLDS)], 0

    def _spooled(self) -> Iterator[tuple[int, Records]]:
        self._spool.seek(0)
        for fold, count in self._chunks:
            yield fold, np.frombuffer(self._spool.read(count * OBSERVATION.itemsize), OBSERVATION)

    def _share_out(self, likeness: Likeness, pace: FloatArray) -> tuple[np.ndarray, FloatArray]:
        """The time between two fixes goes to the arcs between them, in proportion to what they are believed to take."""
        sums, hours = np.zeros((FOLDS, 2, len(pace) * PERIODS), np.float32), np.zeros((WEEK_HOURS, 2))
        per_m = likeness.map_s / np.maximum(likeness.length_m, 1e-3)
        for fold, rows in self._spooled():
            arc, period, way = rows["arc"], PERIOD_OF_HOUR[rows["hour"]], np.cumsum(rows["seconds"] > 0) - 1
            moving_s = rows["metres"] * per_m[arc] * pace[arc, period]
            believed_s = moving_s + rows["delay_s"] + 1e-6
            spent_s = (
                believed_s * (np.bincount(way, rows["seconds"]) / np.bincount(way, believed_s))[way] - rows["delay_s"]
            )
            for total, values in zip(sums[fold], (spent_s, rows["metres"] + 0.01), strict=True):
                np.add.at(total, arc * PERIODS + period, values.astype(np.float32))
            hours += np.column_stack([np.bincount(rows["hour"], each, WEEK_HOURS) for each in (spent_s, moving_s)])
        return sums.reshape(FOLDS, 2, -1, PERIODS), hours

    def _calibrate(
        self, fold: int, pace: FloatArray, hours: FloatArray, ratios: FloatArray, moving: FloatArray
    ) -> None:
        """The best route on learnt speeds flatters them, so whole drives that were held out say by how much."""
        segments, planner = self._roads.segments, self._planner
        drives = [
            (int(second_of_week(drive.depart_at, self._zone) // 3_600), drive)
            for own, drive in self._drives
            if own == fold
        ]
        for period in sorted({PERIOD_OF_HOUR.item(hour) for hour, _ in drives}):
            conditions = planner.forecast.supposing(segments.speed_kmh / pace[segments.arc, period])
            flying = self._free_flow._replace(usual_kmh=np.full(len(segments.arc), 1e9))
            for hour, drive in (each for each in drives if PERIOD_OF_HOUR[each[0]] == period):
                origin, destination = (Place(lat=lat, lon=lon) for lat, lon in (drive.origin, drive.destination))
                try:
                    (course,) = find_routes(planner, conditions, Request(origin=origin, destination=destination)).paths
                except (RouteError, ValueError):
                    continue
                all_s, delay_s = (path_cost(speeds, course)[TIME] / 1000 for speeds in (conditions.speeds, flying))
                promised_s = (moving_s := (all_s - delay_s) * hours[hour]) + delay_s
                band = np.argmin(abs(np.log(BANDS_S / promised_s)))
                ratios[band, np.argmin(abs(RATIOS - math.log(drive.duration_s / promised_s)))] += 1
                moving += moving_s, promised_s

    def _by_segment(self, likeness: Likeness, sums: np.ndarray, old: Part) -> tuple[list[str], tuple[np.ndarray, ...]]:
        """Added to the old sums as they were stored, so that those for roads of another map are kept."""
        segments, numbers = self._roads.segments, {node_id: number for number, node_id in enumerate(old.nodes)}
        seen = np.flatnonzero(sums[1].any(axis=1)[segments.arc])
        arc, ids = (
            segments.arc[seen],
            self._roads.network.node_ids.take(np.column_stack((segments.tail[seen], segments.head[seen])).ravel()),
        )
        ends = np.array([numbers.setdefault(node_id, len(numbers)) for node_id in ids], np.int32).reshape(-1, 2)
        values = sums[:, arc] * (segments.length_m[seen] / np.maximum(likeness.length_m[arc], 1e-3))[:, None]
        if old.learnt:
            ends, values = (
                np.vstack((old.learnt.ends, ends)),
                np.hstack((np.stack((old.learnt.seconds, old.learnt.metres)), values)),
            )
        ends, row = np.unique(ends, axis=0, return_inverse=True)
        totals = np.zeros((2, len(ends), PERIODS), np.float32)
        for total, added in zip(totals, values, strict=True):
            np.add.at(total, row.ravel(), added)
        return list(numbers), (ends, *totals)
