"""Coordinates onto roads."""

import pytest

from jamroute import RouteError
from tests.drawing import draw, point


def test_a_route_begins_and_ends_in_the_middle_of_a_road(town):
    answer = town.answer(point(30, 4), point(180, -6))
    (route,) = answer.routes
    assert route.distance_m == pytest.approx(150, abs=0.05)
    assert (route.nodes, route.roads) == (["66"], ["1", "2"])
    assert (answer.origin["snap_m"], answer.destination["snap_m"]) == (4, 6)


def test_a_shape_point_will_do_as_a_node(town):
    assert town.routes("D", "E", k=5) == ["DE", "DABCE"]


def test_a_destination_behind_on_a_one_way_road_means_going_round():
    picture = """
        A---B
        D---C
    """
    town = draw(picture, roads=["A>BCDA"])
    assert town.seconds(point(70), point(20)) == 35
    assert town.seconds(point(20), point(70)) == 5


@pytest.mark.parametrize("nearest", ["XY", "B>XY"], ids=["island", "one-way trap"])
def test_a_road_from_which_no_route_exists_is_passed_over(nearest):
    picture = """
        A---B---C
          X---Y
    """
    town = draw(picture, roads=["AB", "BC", nearest])
    answer = town.answer(point(140, 95), "A")
    assert (answer.origin["snap_m"], answer.warnings) == (95, [])


def test_an_island_5_m_away_loses_to_the_network_20_m_away():
    picture = """
        AX
        ||
        BY
        |
        C
    """
    town = draw(picture, roads=["ABC", "XY"])
    assert town.answer(point(20, 50), "C").origin["snap_m"] == pytest.approx(20, abs=0.02)
    assert town.answer("C", point(20, 50)).destination["snap_m"] == pytest.approx(20, abs=0.02)
    assert town.answer(point(20, 50), point(20, 90)).origin["snap_m"] == pytest.approx(5, abs=0.02)


def test_heading_picks_the_carriageway():
    picture = """
        AB
        ||
        DC
    """
    town = draw(picture, roads=["A>D", "D>C", "C>B", "B>A"])
    nearer_northbound = 17, 50
    assert town.routes(point(*nearer_northbound), "D") == ["BAD"]
    assert town.routes(point(*nearer_northbound, heading=180), "D") == ["D"]
    assert town.routes(point(*nearer_northbound, heading=125), "D") == ["D"]
    assert town.routes(point(*nearer_northbound, heading=115), "D") == ["BAD"]


def test_a_route_sets_off_the_way_that_the_vehicle_faces(town):
    assert town.routes(point(50, heading=90), "A") == ["BCEDA"]
    assert town.routes(point(50, heading=270), "A") == ["A"]
    assert town.routes(point(100, heading=90), "A") == ["BCEDA"]


def test_a_vehicle_that_faces_a_closure_with_no_way_on_goes_back(town):
    town.report("BC", closed=True)
    assert town.routes(point(50, heading=90), "C") == ["ADEC"]


def test_a_closure_covers_only_its_segments():
    town = draw("A---B---C---D", roads=["ABCD"])
    town.report("CDC", closed=True)
    assert town.seconds(point(20), point(70)) == town.seconds(point(70), point(20)) == 5
    assert town.routes("A", "C") == ["ABC"]


def test_a_vehicle_on_a_closed_stretch_may_drive_off_it_but_not_into_another():
    town = draw("A---B---C---D---E", roads=["ABCDE"])
    town.report("ABC", closed=True)
    assert town.seconds(point(50), "E") == 35
    town.report("DE", closed=True)
    with pytest.raises(RouteError, match="Closures cut"):
        town.answer(point(50), "E")


def test_a_destination_cut_off_by_a_closure_moves_and_the_origin_never_does():
    town = draw("A---B---C---D", roads=["ABCD"])
    town.report("BCB", closed=True)
    answer = town.answer(point(90), point(280))
    assert answer.warnings == ["destination_moved"]
    assert (answer.origin["snap_m"], answer.destination["snap_m"]) == (0, 180)
    for destination in (point(280, radius_m=100), "D"):
        with pytest.raises(RouteError) as caught:
            town.answer(point(90), destination)
        assert caught.value.code == "no_route"


def test_off_map_says_how_far_and_radius_looks_further(town):
    with pytest.raises(RouteError, match="more than 500 m from any road") as caught:
        town.answer(point(0, -700), "C")
    assert caught.value.code == "off_map"
    assert town.answer(point(0, -700, radius_m=800), "C").origin["snap_m"] == 700


@pytest.mark.parametrize("swapped", [(10.0, 0.0), (-122.6, 45.5)])
def test_swapped_coordinates_suggest_the_swap(town, swapped):
    with pytest.raises(RouteError, match=r"ive latitude first") as caught:
        town.answer(swapped, swapped)
    assert caught.value.code == "off_map"
