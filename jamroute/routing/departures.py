"""Planners for other times than now, and moving the live one on from slot to slot without a pause."""

import math
import threading
import time as clock
from collections import OrderedDict
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jamroute.arrays import Int32Array
from jamroute.roads.timetable import Timetable
from jamroute.traffic.calendar import Basis, Calendar
from jamroute.traffic.ledger import Rows
from jamroute.traffic.speeds import TIME
from jamroute.traffic.typical import Typical

if TYPE_CHECKING:
    from jamroute.routing.planner import Planner

STILL_NOW_S = 300.0
MAX_VIEWS = 4
PREPARE_S = 60.0


@dataclass
class _View:
    planner: "Planner"
    rows: Rows
    customizing: threading.Thread | None = None

    def finished(self) -> "Planner":
        if self.customizing:
            self.customizing.join()
        return self.planner


class Departures:
    def __init__(self, live: "Planner") -> None:
        self.live, self.now = live, 0.0
        self.calendar = Calendar(live.roads, Timetable(live.roads), None)
        self._views: OrderedDict[Basis, _View] = OrderedDict()
        self._next: tuple[Basis, _View] | None = None
        self.reset()

    def reset(self, typical: Typical | None = None) -> None:
        """After the live traffic has been replaced, or for other typical speeds."""
        self.calendar = Calendar(self.live.roads, self.calendar.timetable, typical)
        self._views.clear()
        self._next, self._basis = None, Basis(-2)
        self._since, self._look_again_at = math.inf, -math.inf

    def keep_time(self, now: float) -> None:
        self.now = now = now or clock.time()  # a replica's clock stands at 0 until it has read the log
        if self._since <= now < self._look_again_at:
            return
        basis, until = self.calendar.basis_at(now)
        if basis != self._basis:
            self._move_on(basis)
        self._since, self._look_again_at = now, until if now >= until - PREPARE_S else until - PREPARE_S
        if (
            now >= until - PREPARE_S
            and (coming := self.calendar.basis_at(until)[0]) != basis
            and self.live.is_searching
        ):
            view = self._view(coming, until)
            view.customizing = threading.Thread(target=view.planner.engine.customized, args=(TIME,), daemon=True)
            view.customizing.start()
            self._next = coming, self._views.pop(coming)

    def is_now(self, time: float | None) -> bool:
        """Whether the live planner answers for a time."""
        if time is None or self.now - STILL_NOW_S <= time <= self.now:
            return True
        return self.now < time < self.live.traffic.next_change and self.calendar.basis_at(time)[0] == self._basis

    def at(self, time: float | None) -> "Planner":
        """It holds until the next call."""
        return (
            self.live
            if time is None or self.is_now(time)
            else self._view(self.calendar.basis_at(time)[0], time).planner
        )

    def closes_ahead(self, time: float, duration_s: float) -> Int32Array:
        """The segments that are open at a time, and close within so long."""
        roads, timetable = self.live.roads, self.calendar.timetable
        targets, count = self.live.traffic.closing(time, time + duration_s)["target"], len(roads.segments.arc)
        found = (
            [
                targets[targets < count],
                *(np.array(roads.arriving.of(node - count), np.int32) for node in targets[targets >= count]),
            ]
            if len(targets)
            else []
        )
        at_first, until = timetable.in_force(time)
        while until <= time + min(duration_s, 86_400):
            in_force, until = timetable.in_force(until)
            if in_force != at_first:
                found.append(timetable.closing(at_first, in_force))
        return np.concatenate(found) if found else targets

    def _move_on(self, basis: Basis) -> None:
        """The search that was prepared differs from what is needed only where there are reports."""
        (prepared, view), self._next, self._basis = self._next or (None, None), None, basis
        if view and prepared == basis:
            self.live.engine = view.finished().engine
            reported = np.flatnonzero((self.live.traffic.ledger.first > 0) | (view.planner.traffic.ledger.first > 0))
            self._rebase(self.live, basis, reported)
        else:
            self._rebase(self.live, basis, None)

    def _rebase(self, planner: "Planner", basis: Basis, targets: np.ndarray | None) -> None:
        regime = self.calendar.timetable.regime(basis.in_force)
        planner.rebase(self.calendar.usual_kmh(basis), regime, targets)

    def _view(self, basis: Basis, time: float) -> _View:
        rows = self.live.traffic.rows_at(time)
        view = self._views.pop(basis, None)
        if view is None:
            view = (
                self._views.popitem(last=False)[1]
                if len(self._views) >= MAX_VIEWS
                else _View(self.live.fork(), rows[:0])
            )
            self._rebase(view.planner, basis, None)
        self._views[basis] = view
        if not all(
            np.array_equal(rows[name], view.rows[name]) for name in ("target", "start", "end", "amount", "kind")
        ):
            view.planner.reweigh(view.planner.traffic.hold_only(rows))
            view.rows = rows
        return view
