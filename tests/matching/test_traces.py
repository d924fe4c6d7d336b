"""Matching traces."""

import random

import pytest

from jamroute import RouteError
from tests.drawing import at, block, surveyed, tee
from tests.driving import fixes_along


def trace(*metres, every_s=10):
    return [at(*where, time=1e9 + every_s * number) for number, where in enumerate(metres)]


def lengths(answer):
    return [round(route.distance_m, -1) for route in answer.routes]


def test_a_trace_follows_the_roads_between_its_fixes():
    answer = block().match(trace((-100, 4), (3, 100), (200, 195), (404, 100), (500, -6), every_s=30))
    assert (lengths(answer), [round(fix["snap_m"]) for fix in answer.fixes]) == ([1000], [4, 3, 5, 4, 6])


def test_a_wild_fix_a_wait_and_fixes_out_of_order():
    fixes = trace((0, 0), (100, 0), (104, 5), (97, -4), (500, 700), (200, 0), (300, 0))
    answer = tee().match([*fixes[2:], *fixes[:2]])
    assert (lengths(answer), [fix is None for fix in answer.fixes].index(True)) == ([300], 2)


def test_turning_round():
    assert lengths(tee().match(trace(*((east, 0) for east in (0, 100, 200, 300, 400, 300, 200, 100))))) == [700]


def test_a_jump_to_another_island_makes_two_routes():
    router = surveyed([(0, 0), (500, 0)], [(0, 3000), (500, 3000)])
    answer = router.match(trace(*((east, north) for north in (0, 3000) for east in (0, 100, 200, 300))))
    assert (lengths(answer), [fix["route"] for fix in answer.fixes]) == ([300, 300], [0] * 4 + [1] * 4)


def test_nothing_to_match_and_bad_fixes():
    assert [tee().match(fixes).routes for fixes in ([], trace((0, 0)), trace((0, 9000), (0, 9100)))] == [[]] * 3
    with pytest.raises(RouteError, match=r"fixes\.1\.lon"):
        tee().match([at(0), {"lat": 0, "lon": "east"}])


def test_generated_drives_through_milan(real_map):
    router, chance, true_m, error_m = real_map("milan"), random.Random(1), 0, 0
    world = router.simulate(seed=1)
    for _ in range(30):
        (route,) = router.route(*world.random_ends()).routes
        found = router.match(list(fixes_along(route.polyline, chance, 150, 10))).routes
        true_m, error_m = (
            true_m + route.distance_m,
            error_m + abs(sum(each.distance_m for each in found) - route.distance_m),
        )
    assert error_m < 0.01 * true_m
