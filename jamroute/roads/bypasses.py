"""Ways off a main road and straight back onto it, by its ramps and slip roads."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jamroute.arrays import Groups
from jamroute.roads.arcs import Arcs, Segments
from jamroute.roads.network import Network

MAIN = "motorway", "trunk", "primary", "secondary"
_LONGEST_M = 3_000.0
_OTHER_ROADS_M = 300.0  # between the ramps: a crossing, or part of a roundabout

Run = tuple[int, ...]


class Bypass(NamedTuple):
    approach: int  # the main road's arc before the exit
    main: Run
    side: Run


def find_bypasses(network: Network, arcs: Arcs, segments: Segments, leaving: Groups) -> list[Bypass]:
    is_link = network.is_of_class(*(f"{name}_link" for name in MAIN))[arcs.road]
    exits = np.isin(arcs.head, arcs.tail[is_link]) & network.is_of_class(*MAIN)[arcs.road]
    if not exits.any():
        return []
    finder = _Finder(network, arcs, np.add.reduceat(segments.length_m, arcs.first_segment[:-1]), leaving, is_link)
    return [bypass for approach in np.flatnonzero(exits).tolist() for bypass in finder.from_exit(approach)]


class _Finder:
    def __init__(
        self, network: Network, arcs: Arcs, length_m: np.ndarray, leaving: Groups, is_link: np.ndarray
    ) -> None:
        self._highway, self._street = network.highway[arcs.road].data, network.street[arcs.road].data
        self._head, self._twin, self._length_m, self._is_link = (
            arcs.head.data,
            arcs.twin.data,
            length_m.data,
            is_link.data,
        )
        self._leaving = leaving

    def from_exit(self, approach: int) -> Iterator[Bypass]:
        """Dijkstra's algorithm from the exit, which stops wherever it meets the main road again."""
        main = self._main_road(approach)
        rejoins = {self._head[arc]: position + 1 for position, arc in enumerate(main)}
        queue: list[tuple[float, float, Run]] = [
            (0.0, 0.0, (arc,)) for arc in self._onward(approach) if self._is_link[arc]
        ]
        seen = set(main)
        while queue and main:
            length_m, other_m, side = heapq.heappop(queue)
            if (arc := side[-1]) in seen:
                continue
            seen.add(arc)
            length_m, other_m = length_m + self._length_m[arc], other_m + self._length_m[arc] * (not self._is_link[arc])
            if self._head[arc] in rejoins:
                if self._is_link[arc]:
                    yield Bypass(approach, main[: rejoins[self._head[arc]]], side)
            elif length_m < _LONGEST_M and other_m < _OTHER_ROADS_M:
                for onto in self._onward(arc):
                    heapq.heappush(queue, (length_m, other_m, (*side, onto)))

    def _main_road(self, arc: int) -> Run:
        """On along the same class of road, and where that forks, along the same street."""
        run, length_m = list[int](), 0.0
        while length_m < _LONGEST_M:
            alike = [
                onto for onto in self._onward(arc) if self._highway[onto] == self._highway[arc] and onto not in run
            ]
            if not alike:
                break
            street = self._street[arc]
            arc = next((onto for onto in alike if self._street[onto] == street), alike[0])
            run.append(arc)
            length_m += self._length_m[arc]
        return tuple(run)

    def _onward(self, arc: int) -> list[int]:
        return [onto for onto in self._leaving.of(self._head[arc]) if onto != self._twin[arc]]
