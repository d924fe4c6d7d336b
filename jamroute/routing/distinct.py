"""Alternatives that a driver would call different."""

import numpy as np

from jamroute.roads.arrays import Int32Array
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location
from jamroute.routing.courses import Course
from jamroute.routing.ends import cost_from, cost_to, course_of
from jamroute.search.engine import Ends, Engine, Path
from jamroute.traffic.speeds import CLOSED, DISTANCE, Speeds

PLATEAU_OF_ROUTE = 0.03  # a route must be the natural way for at least this much of the optimum,
PLATEAU_OF_DETOUR = 0.1  # and for this much of its own detour
MAX_STRETCH = 2.0  # a detour may cost so many times the part that it avoids, or more under a wide bound
MIN_AVOIDED = 0.1  # and it must avoid this much of the optimum
_SPARE_SEARCHES = 10


class Distinct:
    """Collects alternatives to one best route, cheapest first."""

    def __init__(
        self, roads: RoadMap, engine: Engine, speeds: Speeds, metric: int, trip: tuple[Location, Location], ends: Ends
    ) -> None:
        self._roads, self._engine, self._speeds, self._metric = roads, engine, speeds, metric
        self._trip, self._ends = trip, ends
        self._ends_cm = max(cost_from(roads, speeds, spot)[DISTANCE] % CLOSED for spot in trip[0].leaving)
        self._ends_cm += max(cost_to(roads, speeds, spot)[DISTANCE] % CLOSED for spot in trip[1].arriving)
        self._taken: list[tuple[Path, np.ndarray, int]] = []  # each with the centimetres that it drives of each arc

    def find(self, best: Path, ceiling: int, max_overlap: float, wanted: int) -> list[Course]:
        engine, route = self._engine, self._roads.turns.arc[best.states]
        self._taken = [self._footprint(best)]
        weight, searches = engine.weight(self._metric), wanted + _SPARE_SEARCHES
        stretch = max(MAX_STRETCH, ceiling / max(best.cost, 1))
        starts = [(arc, cost) for arc, cost, arrived in self._ends.starts if not arrived]
        goals = [(self._roads.turns.arc.item(state), cost) for state, cost in self._ends.finishes]
        for short in self._without_a_whole_arc():
            if short.cost <= ceiling:
                self._take_if_distinct(short, max_overlap)
        count = wanted + len(self._taken) - 1  # those were not taken in order of cost
        with engine.plateaus.survey(engine.customized(self._metric).metric, starts, goals) as survey:
            for cost, plateau, arc in survey.candidates(route, ceiling, int(PLATEAU_OF_ROUTE * best.cost)).tolist():
                if len(self._taken) == count or not searches:
                    break
                rough = survey.path_through(arc)
                detour = int(weight[rough[self._taken[0][1][rough] == 0]].sum())
                if plateau < PLATEAU_OF_DETOUR * detour or self._plainly_overlaps(rough, max_overlap):
                    continue
                avoided = detour - (cost - best.cost)
                if 2 * detour < cost and (detour > stretch * avoided or avoided < MIN_AVOIDED * best.cost):
                    continue
                searches -= 1
                if (path := self._legal_path_through(arc)) and path.cost <= ceiling:
                    self._take_if_distinct(path, max_overlap)
        paths = sorted((path for path, _, _ in self._taken), key=lambda path: path.cost)
        return [course_of(self._roads, path.states, *self._trip) for path in paths[:wanted]]

    def _without_a_whole_arc(self) -> list[Path]:
        """The routes that go from the origin's road straight onto the destination's, and so have no plateau."""
        turns, finishes, paths = self._roads.turns, dict(self._ends.finishes), []
        for state, cost, arrived in self._ends.starts:
            onward = [] if arrived else turns.turn_to[turns.first_turn[state] : turns.first_turn[state + 1]].tolist()
            paths += [Path(cost, np.array([state], np.int32))] if arrived else []
            paths += [Path(cost + finishes[end], np.array([state, end], np.int32)) for end in onward if end in finishes]
        return sorted(paths, key=lambda path: path.cost)

    def _plainly_overlaps(self, rough: Int32Array, max_overlap: float) -> bool:
        """The ends are missing from `rough`, so the benefit of the doubt is given for them."""
        allowed_cm = max_overlap * (self._engine.weight(DISTANCE)[rough].sum() + self._ends_cm)
        return any(driven[rough].sum() > allowed_cm for _, driven, _ in self._taken)

    def _legal_path_through(self, arc: int) -> Path | None:
        """Two exact searches: to the arc, and on from it."""
        engine, metric, ends = self._engine, self._metric, self._ends
        finishes = {state: CLOSED for state, _ in ends.finishes}
        if arc in finishes:
            return None
        finishes |= dict.fromkeys(self._roads.states.of(arc), engine.weight(metric).item(arc))
        starts = [start for start in ends.starts if not start[2]]
        for first in engine.best_paths(metric, Ends(starts, list(finishes.items())), 1)[0]:
            onward = Ends([(first.states.item(-1), first.cost, False)], ends.finishes)
            for second in engine.best_paths(metric, onward, 1)[0]:
                states = np.concatenate((first.states, second.states[1:]))
                return None if engine.is_padded(states) else Path(second.cost, states)
        return None

    def _footprint(self, path: Path) -> tuple[Path, np.ndarray, int]:
        course, lengths = course_of(self._roads, path.states, *self._trip), self._engine.weight(DISTANCE)
        driven, length_cm = np.zeros(len(lengths), np.int64), course.cost(self._speeds)[DISTANCE]
        driven[course.arcs] = lengths[course.arcs]
        if len(course.arcs) == 1:
            driven[course.arcs[0]] = length_cm
        else:
            driven[course.arcs[-1]] = 0
            driven[course.arcs[0]] = cost_from(self._roads, self._speeds, course.start)[DISTANCE]
            driven[course.arcs[-1]] += cost_to(self._roads, self._speeds, course.end)[DISTANCE]
        return path, driven, length_cm

    def _take_if_distinct(self, path: Path, max_overlap: float) -> None:
        _, driven, length_cm = new = self._footprint(path)
        arcs = list(set(self._roads.turns.arc[path.states].tolist()))
        for other, others_driven, others_cm in self._taken:
            shared_cm = np.minimum(driven.take(arcs), others_driven.take(arcs)).sum()
            later_cm = length_cm if path.cost >= other.cost else others_cm
            if shared_cm > max_overlap * later_cm or np.array_equal(path.states, other.states):
                return
        self._taken.append(new)
