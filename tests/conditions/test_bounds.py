"""The lower bounds that guide the search, under learnt speeds that change sharply from one hour to the next."""

import random

import numpy as np
import pytest

from jamroute import Router
from jamroute.conditions.costs import TIME, cost_to
from jamroute.messages.requests import Request, parse
from jamroute.routing.searching import arc_entry_ms
from jamroute.typical.speeds_file import BANDS_S, PERIODS, RATIOS, WEEK_HOURS, Learnt, SpeedsFile, VehicleSpeeds

MONDAY = 1_799_614_800  # midnight in the demo city


@pytest.fixture(scope="module")
def city():
    router = Router.open("demo")
    chance = np.random.default_rng(1)
    segments = router.roads.segments
    metres = np.repeat(50 * segments.length_m[:, None], PERIODS, axis=1).astype(np.float32)
    paces = chance.uniform(0.7, 1.6, metres.shape) * chance.uniform(0.7, 1.5, PERIODS)
    seconds = (3.6 * metres / segments.speed_kmh[:, None] * paces).astype(np.float32)
    hours = 1e6 * np.stack((chance.uniform(0.5, 2, WEEK_HOURS), np.ones(WEEK_HOURS)), axis=1)
    ends = np.stack((segments.tail, segments.head), axis=1)
    learnt = Learnt(ends, seconds, metres, hours, np.zeros((len(BANDS_S), len(RATIOS))), np.zeros(2))
    router.use_speeds(SpeedsFile({"car": VehicleSpeeds(list(router.roads.network.node_ids), learnt)}))
    return router


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("lead_s", [0, 1_800, 86_400])
def test_a_guided_search_finds_what_an_unguided_one_does(city, seed, lead_s):
    chance = random.Random(seed)
    departure = MONDAY + 3_600 * (7, 9, 16, 20)[seed] - chance.uniform(60, 600)
    city.clock = lambda: departure - lead_s
    for _ in range(8):
        origin, destination = ({"node": chance.randint(1, 6_000)} for _ in range(2))
        request = parse(Request, {"origin": origin, "destination": destination, "depart_at": departure, "k": 2})
        plan, answer = city.solve(request)
        conditions = city.planner.conditions(request)
        entry_ms = arc_entry_ms(city.planner, conditions, plan.origin)
        entries = [(spot, entry_ms.item(city.roads.segments.arc[spot.segment])) for spot in plan.destination.arriving]
        soonest_ms = min(entry + cost_to(conditions.speeds, spot, entry)[TIME] for spot, entry in entries)
        assert answer.routes[0].duration_s == pytest.approx(soonest_ms / 1000, abs=0.002)
