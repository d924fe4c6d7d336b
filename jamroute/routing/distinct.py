"""Alternatives that a driver would call different."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location
from jamroute.routing.courses import Course
from jamroute.routing.ends import by_arc, cost_from, cost_to, course_of
from jamroute.search.engine import Ends, Engine, Path
from jamroute.search.plateaus import Taste
from jamroute.traffic.speeds import CLOSED, DISTANCE, Speeds

PLATEAU_OF_ROUTE = 0.03  # a route must be the natural way for at least this much of the optimum,
PLATEAU_OF_DETOUR = 0.1  # and for this much of its own detour
MAX_STRETCH = 2.0  # a detour may cost so many times the part that it avoids, or more under a wide bound,
MIN_AVOIDED = 0.1  # and it must avoid this much of the optimum
MAX_ROUTES = 60  # each has a bit in a 64-bit word
_SPARE_TRIES = 10


class _Taken(NamedTuple):
    path: Path
    course: Course
    driven_cm: dict[int, int]  # by arc


class Distinct:
    """Collects alternatives to one best route, cheapest first."""

    def __init__(
        self, roads: RoadMap, engine: Engine, speeds: Speeds, metric: int, trip: tuple[Location, Location], ends: Ends
    ) -> None:
        self._roads, self._engine, self._speeds, self._metric = roads, engine, speeds, metric
        self._trip, self._ends = trip, ends
        leaving, arriving = by_arc(roads, trip[0].leaving), by_arc(roads, trip[1].arriving)
        self._first_cm = {arc: cost_from(roads, speeds, spot)[DISTANCE] % CLOSED for arc, spot in leaving.items()}
        self._last_cm = {arc: cost_to(roads, speeds, spot)[DISTANCE] % CLOSED for arc, spot in arriving.items()}
        self._taken: list[_Taken] = []
        self._bits = np.zeros(len(roads.arcs.road), np.int64)

    def find(self, best: Path, ceiling: int, max_overlap: float, wanted: int) -> list[Course]:
        taste = Taste(
            optimum=best.cost,
            ceiling=ceiling,
            min_plateau=int(PLATEAU_OF_ROUTE * best.cost),
            plateau_of_detour=PLATEAU_OF_DETOUR,
            max_stretch=max(MAX_STRETCH, ceiling / max(best.cost, 1)),
            min_avoided=int(MIN_AVOIDED * best.cost),
            max_overlap=float(max_overlap),
            ends_length=max(self._first_cm.values()) + max(self._last_cm.values()),
            wanted=wanted - 1,
        )
        arrived = [Path(cost, np.array([state], np.int32)) for state, cost, done in self._ends.starts if done]
        for path in (best, *arrived):  # a route along one road has no plateau
            self._take_if_distinct(taste, path)
        enough = len(self._taken) + wanted - 1  # those after the best were not taken in order of cost
        with closing(self._engine.alternatives(self._metric, self._ends, best, taste, self._bits, DISTANCE)) as paths:
            for _ in range(wanted + _SPARE_TRIES):
                if len(self._taken) >= enough or (candidate := next(paths, None)) is None:
                    break
                self._take_if_distinct(taste, candidate)
        return [taken.course for taken in sorted(self._taken, key=lambda taken: taken.path.cost)[:wanted]]

    def _take_if_distinct(self, taste: Taste, path: Path) -> None:
        if path.cost > taste.ceiling or len(self._taken) == MAX_ROUTES:
            return
        course = course_of(self._roads, path.states, *self._trip)
        driven_cm = self._driven_cm(course)
        for other in self._taken:
            shared_cm = sum(
                [min(driven_cm[arc], other.driven_cm[arc]) for arc in driven_cm.keys() & other.driven_cm.keys()]
            )
            later = driven_cm if path.cost >= other.path.cost else other.driven_cm
            if shared_cm > taste.max_overlap * sum(later.values()) or driven_cm == other.driven_cm:
                return
        self._bits[course.arcs[1:-1]] |= 1 << len(self._taken)
        self._taken.append(_Taken(path, course, driven_cm))

    def _driven_cm(self, course: Course) -> dict[int, int]:
        arcs = course.arcs.tolist()
        if len(arcs) == 1:
            return {arcs[0]: course.cost(self._speeds)[DISTANCE]}
        driven_cm = dict(zip(arcs, self._engine.weights(DISTANCE, course.arcs).tolist(), strict=True))
        driven_cm[arcs[-1]] = 0
        driven_cm[arcs[0]] = self._first_cm[arcs[0]]
        driven_cm[arcs[-1]] += self._last_cm[arcs[-1]]
        return driven_cm
