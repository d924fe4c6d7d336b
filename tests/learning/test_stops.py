"""Telling couriers' stops from traffic, and bounding what one phone can change."""

import random

import numpy as np
import pytest

from jamroute.matching.halts import seconds_at_stops
from jamroute.router import Trace
from tests.drawing import at, surveyed
from tests.learning.test_typical_speeds import MONDAY

NOON = MONDAY + 12 * 3_600


def street():
    """Return a router for a straight street of 3 km, which takes 300 s by the map."""
    side_streets = [[(east, 0), (east, 100)] for east in range(250, 3000, 250)]
    return surveyed([(east, 0) for east in range(0, 3001, 250)], *side_streets)


def trace_of(moves, chance, every_s=10):
    """Return the trace of some moves from the street's start. Each is (seconds that it takes, east, north)."""
    seconds, east_m, north_m = np.array([(0, 0, 0), *moves]).T
    reached_at = NOON + seconds.cumsum()
    time = np.arange(NOON, reached_at[-1] + 1, every_s)
    points = zip(np.interp(time, reached_at, east_m), np.interp(time, reached_at, north_m), strict=True)
    places = [at(east + chance.gauss(0, 3), north + chance.gauss(0, 3)) for east, north in points]
    return Trace(time, np.array([place["lat"] for place in places]), np.array([place["lon"] for place in places]))


def drive(chance, halts=(), metres_per_s=10, every_s=10):
    """Return a trace along the street. `halts` are (metres along, seconds)."""
    moves = []
    east_m = 0
    for halt_m, halt_s in [*sorted(halts), (3000, 0)]:
        moves += ((halt_m - east_m) / metres_per_s, halt_m, 0), (halt_s, halt_m, 0)
        east_m = halt_m
    return trace_of(moves, chance, every_s)


def doors(chance, stop_s):
    return [(chance.uniform(start, start + 800), stop_s) for start in (150, 1100, 2050)]


def learner_of(router, traces):
    learner = router.learner()
    for trace in traces:
        learner.add(trace)
    return learner


def learnt_s(traces, router=None):
    """Return how long the street takes after learning from some traces."""
    router = router or street()
    router.use_speeds(learner_of(router, traces).finish())
    return router.route(at(0), at(3000), depart_at=NOON).routes[0].duration_s


@pytest.mark.parametrize(("stop_s", "every_s"), [(120, 10), (45, 10), (120, 1), (300, 60)])
def test_doors_are_not_learnt_as_traffic(stop_s, every_s):
    chance = random.Random(1)
    traces = [drive(chance, doors(chance, stop_s), every_s=every_s) for _ in range(60)]
    assert learnt_s(traces) == pytest.approx(300, rel=0.06)


def test_a_light_at_which_all_wait_counts_among_the_doors():
    chance = random.Random(1)
    traces = [drive(chance, [(990, 40), *doors(chance, 120)]) for _ in range(60)]
    assert learnt_s(traces) == pytest.approx(340, rel=0.04)


def test_the_stops_are_timed_and_left_out_of_the_drives_that_are_checked():
    chance = random.Random(1)
    learner = learner_of(street(), [drive(chance, doors(chance, 120)) for _ in range(60)])
    assert np.median([each.duration_s for each in learner.plain_drives()]) == pytest.approx(300, rel=0.04)
    assert learner.stop_times()[:2] == pytest.approx((180, 120), rel=0.05)


def test_a_door_that_all_share_is_no_traffic_if_the_trips_name_it():
    chance = random.Random(1)
    traces = [drive(chance, [(1100, 40)]) for _ in range(30)]
    door = at(1100, 20)
    assert learnt_s(traces) == pytest.approx(340, rel=0.04)
    with_stops = [trace._replace(stops=[(door["lat"], door["lon"])]) for trace in traces]
    assert learnt_s(with_stops) == pytest.approx(300, rel=0.04)


def short_doors(chance):
    """Return halts at about three places in all, which are too short to hold two fixes a minute apart."""
    return [(east_m, chance.uniform(35, 60)) for east_m in range(100, 2900, 10) if chance.random() < 0.01]


def test_doors_between_fixes_are_left_out_and_warned_of():
    chance = random.Random(1)
    router = street()
    learner = learner_of(router, [drive(chance, short_doors(chance), every_s=60) for _ in range(150)])
    router.use_speeds(learner.finish())
    assert router.route(at(0), at(3000), depart_at=NOON).routes[0].duration_s == pytest.approx(300, rel=0.08)
    assert learner.hidden_stops().share == pytest.approx(130 / 430, abs=0.06)
    assert "60 s apart" in str(learner.hidden_stops())


@pytest.mark.parametrize("every_s", [30, 60])
def test_lights_and_slow_drivers_are_not_taken_for_doors_between_fixes(every_s):
    chance = random.Random(1)
    traces = []
    for _ in range(150):
        red_lights = [(east_m, chance.uniform(0, 40)) for east_m in (740, 1490, 2240) if chance.random() < 0.5]
        traces.append(drive(chance, red_lights, chance.uniform(8, 12), every_s))
    router = street()
    learner = learner_of(router, traces)
    router.use_speeds(learner.finish())
    assert learner.hidden_stops() is None
    assert router.route(at(0), at(3000), depart_at=NOON).routes[0].duration_s == pytest.approx(333, rel=0.04)


def test_a_door_between_fixes_is_left_out_if_the_trip_names_it():
    chance = random.Random(1)
    traces = []
    for _ in range(20):
        door_m = chance.uniform(200, 2500)
        door = at(door_m, 20)
        traces.append(drive(chance, [(door_m, 55)], every_s=60)._replace(stops=[(door["lat"], door["lon"])]))
    learner = learner_of(street(), traces)
    learner.finish()
    assert learner.hidden_stops() is None
    assert learnt_s(traces) == pytest.approx(300, rel=0.03)


def test_short_waits_do_not_lower_the_median_stop():
    chance = random.Random(1)
    traces = [drive(chance, [(chance.uniform(100, 1400), 20), (chance.uniform(1600, 2900), 120)]) for _ in range(30)]
    learner = learner_of(street(), traces)
    learner.finish()
    assert learner.stop_times()[:2] == pytest.approx((30, 120), rel=0.15)


def test_a_walk_to_the_door_and_idle_hours_are_not_driving():
    chance = random.Random(1)
    walk = [(30, 1100, 0), (100, 1230, 10), (60, 1230, 10), (100, 1100, 0), (30, 1100, 0)]
    day = [(110, 1100, 0), *walk, (90, 2000, 0), (7_200, 2000, 0), (100, 3000, 0)]
    traces = [trace_of(day, chance) for _ in range(10)]
    assert seconds_at_stops(*traces[0][:3]).sum() == pytest.approx(320 + 7_200, abs=20)
    assert learnt_s(traces) == pytest.approx(300, rel=0.04)


@pytest.mark.parametrize("speed_kmh", [2, 10, 150])
@pytest.mark.parametrize("is_added_later", [False, True])
def test_one_phone_does_not_spoil_the_street(speed_kmh, is_added_later):
    chance = random.Random(1)
    router = street()
    honest = [drive(chance) for _ in range(20)]
    honest_s = learnt_s(honest, router)
    odd = drive(chance, metres_per_s=speed_kmh / 3.6)
    spoilt_s = learnt_s([odd], router) if is_added_later else learnt_s([*honest, odd])
    assert spoilt_s == pytest.approx(honest_s, rel=0.02)


def test_a_crawl_that_several_couriers_share_is_believed():
    chance = random.Random(1)
    router = street()
    learnt_s([drive(chance) for _ in range(10)], router)
    crawls = [drive(chance, metres_per_s=2.5) for _ in range(4)]
    assert learnt_s([crawl._replace(courier="one") for crawl in crawls], router) == pytest.approx(300, rel=0.04)
    assert learnt_s(crawls, router) > 360


def test_a_courier_with_most_of_the_traces_counts_as_a_few():
    chance = random.Random(1)
    others = [drive(chance)._replace(courier=str(number)) for number in range(45)]
    slow = [drive(chance, metres_per_s=6)._replace(courier="slow") for _ in range(60)]
    assert learnt_s(others + slow) < 330
