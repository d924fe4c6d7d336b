"""What turns cost: by their angle on OpenStreetMap, and as `turns.csv` lists them."""

import pytest

from jamroute import MapError, Router
from jamroute.messages.edits import Edits
from tests.drawing import draw, open_osm

CROSS = """
        N
    W---X---E
        S
"""
ROADS = "from,to,length_m,speed_kmh,oneway\n" + "".join(
    f"{a},{b},100,36,yes\n" for a, b in ("wx", "xn", "xe", "et", "ts", "sx")
)


@pytest.fixture
def cross():
    return draw(CROSS, roads=["WXE", "NXS"], turns=True)


def tables(folder, turns, roads=ROADS):
    (folder / "roads.csv").write_text(roads)
    (folder / "turns.csv").write_text(f"from,via,to,delay_s\n{turns}")
    return Router.open(folder)


def listed(router, **fields):
    routes = router.route({"node": "w"}, {"node": "n"}, k=9, **fields).routes
    return [("".join(route.nodes), route.duration_s) for route in routes]


def test_a_right_angle_costs_2_1_s_to_the_right_and_5_4_s_across_the_traffic(cross):
    assert [cross.seconds("W", end) for end in "ESN"] == [20, 22.1, 25.4]
    assert cross.answer("W", "N").routes[0].traffic_delay_s == 0


def test_a_bend_is_free_even_where_two_roads_meet():
    assert draw(CROSS, roads=["WX", "XN"], turns=True).seconds("W", "N") == 20


@pytest.mark.parametrize(("turn_delay_s", "seconds"), [(0, 20), (15, 30.8)])
def test_the_profile_scales_them(cross, turn_delay_s, seconds):
    cross.router = open_osm(cross.osm, f"turn_delay_s = {turn_delay_s}")
    assert cross.seconds("W", "N") == seconds


def test_a_turn_at_a_via_counts_in_the_leg_after_it(cross):
    (route,) = cross.answer("W", "N", via=[cross.place("X")]).routes
    assert [round(leg.duration_s, 1) for leg in route.legs] == [10, 15.4]


def test_edits_keep_them(cross):
    cross.router = cross.router.edited(Edits(version="any", roads={"ne": {"ends": [ord("N"), ord("E")]}}))
    assert cross.seconds("W", "N") == 25.4
    cross.router = cross.router.edited(Edits(version="any", roads={"0": None, "1": None}))
    assert cross.seconds("S", "N") == 20


@pytest.mark.parametrize(
    ("delay_s", "routes"),
    [(39, [("wxn", 59)]), (40, [("wxn", 60)]), (41, [("wxetsxn", 60), ("wxn", 61)])],
)
def test_a_loop_is_a_route_only_if_it_is_quicker_than_the_turn(tmp_path, delay_s, routes):
    router = tables(tmp_path, f"w,x,n,{delay_s}")
    assert listed(router) == routes
    assert listed(router, by="distance") == [("wxn", 20 + delay_s)]


def test_a_neighbour_is_the_next_shape_point_or_the_far_end(tmp_path):
    roads = "from,to,length_m,speed_kmh,shape\nw,x,100,36,a b\nx,n,100,36,c\n"
    assert listed(tables(tmp_path, "b,x,c,5", roads)) == listed(tables(tmp_path, "w,x,n,5", roads)) == [("wxn", 25)]


@pytest.mark.parametrize(
    ("turns", "words"),
    [
        ("w,x,t,5", "line 2: no road that ends at 'x' leads straight to 't'"),
        ("w,q,n,5", "node 'q' is not on the map"),
        ("w,x,n,-1", "delay_s is -1"),
        ("w,x,n,", "delay_s is empty"),
        ("w,x,n,5\nw,x,n,6", "line 3: the turn from 'w' via 'x' to 'n' is given two delays"),
    ],
)
def test_a_bad_row_is_named(tmp_path, turns, words):
    with pytest.raises(MapError, match=words):
        tables(tmp_path, turns)
