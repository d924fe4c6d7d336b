"""A plan: what has been found for a route request, before it is put into words."""

from collections.abc import Sequence
from typing import NamedTuple

from jamroute.conditions.costs import DISTANCE, TIME
from jamroute.messages.requests import By
from jamroute.places.locations import Location
from jamroute.roads.paths import Mark, RoadPath

METRICS: dict[By, int] = {"time": TIME, "distance": DISTANCE}
COST_PER_UNIT = {TIME: 1000, DISTANCE: 100}  # in a second and in a metre


class Plan(NamedTuple):
    """Where a request's places have landed, and the paths between them. With no path, the origin is the destination."""

    origin: Location
    destination: Location
    paths: list[RoadPath]
    complete: bool = True  # no route that was asked for is missing
    moved: bool = False  # a closure has moved the destination
    via: Sequence[Location] = ()
    stops: Sequence[Mark] = ()  # where the path passes each of those
    order: Sequence[int] | None = None  # their indexes in the request, if they were put in order
