"""A trip followed in this process as a worker would follow it, on a clock of its own; and generated drives."""

import math
from itertools import pairwise

import numpy as np
import orjson

from jamroute.messages.answers import Answer
from jamroute.messages.fixes import parse_fix
from jamroute.messages.trip_state import TripState
from jamroute.roads.geometry import METRES_PER_DEGREE, apart_m
from jamroute.router import Position, Urgency
from jamroute.trips.news import News, Told
from tests.drawing import decode_polyline

ROUND_S = 5  # between two looks at a trip while only time passes
MOST_NEWS_AT_ONCE = 20


class Drive:
    """One trip and its courier. It takes over the router's clock, which then moves only in `send` and `wait`."""

    def __init__(self, router, origin, destination, **fields):
        self.router = router
        self.now = router.clock()
        router.clock = lambda: self.now
        self.answer = router.ask("plan_trip", {"origin": origin, "destination": destination, **fields})
        self.route = Answer.from_dict(self.answer).routes[0]  # the last that the courier was given
        self.is_stuck = False
        self.events = []  # each one's reason, or its type if it gives none
        self.news = []
        self.last_fix = None
        self.state_json = orjson.dumps(self.answer["state"])
        self._positions = []  # those that Redis would hold
        self._positions_sent = 0
        self._monitor = None

    @property
    def ended(self):
        return "arrived" in self.events

    def send(self, *fixes, every_s=5, timed=False):
        """Send fixes, each after a wait, and return all the events so far. If `timed`, each says when it was taken."""
        for fix in fixes:
            self.wait(every_s)
            if self.ended:
                continue
            self.last_fix = fix
            self.send_at_once(fix | {"time": self.now} if timed else fix)
        return self.events

    def send_at_once(self, fix):
        """Send a fix with no look at the trip before it, and return all the events so far."""
        self.queue(fix)
        self._collect_news()
        return self.events

    def queue(self, fix):
        """Store a fix, which is read at the next look at the trip."""
        self._positions_sent += 1
        self._positions.append(Position(self._positions_sent, self.now, parse_fix(fix)))

    def screen(self):
        """Return how urgent a worker would find the trip now, without a search."""
        self._follow()
        return self.router.screen_trip(self._monitor)

    def outlook(self):
        self._follow()
        return self.router.trip_outlook(self._monitor)

    def stops(self):
        return self._ask()["stops"]

    def mark(self, index, status, **fields):
        self._ask(mark={"index": index, "status": status, **fields})
        return self.events

    def change(self, **fields):
        self._ask(change=fields)
        return self.events

    def wait(self, seconds):
        """Let time pass with no fix, and return all the events so far."""
        until = self.now + seconds
        while not self.ended and self._next_look_at() < until:
            self.now = self._next_look_at()
            self._collect_news()
        self.now = until
        self._collect_news()
        return self.events

    def _ask(self, **fields):
        fixes = [(number, at, fix.model_dump_json(exclude_none=True)) for number, at, fix in self._positions]
        reply = self.router.ask("stored_trip", {"state": self.state_json.decode(), "fixes": fixes, **fields})
        if "state" in reply:
            answer = Answer.from_dict(reply) if "routes" in reply else None
            events = [Told(*told) for told in reply.get("events", ())]
            self._store(News(TripState.from_dict(reply["state"]), events, answer))
            self._collect_news()
        return reply

    def _store(self, news):
        self.state_json = news.state.to_json()
        covered = news.state.last_covered_position
        self._positions = [position for position in self._positions if position.number > covered]
        self.events += [event.reason for event in news.events]
        if news.events:
            self.news.append(news)
        if news.answer:
            self.route = news.answer.routes[0]
        self.is_stuck = news.state.stuck

    def _next_look_at(self):
        return min(self._monitor.look_again_at if self._monitor else math.inf, self.now + ROUND_S)

    def _follow(self):
        self.router.bring_up_to_date()
        self._monitor = self.router.follow_trip(self.state_json, self._positions, self._monitor)

    def _collect_news(self):
        for _ in range(MOST_NEWS_AT_ONCE):
            if self.ended:
                return
            self._follow()
            news = self.router.check_trip(self._monitor)
            if news is None and self.router.screen_trip(self._monitor) in (Urgency.REVIEW, Urgency.PRESSING_REVIEW):
                news = self.router.review_trip(self._monitor).news
            if news is None:
                return
            self._store(news)
        raise AssertionError(f"The news does not end: {self.events}")


def fixes_along(polyline, chance, every_m, noise_m, wild=0.0):
    """Generate fixes along a route, with the last four at the door. A `wild` share of them are 200 m to 3 km off."""
    points = np.array(decode_polyline(polyline))
    along_m = np.cumsum([0, *(apart_m(*start, *end) for start, end in pairwise(points))])
    length_m = along_m[-1]
    on_the_way = np.arange(0, length_m, every_m)
    at_the_door = [length_m] * 4
    for at_m in (*on_the_way, *at_the_door):
        lat = float(np.interp(at_m, along_m, points[:, 0]))
        lon = float(np.interp(at_m, along_m, points[:, 1]))
        error_m = complex(chance.gauss(0, noise_m), chance.gauss(0, noise_m))  # east and north
        if chance.random() < wild:
            error_m *= chance.uniform(200, 3000) / abs(error_m)
        error_degrees = error_m / METRES_PER_DEGREE
        yield {"lat": lat + error_degrees.imag, "lon": lon + error_degrees.real / math.cos(math.radians(lat))}
