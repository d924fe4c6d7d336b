"""Requests on the clock in random towns, against brute force and against each other."""

import math
from datetime import datetime
from itertools import groupby

import pytest
from shapely import Point
from shapely.geometry import shape

from jamroute import RouteError
from tests.clock_brute_force import BruteForce
from tests.clock_town import ClockTown, Midway

ROUNDING = 0.1  # seconds or metres
ALL = 10_000


def close_to(expected):
    return pytest.approx(expected, abs=ROUNDING)


def answer_or_none(town, origin, destination, router=None, **fields):
    try:
        return (router or town.router).route(town.fields_of(origin), town.fields_of(destination), **fields)
    except RouteError as error:
        if error.code != "no_route":
            raise
        return None


def routes_of(*arguments, **fields):
    answer = answer_or_none(*arguments, **fields)
    return answer.routes if answer else []


def as_driven(force, origin, destination, route):
    """Return the vehicles that drive a route's roads in its time. There are none if it is closed on the way."""
    vehicles = force.follow(force.set_off(origin, force.departure), route.roads, destination)
    return [vehicle for vehicle in vehicles if vehicle.time - force.departure == close_to(route.duration_s)]


def assert_is_open_and_well_timed(force, origin, destination, route):
    waited_s = sum(wait["wait_s"] for wait in route.waits)
    driven = [(each.distance_m, sum(each.waits_s)) for each in as_driven(force, origin, destination, route)]
    assert close_to((route.distance_m, waited_s)) in driven


@pytest.mark.parametrize("seed", range(50))
def test_lists_hold_the_quickest_routes_that_are_open_when_they_are_driven(seed):
    town = ClockTown(seed)
    for _ in range(6):
        ends = town.places(2)
        options = town.options() | {"freeze": town.chance.random() < 0.1}
        force = BruteForce(town, **options)
        every = [force.cost(vehicle) for vehicle in force.routes(*ends)]
        within_s = town.span_s / 2
        near_best = [time_s for time_s in every if time_s <= every[0] + within_s]
        for asked, expected in (
            ({}, every[:1]),
            ({"k": 3}, every[:3]),
            ({"k": ALL}, every),
            ({"within": within_s}, near_best),
        ):
            found = routes_of(town, *ends, **options, **asked)
            found_s = [route.duration_s for route in found]
            assert found_s == sorted(found_s)
            if force.departure + max(expected, default=0) < force.first_reopening:
                assert found_s == close_to(expected)
            for route in found[:20]:
                assert_is_open_and_well_timed(force, *ends, route)


@pytest.mark.parametrize("seed", range(20))
def test_distinct_alternatives_begin_with_the_best_and_are_open(seed):
    town = ClockTown(seed)
    for _ in range(8):
        ends = town.places(2)
        options = town.options()
        found = routes_of(town, *ends, **options, k=4, max_overlap=0.8, within_percent=150)
        found_s = [route.duration_s for route in found]
        assert found_s == sorted(found_s)
        best = routes_of(town, *ends, **options)
        assert bool(found) == bool(best)
        assert found_s[:1] <= [route.duration_s for route in best]
        for route in found:
            assert route.duration_s <= 2.5 * found_s[0] + ROUNDING
            assert_is_open_and_well_timed(BruteForce(town, **options), *ends, route)


@pytest.mark.parametrize("seed", range(12))
def test_by_distance_routes_are_chosen_at_departure_and_timed_by_the_clock(seed):
    town = ClockTown(seed)
    for _ in range(6):
        origin, destination = town.places(2)
        options = town.options()
        expected = BruteForce(town, **options, by="distance").routes(origin, destination)[:4]
        answer = answer_or_none(town, origin, destination, **options, by="distance", k=4)
        found = answer.routes if answer else []
        assert [route.distance_m for route in found] == close_to([vehicle.distance_m for vehicle in expected])
        for route in found if answer and "closure_ahead" not in answer.warnings else ():
            assert_is_open_and_well_timed(BruteForce(town, **options), origin, destination, route)


def after_a_stay(vehicles, stay_s):
    return [vehicle._replace(time=vehicle.time + stay_s) for vehicle in vehicles]


@pytest.mark.parametrize("seed", range(20))
def test_each_leg_of_a_round_is_driven_at_its_own_time(seed):
    town = ClockTown(seed)
    for _ in range(4):
        origin, *goals = town.places(town.chance.randint(3, 5))
        stays_s = [town.chance.choice((0, 0, 0.3 * town.span_s)) for _ in goals[:-1]]
        via = [town.fields_of(stop) | ({"stay_s": s} if s else {}) for stop, s in zip(goals, stays_s, strict=False)]
        options = town.options()
        force = BruteForce(town, **options)
        found = routes_of(town, origin, goals[-1], via=via, **options)

        soonest = force.set_off(origin, force.departure)
        for goal, stay_s in zip(goals, [*stays_s, 0], strict=True):
            soonest = after_a_stay(force.arrivals(soonest, goal), stay_s)
        arrives = min((vehicle.time for vehicle in soonest), default=math.inf)
        found_arrives = force.departure + found[0].duration_s + sum(stays_s) if found else math.inf
        has_a_delay = any("delay_s" in sent.fields for sent in town.sent)  # which may end, and reward a later start
        if min(arrives, found_arrives) <= force.first_reopening and not has_a_delay:
            assert found_arrives == close_to(arrives)

        vehicles = force.set_off(origin, force.departure)
        time = force.departure
        for number, leg in enumerate(found[0].legs if found else ()):
            time += leg.duration_s
            arrived = force.follow(vehicles, leg.roads, goals[number])
            vehicles = after_a_stay([each for each in arrived if each.time == close_to(time)], [*stays_s, 0][number])
            time += [*stays_s, 0][number]
            assert vehicles


@pytest.mark.parametrize("seed", range(12))
def test_arrive_by_is_the_latest_second_that_arrives_in_time(seed):
    town = ClockTown(seed)
    ends = town.places(2)
    options = town.options() | town.chance.choice(({}, {}, {}, {"freeze": True}, {"by": "distance"}))
    options.pop("depart_at", None)
    deadline = round(town.now + town.chance.uniform(0.5, 2) * town.span_s, 2)

    def is_in_time(departure):
        routes = routes_of(town, *ends, **options, depart_at=departure)
        return bool(routes) and departure + routes[0].duration_s <= deadline + 1e-6

    answer = answer_or_none(town, *ends, **options, arrive_by=deadline)
    latest = int(datetime.fromisoformat(answer.depart_at).timestamp() if answer else town.now - 1)
    assert answer is None or is_in_time(latest)
    later = range(max(latest + 1, int(town.now)), int(deadline), int(town.span_s / 100))
    assert list(filter(is_in_time, [latest + 1, *later])) == []


@pytest.mark.parametrize("seed", range(12))
def test_an_area_holds_the_places_that_are_reached_in_time(seed):
    town = ClockTown(seed)
    (origin,) = town.places(1)
    options = town.options()
    limit_s = town.chance.uniform(0.3, 1) * town.span_s
    (feature,) = town.router.reach(town.fields_of(origin), [limit_s], **options).areas["features"]
    area = shape(feature["geometry"])
    force = BruteForce(town, **options)
    starts = force.set_off(origin, force.departure)
    for way in town.ways:
        for fraction in (0.3, 0.7):
            near = [Midway(town.both_ways(way)[0], fraction + step) for step in (-0.06, 0, 0.06)]
            times_s = [min(map(force.cost, force.arrivals(starts, each)), default=math.inf) for each in near]
            place = town.coordinates(near[1])
            is_inside = area.contains(Point(place["lon"], place["lat"]))
            if max(times_s) < limit_s and force.departure + limit_s < force.first_reopening:
                assert is_inside
            elif min(times_s) > limit_s and force.departure + limit_s < force.first_reopening:
                assert not is_inside


@pytest.mark.parametrize("seed", range(12))
def test_the_cells_of_a_matrix_equal_single_requests(seed):
    town = ClockTown(seed)
    places = town.places(4)
    fields = [town.fields_of(place) for place in places]
    if seed % 2:
        fields = [place | {"radius_m": 500} if "lat" in place else place for place in fields]
    for freeze in (True, False):
        options = town.options() | {"freeze": freeze, "by": town.chance.choice(("time", "time", "distance"))}
        matrix = town.router.matrix(fields, fields, **options)
        for row, origin in enumerate(fields):
            for column, destination in enumerate(fields):
                answer = outcome(town.router, "route", {"origin": origin, "destination": destination} | options)
                route = answer["routes"][0] if "routes" in answer else {}
                cell = matrix.durations_s[row][column], matrix.distances_m[row][column]
                assert cell == (route.get("duration_s"), route.get("distance_m"))


def outcome(router, kind, request):
    try:
        return router.ask(kind, request).to_dict() | {"solve_ms": 0, "traffic_version": ""}
    except RouteError as error:
        return {"error": str(error)}


def any_request(town):
    chance = town.chance
    origin, destination, stop = (town.fields_of(place) | {"radius_m": None} for place in town.places(3))
    options = town.options() | chance.choice(({}, {}, {}, {"depart_at": town.now - 200}, {"depart_at": town.now - 900}))
    if chance.random() < 0.1:
        ends = [origin, destination, stop]
        return "matrix", {"origins": ends, "destinations": ends, "freeze": chance.random() < 0.5} | options
    asked = chance.choice(
        (
            {},
            {"k": 6},
            {"within": town.span_s / 2},
            {"k": 3, "max_overlap": 0.7},
            {"k": 3, "by": "distance"},
            {"k": 3, "freeze": True},
            {"via": [stop | {"stay_s": 30}], "turn_round": chance.random() < 0.5},
            {"arrive_by": town.now + 2 * town.span_s, "depart_at": None},
        )
    )
    return "route", {"origin": origin, "destination": destination, "steps": True} | options | asked


@pytest.mark.parametrize("seed", range(6))
def test_replicas_agree_whatever_they_went_through(seed):
    town = ClockTown(seed, ties=True)
    batches = [list(batch) for _, batch in groupby(town.sent, lambda sent: sent.accepted_at)]
    busy = town.replica([])
    for batch in batches:
        busy.clock = lambda batch=batch: batch[0].accepted_at
        for _ in range(3):
            outcome(busy, *any_request(town))
        busy.apply([sent.fields for sent in reversed(batch)])
    busy.clock = lambda: town.now
    in_batches = town.replica(batches)
    for _ in range(3):
        restored = town.replica([])
        restored.restore_traffic(busy.save_traffic())
        for _ in range(6):
            outcome(busy, *any_request(town))
            request = any_request(town)
            expected = outcome(town.router, *request)
            for replica in (in_batches, busy, restored):
                assert outcome(replica, *request) == expected
        town.now += town.chance.uniform(0, town.span_s)
