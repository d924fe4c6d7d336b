"""Old evidence fades, counted from the newest evidence."""

import random
from pathlib import Path

import numpy as np
import pytest

from jamroute import Router
from jamroute.learning.fading import HALF_LIFE_DAYS
from jamroute.router import SpeedsFile, Trace
from tests.learning.test_typical_speeds import MONDAY, as_trace, drive, minutes, street

WEEK_S = 7 * 86_400
IN_2013 = MONDAY - 705 * WEEK_S  # a Monday in July
RELEASED = Path(__file__).parents[1] / "stored" / "2"


def passes(count, seconds, monday):
    """Return traces along the street of 2 km, which each take so many seconds, about noon on a Monday."""
    chance = random.Random(1)
    return [as_trace(drive(monday + 12 * 3_600 + number, 2000 / seconds, chance)) for number in range(count)]


def taught(*batches, router=None):
    """Return a router that has learnt from each batch in turn, by way of a file."""
    router = router or street()
    for traces in batches:
        learner = router.learner()
        for trace in traces:
            learner.add(trace)
        router.use_speeds(SpeedsFile.from_bytes(learner.finish().to_bytes()))
    return router


def street_s(router):
    return 60 * minutes(router, 12)


@pytest.mark.parametrize("monday", [IN_2013, MONDAY, MONDAY + 2_000 * WEEK_S], ids=["2013", "2027", "2065"])
@pytest.mark.parametrize("order", ["one run", "added", "old added to new"])
def test_this_week_outweighs_last_year(monday, order):
    old = passes(60, 440, monday - 52 * WEEK_S)
    new = passes(20, 880, monday)
    batches = {"one run": [new + old], "added": [old, new], "old added to new": [new, old]}[order]
    assert street_s(taught(*batches)) == pytest.approx(880, rel=0.04)


def test_traces_that_are_added_one_by_one_make_last_year_fade():
    one_by_one = [[trace] for trace in passes(40, 880, IN_2013)]
    assert street_s(taught(passes(120, 440, IN_2013 - 52 * WEEK_S), *one_by_one)) > 750  # 550 if nothing faded


def test_evidence_halves_in_a_half_life():
    first = passes(20, 400, IN_2013)
    second = [trace._replace(time=trace.time + 86_400 * HALF_LIFE_DAYS) for trace in first]
    alone_m = taught(first).speeds.parts["car"].learnt.metres.sum()
    for router in (taught(first + second), taught(first, second)):
        assert router.speeds.parts["car"].learnt.metres.sum() == pytest.approx(1.5 * alone_m, rel=1e-3)


@pytest.mark.parametrize("weeks_off", [-2_000, 500, 4_000])
def test_a_wild_date_erases_nothing(weeks_off):
    honest = passes(40, 440, IN_2013)
    wild = passes(1, 440, IN_2013 + weeks_off * WEEK_S)
    honest_m = taught(honest).speeds.parts["car"].learnt.metres.sum()
    for batches in ([wild + honest], [honest, wild], [wild, honest]):
        assert taught(*batches).speeds.parts["car"].learnt.metres.sum() >= 0.999 * honest_m


def test_speeds_that_are_dated_in_the_future_can_still_be_taught():
    in_2065 = passes(20, 440, MONDAY + 2_000 * WEEK_S)
    today = [trace._replace(time=trace.time - trace.time[0] + np.datetime64("now").astype(int)) for trace in in_2065]
    metres = [taught(*batches).speeds.parts["car"].learnt.metres.sum() for batches in ([today], [in_2065, today])]
    assert metres[1] == pytest.approx(2 * metres[0], rel=0.03)


def test_a_released_file_loses_nothing_when_it_is_added_to_and_fades_afterwards():
    router = Router.open(RELEASED / "town.jamroute", speeds=RELEASED / "learnt.speeds")
    released = router.speeds.parts["car"]
    network = router.roads.network
    nodes = [network.node_index.find(node_id) for node_id in ("10", "11", "12", "13")]
    lat = network.lat[nodes]
    lon = network.lon[nodes]
    trace = Trace(IN_2013 + 20.0 * np.arange(len(lat)), lat, lon)

    added_to = taught([trace] * 10, router=router).speeds.parts["car"]
    assert added_to.traces == released.traces + 10
    assert added_to.learnt.metres.sum() > released.learnt.metres.sum()
    a_year_on = taught([trace._replace(time=trace.time + 52 * WEEK_S)] * 50, router=router).speeds.parts["car"]
    assert sum(a_year_on.traces_by_day.values()) == pytest.approx(50, abs=0.5)
