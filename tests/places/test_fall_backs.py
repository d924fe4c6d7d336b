"""Places beside junctions and motorways, and reports and `avoid` on part of a segment."""

import networkx as nx
import pytest

from jamroute import Router
from tests.drawing import at, block, lon_lat, surveyed, tee

MOTORWAY, RAMP = (
    {"highway": "motorway", "maxspeed": "112.5"},
    {"highway": "motorway_link", "oneway": "yes", "maxspeed": "56.25"},
)


def best(router, *ends, **fields):
    return router.route(*ends, **fields).routes[0]


def test_a_stop_at_a_junction_is_not_put_in_the_side_street():
    assert round(best(tee(), at(0), at(1000), via=[at(500, 1)]).distance_m) == 1000


def test_a_stop_counts_at_its_first_passing():
    assert round(best(tee(), at(0), at(1000), via=[at(500, 40)]).legs[0].distance_m) == 540


@pytest.mark.parametrize("tags", [MOTORWAY, {"tunnel": "yes"}])
def test_a_delivery_ends_in_its_street(tags):
    router = surveyed([(0, 0), (1000, 0)], [(0, 0), (0, 50), (1000, 50), (1000, 0)], tags={0: tags})
    assert round(router.route(at(0), at(500, 20)).destination["snap_m"]) == 30
    assert round(router.route(at(0), at(1000, 50), via=[at(500, 20)]).via[0]["snap_m"]) == 30
    assert round(router.route(at(500, 20), at(1000, 50)).origin["snap_m"]) == 20


def test_avoid_closes_only_what_it_covers():
    square = {"polygon": lon_lat((190, -10), (210, -10), (210, 10), (190, 10))}
    assert round(best(block(), at(100), at(300), avoid=[square]).distance_m) == 1000
    assert round(best(block(), at(-100), at(150), avoid=[square]).distance_m) == 250


def test_a_jam_slows_only_what_it_covers():
    router = surveyed([(0, 0), (2000, 0)])
    router.apply({"line": lon_lat((900, 0), (1100, 0)), "speed_kmh": 3.6})
    assert [round(best(router, at(0), at(east)).duration_s) for east in (800, 1000, 2000)] == [80, 190, 380]
    copy = surveyed([(0, 0), (2000, 0)])
    copy.restore_traffic(router.save_traffic())
    assert round(best(copy, at(0), at(2000)).duration_s) == 380


def test_a_jam_does_not_make_the_ramps_a_short_cut():
    main = [(0, 0), (1000, 0), (1600, 0), (2600, 0)]
    ramps = [(1000, 0), (1300, -40)], [(1300, -40), (1600, 0)]
    router = surveyed(main, *ramps, [(1300, -40), (1300, -500)], tags={0: MOTORWAY, 1: RAMP, 2: RAMP})
    router.apply({"road": 1, "speed_kmh": 40})
    assert set(best(router, at(0), at(2600)).roads) == {"1"}
    assert best(router, at(0), at(1300, -500)).roads == ["1", "2", "4"]
    router.apply({"line": lon_lat((1000, 0), (1600, 0)), "closed": True})
    assert best(router, at(0), at(2600)).roads == ["1", "2", "3", "1"]


def test_a_road_across_the_180th_meridian():
    graph = nx.Graph([("a", "b")])
    nx.set_node_attributes(graph, {"a": {"x": 179.99, "y": 0}, "b": {"x": -179.99, "y": 0}})
    assert round(best(Router.from_networkx(graph), (0, 179.999), (0.0001, -179.999)).distance_m) == 222
