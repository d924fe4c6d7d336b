"""Searching for a trip's route, with the fall-backs that a courier needs and a single request does not."""

from contextlib import suppress

from jamroute.conditions.speeds import pieces
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import TripRequest
from jamroute.places.locations import Location
from jamroute.rounds.planning import plan_route
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.trips.pricing import price_plan

ONLY_THE_BEST_ROUTE = {"k": None, "within": None, "within_percent": None, "max_overlap": None}


def find_plan(planner: Planner, request: TripRequest, vehicle: Location | None = None) -> Plan:
    """Return the plan for a trip, or raise RouteError.

    A courier who cannot get out of a street or a zone before it closes is given the way out all the same.
    """
    try:
        plan = plan_route(planner, request, vehicle)
    except RouteError as error:
        way_out = _way_out(planner, request, vehicle) if error.code == "no_route" else None
        if way_out is None:
            raise
        return way_out
    return (_way_out(planner, request, vehicle) or plan) if plan.moved else plan


def round_coming_closures(planner: Planner, request: TripRequest, vehicle: Location | None, plan: Plan) -> Plan:
    """Return a plan, unless it is the shortest way and will be closed when it is driven. Then return the quickest."""
    if request.by == "distance" and not request.freeze and price_plan(planner.forecast, request, plan).is_closed:
        with suppress(RouteError):
            return plan_route(planner, request.model_copy(update=ONLY_THE_BEST_ROUTE | {"by": "time"}), vehicle)
    return plan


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
