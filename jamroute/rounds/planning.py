"""Planning a route request. One with stops to make has them put in order, and is then searched leg by leg."""

from jamroute.messages.requests import Request
from jamroute.places.locations import Location
from jamroute.roads.paths import Mark, RoadPath
from jamroute.rounds.clock_order import improved_on_the_clock, order_on_the_clock
from jamroute.rounds.every_order import MOST_EXACT
from jamroute.rounds.legs import Round
from jamroute.rounds.ordering import best_order, improved_order
from jamroute.rounds.tabulating import frozen_problem
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.routing.routes import find_routes


def plan_route(
    planner: Planner, request: Request, vehicle: Location | None = None, *, was_ordered: bool = False
) -> Plan:
    """Return the plan for any route request. `vehicle`, if given, is exactly where the origin lies and how it faces.

    If the request `was_ordered` before, a better order is sought only near to the one in which it lists its stops.
    """
    stops = request.via
    if not stops or not (request.reorder or request.turns_round):
        return find_routes(planner, planner.conditions(request), request, vehicle)
    round_ = Round(planner, request, vehicle)
    order = _order(round_, was_ordered=was_ordered) if request.reorder else list(range(len(stops)))
    if request.turns_round:
        plan = join_legs(list(round_.plans(order)))
    else:
        in_order = request.model_copy(update={"via": [stops[index] for index in order]})
        plan = find_routes(planner, planner.conditions(request), in_order, vehicle)
    return plan._replace(order=order if request.reorder else None)


def _order(round_: Round, *, was_ordered: bool) -> list[int]:
    if len(round_.stops) == 1:
        return [0]
    problem = frozen_problem(round_)
    is_frozen = round_.request.freeze or not round_.legs_depend_on_time
    if was_ordered and len(round_.stops) > MOST_EXACT:
        return improved_order(problem) if is_frozen else improved_on_the_clock(round_, problem)
    return best_order(problem) if is_frozen else order_on_the_clock(round_, problem)


def join_legs(legs: list[Plan]) -> Plan:
    """Return one plan for some legs, whose path has a break at each stop."""
    via = [leg.destination for leg in legs[:-1]]
    plan = Plan(legs[0].origin, legs[-1].destination, [], moved=any(leg.moved for leg in legs), via=via)
    pieces = [path for leg in legs for path in leg.paths]
    if not pieces:
        return plan
    marks = [pieces[0].first_mark]
    arc_count = 0
    for leg in legs[:-1]:
        arc_count += sum(len(path.arcs) for path in leg.paths)
        marks.append(Mark(arc_count - 1, leg.paths[0].end) if leg.paths else marks[-1])
    return plan._replace(paths=[RoadPath.join(pieces)], stops=marks[1:])
