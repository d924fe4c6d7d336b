"""A trip followed in this process as a worker would follow it, on a clock of its own; and generated drives."""

import math
from itertools import pairwise

import numpy as np
import orjson

from jamroute.messages.fixes import parse_fix
from jamroute.roads.geometry import METRES_PER_DEGREE, apart_m
from jamroute.router import Position
from tests.drawing import decode_polyline


class Drive:
    def __init__(self, router, origin, destination, **fields):
        self.router, self.now = router, router.clock()
        router.clock = lambda: self.now
        self.answer = router.ask("plan_trip", {"origin": origin, "destination": destination, **fields})
        self._state, self._fixes, self._journey, self._sent = orjson.dumps(self.answer["state"]), [], None, 0
        self.events, self.news, self.last_fix = [], [], None

    @property
    def ended(self):
        return "arrived" in self.events

    def send(self, *fixes, every_s=5, timed=False):
        for fix in fixes:
            self.wait(every_s)
            if not self.ended:
                self._sent, self.last_fix = self._sent + 1, fix
                self._fixes.append(
                    Position(self._sent, self.now, parse_fix(fix | {"time": self.now} if timed else fix))
                )
                self._judge()
        return self.events

    def wait(self, seconds):
        until = self.now + seconds
        while not self.ended and self._journey and self._journey.look_again_at <= until:
            self.now = self._journey.look_again_at
            self._judge()
        self.now = until
        if not self.ended:
            self._judge()
        return self.events

    def _judge(self):
        while not self.ended:
            self.router.bring_up_to_date()
            self._journey = self.router.follow_trip(self._state, self._fixes, self._journey)
            if (news := self.router.check_trip(self._journey)) is None:
                return
            self._state, self._journey = orjson.dumps(news.state), None
            self._fixes = [fix for fix in self._fixes if fix.number > news.state.get("settled", 0)]
            if news.type:
                self.events.append(news.data.get("reason", news.type))
                self.news.append(news)


def fixes_along(polyline, chance, every_m, noise_m, wild=0.0):
    """Generated fixes, the last few at the door. A `wild` one is 200 m to 3 km off."""
    points = np.array(decode_polyline(polyline))
    along_m = np.cumsum([0, *(apart_m(*a, *b) for a, b in pairwise(points))])
    for at_m in (*np.arange(0, along_m[-1], every_m), *[along_m[-1]] * 4):
        lat, lon = (float(np.interp(at_m, along_m, axis)) for axis in points.T)
        off = complex(chance.gauss(0, noise_m), chance.gauss(0, noise_m))
        if chance.random() < wild:
            off *= chance.uniform(200, 3000) / abs(off)
        off /= METRES_PER_DEGREE
        yield {"lat": lat + off.imag, "lon": lon + off.real / math.cos(math.radians(lat))}
