"""Small random maps with restrictions, and every route on them, found by following the rules to the letter."""

import math
import re
from typing import NamedTuple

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
        turning = sum(20 * (path[at].way == path[at - 1].way) for at in range(1, len(path)))
        return driving + turning + sum(7 * (drive.end in self.signals) for drive in path[:-1])

    def routes(self, origin, destination, path=(), passed_up=frozenset()):
        """`passed_up` holds every road that the path could have turned into before."""
        here = path[-1].end if path else origin
        if here == destination:
            yield path
            return
        onward = [(*path, drive) for drive in self.exits(here) if self.legal((*path, drive))]
        for longer in onward if here != origin or not path else ():
            if self.copy_of(longer) not in passed_up:
                yield from self.routes(origin, destination, longer, passed_up | set(map(self.copy_of, onward)))
