"""The order of stops when the day changes while they are made. Drawn roads take 10 m a second."""

import random
from datetime import datetime
from itertools import groupby, permutations

import networkx as nx
import numpy as np
import pytest

from jamroute import RouteError, Router
from jamroute.typical.speeds_file import Given, SpeedsFile, VehicleSpeeds
from tests.drawing import at, surveyed

EIGHT = datetime.fromisoformat("2027-01-11T08:00:00+01:00").timestamp()


def finish(route):
    return datetime.fromisoformat(route.arrive_at).timestamp() - EIGHT


def score(route):
    return round(sum(leg.late_s or 0 for leg in route.legs), 1), round(finish(route), 1)


def restless_grid(chance, side=5):
    """Speeds that change every quarter of an hour, and closures and jams that come and go."""
    graph = nx.DiGraph(nx.relabel_nodes(nx.grid_2d_graph(side, side), lambda node: f"{node[0]}.{node[1]}"))
    for edge in graph.edges.values():
        edge.update(length=chance.randint(300, 1_200), speed_kph=36)
    router = Router.from_networkx(graph)
    router.clock = lambda: EIGHT - 100
    nodes = list(graph)
    ends = np.array([[nodes.index(node) for node in edge] for edge in graph.edges], np.int32)
    speeds = np.random.default_rng(chance.getrandbits(32)).integers(15, 50, (672, len(ends)), np.uint8)
    router.use_speeds(SpeedsFile({router.vehicles[0]: VehicleSpeeds(nodes, given=[Given(ends, speeds)])}))
    apart = sorted(edge for edge in graph.edges if edge[0][0] == edge[1][0] and edge[0][0] in "123")
    for start, end in chance.sample(apart, chance.choice((2, 6, 20))):
        starts_at = EIGHT + chance.randint(-50, 2_000)
        what = chance.choice(({"closed": True}, {"speed_kmh": 5}))
        hours = {"starts_at": starts_at, "ends_at": starts_at + chance.randint(100, 1_500)}
        assert router.apply({"from": start, "to": end} | what | hours).rejected == []
    return router, [{"node": node} for node in nodes]


def errand(chance, places, count):
    origin, destination, *stops = (dict(place) for place in chance.sample(places, count + 2))
    has_windows = chance.random() < 0.6
    for index, stop in enumerate(stops):
        stop["stay_s"] = chance.randint(0, 200)
        if has_windows and chance.random() < 0.5:
            opens = EIGHT + chance.randint(0, 300 * count)
            stop["window"] = [chance.choice((opens, None)), opens + 400]
        if index and chance.random() < 0.15:
            stop["after"] = chance.randrange(index)
    return origin, destination, stops


def in_every_order(router, origin, destination, stops, **fields):
    for order in permutations(range(len(stops))):
        if all(order.index(stop.get("after", index)) <= order.index(index) for index, stop in enumerate(stops)):
            via = [stops[index] | {"after": None} for index in order]
            yield router.route(origin, destination, via=via, turn_round=True, **fields).routes[0]


@pytest.mark.parametrize("seed", range(15))
def test_a_few_stops_equal_brute_force_on_the_clock(seed):
    chance = random.Random(seed)
    router, places = restless_grid(chance)
    origin, destination, stops = errand(chance, places, 3 + seed % 3)
    fields = {"depart_at": EIGHT, "max_wait_s": chance.choice((0, 0, 300))}
    route = router.route(origin, destination, via=stops, reorder=True, **fields).routes[0]
    best = min(map(score, in_every_order(router, origin, destination, stops, **fields)))
    assert score(route) == pytest.approx(best, abs=0.11)


@pytest.mark.parametrize("seed", range(2))
def test_eight_stops_equal_brute_force_on_the_clock(seed):
    """Two chains of stops that must follow each other leave 70 orders."""
    chance = random.Random(seed)
    router, places = restless_grid(chance)
    origin, destination, stops = errand(chance, places, 8)
    stops = [stop | {"after": index - 2} if index >= 2 else stop for index, stop in enumerate(stops)]
    stops[:2] = [{name: value for name, value in stop.items() if name != "after"} for stop in stops[:2]]
    route = router.route(origin, destination, via=stops, reorder=True, depart_at=EIGHT).routes[0]
    best = min(map(score, in_every_order(router, origin, destination, stops, depart_at=EIGHT)))
    assert score(route) == pytest.approx(best, abs=0.11)


@pytest.mark.parametrize("seed", range(4))
def test_by_distance_a_few_stops_are_the_least_late_and_then_the_shortest(seed):
    chance = random.Random(seed)
    router, places = restless_grid(chance)
    origin, destination, stops = errand(chance, places, 4)
    fields = {"depart_at": EIGHT, "by": "distance"}
    route = router.route(origin, destination, via=stops, reorder=True, **fields).routes[0]
    routes = in_every_order(router, origin, destination, stops, **fields)
    assert (score(route)[0], route.distance_m) == min((score(each)[0], each.distance_m) for each in routes)


def test_many_stops_beat_the_frozen_order_keep_their_rules_and_are_ordered_alike_by_every_router():
    routes = []
    for freeze in (False, False, True):
        chance = random.Random(1)
        router, places = restless_grid(chance, side=7)
        origin, destination, stops = errand(chance, places, 30)
        routes += router.route(origin, destination, via=stops, reorder=True, depart_at=EIGHT, freeze=freeze).routes
    first, second, frozen = routes
    assert first == second
    assert sorted(order := first.order) == list(range(30))
    assert all(order.index(stop.get("after", index)) <= order.index(index) for index, stop in enumerate(stops))
    via = [stops[index] | {"after": None} for index in frozen.order]
    assert score(first) < score(router.route(origin, destination, via=via, turn_round=True, depart_at=EIGHT).routes[0])


def street_with_a_lane(tags=None):
    """A street of 10 km, and 1 km along it a lane of 200 m."""
    router = surveyed([(0, 0), (1_000, 0), (10_000, 0)], [(1_000, 0), (1_000, 200)], tags={1: tags or {}})
    router.clock = lambda: EIGHT
    return router


@pytest.mark.parametrize("count", [3, 20])
@pytest.mark.parametrize("closed_by", ["the map", "a report"])
def test_a_stop_in_a_lane_is_made_while_the_lane_is_open(count, closed_by):
    """The lane is open from 08:30 to 08:50, when the shortest round is far from it."""
    hours = {"motor_vehicle:conditional": "no @ (00:00-08:30,08:50-24:00)"}
    router = street_with_a_lane(hours if closed_by == "the map" else None)
    if closed_by == "a report":
        router.apply({"road": 2, "closed": True, "starts_at": EIGHT, "ends_at": EIGHT + 1_800})
        router.apply({"road": 2, "closed": True, "starts_at": EIGHT + 3_000, "ends_at": EIGHT + 50_000})
    stops = [at(1_000, 150), *(at(2_000 + 7_000 * n / count, stay_s=3_600 / count) for n in range(count))]

    answer = router.route(at(0), at(10_000), via=stops, reorder=True)
    route = answer.routes[0]
    arrives = datetime.fromisoformat(route.legs[route.order.index(0)].arrive_at).timestamp()
    assert answer.warnings == []
    assert EIGHT + 1_800 < arrives < EIGHT + 3_000
    if count == 3:
        assert "destination_moved" in router.route(at(0), at(10_000), via=stops, reorder=True, freeze=True).warnings


@pytest.mark.parametrize("count", [1, 12])
def test_the_side_that_the_rush_hour_will_slow_is_served_first(count):
    """Each side is 3 km long, and takes 20 minutes with its stays. From 08:25 the east is driven at 12 km/h."""
    rush = {"maxspeed:conditional": "15 @ (08:25-10:00)"}
    for sign in (1, -1):
        router = surveyed([(0, 0), (3_000 * sign, 0)], [(0, 0), (-3_000 * sign, 0)], tags={0: rush})
        stops = [at(side * (3_000 - 50 * n), stay_s=600 / count) for side in (1, -1) for n in range(count)]
        route = router.route(at(0), at(0), via=stops, reorder=True, depart_at=EIGHT).routes[0]
        assert round(finish(route)) == 2_400


def doors_in_order(router, metres, **fields):
    via = [at(east) if isinstance(east, int) else at(east[0], **east[1]) for east in metres]
    order = router.route(at(0), at(0), via=via, reorder=True, depart_at=EIGHT, **fields).routes[0].order
    return [door for door, _ in groupby(via[index]["lon"] for index in order)]


@pytest.mark.parametrize("freeze", [False, True])
@pytest.mark.parametrize("tags", [{}, {"maxspeed:conditional": "15 @ (08:01-10:00)"}])
def test_two_stops_at_one_door_are_never_split(freeze, tags):
    street = surveyed([(0, 0), (2_000, 0)], tags={0: tags})
    for listing in set(permutations([300, 300, 700, 1_100])):
        assert len(doors_in_order(street, listing, freeze=freeze)) == 3


@pytest.mark.parametrize("count", [30, 101])
def test_many_stops_at_a_few_doors_are_never_split(count):
    metres = random.Random(count).choices(range(200, 1_400, 200), k=count)
    assert len(doors_in_order(surveyed([(0, 0), (2_000, 0)]), metres)) == 6


def test_a_door_is_visited_twice_if_the_windows_need_that():
    def window(opens_s, closes_s):
        return {"window": [EIGHT + opens_s, EIGHT + closes_s]}

    metres = [(300, window(0, 60)), (300, window(600, 700)), (700, window(200, 300))]
    assert len(doors_in_order(surveyed([(0, 0), (2_000, 0)]), metres)) == 3


@pytest.mark.parametrize("count", [3, 15])
def test_impossible_windows_are_late_and_a_stop_with_no_route_is_named(count):
    router = street_with_a_lane({"motor_vehicle:conditional": "no @ (08:05-08:10)"})
    stops = [at(500 * (count - n), window=[None, EIGHT - 86_400]) for n in range(count)]
    answer = router.route(at(0), at(0), via=stops, reorder=True)
    assert (answer.warnings, answer.routes[0].order) == (["late"], list(reversed(range(count))))
    router.apply({"road": 2, "closed": True})
    with pytest.raises(RouteError, match=f"to via.{count}"):
        router.route(at(0), at(0), via=[*stops, {"node": 4}], reorder=True)


@pytest.mark.parametrize("count", [3, 15])
def test_a_stop_is_not_made_so_late_that_a_closure_shuts_the_van_in(count):
    """The lane's mouth closes at 08:20. Its stop takes ten minutes, and the others are due early."""
    router = surveyed([(0, 0), (1_000, 0), (10_000, 0)], [(1_000, 0), (1_000, 100)], [(1_000, 100), (1_000, 200)])
    router.clock = lambda: EIGHT
    router.apply({"road": 2, "closed": True, "starts_at": EIGHT + 1_200, "ends_at": EIGHT + 50_000})
    others = [at(200 + 50 * n, stay_s=900 / count, window=[None, EIGHT + 1_000]) for n in range(count)]
    answer = router.route(at(0), at(10_000), via=[at(1_000, 150, stay_s=600), *others], reorder=True)
    assert answer.warnings == ["late"]
