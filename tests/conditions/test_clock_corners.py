"""Awkward cases on the clock, such as where leaving later means arriving sooner. Roads take 10 m a second."""

from datetime import datetime

import pytest
from shapely import Point
from shapely.geometry import shape

from jamroute import RouteError
from tests.conditions.test_clock import EIGHT, END, SHORT_WAY, START, fork, report, seconds
from tests.drawing import at, draw, lon_lat, surveyed

WHERE_THE_WAYS_MEET = {"node": 4}


def street(length_m, tags=None):
    router = surveyed([(0, 0), (length_m, 0)], tags={0: {"oneway": "yes"} | (tags or {})})
    router.clock = lambda: EIGHT
    return router


def test_a_longer_way_may_reach_a_node_after_its_delay_has_ended():
    """Both ways lead to one road, with a gate on it. The short way is there after 1,305 s, and the long after 1,505."""
    router = surveyed(
        [(0, 0), (12_000, 0)],
        [(12_000, 0), (13_000, 0)],
        [(12_000, 0), (12_000, 1_000), (13_000, 1_000), (13_000, 0)],
        [(13_000, 0), (13_020, 0)],
        [(13_020, 0), (13_050, 0), (13_100, 0)],
    )
    router.clock = lambda: EIGHT
    report(router, {"node": 7, "delay_s": 600, "ends_at": EIGHT + 1_400})
    assert seconds(router) == [1_510]
    assert seconds(router, k=2) == [1_510, 1_910]
    assert seconds(router, within=60) == [1_510]
    assert seconds(router, via=[at(5_000)]) == [1_510]
    assert round(router.matrix([START], [END], freeze=False).durations_s[0][0]) == 1_510


def test_a_stop_that_is_passed_twice_is_made_where_the_stay_costs_least():
    """The way back out of the dead end closes during a stay on the way in."""
    router = surveyed([(0, 0), (500, 0), (1_000, 0)], [(500, 0), (500, 800)])
    router.clock = lambda: EIGHT
    via = [at(500, 400, stay_s=600)]

    def legs_s():
        return [round(leg.duration_s) for leg in router.route(at(0), at(1_000), via=via).routes[0].legs]

    assert legs_s() == [90, 190]
    report(router, {"line": lon_lat((500, 800), (500, 600)), "closed": True, "starts_at": EIGHT + 300})
    assert legs_s() == [190, 90]


@pytest.mark.parametrize("freeze", [False, True])
def test_a_timed_ban_via_a_way_binds_across_a_stop_on_that_way(freeze):
    picture = """
        A---B---C---D
                |   |
                E---F
    """
    ban = "no_straight_on AB BC CD", {"restriction": "", "restriction:conditional": "no_straight_on @ (07:00-09:00)"}
    town = draw(picture, roads=["AB", "BC", "CD", "CEFD"], restrictions=[ban])
    assert town.routes("A", "D", via=[at(150)], depart_at=EIGHT, freeze=freeze) == ["ABCEFD"]


def test_a_wait_for_a_ban_that_is_in_force_now_is_timed():
    ban = "no_straight_on AB B BC", {"restriction": "", "restriction:conditional": "no_straight_on @ (07:00-08:01)"}
    town = draw("A---B---C", roads=["AB", "BC"], restrictions=[ban])
    town.now = EIGHT
    (route,) = town.answer("A", "C", max_wait_s=60).routes
    assert (round(route.duration_s), [round(wait["wait_s"]) for wait in route.waits]) == (70, [50])


def departs_after_s(router, arrives_after_s, **fields):
    answer = router.route(START, END, arrive_by=EIGHT + arrives_after_s, **fields)
    return datetime.fromisoformat(answer.depart_at).timestamp() - EIGHT


def test_arrive_by_finds_the_departures_just_after_a_report_has_lapsed():
    """A jam from 2,000 s on makes late departures slow, so that the first guess falls before the closure lapses."""
    router = fork()
    report(router, SHORT_WAY | {"closed": True, "ttl_s": 600})
    report(router, {"road": 1, "speed_kmh": 18, "starts_at": EIGHT + 2_000})
    assert departs_after_s(router, 2_000.5) == 690


def test_arrive_by_finds_the_departures_that_come_just_after_a_delay():
    router = fork()
    report(router, WHERE_THE_WAYS_MEET | {"delay_s": 900, "ends_at": EIGHT + 1_900})
    report(router, {"road": 1, "speed_kmh": 18, "starts_at": EIGHT + 2_000})
    assert departs_after_s(router, 2_000.5) == 690


def test_driving_out_of_a_closure_follows_the_clock():
    router = street(3_000, {"maxspeed:conditional": "22.5 @ (08:01-09:00)"})
    report(router, {"road": 1, "closed": True})
    assert round(router.route(at(1_000), at(3_000)).routes[0].duration_s) == 60 + 280


def test_driving_out_of_an_avoided_road_passes_no_closure_on_it():
    router = street(3_000)
    report(router, {"line": lon_lat((2_000, 0), (2_500, 0)), "closed": True, "starts_at": EIGHT + 10})
    with pytest.raises(RouteError, match="Closures cut"):
        router.route(at(1_000), {"node": 2}, avoid=[{"road": 1}])


def test_a_jam_on_an_avoided_road_counts_for_the_way_out_of_it():
    router = surveyed([(0, 0), (1_000, 0)], [(0, 0), (500, 500)], [(1_000, 0), (500, 500)])
    report(router, {"from": 1, "to": 2, "speed_kmh": 3.6})
    assert router.route(at(600), at(500, 500), avoid=[{"road": 1}], freeze=True).routes[0].roads == ["1", "2"]


@pytest.mark.parametrize(
    ("what", "furthest_m"),
    [({"speed_kmh": 9, "starts_at": EIGHT + 200}, 3_000), ({"closed": True, "starts_at": EIGHT + 200}, 2_000)],
)
def test_an_area_ends_where_the_clock_stops_a_vehicle_on_a_long_road(what, furthest_m):
    router = street(12_000)
    report(router, {"road": 1, "ttl_s": 9_000} | what)
    area = shape(router.reach({"node": 1}, [600]).areas["features"][0]["geometry"])
    before, beyond = lon_lat((furthest_m - 50, 0), (furthest_m + 50, 0))
    assert (area.contains(Point(before)), area.contains(Point(beyond))) == (True, False)
