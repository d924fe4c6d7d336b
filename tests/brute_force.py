"""Small random maps with restrictions and turn delays, and every route on them, following the rules to the letter."""

import cmath
import math
import re
import tempfile
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from jamroute import Router
from tests.drawing import open_osm, osm_text, point


class Drive(NamedTuple):
    way: int
    start: int
    end: int


class RandomTown:
    def __init__(self, chance, private_share=0.12):
        self.xy = {node: (chance.uniform(0, 900), chance.uniform(0, 900)) for node in range(1, chance.randint(5, 8))}
        self.drives, self.private, ways = [], set(), {}
        for way in range(1, chance.randint(7, 11)):
            start, end = chance.sample(list(self.xy), 2)
            if any({start, end} == {drive.start, drive.end} for drive in self.drives):
                continue
            oneway, private = chance.random() < 0.3, chance.random() < private_share
            tags = {"highway": "primary", "maxspeed": "45", "oneway": "yes" if oneway else "no"}
            ways[way] = (start, end), tags | {"access": "private" if private else "yes"}
            self.drives += [Drive(way, start, end), Drive(way, end, start)][: 2 - oneway]
            self.private |= {way} if private else set()
        self.nodes = sorted({node for drive in self.drives for node in drive[1:]})
        self.signals = set(chance.sample(self.nodes, 2))
        self.rules = {rule[1][0]: rule for _ in range(chance.randint(1, 4)) if (rule := self._rule(chance, 2))}
        self.rules = [*self.rules.values(), *filter(None, (self._rule(chance, n, "no") for n in (2, 3, 3, 4)))]
        positions = {node: point(*xy) for node, xy in self.xy.items()}
        signals = {node: {"highway": "traffic_signals"} for node in self.signals}
        self.router = open_osm(osm_text(positions, ways, signals, [self._relation(*rule) for rule in self.rules]))
        self.listed = None
        if chance.random() < 0.6:
            self._list_turns(chance)

    def _list_turns(self, chance):
        """In place of the delays by angle. Some are so long that a loop is quicker."""
        turns = [(drive.start, drive.end, onto.end) for drive in self.drives for onto in self.exits(drive.end)]
        self.listed = {turn: chance.choice((0, 3, 10, 40, 400)) for turn in turns}
        rows = "".join(f"{a},{via},{b},{delay_s}\n" for (a, via, b), delay_s in self.listed.items())
        with tempfile.TemporaryDirectory() as folder:
            self.router.export(folder)
            (Path(folder) / "turns.csv").write_text(f"from,via,to,delay_s\n{rows}")
            self.router = Router.open(folder)

    def turn_s(self, drive, onto):
        round_s = 20 * (drive.way == onto.way)
        if self.listed is not None:
            return round_s + self.listed[drive.start, drive.end, onto.end]
        if round_s or len({other.way for other in self.drives if drive.end in other[1:]}) <= 2:
            return round_s
        before, after = (complex(*self.xy[step.end]) - complex(*self.xy[step.start]) for step in (drive, onto))
        right = cmath.phase(after / before) / math.pi  # y runs south
        if right >= 0:
            return 7.5 / (1 + math.exp(6.5 * 1.075 - 13 * right / 1.075))
        return 7.5 / (1 + math.exp(6.5 / 1.075 + 13 * right * 1.075))

    def _rule(self, chance, length, kind=None):
        run = [chance.choice(self.drives)]
        while len(run) < length:
            passed = {node for drive in run for node in drive[1:]}
            onward = [drive for drive in self.exits(run[-1].end) if drive.end not in passed]
            if not onward:
                return None
            run.append(chance.choice(onward))
        return kind or chance.choice(("no", "no", "only")), tuple(run)

    @staticmethod
    def _relation(kind, run):
        via = [("via", "way", drive.way) for drive in run[1:-1]] or [("via", "node", run[0].end)]
        return {"restriction": f"{kind}_straight_on"}, [("from", "way", run[0].way), *via, ("to", "way", run[-1].way)]

    def exits(self, node):
        return [drive for drive in self.drives if drive.start == node]

    def legal(self, path):
        """Whether the last turn of an otherwise legal path is allowed."""
        if len(path) > 1 and path[-1].way == path[-2].way and len(self.exits(path[-1].start)) > 1:
            return False
        for kind, run in self.rules:
            if kind == "no" and path[-len(run) :] == run:
                return False
            if kind == "only" and path[-2:-1] == run[:1] and path[-1] != run[1]:
                return False
        return re.fullmatch("p*o*p*", "".join("op"[drive.way in self.private] for drive in path)) is not None

    def copy_of(self, path):
        """The last road, with as much of a via-way restriction as was driven to reach it."""
        begun = [run[:n] for _, run in self.rules for n in range(2, len(run)) if path[-n:] == run[:n]]
        return max(begun, key=len, default=path[-1:])

    def seconds(self, path):
        driving = sum(math.dist(self.xy[drive.start], self.xy[drive.end]) / 10 for drive in path)
        turning = sum(self.turn_s(*turn) for turn in pairwise(path))
        return driving + turning + sum(2 * (drive.end in self.signals) for drive in path[:-1])

    def routes(self, origin, destination, path=(), passed_up=None):
        """`passed_up` holds every road that the path could have turned into before, and how soon it would be done."""
        here, passed_up = path[-1].end if path else origin, passed_up or {}
        if here == destination:
            yield path
            return
        onward = [(*path, drive) for drive in self.exits(here) if self.legal((*path, drive))]
        soonest = dict(passed_up)
        for longer in onward:
            soonest[self.copy_of(longer)] = min(self.seconds(longer), soonest.get(self.copy_of(longer), math.inf))
        for longer in onward if here != origin or not path else ():
            if self.seconds(longer) < passed_up.get(self.copy_of(longer), math.inf):
                yield from self.routes(origin, destination, longer, soonest)
