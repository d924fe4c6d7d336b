"""Answering a matrix request."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jamroute.arrays import BoolArray, FloatArray
from jamroute.conditions.costs import CLOSED, DISTANCE, TIME
from jamroute.messages.answers import Matrix
from jamroute.messages.requests import MatrixRequest, Place
from jamroute.places.locations import Location
from jamroute.roads.roadmap import RoadMap
from jamroute.routing.matrix import tabulate
from jamroute.routing.planner import Planner


def solve_matrix(planner: Planner, request: MatrixRequest) -> Matrix:
    costs, origins, destinations = tabulate(planner, request)
    is_missing = costs[TIME] >= CLOSED
    return Matrix(
        _cells(costs[TIME] / 1000, is_missing),
        _cells(costs[DISTANCE] / 100, is_missing),
        _landed(planner.roads, origins, request.origins),
        _landed(planner.roads, destinations, request.destinations),
        unplaced=_unplaced("origins", origins) + _unplaced("destinations", destinations),
        depart_at=planner.local_time(request.depart_at),
    )


def _cells(values: FloatArray, is_missing: BoolArray) -> list[list[float | None]]:
    cells: list[list[float | None]] = values.tolist()
    for row in np.flatnonzero(is_missing.any(axis=1)).tolist():
        for column in np.flatnonzero(is_missing[row]).tolist():
            cells[row][column] = None
    return cells


def _landed(roads: RoadMap, locations: list[Location | None], places: Sequence[Place]) -> list[Any]:
    return [
        None if location is None else location.describe(place) | {"street": location.street(roads)}
        for location, place in zip(locations, places, strict=True)
    ]


def _unplaced(side: str, locations: list[Location | None]) -> list[str]:
    return [f"{side}.{index}" for index, location in enumerate(locations) if location is None]
