"""Trips with the fixes that real phones send."""

import random

import pytest

from tests.drawing import at, block, lon_lat, tee
from tests.driving import Drive, fixes_along


def street(start, end, north=0, **more):
    """Return a fix every 50 m from `start` metres east to `end`."""
    return [at(east, north, **more) for east in range(start, end + 1, 50)]


def test_a_round_trip_does_not_arrive_before_its_stop():
    drive = Drive(tee(), at(100), at(100), via=[at(500, 700)])
    assert "arrived" not in drive.send(at(100, heading=270))
    drive.wait(60)
    there = [*street(100, 500), *(at(500, north) for north in range(50, 801, 50))]
    assert "arrived" not in drive.send(*there, *there[:0:-1])
    assert drive.send(at(100))[-1] == "arrived"


def test_a_missed_stop_is_kept():
    drive = Drive(tee(), at(0), at(1000), via=[at(500, 700)])
    drive.send(*street(0, 1000))
    assert set(drive.wait(120)) == {"off_route"}
    assert len(drive.news[-1].answer.via) == 1


@pytest.mark.parametrize("wild", [{"lat": 0, "lon": 0}, at(400, 200), at(-400, accuracy_m=900), at(850)])
def test_a_wild_fix_is_passed_over(wild):
    drive = Drive(block(), at(-500), at(900))
    assert drive.send(at(-450), wild, at(-400), at(-350)) == []
    drive.router.apply({"line": lon_lat((0, 0), (400, 0)), "closed": True})
    assert drive.wait(1) == ["closed"]
    rest = fixes_along(drive.news[0].answer.routes[0].polyline, random.Random(1), 50, 3)
    assert drive.send(*rest) == ["closed", "arrived"]


@pytest.mark.parametrize(("what", "reason"), [({"closed": True}, "closed"), ({"speed_kmh": 2}, "faster")])
def test_a_courier_who_is_still_at_an_origin_off_the_road_has_not_left_the_route(what, reason):
    depot = at(-400, -100)
    drive = Drive(block(), depot, at(900))
    drive.send(depot, depot)
    drive.router.apply({"line": lon_lat((0, 0), (400, 0)), **what})
    drive.send(depot, depot)
    assert drive.wait(60) == [reason]


def test_a_courier_who_turns_into_the_destinations_yard_only_arrives():
    drive = Drive(block(), at(-500), at(300, 60))
    assert drive.send(*street(-500, 250), at(255, 25), at(270, 45), at(290, 58), at(300, 60)) == ["arrived"]


def test_fixes_are_read_as_platforms_send_them():
    drive = Drive(block(), at(-500), at(900))
    start = drive.now
    drive.send(
        at(-450, heading=-1, speed_kmh=-1, accuracy_m=5, time=start + 5),
        {
            "coords": {"latitude": 0, "longitude": at(-300)["lon"], "accuracy": 8, "speed": 10, "heading": None},
            "timestamp": 1000 * (start + 20),
        },
        at(-400, time=start + 10, heading=90),  # late
        at(-300, time=start + 20),  # doubled
        at(-300, time=start + 25, heading=270, speed_kmh=0),  # a compass drifts while one stands
        at(0, 200, time=start + 30, accuracy_m=-1),
    )
    assert drive.wait(60) == []
    drive.router.apply({"line": lon_lat((0, 0), (400, 0)), "closed": True})
    assert drive.wait(1) == ["closed"]
    assert drive.news[0].answer.routes[0].distance_m == pytest.approx(300 + 800 + 500, abs=1)


def test_a_trip_lists_few_routes(maze):
    planned = maze.ask("plan_trip", {"origin": {"node": "0.0"}, "destination": {"node": "9.9"}, "k": 10_000})
    assert len(planned["routes"]) == 10


def test_noise_alone_reroutes_nobody(real_map):
    router = real_map("portland")
    world = router.simulate(seed=1)
    chance = random.Random(1)
    clock = router.clock
    events = []
    for _ in range(25):
        drive = Drive(router, *world.random_ends())
        drive.send(*fixes_along(drive.answer["routes"][0]["polyline"], chance, 50, 15, wild=0.02))
        events += drive.wait(60)
    router.clock = clock
    assert set(events) == {"arrived"}
    assert len(events) >= 24
