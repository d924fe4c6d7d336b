"""Routes that follow the clock. Roads take 10 m a second, and the drawn towns keep West African time, UTC+1."""

from datetime import datetime

import pytest

from jamroute import RouteError
from jamroute.messages.requests import HEAVY, Request, parse
from tests.drawing import at, lon_lat, surveyed

EIGHT = datetime.fromisoformat("2027-01-11T08:00:00+01:00").timestamp()
START, END = at(0), at(13_100)
SHORT_WAY = {"road": 2}


def fork(now=EIGHT, tags=None):
    """12 km of road, then a short way of 100 s with a bend in it, or a long way of 300 s, then 100 m."""
    router = surveyed(
        [(0, 0), (12_000, 0)],
        [(12_000, 0), (12_500, 0), (13_000, 0)],
        [(12_000, 0), (12_000, 1_000), (13_000, 1_000), (13_000, 0)],
        [(13_000, 0), (13_100, 0)],
        tags=tags,
    )
    router.clock = lambda: now
    return router


def report(router, fields):
    assert router.apply(fields).rejected == []


def seconds(router, **fields):
    return [round(route.duration_s) for route in router.route(START, END, **fields).routes]


def test_a_closure_that_begins_on_the_way_is_driven_round():
    router = fork()
    report(router, SHORT_WAY | {"closed": True, "starts_at": EIGHT + 600, "ends_at": EIGHT + 7_200})
    assert seconds(router, k=5) == [1_510]
    assert router.route(START, END).warnings == []
    frozen = router.route(START, END, freeze=True)
    assert (round(frozen.routes[0].duration_s), frozen.warnings) == (1_310, ["closure_ahead"])


def test_a_closure_that_ends_on_the_way_is_not():
    router = fork()
    report(router, SHORT_WAY | {"closed": True, "ends_at": EIGHT + 600})
    assert seconds(router, k=5) == [1_310, 1_510]
    assert seconds(router, freeze=True) == [1_510]
    assert seconds(router, by="distance") == [1_510]


@pytest.mark.parametrize(("closes_after_s", "expected"), [(1_299, 1_510), (1_301, 1_310)])
def test_a_stretch_must_be_left_before_it_closes(closes_after_s, expected):
    router = fork()
    report(router, SHORT_WAY | {"closed": True, "starts_at": EIGHT + closes_after_s})
    assert seconds(router) == [expected]


def test_a_speed_that_changes_on_a_road_applies_from_that_moment():
    router = fork()
    report(router, {"road": 1, "speed_kmh": 18, "starts_at": EIGHT + 600, "ends_at": EIGHT + 1_000})
    route = router.route(START, END, steps=True).routes[0]
    assert (round(route.duration_s), round(route.traffic_delay_s)) == (1_510, 200)
    assert sum(step["duration_s"] for step in route.steps) == pytest.approx(route.duration_s, abs=0.01)


@pytest.mark.parametrize(
    ("lasting", "by_departure"),
    [
        ({"ends_at": EIGHT + 2_000}, {0: 1_510, 900: 1_310}),
        ({"ends_at": EIGHT + 5_000, "ttl_s": 60}, {0: 1_510, 3_000: 1_510, 4_000: 1_310}),
        ({"ttl_s": 60}, {0: 1_510, 59: 1_510, 61: 1_310}),
        ({"ttl_s": 60, "until_further_notice": True}, {0: 1_510, 900_000: 1_510}),
        ({"starts_at": EIGHT - 10, "ttl_s": 70}, {0: 1_310}),
    ],
)
def test_how_long_a_request_takes_a_closure_to_last(lasting, by_departure):
    router = fork()
    report(router, SHORT_WAY | {"closed": True} | lasting)
    router.restore_traffic(router.save_traffic())
    assert {after_s: seconds(router, depart_at=EIGHT + after_s)[0] for after_s in by_departure} == by_departure


@pytest.mark.parametrize("lasting", [{"ends_at": EIGHT + 5_000}, {"until_further_notice": True}])
@pytest.mark.parametrize("starts", [{}, {"starts_at": EIGHT + 1_000}])
def test_a_report_with_a_time_to_live_lapses_unless_it_is_renewed(lasting, starts):
    router = fork()
    closure = SHORT_WAY | {"closed": True, "ttl_s": 60} | lasting | starts
    report(router, closure)
    router.clock = lambda: EIGHT + 50
    report(router, closure)
    router.clock = lambda: EIGHT + 100
    assert seconds(router) == [1_510]
    router.clock = lambda: EIGHT + 111
    assert seconds(router) == [1_310]


def test_a_slow_down_with_only_a_time_to_live_lasts_an_hour_after_the_departure():
    router = fork()
    report(router, {"road": 1, "speed_kmh": 3.6, "ttl_s": 60})
    assert seconds(router) == [3_600 + 840 + 110]


def test_a_later_leg_does_not_forget_a_live_closure():
    router = fork()
    report(router, SHORT_WAY | {"closed": True})
    for fields in ({"reorder": True}, {}, {"reorder": True, "freeze": True}):
        answer = router.route(START, END, via=[at(11_000, stay_s=60)], **fields)
        assert (round(answer.routes[0].duration_s), answer.warnings) == (1_510, [])


@pytest.mark.parametrize("turn_round", [False, True])
def test_a_later_leg_has_the_speeds_of_its_own_hour(turn_round):
    router = surveyed(
        [(0, 0), (24_000, 0)], [(24_000, 0), (27_000, 0)], tags={1: {"maxspeed:conditional": "15 @ (08:00-10:00)"}}
    )
    answer = router.route(at(0), at(27_000), via=[at(24_000)], depart_at=EIGHT - 600, turn_round=turn_round)
    assert [round(leg.duration_s) for leg in answer.routes[0].legs] == [2_400, 900]


def test_a_zone_that_opens_before_it_is_reached_is_driven_into():
    router = fork(tags={3: {"motor_vehicle:conditional": "no @ (00:00-08:00)"}})
    for fields in ({}, {"via": [at(13_050)]}, {"via": [at(13_050)], "reorder": True}):
        answer = router.route(START, END, depart_at=EIGHT - 600, **fields)
        assert (round(answer.routes[0].duration_s), answer.warnings) == (1_310, [])
    assert router.route(START, END, depart_at=EIGHT - 600, freeze=True).warnings == ["destination_moved"]


def test_a_destination_that_closes_before_it_is_reached_moves():
    router = fork(tags={3: {"motor_vehicle:conditional": "no @ (08:10-12:00)"}})
    for fields in ({}, {"via": [at(5_000)]}, {"via": [at(5_000)], "turn_round": True}):
        answer = router.route(START, END, **fields)
        assert (round(answer.routes[0].duration_s), answer.warnings) == (1_300, ["destination_moved"])


@pytest.mark.parametrize("closes_after_s", [0, 1_270])
def test_a_route_may_wait_where_a_closure_begins(closes_after_s):
    """One that could get half way along the closed road in time does not wait in the middle of it."""
    router = fork()
    report(router, SHORT_WAY | {"closed": True, "starts_at": EIGHT + closes_after_s, "ends_at": EIGHT + 1_320})
    assert seconds(router, max_wait_s=119) == [1_510]
    route = router.route(START, END, max_wait_s=121).routes[0]
    (wait,) = route.waits
    assert (round(route.duration_s), round(wait["wait_s"])) == (1_430, 120)
    assert wait["lon"] == pytest.approx(at(12_000)["lon"], abs=1e-6)
    assert route.to_dict()["waits"] == [wait]


def test_nobody_waits_for_a_closure_with_no_known_end():
    router = fork()
    report(router, SHORT_WAY | {"closed": True, "ttl_s": 1_210})
    assert seconds(router, max_wait_s=3_600) == [1_510]


def test_no_route_circles_a_block_to_pass_the_time():
    router = surveyed([(0, 0), (500, 0)], [(500, 0), (900, 0)], [(500, 0), (500, 100), (400, 100), (500, 0)])
    router.clock = lambda: EIGHT
    report(router, {"road": 2, "closed": True, "ends_at": EIGHT + 60})
    assert router.route(at(0), at(900)).warnings == ["destination_moved"]


def test_arrive_by_gives_the_latest_departure():
    router = fork()

    def departs_after_s(arrives_after_s, **fields):
        answer = router.route(START, END, arrive_by=EIGHT + arrives_after_s, **fields)
        assert datetime.fromisoformat(answer.routes[0].arrive_at).timestamp() <= EIGHT + arrives_after_s
        return datetime.fromisoformat(answer.depart_at).timestamp() - EIGHT

    assert departs_after_s(5_000.5) == 3_690
    assert departs_after_s(5_000.5, via=[at(5_000, stay_s=100)]) == 3_590
    report(router, SHORT_WAY | {"closed": True, "starts_at": EIGHT + 4_000.5, "ends_at": EIGHT + 9_000})
    assert departs_after_s(5_000.5) == 3_490
    assert departs_after_s(4_100.5) == 2_700  # the short way, just before it closes


@pytest.mark.parametrize("other", [{"depart_at": EIGHT}, {"reorder": True, "via": [at(500)]}])
def test_arrive_by_goes_with_neither_a_departure_nor_reorder(other):
    with pytest.raises(RouteError, match="arrive_by"):
        fork().route(START, END, arrive_by=EIGHT, **other)


def test_a_matrix_is_frozen_unless_it_says_otherwise():
    router = fork()
    report(router, SHORT_WAY | {"closed": True, "ends_at": EIGHT + 600})
    assert round(router.matrix([START], [END]).durations_s[0][0]) == 1_510
    assert router.matrix([START], [END], freeze=False).durations_s == [[router.route(START, END).routes[0].duration_s]]
    with pytest.raises(RouteError, match="40,000 cells"):
        router.matrix([START] * 201, [END] * 200, freeze=False)


def test_avoiding_a_whole_town_many_times_over_is_a_heavy_job():
    def effort(side_m, count):
        square = {"polygon": lon_lat((0, 0), (side_m, 0), (side_m, side_m), (0, side_m))}
        return parse(Request, {"origin": START, "destination": END, "avoid": [square] * count}).effort

    assert effort(2_000, 1) < HEAVY < effort(15_000, 20)
