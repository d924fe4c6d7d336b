"""A courier on a road that runs close beside the route."""

import random

import pytest

from tests.drawing import at, surveyed
from tests.driving import Drive

MAIN_ROAD = [(0, 0), (200, 0), (1500, 0)]
SERVICE_ROAD = [(200, 0), (220, 20), (720, 20)]  # it never rejoins


def town():
    return surveyed(MAIN_ROAD, SERVICE_ROAD, tags={1: {"highway": "service"}})


def events_of_drive(router, north_m, every_m, noise_m=0.0, seed=1, **fields):
    """Drive the main road for 200 m, and then 500 m at `north_m` from it, at 10 m/s."""
    chance = random.Random(seed)
    drive = Drive(router, at(0), at(1500))
    for east_m in range(0, 721, every_m):
        north = north_m if east_m > 200 else 0
        fix = at(chance.gauss(east_m, noise_m), chance.gauss(north, noise_m), **fields)
        if drive.send(fix, every_s=every_m / 10, timed=True):
            break
    return drive.events


@pytest.mark.parametrize("every_m", [10, 50, 100])
@pytest.mark.parametrize("noise_m", [0, 3])
def test_a_service_road_20_m_away_is_off_the_route(every_m, noise_m):
    assert events_of_drive(town(), 20, every_m, noise_m, accuracy_m=5) == ["off_route"]


def test_fixes_need_not_state_their_accuracy():
    assert events_of_drive(town(), 20, 50, noise_m=3) == ["off_route"]


def test_the_new_route_starts_on_the_service_road():
    drive = Drive(town(), at(0), at(1500))
    drive.send(at(100), at(200), *(at(east_m, 20, accuracy_m=5) for east_m in (260, 320, 380, 440)))
    assert drive.events == ["off_route"]
    assert drive.news[0].answer.origin["lat"] == pytest.approx(at(440, 20)["lat"], abs=1e-6)


def test_vague_fixes_prove_nothing():
    assert events_of_drive(town(), 20, 50, accuracy_m=25) == []


def test_fixes_that_are_all_20_m_off_where_no_road_is_prove_nothing():
    assert events_of_drive(town(), -20, 50, accuracy_m=5) == []


def test_the_opposite_carriageway_is_not_taken_for_a_side_road():
    one_way = {"oneway": "yes"}
    router = surveyed(MAIN_ROAD, [(1500, 0), (1480, 20), (20, 20), (0, 0)], tags={0: one_way, 1: one_way})
    assert events_of_drive(router, 20, 50, accuracy_m=5) == []


def test_noise_on_the_main_road_proves_nothing():
    router = town()
    assert not any(events_of_drive(router, 0, 50, noise_m=10, seed=seed, accuracy_m=5) for seed in range(30))
