"""Searching for a trip's route, with the fall-backs that a courier needs and a single request does not."""

from collections.abc import Sequence
from contextlib import suppress

from jamroute.conditions.forecast import Forecast
from jamroute.conditions.speeds import pieces
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import TripRequest
from jamroute.places.candidates import Use
from jamroute.places.locations import Location, standing_for
from jamroute.places.resolving import locate
from jamroute.rounds.planning import plan_route
from jamroute.rounds.visits import visited
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.trips.mapped_trip import MOST_STOPS_OF_A_SHORT_ROUND
from jamroute.trips.passable_stops import PassableStops
from jamroute.trips.path_matching import AT_PLACE_M
from jamroute.trips.pricing import price_plan

ONLY_THE_BEST_ROUTE = {"k": None, "within": None, "within_percent": None, "max_overlap": None}


def find_plan(planner: Planner, request: TripRequest, vehicle: Location | None = None) -> Plan:
    """Return the plan for a trip, or raise RouteError.

    A courier who cannot get out of a street or a zone before it closes is given the way out all the same. A
    round does not fail for a stop that a closure cuts off, if it can get near.
    """
    try:
        plan = plan_route(planner, request, vehicle)
    except RouteError as error:
        if error.code != "no_route":
            raise
        other = _way_out(planner, request, vehicle) or _with_stops_moved(planner, request, vehicle)
        if other is None:
            raise
        return other
    return (_way_out(planner, request, vehicle) or plan) if plan.moved else plan


def with_leeway(
    planner: Planner, request: TripRequest, vehicle: Location | None, plan: Plan, shifts_s: Sequence[float]
) -> Plan:
    """Return a plan, or another in its place if it is closed for a courier who is late by one of some times, or by 0.

    The other is the quickest for such a courier. The shortest way needs one even if it is driven on time, since it is
    chosen among the roads that are open at departure.
    """
    forecast = planner.forecast
    failing_s = [] if request.freeze else closed_when_late_by(forecast, request, plan, (0.0, *shifts_s))
    best = plan
    fewest = (0 in failing_s), len(failing_s)
    for later_s in sorted({min(failing_s), max(failing_s), min(failing_s, key=abs)} if failing_s else ()):
        changes = ONLY_THE_BEST_ROUTE | {"by": "time", "depart_at": (request.depart_at or forecast.now) + later_s}
        with suppress(RouteError):
            other = plan_route(planner, request.model_copy(update=changes), vehicle)
            others_s = closed_when_late_by(forecast, request, other, (0.0, *shifts_s))
            failures = (0 in others_s), len(others_s)
            if failures < fewest and snap_m(other) <= snap_m(plan) + AT_PLACE_M:
                best = other
                fewest = failures
    return best


def closed_when_late_by(forecast: Forecast, request: TripRequest, plan: Plan, shifts_s: Sequence[float]) -> list[float]:
    """Return those of some delays with which a plan meets a closure. A courier who is early has a negative one."""
    return [later_s for later_s in shifts_s if price_plan(forecast, request, plan, later_s).is_closed]


def snap_m(plan: Plan) -> float:
    """Return how far a plan stays from its stops and its destination, in all."""
    return sum(location.snap_m for location in (*plan.via, plan.destination))


def _with_stops_moved(planner: Planner, request: TripRequest, vehicle: Location | None) -> Plan | None:
    """Return a plan for a long or a named round in which the stops that closures cut off are moved, if there is one."""
    stops = request.via or []
    if len(stops) <= MOST_STOPS_OF_A_SHORT_ROUND and not any(stop.names for stop in stops):
        return None
    passable = PassableStops(planner, request, vehicle or locate(planner.roads, request.origin, "origin", Use.LEAVE))
    moved = [passable.moved(stop) or stop for stop in stops]
    if passable.is_cut_off or moved == stops:
        return None
    with suppress(RouteError):
        plan = plan_route(planner, request.model_copy(update={"via": moved}), vehicle)
        return plan._replace(via=list(map(standing_for, plan.via, visited(request, plan))), moved=True)
    return None


def _way_out(planner: Planner, request: TripRequest, vehicle: Location | None) -> Plan | None:
    """Return a plan on the conditions at departure, if the courier will be shut in and there is one."""
    with suppress(RouteError):
        if not request.is_searched_frozen and _will_be_shut_in(planner, request, vehicle):
            return plan_route(planner, request.model_copy(update={"freeze": True}), vehicle)
    return None


def _will_be_shut_in(planner: Planner, request: TripRequest, vehicle: Location | None) -> bool:
    """Return whether the origin is closed or cut off by the time that the first leg would end. May raise RouteError."""
    goal = request.via[0] if request.via else request.destination
    first_leg = request.model_copy(update=ONLY_THE_BEST_ROUTE | {"destination": goal, "via": None, "freeze": True})
    at_once = plan_route(planner, first_leg, vehicle)
    if not at_once.paths:
        return False
    afterwards = first_leg.model_copy(update={"depart_at": price_plan(planner.forecast, first_leg, at_once).arrives})
    if not plan_route(planner, afterwards, vehicle).origin.coincides(at_once.origin):
        return True
    segment, fraction = at_once.paths[0].start
    parts = pieces(planner.conditions(afterwards).speeds, segment)
    return any(start <= fraction <= end and speed_kmh == 0 for start, end, speed_kmh in parts)
