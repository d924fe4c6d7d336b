"""Resolving a request's places: the nearest road for each, and what to fall back on if no route joins those.

The fall-backs are the same for a route, for each cell of a matrix, and for the origin of a reach request:

1. By the map. Either end steps off an island or out of a one-way trap, and the origin out of a zone that is shut.
2. By the closures. The destination moves to the nearest point that can be reached. A closure never moves the origin:
   the vehicle is where it is, though it may have to face the other way.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Int64Array
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, TIME, cost_between, cost_from, cost_to
from jamroute.conditions.speeds import Speeds
from jamroute.conditions.weight_sets import WeightSets
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import DEFAULT_RADIUS_M, Place
from jamroute.places.candidates import BESIDE_M, JUNCTION_M, Candidates, Use, best_candidate, candidates
from jamroute.places.locations import Location, any_heading, either_way
from jamroute.places.nearest_connected import NONE, Destinations, ways_out
from jamroute.roads.geometry import great_circle_m
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot, by_arc, is_near_a_barred_street, is_no_place_to_stop, near, sightings
from jamroute.search.graph import BACKWARD

_MOST_FOR_A_STOP = 2_000  # candidates that are tried
_MOST_FOR_A_LONE_ORIGIN = 50


class Pairing(NamedTuple):
    """A location for one origin, and for each of some destinations the location to try it with."""

    row: int  # the origin's position in its list
    origin: Location
    columns: Int64Array  # the destinations' positions in theirs
    chosen: Int64Array  # for each of those, a position in `FallBack.destinations`


class FallBack(NamedTuple):
    """Other ends to try, for the pairs of places that have no route yet."""

    pairings: list[Pairing]
    destinations: list[Location]

    def only_pair(self) -> tuple[Location, Location] | None:
        """Return the ends to try, if there are any, when one origin and one destination were asked for."""
        if not self.pairings:
            return None
        return self.pairings[0].origin, self.destinations[self.pairings[0].chosen.item(0)]


def locate(roads: RoadMap, place: Place, role: str, use: Use) -> Location:
    """Return the best location for a place, whatever is closed. `role` names the place in an error."""
    location = best_candidate(roads, place, use)
    if location is not None:
        return location
    if place.node is not None:
        raise RouteError("unknown_node", f"{role}: no node of the map's roads has the id {quote(place.node)}.")
    raise RouteError("off_map", _why_off_map(roads, place, role))


def passing_places(roads: RoadMap, location: Location, place: Place) -> Location:
    """Return a location that a route only has to pass, with every road that runs through the same few metres."""
    if place.node is not None or place.heading is not None or place.side == "curb" or location.snap_m > BESIDE_M:
        return location
    spots = by_arc(roads, location.arriving)
    for seen in sightings(roads, location.lat, location.lon, None, JUNCTION_M):
        if not is_no_place_to_stop(roads, seen.spot.segment, location.snap_m + seen.snap_m):
            for arc, spot in by_arc(roads, either_way(roads, seen.spot).arriving).items():
                spots.setdefault(arc, spot)
    return location._replace(arriving=list(spots.values()))


def place_to_leave(roads: RoadMap, stop: Place, arrival: Location) -> Place:
    """Return a stop as the origin of the next leg, which must not begin on a motorway that merely runs beside it."""
    if stop.node is not None:
        return stop
    place = stop.model_copy(update={"heading": None, "side": None})
    leaving = locate(roads, place, "via", Use.LEAVE).leaving
    if leaving and roads.no_stopping[roads.segments.arc[leaving[0].segment]]:
        return Place(lat=arrival.lat, lon=arrival.lon)
    return place


class FallBacks:
    """What places may stand for under some conditions, when the nearest roads will not do."""

    def __init__(self, conditions: Conditions, weight_sets: WeightSets) -> None:
        self._conditions = conditions
        self._roads = conditions.roads
        self._weight_sets = weight_sets
        self._always = weight_sets.built.connectivity
        self._by_the_map = weight_sets.connectivity_by_the_map(conditions)

    def for_pairs(
        self,
        origins: Sequence[Place],
        destinations: Sequence[Place],
        is_unsolved: BoolArray,
        vehicle: Location | None = None,
    ) -> Iterator[FallBack]:
        """Yield the fall-back by the map, and then the one by the closures.

        `is_unsolved` has a row for each origin and a column for each destination. The caller clears the cells that the
        first fall-back has solved. `vehicle`, if given, is exactly where the only origin lies and which way it faces.
        """
        roads = self._roads
        conditions = self._conditions
        goals = [
            Candidates.of(roads, place, Use.ARRIVE) if is_needed else Candidates(roads, [])
            for place, is_needed in zip(destinations, np.ravel(is_unsolved.any(axis=0)), strict=True)
        ]
        rows = np.flatnonzero(is_unsolved.any(axis=1)).tolist()
        starts = [(row, self._origins(origins[row], vehicle), is_unsolved[row]) for row in rows]
        by_the_map = _nearest_pairs(Destinations(roads, self._always, conditions.usual, goals), starts)
        yield by_the_map

        starts = []
        for row, origin, columns, _ in by_the_map.pairings:
            wanted = np.zeros(len(goals), np.bool_)
            wanted[columns] = is_unsolved[row, columns]
            if wanted.any():
                has_a_heading = vehicle is not None or origins[row].heading is not None
                choices = self._facing_first(origin) if has_a_heading else Candidates(roads, [origin])
                starts.append((row, choices, wanted))
        if not starts:
            return
        if conditions.speeds.closures.may_begin_within_segments:
            goals = [each.with_edges_of_closures(conditions.speeds) for each in goals]
        connectivity = self._weight_sets.weights(conditions).connectivity
        yield _nearest_pairs(Destinations(roads, connectivity, conditions.speeds, goals), starts)

    def for_lone_origin(self, place: Place, nearest: Location) -> Location:
        """Return where to set off for no destination in particular: the nearest road that leads to the main network."""
        for location in islice(self._origins(place, None), _MOST_FOR_A_LONE_ORIGIN):
            if any(self._always.hub.leading_in[arc] for arc in by_arc(self._roads, location.leaving)):
                return location
        return nearest

    def for_stops(self, places: Sequence[Place], origin: Location, destination: Location) -> list[Location]:
        """Return for each place its best location that can be passed between two ends, and failing that its best."""
        roads = self._roads
        connectivity = self._by_the_map
        speeds = self._conditions.by_the_map
        starts = by_arc(roads, origin.leaving)
        goals = by_arc(roads, destination.arriving)
        goal_states = [state for arc in goals for state in roads.states_of(arc)]
        entered = connectivity.onward(ways_out(speeds, starts), connectivity.nothing)
        leading_on = connectivity.flood(BACKWARD, goal_states, connectivity.nothing)

        def is_reached(arc: int, spot: Spot) -> bool:
            if arc in starts and spot >= starts[arc]:
                return True
            return any(entered[state] for state in roads.states_of(arc)) and cost_to(speeds, spot)[TIME] < CLOSED

        def leads_on(arc: int, spot: Spot) -> bool:
            if arc in goals and spot <= goals[arc]:
                return True
            return bool(leading_on[arc]) and cost_from(speeds, spot)[TIME] < CLOSED

        def is_passed(spot: Spot) -> bool:
            arc = roads.segments.arc.item(spot.segment)
            return is_reached(arc, spot) and leads_on(arc, spot)

        def best(place: Place) -> Location:
            for location in islice(candidates(roads, place, Use.ARRIVE), _MOST_FOR_A_STOP):
                if location.coincides(origin) or any(map(is_passed, location.arriving)):
                    return location
            return locate(roads, place, "via", Use.ARRIVE)

        return [best(place) for place in places]

    def _origins(self, place: Place, vehicle: Location | None) -> Candidates:
        """Return where a route may begin. Deep inside a zone that is shut, that is the nearest road that leads out."""
        choices = [Candidates.of(self._roads, place, Use.LEAVE)]
        if vehicle is not None:
            choices.insert(0, self._facing_first(vehicle))
        if self._by_the_map is not self._always:
            for choice in choices:
                free = Candidates(self._roads, filter(self._is_free_to_leave, choice), choice.place)
                if free.at(0):
                    return free
        return choices[0]

    def _facing_first(self, location: Location) -> Candidates:
        """Return a vehicle as it faces, and then turned round."""
        return Candidates(self._roads, [location, any_heading(self._roads, location)])

    def _is_free_to_leave(self, location: Location) -> bool:
        """Return False if only the map's hours keep a location from the main network."""
        spots = by_arc(self._roads, location.leaving)
        if not any(self._always.hub.leading_in[arc] for arc in spots):
            return True
        return any(self._by_the_map.hub.leading_in[arc] for arc in ways_out(self._conditions.by_the_map, spots))


def nearest_in_time(
    conditions: Conditions,
    origin: Location,
    has_a_heading: bool,
    destination: Place,
    arc_entry_ms: Callable[[Location], Int64Array],
) -> tuple[Location, Location] | None:
    """Return the fall-back by the closures for conditions on the clock, which say what is open when it is reached.

    `arc_entry_ms` says how soon each arc can be entered from a location.
    """
    roads = conditions.roads
    speeds = conditions.speeds
    goals = Candidates.of(roads, destination, Use.ARRIVE).with_edges_of_closures(speeds)
    best = None
    best_m = math.inf
    for start in [origin, any_heading(roads, origin)] if has_a_heading else [origin]:
        spots = by_arc(roads, start.leaving)
        entry_ms = arc_entry_ms(start)
        for goal in goals:
            if goal.handicap_m >= best_m:
                break
            if any(_is_reached(speeds, spots, entry_ms, spot) for spot in goal.arriving):
                best = start, goal
                best_m = goal.handicap_m
    return best


def _is_reached(speeds: Speeds, starts: dict[int, Spot], entry_ms: Int64Array, spot: Spot) -> bool:
    arc = speeds.arc.item(spot.segment)
    if arc in starts and spot >= starts[arc]:
        return cost_between(speeds, starts[arc], spot)[TIME] < CLOSED
    return entry_ms.item(arc) < CLOSED and cost_to(speeds, spot, entry_ms.item(arc))[TIME] < CLOSED


def _nearest_pairs(destinations: Destinations, starts: list[tuple[int, Candidates, BoolArray]]) -> FallBack:
    """`starts` holds for each origin its row, its candidates, and which destinations it is wanted for."""
    pairings = []
    for row, origins, wanted in starts:
        start, goal = destinations.nearest_connected(origins, wanted)
        for position in set(start[start != NONE].tolist()):
            origin = origins.at(position)
            assert origin is not None
            columns = np.flatnonzero(start == position)
            pairings.append(Pairing(row, origin, columns, goal[columns]))
    return FallBack(pairings, destinations.locations)


def _why_off_map(roads: RoadMap, place: Place, role: str) -> str:
    if len(roads.grid.cell) == 0:
        return f"{role} is given by coordinates, but this map has none. Give a node id."
    assert place.lat is not None
    assert place.lon is not None
    radius_m = place.radius_m or DEFAULT_RADIUS_M
    sample = slice(None, None, len(roads.network.lat) // 20_000 + 1)
    away_m = np.fmin.reduce(great_circle_m(place.lat, place.lon, roads.network.lat[sample], roads.network.lon[sample]))
    where = f"{role} ({place.lat}, {place.lon})"
    if away_m > max(20_000, radius_m):
        problem = f"{where} is {away_m / 1000:,.0f} km from the map."
    elif is_near_a_barred_street(roads, place.lat, place.lon, radius_m):
        vehicle = roads.network.vehicle.name
        problem = f"{where} has no road within {radius_m:g} m that a {vehicle} may use. Try a larger radius_m."
    else:
        problem = f"{where} is more than {radius_m:g} m from any road; a larger radius_m looks further."
    if abs(place.lon) <= 90 and len(near(roads, place.lon, place.lat, max(radius_m, 2_000.0))):
        return f"{problem} Swapped, it lies on the map: give latitude first."
    return problem
