"""The changes that a caller makes to a trip under way: another destination or other stops, and marks on stops."""

from collections import defaultdict

import numpy as np

from jamroute.arrays import Int32Array
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import Stop, parse
from jamroute.messages.trip_changes import IndexedStopMark, TripChange
from jamroute.messages.trip_state import PastStop, TripState
from jamroute.roads.paths import RoadPath, segments_along
from jamroute.roads.roadmap import RoadMap
from jamroute.routing.plans import Plan
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.mending import plan_in_order
from jamroute.trips.news import News, Told, no_route_event
from jamroute.trips.onward import onward_request, renumbered
from jamroute.trips.path_matching import AT_PLACE_M
from jamroute.trips.planning import TripPlan, continue_trip, reroute_event
from jamroute.trips.pricing import Pricing, price_rest
from jamroute.trips.progress import CourierProgress
from jamroute.trips.searching import find_plan
from jamroute.trips.stops import past_stop, past_stops, place_key, untold_stops, with_stops_noted

_SAME_LENGTH_M = 2.0
_OLDEST_MARK_S = 86_400.0  # an older one comes from a clock that is wrong


def change_trip(trip: MappedTrip, courier: CourierProgress, change: TripChange) -> News:
    """Plan from where the courier is to another destination, or by other stops. The new arrival becomes the promise."""
    onward = onward_request(trip, courier)
    past = past_stops(trip, courier)
    fields = onward.request.model_dump(by_alias=True, exclude_none=True)
    if change.destination is not None:
        fields["destination"] = change.destination
    if change.via is not None:
        fields["via"] = change.via
    onward = onward._replace(request=parse(type(onward.request), fields))
    if change.via is not None:
        past = _done_among(change.via, past)
        done = {stop.stop_index for stop in past}
        indexes = [index for index in range(len(change.via)) if index not in done]
        via = renumbered([change.via[index] for index in indexes], indexes)
        onward = onward._replace(request=onward.request.model_copy(update={"via": via}), stop_indexes=indexes)

    planned = continue_trip(trip, courier, onward, find_plan(trip.planner, onward.request, onward.vehicle))
    events = untold_stops(trip, courier)
    if change.notify:
        events.append(reroute_event("changed", None if trip.state.stuck else price_rest(trip, courier), planned))
    state = planned.state._replace(due_at=planned.arrives, promised_s=None, past_stops=tuple(past))
    return News(state, events, planned.answer)


def _done_among(via: list[Stop], past: list[PastStop]) -> list[PastStop]:
    """Return the records of the stops that are done and that a new `via` lists again, with the same id and place."""
    indexes: defaultdict[tuple[object, str], list[int]] = defaultdict(list)
    for index, stop in enumerate(via):
        indexes[stop.id, place_key(stop)].append(index)
    done = []
    for record in past:
        same = indexes[record.id, record.place]
        if same and record.status == "done" and record.id is not None:
            index = record.stop_index if record.stop_index in same else same[0]
            same.remove(index)
            done.append(record._replace(stop_index=index))
    return done


def mark_stop(trip: MappedTrip, courier: CourierProgress, mark: IndexedStopMark) -> News | None:
    """Return the news that a stop is done or skipped, or None if it is so already. The trip goes on without it."""
    state = with_stops_noted(trip, courier)
    index = _index_of(trip, state, mark)
    before = next((stop for stop in state.past_stops if stop.stop_index == index), None)
    if before is not None and before.status == mark.status:
        return None
    now = trip.planner.forecast.now
    marked_at = mark.time if mark.time and now - _OLDEST_MARK_S < mark.time < now else now
    arrived_at = marked_at if mark.status == "done" else None
    record = before or past_stop(trip, state.stop_indexes.index(index), arrived_at)
    record = record._replace(status=mark.status)
    names = {field: value for field, value in (("id", record.id), ("name", record.name)) if value is not None}
    arrive_at = trip.planner.local_time(record.arrived_at)
    marked = Told("marked", {"index": index, **names, "status": mark.status, "arrive_at": arrive_at})
    events = [*untold_stops(trip, courier), marked]

    if before is not None:
        past = tuple(record if stop is before else stop for stop in state.past_stops)
        state = state._replace(past_stops=past)
        return News(_without_stay(trip, courier, state, before) if before.status == "reached" else state, events)
    state = state._replace(past_stops=(*state.past_stops, record))
    return _go_on_without(trip, courier, state, events)


def _index_of(trip: MappedTrip, state: TripState, mark: IndexedStopMark) -> int:
    """Return the index of the stop that a mark means, or raise RouteError."""
    ids = {stop.stop_index: stop.id for stop in state.past_stops}
    ids |= {index: stop.id for index, stop in zip(state.stop_indexes, trip.via, strict=True)}
    if mark.id is None and mark.index not in ids:
        raise RouteError("not_found", f"The trip has no stop with the index {mark.index}.")
    if mark.id is None or ids.get(mark.index) == mark.id:
        return mark.index
    with_that_id = [index for index, stop_id in ids.items() if stop_id == mark.id]
    if len(with_that_id) > 1:
        raise RouteError("conflict", f"Several stops have the id {quote(mark.id)}, and none has that index.")
    if not with_that_id:
        raise RouteError("not_found", f"The trip has no stop with the id {quote(mark.id)}. It may have been changed.")
    return with_that_id[0]


def _without_stay(trip: MappedTrip, courier: CourierProgress, state: TripState, stop: PastStop) -> TripState:
    """Return a state in which the courier need not stay any longer for a stop that they have reached."""
    stops_made = courier.progress.stops_made
    reached = {past.stop_index for past in state.past_stops if past.status == "reached"}
    if stops_made == 0:  # the path was planned during the stay, and departs when that is due to end
        is_the_last = stop.arrived_at == max(past.arrived_at or 0.0 for past in state.past_stops)
        fields = {name: value for name, value in state.request_fields.items() if name != "depart_at"}
        return state._replace(request_fields=fields) if is_the_last else state
    at_this_door = [
        position
        for position in range(stops_made)
        if state.stay.along_m - trip.goals[position].along_m <= AT_PLACE_M / 2
    ]
    if stop.stop_index not in (state.stop_indexes[position] for position in at_this_door):
        return state
    leaves = trip.planner.forecast.now
    for position in at_this_door:
        if state.stop_indexes[position] in reached:
            leaves = trip.via[position].leaves(leaves)
    return state._replace(stay=state.stay._replace(ends_at=min(leaves, state.stay.ends_at)))


def _go_on_without(trip: MappedTrip, courier: CourierProgress, state: TripState, events: list[Told]) -> News:
    """Return the news for a trip that leaves out a stop which was still ahead. `state` has the mark."""
    marked_trip = trip.with_state(state)
    onward = onward_request(marked_trip, courier)
    try:
        plan = plan_in_order(marked_trip, courier, onward)
    except RouteError as error:
        no_route = [] if state.stuck else [no_route_event(error)]
        return News(state._replace(stuck=True), [*events, *no_route])
    planned = continue_trip(marked_trip, courier, onward, plan)
    rest = None if state.stuck else price_rest(trip, courier)
    if not _is_the_same_way(trip, courier, rest, plan, planned):
        return News(planned.state, [*events, reroute_event("changed", rest, planned)], planned.answer)
    return News(planned.state._replace(told_arrival=state.told_arrival), events, planned.answer)


def _is_the_same_way(
    trip: MappedTrip, courier: CourierProgress, rest: Pricing | None, plan: Plan, planned: TripPlan
) -> bool:
    if rest is None or trip.path is None or courier.mark is None or courier.is_off_route or not plan.paths:
        return False
    if abs(rest.distance_cm / 100 - planned.answer.routes[0].distance_m) > _SAME_LENGTH_M:
        return False
    old = _segments_driven(trip.roads, trip.path.beyond(courier.mark))
    return np.array_equal(old, _segments_driven(trip.roads, plan.paths[0]))


def _segments_driven(roads: RoadMap, path: RoadPath) -> Int32Array:
    """Return a path's segments. One with a stop on it counts once, and one that the path only touches is left out."""
    segments, _ = segments_along(roads, path)
    if path.start.fraction == 1:
        segments = segments[1:]
    driven: Int32Array = segments[np.diff(segments, prepend=-1) != 0]
    return driven
