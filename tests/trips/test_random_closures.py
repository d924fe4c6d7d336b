"""Couriers who are early or late, among closures that begin and end at random, judged by plain arithmetic.

The town is a street of diamonds: at each, a short way of 400 m or a long way of 1,000 m, and then 600 m of road.
"""

import math
import random
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from tests.drawing import at, surveyed
from tests.driving import Drive

BEGINS = 1_800_000_000.0
DIAMONDS = 3
END = (1_000 * DIAMONDS + 600, 0)
STOP = (1_300, 0)
STAY_S = 60
DOUBT_S = 1.5  # a route that misses or meets a closure by less is not judged


class Closure(NamedTuple):
    diamond: int
    is_long: bool
    starts_at: float
    ends_at: float


def way(diamond, is_long):
    west = 1_000 * diamond + 600
    return [(west, 0), (west, 300), (west + 400, 300), (west + 400, 0)] if is_long else [(west, 0), (west + 400, 0)]


def town():
    ways = [way(diamond, is_long) for diamond in range(DIAMONDS) for is_long in (False, True)]
    ways += [[(1_000 * diamond, 0), (1_000 * diamond + 600, 0)] for diamond in range(DIAMONDS + 1)]
    return surveyed(*ways, tags={number: {"oneway": "yes"} for number in range(len(ways))})


def road_id(diamond, is_long):
    return str(2 * diamond + is_long + 1)


class Courier:
    """A courier at some metres east, who is only ever seen on the roads between the diamonds."""

    def __init__(self, drive, has_a_stop):
        self.drive = drive
        self.east = 0
        self.stay_ends = None if has_a_stop else 0.0  # None until the stop is reached
        self.closures = []

    @property
    def diamonds_ahead(self):
        return range(self.east // 1_000, DIAMONDS)

    def told(self):
        """Return for each diamond ahead whether the route that was last given takes the long way."""
        return [road_id(diamond, True) in self.drive.route.roads for diamond in self.diamonds_ahead]

    def clearance_s(self, choices):
        """Return by how much some ways miss every closure. It is negative if they meet one."""
        time = max(self.drive.now, self.stay_ends or 0) if self.east == STOP[0] else self.drive.now
        east = self.east
        least_s = math.inf
        for diamond, is_long in zip(self.diamonds_ahead, choices, strict=True):
            west = 1_000 * diamond + 600
            enters = time + (west - east) / 10 + (STAY_S if self.stay_ends is None and east < STOP[0] < west else 0)
            time = enters + (100 if is_long else 40)
            east = west + 400
            for closure in self.closures:
                if (closure.diamond, closure.is_long) == (diamond, is_long):
                    least_s = min(least_s, max(closure.starts_at - time, enters - closure.ends_at))
        return least_s

    def has_an_open_way(self):
        all_choices = product((False, True), repeat=len(self.diamonds_ahead))
        return any(self.clearance_s(choices) > DOUBT_S for choices in all_choices)

    def report_a_closure(self, chance):
        starts_at = self.drive.now + chance.choice([0, chance.uniform(0, 300)])
        lasts_s = chance.uniform(20, 200)
        closure = Closure(chance.randrange(DIAMONDS), chance.random() < 0.25, starts_at, starts_at + lasts_s)
        self.closures.append(closure)
        fields = {"starts_at": starts_at, "ends_at": closure.ends_at, "source": f"feed {len(self.closures)}"}
        assert self.drive.router.apply({"road": road_id(*closure[:2]), "closed": True} | fields).applied


def judge_step(courier, east, seconds, seen):
    """Move a courier on to a place, with no look at the trip in between, and judge what they are told there."""
    drive = courier.drive
    courier.east = east
    if east == STOP[0] and courier.stay_ends is None:
        courier.stay_ends = drive.now + seconds + STAY_S
    drive.now += seconds
    clearance_before_s = courier.clearance_s(courier.told())
    was_stuck = drive.is_stuck
    known = len(drive.events)
    events = [event for event in drive.send_at_once(at(east, heading=90))[known:] if event != "stop"]
    seen.update(events)
    assert len(events) <= 1
    assert "off_route" not in events
    if "closed" in events or "no_route" in events:
        assert clearance_before_s < DOUBT_S
    if courier.has_an_open_way() and not (was_stuck and drive.is_stuck):
        assert not drive.is_stuck
        assert courier.clearance_s(courier.told()) > -DOUBT_S
    if not drive.is_stuck and not events:
        seen["spared"] += any(is_in_force_on_the_route(courier, closure) for closure in courier.closures)


def is_in_force_on_the_route(courier, closure):
    is_on_the_route = closure[:2] in zip(courier.diamonds_ahead, courier.told(), strict=True)
    return is_on_the_route and closure.starts_at <= courier.drive.now < closure.ends_at


def test_a_courier_is_rerouted_just_when_the_route_is_closed_on_arrival():
    router = town()
    seen = Counter()
    for seed in range(40):
        chance = random.Random(seed)
        router.clock = lambda: BEGINS
        router.restore_traffic(None)
        via = [at(*STOP, stay_s=STAY_S)] if seed % 2 else None
        drive = Drive(router, at(0), {"node": end_node(router)}, via=via, turn_round=seed % 4 == 1)
        courier = Courier(drive, has_a_stop=bool(via))
        pace = chance.choice([0.6, 1.0, 1.5])
        for diamond in range(DIAMONDS):
            for east in range(1_000 * diamond + 100, 1_000 * diamond + 501, 100):
                if chance.random() < 0.4:
                    courier.report_a_closure(chance)
                for seconds in [10 * pace, *[15] * chance.choice([0, 0, 0, 3])]:
                    judge_step(courier, east, seconds, seen)
            if drive.is_stuck:
                break
            drive_through(courier, diamond, pace)
    assert min(seen[kind] for kind in ("closed", "faster", "no_route", "spared")) >= 5, seen


def end_node(router):
    network = router.roads.network
    return network.node_ids[int(np.argmax(network.lon))]


def drive_through(courier, diamond, pace):
    """Drive through a diamond with the phone offline. Its fixes arrive with the next one."""
    corners = way(diamond, courier.told()[0])
    for corner in corners:
        courier.drive.now += pace * (10 if corner == corners[0] else 40)
        courier.drive.queue(at(*corner))
