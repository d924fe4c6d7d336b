"""The stops of a trip under way: their names, their times, and marking them."""

from datetime import datetime
from unittest.mock import ANY

import pytest

from jamroute import RouteError
from tests.drawing import draw, point
from tests.driving import Drive

PICTURE = """
    S-------A-------B-------C-------T
            |               |
            D-------E-------F
"""
S, T = point(0), point(800)
BAKER = point(100, id="P-1", name="Baker", stay_s=60)
SMITH = point(400, 200, id=2, stay_s=60)  # off the direct way
MILLER = point(700, name="Miller", stay_s=60)


@pytest.fixture
def town():
    return draw(PICTURE, roads=["SA", "AB", "BC", "CT", "ADE", "EFC"])


@pytest.fixture(params=[{}, {"turn_round": True}], ids=["passing", "turning round"])
def drive(town, request):
    return Drive(town.router, S, T, via=[BAKER, SMITH, MILLER], **request.param)


def times(drive):
    """Each stop's index and status, and in how many seconds the courier is there."""
    return [
        (stop["index"], stop["status"], stop["arrive_at"] and round(seconds(stop["arrive_at"]) - drive.now))
        for stop in drive.stops()
    ]


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_ids_and_names_come_back_as_they_were_given(town):
    answer = town.answer(S, T, via=[MILLER, SMITH, BAKER], reorder=True, steps=True)
    route = answer.routes[0]
    assert [(stop.get("id"), stop.get("name")) for stop in answer.via] == [
        (None, "Miller"),
        (2, None),
        ("P-1", "Baker"),
    ]
    assert [(leg.id, leg.name) for leg in route.legs] == [("P-1", "Baker"), (2, None), (None, "Miller"), (None, None)]
    arrivals = [step["instruction"] for step in route.steps if step["maneuver"] == "arrive"]
    assert arrivals == ["Arrive at Baker.", "Arrive at stop 2.", "Arrive at Miller.", "Arrive at your destination."]


def test_the_times_of_all_stops_move_while_the_van_stands(drive):
    assert times(drive) == [(0, "open", 10), (1, "open", 120), (2, "open", 230)]
    drive.send(point(50))
    drive.wait(40)
    assert times(drive) == [(0, "open", 5), (1, "open", 115), (2, "open", 225)]


def test_a_stay_counts_down_and_a_mark_ends_it(drive):
    assert drive.send(point(50), point(100)) == ["stop"]
    assert drive.news[0].events[0].data == {"index": 0, "id": "P-1", "name": "Baker", "arrive_at": ANY}
    drive.wait(20)
    assert times(drive) == [(0, "reached", -20), (1, "open", 90), (2, "open", 200)]
    assert drive.mark(0, "done") == ["stop", "marked"]
    assert times(drive) == [(0, "done", -20), (1, "open", 50), (2, "open", 160)]
    assert drive.mark(0, "done") == ["stop", "marked"]


def test_a_mark_ends_a_stay_during_which_the_route_has_changed(drive, town):
    drive.send(point(50), point(100))
    town.report("ADE", speed_kmh=1)
    assert drive.wait(5) == ["stop", "faster"]
    *_, (_, _, before_s) = times(drive)
    drive.mark(0, "done")
    assert times(drive)[-1] == (2, "open", before_s - 55)


def test_two_stays_at_one_door_add_up(town):
    drive = Drive(town.router, S, T, via=[BAKER, BAKER, MILLER])
    assert drive.send(point(50), point(100)) == ["stop", "stop"]
    assert times(drive)[-1] == (2, "open", 180)
    drive.mark(0, "done")
    assert times(drive)[-1] == (2, "open", 120)


def test_skipping_a_stop_off_the_way_reroutes(drive, town):
    assert drive.mark(1, "skipped") == ["marked", "changed"]
    assert town.spell(drive.route) == "SABCT"
    assert drive.news[-1].events[-1].data == {"reason": "changed", "saving_s": 40.0}
    assert times(drive) == [(1, "skipped", None), (0, "open", 10), (2, "open", 130)]


def test_doing_a_stop_on_the_way_early_changes_only_the_times(drive):
    drive.send(point(50))
    assert drive.mark(0, "done") == ["marked"]
    assert times(drive) == [(0, "done", 0), (1, "open", 55), (2, "open", 165)]


def test_a_trip_with_every_stop_skipped_arrives(drive):
    for index in range(3):
        drive.mark(index, "skipped")
    assert drive.send(*(point(east_m) for east_m in range(100, 900, 100)))[-1] == "arrived"


@pytest.mark.parametrize("is_marked", [True, False])
def test_a_named_stop_at_the_destination_can_still_be_marked(town, is_marked):
    drive = Drive(town.router, S, T, via=[T | {"id": "last", "stay_s": 60}])
    assert drive.send(*(point(east_m) for east_m in range(100, 900, 100))) == ["stop"]
    assert drive.wait(50) == ["stop"]
    assert (drive.mark(0, "done") if is_marked else drive.wait(15))[-1] == "arrived"


def test_a_mark_that_was_saved_says_when_it_was_made(drive):
    drive.mark(1, "done", time=drive.now - 300)
    assert times(drive)[0] == (1, "done", -300)


def test_skipping_the_stop_that_cannot_be_reached_frees_a_stuck_trip(town):
    drive = Drive(town.router, S, T, via=[BAKER, {"node": ord("E")}])
    town.report("ADE", closed=True)
    town.report("CFE", closed=True)
    assert drive.wait(5) == ["no_route"]
    assert times(drive) == [(0, "open", None), (1, "open", None)]
    assert drive.mark(0, "skipped") == ["no_route", "marked"]
    assert drive.mark(1, "skipped")[-1] == "changed"
    assert (town.spell(drive.route), drive.is_stuck) == ("SABCT", False)


def test_lateness_is_by_each_stops_own_window(town):
    window = [None, town.now + 30]
    drive = Drive(town.router, S, T, via=[BAKER | {"window": window}, MILLER | {"window": window}])
    assert [stop["late_s"] for stop in drive.stops()] == [0, pytest.approx(100, abs=0.2)]
    drive.send(point(50), point(100), every_s=20)
    drive.wait(600)
    assert [stop["late_s"] for stop in drive.stops()] == [10, pytest.approx(670, abs=0.2)]


def test_saved_positions_give_each_stop_the_time_at_which_it_was_reached(drive):
    began = drive.now
    drive.wait(200)
    way = [(10, point(100)), (70, point(100)), (80, point(200)), (100, point(200, 200)), (120, point(400, 200))]
    for after_s, place in [*way, (200, point(400, 200))]:
        drive.queue(place | {"time": began + after_s})
    assert drive.wait(0) == ["stop", "stop"]
    assert times(drive) == [(0, "reached", -190), (1, "reached", -80), (2, "open", 50)]


def test_a_new_list_keeps_what_is_done_and_a_mark_finds_its_stop_by_id(drive):
    drive.mark(0, "done")
    assert drive.change(via=[SMITH, BAKER, MILLER], notify=True) == ["marked", "changed"]
    assert [status for _, status, _ in times(drive)] == ["done", "open", "open"]
    drive.mark(1, "skipped", id=2)  # as a phone would that still has the old list
    assert [(index, status) for index, status, _ in times(drive)] == [(1, "done"), (0, "skipped"), (2, "open")]
    for index, fields in ((3, {}), (0, {"id": "gone"})):
        with pytest.raises(RouteError, match="no stop with"):
            drive.mark(index, "done", **fields)


def test_a_delivery_is_not_done_because_its_pick_up_of_the_same_id_is(town):
    delivery = MILLER | {"id": "P-1"}
    drive = Drive(town.router, S, T, via=[BAKER, delivery])
    drive.mark(0, "done")
    drive.change(via=[delivery])
    assert [status for _, status, _ in times(drive)] == ["open"]


def test_a_reroute_says_what_it_saves_and_which_report_caused_it(town):
    drive = Drive(town.router, S, T)
    town.report("BC", congestion=0.1, source="minor")
    town.report("AB", speed_kmh=6, source="police", note="A <b>crash</b>")
    drive.wait(5)
    cause = {"street": "AB", "source": "police", "note": "A <b>crash</b>"}
    assert drive.news[-1].events[0].data == {"reason": "faster", "saving_s": 62.2, "cause": cause}
    town.report("E", closed=True, source="works")
    drive.wait(5)
    cause = {"street": "ADE", "source": "works", "note": None}
    assert drive.news[-1].events[0].data == {"reason": "closed", "saving_s": -62.2, "cause": cause}


def test_a_road_that_has_cleared_is_no_cause(town):
    town.report("AB", speed_kmh=1)
    drive = Drive(town.router, S, T, margin=5)
    town.report("AB", clear=True)
    drive.wait(5)
    assert drive.news[-1].events[0].data == {"reason": "faster", "saving_s": 40.0}
