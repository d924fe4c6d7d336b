"""Bypasses: ways off a main road and straight back onto it, by its ramps and slip roads."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Groups
from jamroute.roads.arcs import Arcs, Run, Segments
from jamroute.roads.network import Network

_MAIN_CLASSES = "motorway", "trunk", "primary", "secondary"
_LINK_CLASSES = tuple(f"{name}_link" for name in _MAIN_CLASSES)
_LONGEST_M = 3_000.0
_OTHER_ROADS_M = 300.0  # between the ramps: a crossing, or part of a roundabout


class Bypass(NamedTuple):
    """Two ways from an exit of a main road to a point further along it."""

    approach: int  # the main road's arc before the exit
    main: Run  # along the main road
    side: Run  # by the ramps


def find_bypasses(network: Network, arcs: Arcs, segments: Segments, leaving: Groups) -> list[Bypass]:
    """Return every bypass of the network. `leaving` groups the arcs by their tails."""
    is_link = network.is_of_class(*_LINK_CLASSES)[arcs.road]
    is_main = network.is_of_class(*_MAIN_CLASSES)[arcs.road]
    approaches = np.flatnonzero(is_main & np.isin(arcs.head, arcs.tail[is_link])).tolist()
    if not approaches:
        return []
    finder = _BypassFinder(network, arcs, segments, leaving, is_link)
    return [bypass for approach in approaches for bypass in finder.from_exit(approach)]


class _BypassFinder:
    """The search for the bypasses of one exit after another."""

    def __init__(self, network: Network, arcs: Arcs, segments: Segments, leaving: Groups, is_link: BoolArray) -> None:
        self._leaving = leaving
        # These are by arc. They are memory views, which give single items faster than arrays do.
        self._highway = network.highway[arcs.road].data
        self._street = network.street[arcs.road].data
        self._head = arcs.head.data
        self._twin = arcs.twin.data
        self._length_m = np.add.reduceat(segments.length_m, arcs.first_segment[:-1]).data
        self._is_link = is_link.data

    def from_exit(self, approach: int) -> Iterator[Bypass]:
        """Yield the bypasses that begin where an arc ends.

        This is Dijkstra's algorithm from the exit, which stops wherever it meets the main road again.
        """
        main = self._main_road_after(approach)
        if not main:
            return
        main_arcs_up_to = {self._head[arc]: position + 1 for position, arc in enumerate(main)}  # by vertex
        ramps = [arc for arc in self._onward(approach) if self._is_link[arc]]
        queue: list[tuple[float, float, Run]] = [(0.0, 0.0, (arc,)) for arc in ramps]
        seen = set(main)
        while queue:
            length_m, other_roads_m, side = heapq.heappop(queue)
            arc = side[-1]
            if arc in seen:
                continue
            seen.add(arc)
            length_m += self._length_m[arc]
            if not self._is_link[arc]:
                other_roads_m += self._length_m[arc]
            vertex = self._head[arc]
            if vertex in main_arcs_up_to:
                if self._is_link[arc]:
                    yield Bypass(approach, main[: main_arcs_up_to[vertex]], side)
            elif length_m < _LONGEST_M and other_roads_m < _OTHER_ROADS_M:
                for onto in self._onward(arc):
                    heapq.heappush(queue, (length_m, other_roads_m, (*side, onto)))

    def _main_road_after(self, arc: int) -> Run:
        """Return the arcs that go on along the same class of road, and where that forks, along the same street."""
        run: list[int] = []
        length_m = 0.0
        while length_m < _LONGEST_M:
            highway = self._highway[arc]
            same_class = [onto for onto in self._onward(arc) if self._highway[onto] == highway and onto not in run]
            if not same_class:
                break
            street = self._street[arc]
            arc = next((onto for onto in same_class if self._street[onto] == street), same_class[0])
            run.append(arc)
            length_m += self._length_m[arc]
        return tuple(run)

    def _onward(self, arc: int) -> list[int]:
        """Return the arcs that follow one, without turning round."""
        return [onto for onto in self._leaving.of(self._head[arc]) if onto != self._twin[arc]]
