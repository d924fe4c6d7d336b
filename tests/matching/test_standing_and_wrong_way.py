"""Generated traces that stand, walk or ride the wrong way: as matches, in the form of OSRM, and for learning."""

import numpy as np
import pytest

from jamroute.learning.matched_traces import match_onto_roads
from jamroute.router import Trace
from tests.drawing import at, surveyed

# Each is rows of (seconds, east, north). The first three drive 800 m along one street, at 36 km/h.
TEN_MINUTES_AT_A_DOOR = [(0, 100, 0), (40, 500, 0), (640, 500, 0), (680, 900, 0)]
WALK_TO_THE_NEXT_STREET = [(0, 100, 0), (35, 450, 0), (95, 460, 80), (215, 460, 80), (275, 450, 0), (320, 900, 0)]
WALK_BACK_ALONG_THE_STREET = [(0, 100, 0), (35, 450, 0), (95, 370, 8), (155, 370, 8), (215, 450, 0), (260, 900, 0)]
AGAINST_THE_ONE_WAY = [(0, -150, 0), (140, 550, 0)]


@pytest.fixture(scope="module")
def grid():
    """Blocks of 100 m, ten from west to east and two from south to north."""
    easts = range(0, 1001, 100)
    norths = (-100, 0, 100)
    streets = [[(east, north) for east in easts] for north in norths]
    return surveyed(*streets, *([(east, north) for north in norths] for east in easts))


@pytest.fixture(scope="module")
def one_way():
    """A street whose middle 450 m lead only west. The legal way east is 600 m longer."""
    detour = [(0, 0), (0, 300), (450, 300), (450, 0)]
    return surveyed([(-200, 0), (0, 0)], [(450, 0), (0, 0)], [(450, 0), (700, 0)], detour, tags={1: {"oneway": "yes"}})


def generated(way, every_s, drift_m=0.0):
    """Return fixes along a way. Their errors drift, with a standard deviation of `drift_m`, and are 0 at both ends."""
    seconds, east, north = np.transpose(way)
    times = np.append(np.arange(0, seconds[-1], every_s), seconds[-1])
    kept = 0.97**every_s
    errors = np.random.default_rng(1).normal(0, drift_m * np.sqrt(1 - kept**2), (len(times), 2))
    errors[0] = 0
    for number in range(1, len(times)):
        errors[number] += kept * errors[number - 1]
    errors[-1] = 0
    places = np.column_stack((np.interp(times, seconds, east), np.interp(times, seconds, north))) + errors
    return [at(*place, time=1e9 + time) for place, time in zip(places.tolist(), times.tolist(), strict=True)]


def for_learning(router, fixes):
    columns = (np.array([fix[name] for fix in fixes]) for name in ("time", "lat", "lon"))
    return match_onto_roads(router.planner.matcher, Trace(*columns))


def lengths_m(router, fixes):
    """Return the lengths of a trace's pieces, once OSRM's service and learning are seen to agree."""
    lengths = [route.distance_m for route in router.match(fixes).routes]
    osrm = router.ask("osrm_match", {"profile": "car", "request": {"fixes": fixes}})
    assert [matching["distance"] for matching in osrm["matchings"]] == pytest.approx(lengths, abs=5)
    assert for_learning(router, fixes).along_m[-1] == pytest.approx(sum(lengths), abs=1)
    return [round(length, -1) for length in lengths]


@pytest.mark.parametrize("every_s", [1, 5, 15])
@pytest.mark.parametrize("way", [TEN_MINUTES_AT_A_DOOR, WALK_TO_THE_NEXT_STREET, WALK_BACK_ALONG_THE_STREET])
def test_standing_and_walking_add_no_length(grid, way, every_s):
    assert lengths_m(grid, generated(way, every_s, drift_m=10)) == [800]


def test_standing_without_times(grid):
    fixes = [fix | {"time": None} for fix in generated(TEN_MINUTES_AT_A_DOOR, 1, drift_m=10)]
    assert [round(route.distance_m, -1) for route in grid.match(fixes).routes] == [800]


def test_learning_sees_where_and_how_long_the_van_stood(grid):
    fixes = generated(WALK_TO_THE_NEXT_STREET, 5)
    matched = for_learning(grid, fixes)
    times_there = matched.fixes["time"][abs(matched.along_m - 350) < 10]
    assert (len(matched.fixes), np.ptp(times_there)) == (len(fixes), 240)


def test_a_drive_into_a_side_street_and_back_is_no_walk(grid):
    way = [(0, 100, 0), (40, 500, 0), (60, 500, 100), (180, 500, 100), (200, 500, 0), (240, 900, 0)]
    assert lengths_m(grid, generated(way, 5)) == [1000]


def test_a_crawl_is_no_standing(grid):
    matched = for_learning(grid, generated([(0, 100, 0), (1600, 900, 0)], 10))
    assert np.diff(matched.along_m).max() < 20


@pytest.mark.parametrize("every_s", [1, 5, 10])
def test_a_ride_against_a_one_way_street_leaves_two_pieces(one_way, every_s):
    fixes = generated(AGAINST_THE_ONE_WAY, every_s)
    assert lengths_m(one_way, fixes) == [150, 100]
    assert one_way.match(fixes).fixes[len(fixes) // 2] is None
    assert np.count_nonzero(~for_learning(one_way, fixes).is_joined) == 2


def test_a_ride_that_falls_between_two_fixes(one_way):
    fixes = [at(east, time=1e9 + east / 5) for east in (-150, -100, -50, 500, 550, 600)]
    assert lengths_m(one_way, fixes) == [100, 100]


def test_the_legal_way_is_believed_if_there_was_time_for_it(one_way):
    fixes = [at(east, time=1e9 + time) for time, east in ((0, -150), (5, -100), (10, -50), (125, 500), (130, 550))]
    assert [round(route.distance_m) for route in one_way.match(fixes).routes] == [1300]


def test_no_street_is_learnt_from_a_path_that_the_map_lacks():
    router = surveyed([(-200, 0), (0, 0), (0, 100), (600, 100), (600, 0), (800, 0)])
    matched = for_learning(router, generated([(0, -200, 0), (200, 800, 0)], 20))
    assert round(matched.along_m[-1]) == 400
