"""Stops: their order, their times, and which way the vehicle faces at them."""

import math
import random
from datetime import datetime
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest

from jamroute import RouteError, Router
from tests.drawing import at, block, draw, point, surveyed, tee

EIGHT = 1_799_654_400  # 2027-01-11T08:00:00Z


def grid(chance):
    """One-way streets of their own speeds, so that no two orders are alike."""
    graph = nx.DiGraph(nx.relabel_nodes(nx.grid_2d_graph(7, 7), lambda node: f"{node[0]}.{node[1]}"))
    for edge in graph.edges.values():
        edge.update(length=chance.randint(50, 400), speed_kph=chance.choice((18, 36, 72)))
    return Router.from_networkx(graph), [{"node": node} for node in graph]


def errand(chance, places, count):
    origin, destination, *stops = (dict(place) for place in chance.sample(places, count + 2))
    earlier = []
    for index in chance.sample(range(count), count):
        if chance.random() < 0.5:
            stops[index]["stay_s"] = chance.randint(0, 60)
        if chance.random() < 0.5:
            opens = EIGHT + chance.randint(0, 70 * count)
            stops[index]["window"] = [chance.choice((opens, None)), chance.choice((opens + 60, opens + 200, None))]
        if earlier and chance.random() < 0.3:
            stops[index]["after"] = chance.choice(earlier)
        earlier.append(index)
    return origin, destination, stops


def judged(orders, stops, seconds):
    """Each order's lateness and finish. The table's last two places are the origin and the destination."""
    time, late, place = np.full(len(orders), float(EIGHT)), np.zeros(len(orders)), len(stops)
    windows = [stop.get("window", [None, None]) for stop in stops]
    opens, closes = np.array([(first or -math.inf, last or math.inf) for first, last in windows]).T
    stays = np.array([stop.get("stay_s", 0) for stop in stops])
    for stop in orders.T:
        time = np.maximum(time + seconds[place, stop], opens[stop])
        late, time, place = late + np.maximum(time - closes[stop], 0), time + stays[stop], stop
    turn = orders.argsort(axis=1)
    for index, stop in enumerate(stops):
        late[turn[:, stop.get("after", index)] > turn[:, index]] = math.inf
    return late.round(2), (time + seconds[place, -1]).round(2)


@pytest.mark.parametrize("seed", range(27))
def test_up_to_nine_stops_the_order_equals_brute_force(seed):
    chance = random.Random(seed)
    router, places = grid(chance)
    origin, destination, stops = errand(chance, places, count := seed % 9 + 1)
    ends = [*({"node": stop["node"]} for stop in stops), origin, destination]
    seconds = np.array(router.matrix(ends, ends).durations_s)

    answer = router.route(origin, destination, via=stops, reorder=True, depart_at=EIGHT)
    route = answer.routes[0]
    late, finish = min(zip(*judged(np.array(list(permutations(range(count)))), stops, seconds), strict=True))
    assert [each[0] for each in judged(np.array([route.order]), stops, seconds)] == [late, finish]
    assert datetime.fromisoformat(route.arrive_at).timestamp() == pytest.approx(finish, abs=0.02, rel=0)
    assert sum(leg.late_s or 0 for leg in route.legs) == pytest.approx(late, abs=0.05)
    assert ("late" in answer.warnings) == (late > 0)
    legs = [seconds[pair] for pair in pairwise([count, *route.order, count + 1])]
    assert [leg.duration_s for leg in route.legs] == pytest.approx(legs, abs=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_many_stops_keep_their_rules_and_every_router_agrees(seed):
    chance = random.Random(seed)
    router, places = grid(chance)
    origin, destination, stops = errand(chance, places, 30)
    first, second = (
        each.route(origin, destination, via=stops, reorder=True, depart_at=EIGHT).routes[0]
        for each in (router, Router.from_bytes(router.to_bytes()))
    )
    assert first == second
    assert sorted(order := first.order) == list(range(30))
    assert all(order.index(stop.get("after", index)) <= order.index(index) for index, stop in enumerate(stops))


def test_twenty_stops_along_a_street_are_made_as_they_come():
    street, metres = surveyed([(0, 0), (2100, 0)]), random.Random(1).sample(range(100, 2100, 100), 20)
    route = street.route(at(0), at(2100), via=[at(east) for east in metres], reorder=True).routes[0]
    assert ([metres[index] for index in route.order], round(route.distance_m)) == (sorted(metres), 2100)


def test_a_stop_in_a_dead_end_needs_no_drive_to_its_end_with_turn_round():
    def metres(**fields):
        return round(tee().route(at(0), at(1000), via=[at(500, 40)], **fields).routes[0].distance_m)

    assert (metres(), metres(turn_round=True), metres(reorder=True)) == (2600, 1080, 1080)


def test_a_stop_on_a_road_that_only_leads_into_a_trap_goes_to_the_street_nearby():
    """From B one can drive back to A, but not after arriving from A: the only way on is one-way, and ends."""
    town = draw("S---A---T\n    B\n    C", roads=["SA", "AT", "AB", "B>C"])
    assert town.routes(point(0), point(200), via=[point(100, 60)]) == ["SAT"]


def test_waits_stays_and_lateness_are_told_by_leg():
    town = draw("A---B---C---D", roads=["AB", "BC", "CD"])
    via = [
        town.place("B") | {"window": ["2027-01-11T08:01:00Z", None], "stay_s": 30},
        town.place("C") | {"window": [None, "2027-01-11T08:01:15Z"]},
    ]
    answer = town.answer("A", "D", via=via, depart_at=EIGHT)
    legs = [
        (round(datetime.fromisoformat(leg.arrive_at).timestamp() - EIGHT), round(leg.wait_s), round(leg.late_s))
        for leg in answer.routes[0].legs
    ]
    assert legs == [(10, 50, 0), (100, 0, 25), (110, 0, 0)]
    assert (round(answer.routes[0].duration_s), answer.warnings) == (30, ["late"])


def test_a_curb_side_place_is_reached_with_it_on_the_right():
    def metres(north_m):
        return round(block().route(at(-100), at(200, north_m, side="curb")).routes[0].distance_m)

    assert (metres(-10), metres(10)) == (300, 1100)


@pytest.mark.parametrize(
    ("via", "words"),
    [
        ([at(100, after=1), at(200, after=0)], "via.0.after is 1"),
        ([at(100, after=5)], "via.0.after is 5"),
        ([at(100, window=[EIGHT, EIGHT - 1])], "the window ends before it begins"),
        ([at(100), at(90_000)], "via.1"),
    ],
)
def test_an_impossible_stop_is_named(via, words):
    with pytest.raises(RouteError, match=words):
        tee().route(at(0), at(1000), via=via, reorder=True)
