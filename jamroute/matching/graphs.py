"""A map as the kernels of matching see it: as it may be driven, or with its one-way streets open both ways."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import Groups, group_by
from jamroute.matching.model import SegmentGraph
from jamroute.roads.roadmap import RoadMap


def legal_graph(roads: RoadMap) -> SegmentGraph:
    """Return the graph of the map's own segments. It shares the map's arrays."""
    segments = roads.segments
    return SegmentGraph(
        grid=roads.grid,
        twin=roads.twin_segments,
        arc=segments.arc,
        length_m=segments.length_m,
        speed_kmh=segments.speed_kmh,
        leaving=roads.leaving,
        arriving=roads.arriving,
    )


def two_way_graph(legal: SegmentGraph) -> SegmentGraph:
    """Return a graph with a twin for each one-way segment. The twins come last, and count as the slowest roads."""
    one_way = np.flatnonzero(legal.twin < 0)
    twin = legal.twin.copy()
    twin[one_way] = len(twin) + np.arange(len(one_way))
    tail = _extended(legal.grid.tail, legal.grid.head[one_way])
    head = _extended(legal.grid.head, legal.grid.tail[one_way])
    leaving = group_by(tail, len(legal.leaving.first) - 1)
    return SegmentGraph(
        grid=legal.grid._replace(tail=tail, head=head),
        twin=_like(legal.twin, np.append(twin, one_way)),
        arc=_extended(legal.arc, ~legal.arc[one_way]),
        length_m=_extended(legal.length_m, legal.length_m[one_way]),
        speed_kmh=_extended(legal.speed_kmh, np.zeros(len(one_way))),
        leaving=Groups(*map(_like, legal.leaving, leaving)),
        arriving=legal.arriving,  # only a fix that names a node needs it
    )


def _extended(values: NDArray[Any], more: NDArray[Any]) -> NDArray[Any]:
    return _like(values, np.append(values, more))


def _like(model: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """Return values in an array that a kernel compiled for `model` can take."""
    values = values.astype(model.dtype, copy=False)
    values.flags.writeable = model.flags.writeable
    return values
