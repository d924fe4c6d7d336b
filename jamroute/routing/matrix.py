"""Every origin to every destination. Each cell is what a single request would answer."""

from typing import Any

import numpy as np

from jamroute.arrays import offsets
from jamroute.messages.answers import Matrix
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import MatrixRequest, Place, Request
from jamroute.roads.snapping import Location, locate
from jamroute.routing.ends import by_arc, cost_from, cost_to
from jamroute.routing.planner import METRICS, Planner
from jamroute.search.many import Origins
from jamroute.traffic.speeds import CLOSED, DISTANCE, TIME

MAX_HARD_CELLS = 10_000


def solve_matrix(planner: Planner, request: MatrixRequest) -> Matrix:
    roads, speeds, metric = planner.roads, planner.traffic.speeds, METRICS[request.by]
    origins = [locate(roads, place, f"origins.{row}") for row, place in enumerate(request.origins)]
    goals = [locate(roads, place, f"destinations.{column}") for column, place in enumerate(request.destinations)]
    prepared = _prepare(planner, origins, metric)
    costs = np.empty((len(origins), len(goals), 2), np.int64)
    for column, goal in enumerate(goals):
        finishes = [
            (state, both[metric], both[1 - metric])
            for arc, spot in by_arc(roads, goal.arriving).items()
            for both in [cost_to(roads, speeds, spot)]
            for state in roads.states.of(arc)
        ]
        costs[:, column, [metric, 1 - metric]] = planner.engine.best_costs(metric, prepared, finishes)

    # What is left lies on one road, on an island or behind a closure.
    same = np.equal.outer([origin.node for origin in origins], [goal.node if goal.node >= 0 else -2 for goal in goals])
    costs[same] = 0
    hard = np.argwhere(costs[:, :, TIME] >= CLOSED).tolist()
    if len(hard) > MAX_HARD_CELLS:
        raise RouteError(
            "too_big", f"More than {MAX_HARD_CELLS:,} cells have no direct route. Ask for a smaller matrix."
        )
    for row, column in hard:
        costs[row, column] = _single(planner, request, request.origins[row], request.destinations[column])
    return Matrix(
        np.where(costs[:, :, TIME] < CLOSED, costs[:, :, TIME] / 1000, np.array(None)).tolist(),
        np.where(costs[:, :, TIME] < CLOSED, costs[:, :, DISTANCE] / 100, np.array(None)).tolist(),
        _described(planner, origins, request.origins),
        _described(planner, goals, request.destinations),
    )


def _described(planner: Planner, locations: list[Location], places: list[Place]) -> list[dict[str, Any]]:
    return [
        at.describe(place) | {"street": at.street(planner.roads)} for at, place in zip(locations, places, strict=True)
    ]


def _prepare(planner: Planner, origins: list[Location], metric: int) -> Origins:
    roads, speeds = planner.roads, planner.traffic.speeds
    leaving = [by_arc(roads, origin.leaving) for origin in origins]
    starts = [(arc, cost_from(roads, speeds, spot)) for spots in leaving for arc, spot in spots.items()]
    barred = [[state for arc in spots for state in roads.states.of(arc)] for spots in leaving]
    return Origins(
        offsets(np.array([len(spots) for spots in leaving])),
        np.array([(arc, both[metric], 0, both[1 - metric]) for arc, both in starts], np.int64).reshape(-1, 4),
        offsets(np.array([len(states) for states in barred])),
        np.array([state for states in barred for state in states], np.int32),
    )


def _single(planner: Planner, request: MatrixRequest, origin: Place, destination: Place) -> tuple[int, int]:
    try:
        courses = planner.plan(Request(origin=origin, destination=destination, by=request.by)).courses
    except RouteError:
        return CLOSED, CLOSED
    return courses[0].cost(planner.traffic.speeds) if courses else (0, 0)
