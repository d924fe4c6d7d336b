"""Alternatives that a driver would call different."""

from typing import NamedTuple

import numpy as np

from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location
from jamroute.routing.courses import Course
from jamroute.routing.ends import by_arc, cost_from, cost_to, course_of
from jamroute.search.engine import Ends, Engine, Path
from jamroute.search.plateaus import Survey, Taste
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
        )
        engine = self._engine
        starts = [(arc, cost) for arc, cost, arrived in self._ends.starts if not arrived]
        goals = [(self._roads.turns.arc.item(state), cost) for state, cost in self._ends.finishes]
        with engine.plateaus.survey(
            engine.customized(self._metric).metric, engine.weight(DISTANCE), starts, goals
        ) as survey:
            try:
                self._collect(survey, taste, best, wanted)
            finally:
                for taken in self._taken:
                    survey.taken[taken.course.arcs] = 0
        return [taken.course for taken in sorted(self._taken, key=lambda taken: taken.path.cost)[:wanted]]

    def _collect(self, survey: Survey, taste: Taste, best: Path, wanted: int) -> None:
        for path in (best, *self._without_a_whole_arc()):
            self._take_if_distinct(survey, taste, path)
        enough = len(self._taken) + wanted - 1  # those after the best were not taken in order of cost
        candidates = survey.candidates(self._taken[0].course.arcs, taste)
        for _ in range(wanted + _SPARE_TRIES):
            if len(self._taken) >= enough or (candidate := next(candidates, None)) is None:
                break
            middle, arcs = candidate
            legal = self._engine.as_path(self._metric, self._ends, arcs) or self._legal_path_through(middle)
            if legal and not self._engine.is_padded(legal.states):
                self._take_if_distinct(survey, taste, legal)

    def _without_a_whole_arc(self) -> list[Path]:
        """The routes that go from the origin's road straight onto the destination's, and so have no plateau."""
        turns, finishes, paths = self._roads.turns, dict(self._ends.finishes), []
        for state, cost, arrived in self._ends.starts:
            onward = [] if arrived else turns.turn_to[turns.first_turn[state] : turns.first_turn[state + 1]].tolist()
            paths += [Path(cost, np.array([state], np.int32))] if arrived else []
            paths += [Path(cost + finishes[end], np.array([state, end], np.int32)) for end in onward if end in finishes]
        return sorted(paths, key=lambda path: path.cost)

    def _legal_path_through(self, arc: int) -> Path | None:
        """Where the plain way breaks a turn rule, two exact searches: to the arc, and on from it."""
        engine, metric, ends = self._engine, self._metric, self._ends
        finishes = {state: CLOSED for state, _ in ends.finishes}
        if arc in finishes:
            return None
        finishes |= dict.fromkeys(self._roads.states.of(arc), engine.weight(metric).item(arc))
        starts = [start for start in ends.starts if not start[2]]
        for first in engine.best_paths(metric, Ends(starts, list(finishes.items())), 1)[0]:
            onward = Ends([(first.states.item(-1), first.cost, False)], ends.finishes)
            for second in engine.best_paths(metric, onward, 1)[0]:
                return Path(second.cost, np.concatenate((first.states, second.states[1:])))
        return None

    def _take_if_distinct(self, survey: Survey, taste: Taste, path: Path) -> None:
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
        survey.taken[course.arcs[1:-1]] |= 1 << len(self._taken)
        self._taken.append(_Taken(path, course, driven_cm))

    def _driven_cm(self, course: Course) -> dict[int, int]:
        arcs = course.arcs.tolist()
        if len(arcs) == 1:
            return {arcs[0]: course.cost(self._speeds)[DISTANCE]}
        driven_cm = dict(zip(arcs, self._engine.weight(DISTANCE).take(course.arcs).tolist(), strict=True))
        driven_cm[arcs[-1]] = 0
        driven_cm[arcs[0]] = self._first_cm[arcs[0]]
        driven_cm[arcs[-1]] += self._last_cm[arcs[-1]]
        return driven_cm
