"""Trips that follow the clock. Roads take 10 m a second, and the drawn towns keep West African time, UTC+1."""

import json
from datetime import datetime

import pytest

from jamroute.router import Urgency
from tests.conditions.test_clock import EIGHT, END, SHORT_WAY, START, fork, report
from tests.conditions.test_departures import old_town
from tests.drawing import at, block, draw, lon_lat, point, surveyed
from tests.driving import Drive

CLOSED = SHORT_WAY | {"closed": True}
SHORT_M, LONG_M = 13_100, 15_100


def road(start, end):
    """Return a fix every 50 m after `start`, up to `end`. Sent 5 s apart, they are on time."""
    return [at(east) for east in range(start + 50, end + 1, 50)]


def arrival(drive):
    return round(datetime.fromisoformat(drive.outlook()["arrive_at"]).timestamp() - EIGHT)


@pytest.mark.parametrize(
    ("lasting", "events"),
    [
        ({"ends_at": EIGHT + 1_100}, []),
        ({"starts_at": EIGHT + 1_400}, []),
        ({"ends_at": EIGHT + 1_300}, ["closed"]),
        ({"starts_at": EIGHT + 1_250}, ["closed"]),
        ({"ttl_s": 600, "starts_at": EIGHT}, []),
        ({"ttl_s": 600}, ["closed"]),
    ],
)
def test_a_closure_counts_if_it_holds_when_the_courier_gets_there(lasting, events):
    drive = Drive(fork(), START, END)
    report(drive.router, CLOSED | lasting)
    assert drive.send(*road(0, 1_000)) == events
    assert arrival(drive) == (1_510 if events else 1_310)


def test_what_remains_is_timed_at_the_speeds_of_then():
    drive = Drive(fork(tags={1: {"maxspeed:conditional": "40 @ (08:10-09:00)"}}), START, END)
    report(drive.router, {"road": 1, "speed_kmh": 18, "starts_at": EIGHT + 600, "ends_at": EIGHT + 1_000})
    drive.send(*road(0, 1_000))
    assert arrival(drive) == round(drive.router.route(at(1_000), END).routes[0].duration_s) + 100 > 1_510


@pytest.mark.parametrize("sends_positions", [True, False])
@pytest.mark.parametrize("by", ["time", "distance"])
@pytest.mark.parametrize("closes", ["report", "street"])
def test_a_courier_who_falls_behind_is_sent_round_what_will_have_closed(closes, by, sends_positions):
    hours = {1: {"motor_vehicle:conditional": "no @ (08:25-10:00)"}}
    drive = Drive(fork(tags=hours if closes == "street" else None), START, END, by=by)
    if closes == "report":
        report(drive.router, CLOSED | {"starts_at": EIGHT + 1_500})
    drive.send(*road(0, 500))

    def stand(seconds):
        return drive.send(*[at(500)] * (seconds // 5)) if sends_positions else drive.wait(seconds)

    assert stand(195) == []
    assert stand(10) == ["closed"]
    assert drive.route.distance_m == pytest.approx(LONG_M - 500, abs=1)
    assert stand(100) == ["closed"]


@pytest.mark.parametrize(("freeze", "quiet_s"), [(False, 35), (True, 55)])
@pytest.mark.parametrize("unwatched", [False, True])
def test_a_trip_that_falls_behind_is_not_routed_through_a_turn_ban(freeze, quiet_s, unwatched):
    picture = """
        S-------A---T
        |       |
        D-------E
    """
    ban = "no_right_turn SA A AE", {"restriction": None, "restriction:conditional": "no_right_turn @ (08:00-09:00)"}
    town = draw(picture, roads=["SA", "AT", "AE", "SDE"], restrictions=[ban])
    town.now = EIGHT - 60
    drive = Drive(town.router, point(10), point(200, 30), freeze=freeze)
    assert drive.answer["routes"][0]["distance_m"] == pytest.approx(220, abs=1)
    if unwatched:  # until the ban is in force
        drive.now += 100
    else:
        assert drive.wait(quiet_s) == []
    assert drive.wait(10) == ["closed"]
    assert drive.route.distance_m > 300
    assert drive.wait(200) == ["closed"]


def test_a_courier_who_is_early_is_sent_round_a_closure_that_will_not_have_ended():
    router = fork()
    report(router, CLOSED | {"ends_at": EIGHT + 1_150})
    drive = Drive(router, START, END)
    assert drive.send(*road(0, 900), every_s=2.5) == []
    assert drive.send(*road(900, 1_500), every_s=2.5) == ["closed"]


def test_a_courier_who_falls_behind_is_offered_the_way_that_will_have_opened():
    router = fork()
    report(router, CLOSED | {"ends_at": EIGHT + 1_250})
    drive = Drive(router, START, END)
    assert drive.wait(70) == []
    assert drive.wait(30) == ["faster"]
    assert drive.route.distance_m == pytest.approx(SHORT_M, abs=1)


def test_a_courier_on_the_edge_of_making_it_is_not_sent_to_and_fro():
    router = fork()
    report(router, CLOSED | {"starts_at": EIGHT + 1_310})
    drive = Drive(router, START, END)
    for start in range(0, 4_000, 400):
        drive.wait(20)
        drive.send(*road(start, start + 400), every_s=2.5)
    assert drive.events == ["closed"]


def test_a_courier_who_keeps_being_early_is_not_led_from_one_near_miss_to_the_next():
    loops = [[(12_000, 0), (12_000, -50 * n), (12_100, -50 * n), (12_100, 0)] for n in range(1, 21)]
    closable = [(12_100, 0), (13_000, 0)]
    way_round = [(12_000, 0), (12_000, 3_000), (13_000, 3_000), (13_000, 0)]
    street = [(0, 0), (12_000, 0), (12_100, 0)]
    router = surveyed(closable, way_round, street, [(13_000, 0), (13_100, 0)], *loops)
    router.clock = lambda: EIGHT
    report(router, {"road": 1, "closed": True, "ends_at": EIGHT + 1_200})
    drive = Drive(router, START, END)
    assert 1 <= len(drive.send(*road(0, 6_000), every_s=2.5)) <= 3
    assert "2" in drive.route.roads


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ([{"starts_at": EIGHT + 600, "ends_at": EIGHT + 5_000}], {"clear": True}),
        ([{"ends_at": EIGHT + 5_000}], {"closed": True, "ends_at": EIGHT + 600}),
        ([{"ttl_s": 900}], {"closed": True, "ends_at": EIGHT + 600}),
        ([{"ttl_s": 900}, {"ends_at": EIGHT + 600, "source": "city"}], {"clear": True}),
    ],
)
def test_a_closure_that_is_called_off_or_cut_short_counts_though_nothing_changes_now(first, then):
    router = fork()
    report(router, [CLOSED | lasting for lasting in first])
    drive = Drive(router, START, END)
    assert drive.send(*road(0, 100)) == []
    report(router, SHORT_WAY | then)
    assert drive.send(at(150)) == ["faster"]


def test_a_courier_who_is_on_time_needs_no_search_while_reports_are_renewed():
    router = fork()
    closure = CLOSED | {"ends_at": EIGHT + 1_400, "ttl_s": 60}
    report(router, closure)
    drive = Drive(router, START, END)
    drive.wait(0)
    for fix in road(0, 600):
        report(router, [closure, {"road": 4, "speed_kmh": 30}])
        drive.now += 5
        drive.queue(fix)
        assert drive.screen() == Urgency.NONE


@pytest.mark.parametrize("turn_round", [True, False])
@pytest.mark.parametrize("halt", [{"stay_s": 120}, {"window": [EIGHT + 140, None]}])
@pytest.mark.parametrize(("lasting", "events"), [({"ttl_s": 60}, ["closed", "faster"]), ({"ends_at": EIGHT + 100}, [])])
def test_a_closure_counts_through_a_stay_only_if_its_end_is_unknown(lasting, events, halt, turn_round):
    router = block()
    router.clock = lambda: EIGHT
    drive = Drive(router, at(-500), at(900), via=[at(-300, **halt)], turn_round=turn_round)
    report(router, {"line": lon_lat((0, 0), (400, 0)), "closed": True} | lasting)

    def reroutes():
        return [event for event in drive.events if event != "stop"]

    drive.send(*road(-500, -300), *[at(-300)] * 7)
    assert reroutes() == events[:1]
    drive.send(*[at(-300)] * 15)
    assert reroutes() == events
    assert arrival(drive) == 260


def test_a_reroute_during_a_stay_sets_off_when_that_ends():
    drive = Drive(fork(), START, END, via=[at(100, stay_s=600)])
    assert drive.send(*road(0, 100)) == ["stop"]
    report(drive.router, CLOSED | {"starts_at": EIGHT + 1_700})
    assert drive.send(*[at(100)] * 20) == ["stop", "closed"]
    assert arrival(drive) == 600 + 1_510


@pytest.mark.parametrize("fields", [{"freeze": True}, {"freeze": True, "via": [at(100, stay_s=0)]}])
def test_a_frozen_trip_heeds_the_closures_of_now(fields):
    drive = Drive(fork(), START, END, **fields)
    report(drive.router, CLOSED | {"starts_at": EIGHT + 100, "ends_at": EIGHT + 200})
    report(drive.router, CLOSED | {"starts_at": EIGHT + 1_000, "ends_at": EIGHT + 5_000})
    assert drive.wait(95) == []
    assert drive.wait(10) == ["closed"]
    assert drive.wait(100) == ["closed", "faster"]


def test_a_trip_that_may_wait_is_rerouted_only_if_the_wait_is_too_long_or_does_not_pay():
    for max_wait_s, ends_after_s, events in [(120, 1_300, []), (60, 1_300, ["closed"]), (900, 1_600, ["faster"])]:
        drive = Drive(fork(), START, END, max_wait_s=max_wait_s)
        report(drive.router, CLOSED | {"ends_at": EIGHT + ends_after_s})
        assert drive.send(*road(0, 500)) == events
        assert arrival(drive) == (1_510 if events else 1_410)


def test_a_trip_with_arrive_by_waits_for_its_departure_and_is_watched_meanwhile():
    drive = Drive(fork(), START, END, arrive_by=EIGHT + 3_600)
    assert datetime.fromisoformat(drive.answer["depart_at"]).timestamp() == pytest.approx(EIGHT + 2_290, abs=1)
    report(drive.router, CLOSED | {"ttl_s": 60})
    assert drive.wait(100) == []
    report(drive.router, CLOSED | {"starts_at": EIGHT + 3_000})
    assert drive.send(START, START) == ["closed"]
    assert drive.outlook()["late_s"] == pytest.approx(200, abs=1)


@pytest.mark.parametrize("after_s", [1_000, -100])
def test_a_trip_that_cannot_arrive_in_time_leaves_now_and_is_late(after_s):
    drive = Drive(fork(), START, END, arrive_by=EIGHT + after_s)
    assert drive.answer["outlook"]["late_s"] == pytest.approx(1_310 - after_s, abs=1)
    assert drive.wait(10) == []


def test_a_trip_with_no_way_left_goes_on_once_the_closure_will_have_ended():
    drive = Drive(fork(), START, {"node": 4})
    report(drive.router, [{"road": way, "closed": True, "ends_at": EIGHT + 1_300} for way in (2, 3)])
    assert drive.wait(90) == ["no_route"]
    assert drive.wait(20) == ["no_route", "faster"]


def test_a_trip_by_distance_keeps_a_way_that_is_only_closed_now():
    for destination in ({"node": 4}, at(12_300)):
        drive = Drive(fork(), START, destination, by="distance")
        report(drive.router, [{"road": way, "closed": True, "ends_at": EIGHT + 600} for way in (2, 3)])
        assert drive.send(*road(0, 1_000)) == []


@pytest.mark.parametrize("early_s", [0, 60])
def test_a_courier_inside_a_zone_when_it_shuts_keeps_a_route(early_s):
    city = old_town()
    city.now -= early_s
    drive = Drive(city.router, point(100, 290), point(200))
    assert city.spell(drive.route) == "CBAT"
    drive.send(point(100, 280))
    drive.wait(early_s + 10)
    way_out = (*(point(100, south) for south in range(250, -1, -50)), point(150), point(200))
    assert drive.send(*way_out) == ["arrived"]


def test_a_courier_on_a_one_way_street_that_closes_drives_out_of_it():
    router = surveyed([(0, 0), (1_000, 0)], [(1_000, 0), (2_000, 0)], tags={0: {"oneway": "yes"}})
    router.clock = lambda: EIGHT
    drive = Drive(router, at(0), at(2_000))
    drive.send(*road(0, 200))
    report(router, {"road": 1, "closed": True, "starts_at": EIGHT + 50})
    assert drive.send(*road(200, 2_000)) == ["arrived"]


def test_a_stop_is_made_where_it_was_planned_on_a_road_that_is_driven_twice():
    router = block()
    router.clock = lambda: EIGHT
    report(router, {"line": lon_lat((0, 0), (400, 0)), "closed": True, "starts_at": EIGHT + 100})
    drive = Drive(router, at(-100), at(-500), via=[at(600, heading=270, stay_s=600)])
    assert drive.wait(10) == []


@pytest.mark.parametrize("turn_round", [True, False])
def test_a_round_of_500_stops_is_rerouted_and_its_state_is_small(turn_round):
    stops = [at(20 * number, stay_s=10) for number in range(1, 501)]
    drive = Drive(fork(), START, END, via=stops, turn_round=turn_round)
    assert len(json.dumps(drive.answer["state"])) < 150_000
    report(drive.router, CLOSED | {"starts_at": EIGHT + 6_000})
    assert drive.wait(0) == ["closed"]
    assert arrival(drive) == 5_000 + 1_510
    assert len(drive.route.legs) == 501
