"""The best route, the K shortest, and every route within E."""

import networkx as nx
import pytest

from jamroute import RouteError, Router
from jamroute.search import query
from tests.drawing import decode_polyline, draw, point, weighted

A, B = {"node": "a"}, {"node": "b"}


def durations(answer):
    return [route.duration_s for route in answer.routes]


def grid(size):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(size, size))
    nx.set_edge_attributes(graph, 100, "length")
    return Router.from_networkx(graph), {"node": 0}, {"node": size * size - 1}


def test_a_jam_moves_the_courier_to_the_ring_road(town):
    assert town.routes("A", "C") == ["ABC"]
    town.report("AB", speed_kmh=4)
    assert town.routes("A", "C", k=2) == ["ADEC", "ABC"]
    assert town.routes("A", "C", by="distance") == ["ABC"]


def test_an_answer_has_the_contracts_fields(town):
    town.report("AB", speed_kmh=18)
    answer = town.answer(point(0, -3), "C").to_dict()
    (route,) = answer.pop("routes")
    assert decode_polyline(route.pop("polyline")) == [(0, 10), (0, 10.000899), (0, 10.001799)]
    assert route == {
        "duration_s": pytest.approx(30, abs=0.01),
        "distance_m": pytest.approx(200, abs=0.02),
        "traffic_delay_s": pytest.approx(10, abs=0.01),
        "nodes": ["65", "66", "67"],
        "roads": ["1", "2"],
        "streets": ["AB", "BC"],
    }
    assert answer.pop("solve_ms") > 0
    assert answer == {
        "status": "ok",
        "complete": True,
        "warnings": [],
        "origin": {"lat": 0, "lon": 10, "snap_m": 3},
        "destination": {"node": "67"},
        "map_version": town.router.map_version,
        "speeds_version": "",
        "traffic_version": "1-0",
    }


def test_no_path_is_missed():
    graph = nx.Graph([(1, 2), (2, 4), (1, 3), (3, 4), (2, 3), (1, 4)])
    nx.set_edge_attributes(graph, 100, "length")
    nx.set_edge_attributes(graph, 36, "speed_kph")
    answer = Router.from_networkx(graph).route({"node": 1}, {"node": 4}, k=10)
    assert (durations(answer), answer.complete) == ([10, 20, 20, 30, 30], True)


def test_a_grid_has_exactly_its_simple_paths():
    router, corner, opposite = grid(5)
    everything = router.route(corner, opposite, k=10_000)
    assert len({tuple(route.nodes) for route in everything.routes}) == len(everything.routes) == 8512
    assert everything.complete
    assert len(router.route(corner, opposite, within=0).routes) == 70


@pytest.mark.parametrize(("k", "complete"), [(69, False), (70, True), (71, True)])
def test_complete_says_whether_k_cut_the_list_short(k, complete):
    router, corner, opposite = grid(5)
    answer = router.route(corner, opposite, within=0, k=k)
    assert (len(answer.routes), answer.complete) == (min(k, 70), complete)


def test_at_the_work_limit_the_best_routes_are_listed_and_called_incomplete(monkeypatch):
    router, corner, opposite = grid(5)
    everything = durations(router.route(corner, opposite, k=1000))
    monkeypatch.setattr(query, "MAX_WORK", 500)
    answer = router.route(corner, opposite, k=1000)
    assert not answer.complete
    assert 0 < len(answer.routes) < 1000
    assert durations(answer) == everything[: len(answer.routes)]


def test_parallel_roads_are_different_routes():
    answer = weighted(ab2=2, ab3=3, ab1=1).route(A, B, k=5)
    assert [route.roads for route in answer.routes] == [["ab1"], ["ab2"], ["ab3"]]


@pytest.mark.parametrize("bound", [{"within": 27}, {"within": 270, "by": "distance"}, {"within_percent": 2700 / 7}])
def test_the_bound_is_included(bound):
    answer = weighted(ab1=7, ab2=16, ab3=34, ab4=35).route(A, B, **bound)
    assert (durations(answer), answer.complete) == ([7, 16, 34], True)


def test_the_best_route_does_not_change_with_k():
    router, corner, opposite = grid(6)
    assert router.route(corner, opposite).routes == router.route(corner, opposite, k=5).routes[:1]
    assert router.route(corner, opposite, k=5).routes == router.route(corner, opposite, within=99).routes[:5]


@pytest.mark.parametrize("place", ["B", "D", point(30)])
def test_start_equals_end(town, place):
    (route,) = town.answer(place, place, k=5).routes
    assert (route.duration_s, route.distance_m, route.roads) == (0, 0, [])


def test_only_intersections_passed_through_delay(town):
    for letter in "ABC":
        town.report(letter, delay_s=5)
    assert town.seconds("A", "C") == 25
    assert town.seconds(town.positions["A"], town.positions["C"]) == 25


def test_a_loop_appears_where_a_ban_forces_it_and_never_as_an_extra():
    picture = """
            N
        W---X---E
            |   |
            S---T
    """
    roads = ["WX", "XN", "XE", "ET", "TS", "SX"]
    assert draw(picture, roads=roads).routes("W", "N", k=9) == ["WXN"]
    banned = draw(picture, roads=roads, restrictions=["no_left_turn WX X XN"])
    assert sorted(banned.routes("W", "N", k=9)) == ["WXETSXN", "WXSTEXN"]


def test_a_route_turns_round_only_at_a_dead_end_for_20_seconds():
    picture = """
            N
        W---X---E---F
    """
    town = draw(picture, roads=["WX", "XN", "XE", "EF"], restrictions=["no_left_turn WX X XN"])
    assert town.routes("W", "N", k=9) == ["WXEFEXN"]
    assert town.seconds("W", "N") == 60 + 20


def test_a_via_way_ban_binds_only_its_whole_sequence():
    picture = """
        A---B---C---D
            X   E---F
    """
    town = draw(picture, roads=["A>B", "B>C", "C>D", "X>B", "C>EFD"], restrictions=["no_straight_on AB BC CD"])
    assert town.routes("A", "D", k=9) == ["ABCEFD"]
    assert town.routes("X", "D") == ["XBCD"]
    assert town.routes("B", "D") == ["BCD"]


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"origin": {"node": "z"}}, "unknown_node", "origin: no node of the map's roads has the id 'z'"),
        ({"origin": B, "destination": A}, "no_route", "No road leads"),
        ({"origin": (1.0, 2.0)}, "off_map", "this map has none"),
        ({"kk": 3}, "bad_request", "unknown field kk"),
        ({"k": 0}, "bad_request", "k is 0"),
        ({"k": 10_001}, "bad_request", "10000"),
        ({"k": True}, "bad_request", "k is True"),
        ({"within": float("nan")}, "bad_request", "within is nan"),
        ({"within": -1}, "bad_request", "within is -1"),
        ({"within": 1, "within_percent": 1}, "bad_request", "not both"),
        ({"by": "fuel"}, "bad_request", "by is 'fuel'"),
        ({"origin": {"lat": 1}}, "bad_request", "origin: a place needs lat and lon"),
        ({"origin": {"lat": float("nan"), "lon": 0}}, "bad_request", "origin.lat is nan"),
        ({"origin": "a"}, "bad_request", "origin is 'a'; expected a JSON object"),
    ],
)
def test_an_error_names_its_cause(fields, code, words):
    with pytest.raises(RouteError, match=words) as caught:
        weighted(ab=1).route(**{"origin": A, "destination": B} | fields)
    assert caught.value.code == code
