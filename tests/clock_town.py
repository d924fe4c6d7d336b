"""Small random towns in which speeds, rules and reports change around eight o'clock, and requests to put to them."""

import math
import random
from datetime import datetime
from typing import NamedTuple

import numpy as np

from jamroute import Router
from jamroute.typical.speeds_file import Given, SpeedsFile, VehicleSpeeds
from tests.brute_force import Drive, RandomTown
from tests.drawing import open_osm, osm_text, point

MONDAY = datetime.fromisoformat("2027-01-11T00:00:00+01:00").timestamp()
EIGHT = MONDAY + 8 * 3_600
MAP_KMH = 36
BEND = 100  # a way's number plus this is the node half way along it


class Stretch(NamedTuple):
    drive: Drive
    start: float = 0.0
    end: float = 1.0


class Sent(NamedTuple):
    """A report, and the stretches or the node that it covers."""

    fields: dict
    accepted_at: float
    covers: list


class Rule(NamedTuple):
    """What the map says for some minutes of each day: a stretch is "shut", "wrong way" or has a "limit"; or a "ban"."""

    what: str
    covers: list
    since: float
    until: float
    limit_kmh: float = 0.0


class Midway(NamedTuple):
    """A place on a road. A place at a junction is just its node."""

    drive: Drive
    fraction: float


class ClockTown(RandomTown):
    """Part of a grid of three by three. A drive takes minutes, or in one town out of four, over an hour."""

    def __init__(self, seed, *, ties=False):
        """With `ties`, blocks are alike and figures are few, so that many routes take the same time."""
        self.chance = chance = random.Random(seed)
        self.ties = ties
        block_m = chance.choice((400, 400, 400, 8_000))
        self.span_s = block_m / 2
        self.now = round(EIGHT - chance.uniform(-0.2, 1) * self.span_s - chance.choice((0, 0, 0, 500)), 2)
        self._lay_out(block_m)
        self.signals = set(chance.sample(self.nodes, 2))
        self.rules = list(filter(None, (self._rule(chance, length, "no") for length in (2, 2, 3))))
        self.timed = []
        relations = [self._relation(*rule) for rule in self.rules]
        for _ in range(chance.choice((0, 0, 1, 3))):
            self._add_timed_street()
        for _ in range(chance.choice((0, 0, 1, 3))):
            relations += self._timed_ban()
        signals = {node: {"highway": "traffic_signals"} for node in self.signals}
        self.router = open_osm(osm_text(self.positions, self.ways, signals, relations))
        self._list_turns(chance)
        self._compiled = self.router.to_bytes()
        self.hourly_kmh = {drive: self._day_of_speeds() for drive in self.drives} if chance.random() < 0.6 else {}
        reports = (self._report(number) for number in range(chance.choice((0, 1, 2, 4, 6, 10))))
        self.sent = sorted(reports, key=lambda sent: sent.accepted_at)
        self.router = self.replica([[sent] for sent in self.sent])

    def replica(self, batches):
        """Return a router that has had some batches of reports, each of them accepted at one time."""
        router = Router.from_bytes(self._compiled)
        if self.hourly_kmh:
            ends = np.array([(self.nodes.index(a), self.nodes.index(b)) for _, a, b in self.hourly_kmh], np.int32)
            week = np.tile(np.array(list(self.hourly_kmh.values()), np.uint8).T, (7, 1))
            router.use_speeds(SpeedsFile({"car": VehicleSpeeds(list(map(str, self.nodes)), given=[Given(ends, week)])}))
        for batch in batches:
            router.clock = lambda batch=batch: batch[0].accepted_at
            assert router.apply([sent.fields for sent in batch]).rejected == []
        router.clock = lambda: self.now
        return router

    # The map

    def _lay_out(self, block_m):
        chance = self.chance
        stray_m = 0 if self.ties else block_m / 5
        self.positions = {}
        for node in range(1, 10):
            place = point(*(block_m * step + chance.uniform(-stray_m, stray_m) for step in divmod(node - 1, 3)))
            self.positions[node] = {axis: round(degrees, 6) for axis, degrees in place.items()}
        pairs = [(node, node + 1) for node in range(1, 10) if node % 3] + [(node, node + 3) for node in range(1, 7)]
        self.ways = {}
        self.drives = []
        for way, pair in enumerate(chance.sample(pairs, 12 if self.ties else chance.randint(9, 12)), 1):
            start, end = chance.sample(pair, 2)
            is_one_way = chance.random() < 0.15
            self.drives += [Drive(way, start, end), Drive(way, end, start)][: 2 - is_one_way]
            middle = [BEND + way] if chance.random() < 0.4 else []
            self.positions |= {node: self.coordinates(Midway(Drive(way, start, end), 0.5)) for node in middle}
            tags = {"highway": "primary", "maxspeed": f"{MAP_KMH / 0.8:g}", "oneway": "yes" if is_one_way else "no"}
            self.ways[way] = [start, *middle, end], tags | ({"toll": "yes"} if chance.random() < 0.15 else {})
        self.nodes = sorted({node for drive in self.drives for node in drive[1:]})

    def both_ways(self, way):
        return [drive for drive in self.drives if drive.way == way]

    def legal(self, path):
        """Whether the last turn is allowed, timed bans aside. One may turn round unless a way on is always open."""
        last = path[-1]
        sometimes_shut = [drive for rule in self.timed if rule.what in ("shut", "wrong way") for drive in rule.covers]
        if last.way == path[-2].way and set(self.exits(last.start)) - {last, *sometimes_shut}:
            return False
        return not any(path[-len(run) :] == run for _, run in self.rules)

    def _hours(self):
        """Return two whole minutes, and the text for the hours between them."""
        since = self._moment() // 60 * 60
        until = since + 60 * math.ceil(self._lasting_s() / 60)
        minutes = [divmod(int(time - MONDAY) // 60 % 1_440, 60) for time in (since, until)]
        return since, until, "-".join(f"{hour:02}:{minute:02}" for hour, minute in minutes)

    def _add_timed_street(self):
        way = self.chance.choice(list(self.ways))
        tags = self.ways[way][1]
        drives = self.both_ways(way)
        since, until, hours = self._hours()
        key, value, rule = self.chance.choice(
            (
                ("motor_vehicle", "no", Rule("shut", drives, since, until)),
                ("maxspeed", "15", Rule("limit", drives, since, until, 12)),
                ("oneway", "yes", Rule("wrong way", drives[1:], since, until)),
            )
        )
        if f"{key}:conditional" not in tags and rule.covers:
            tags[f"{key}:conditional"] = f"{value} @ ({hours})"
            self.timed.append(rule)

    def _timed_ban(self):
        rule = self._rule(self.chance, self.chance.choice((2, 2, 3)), "no")
        if rule is None or any(rule[1][:2] == run[:2] for _, run in self.rules):
            return []
        since, until, hours = self._hours()
        self.timed.append(Rule("ban", rule[1], since, until))
        return [({"restriction:conditional": f"no_straight_on @ ({hours})"}, self._relation(*rule)[1])]

    def _day_of_speeds(self):
        return [self.chance.choice((18, 36) if self.ties else (12, 20, 30, 45, 70)) for _ in range(24)]

    # The reports

    def _moment(self):
        return round(self.now + self.chance.uniform(-0.3, 1.5) * self.span_s, 2)

    def _lasting_s(self):
        return round(self.chance.choice((0.2, 0.6, 1.5, 9)) * self.span_s * self.chance.uniform(0.2, 1), 2)

    def _report(self, number):
        chance = self.chance
        accepted_at = self.now - chance.choice((0, 7, 40))
        where, covers = self._where()
        slower = [{"speed_kmh": chance.choice((6, 18, 90))}, {"limit_kmh": 18}, {"congestion": 0.5}]
        if "node" in where:
            slower = [{"delay_s": self.span_s * share} for share in (0, 0.1, 0.7)]
        what = chance.choice([*slower, {"closed": True}, {"closed": True}])
        starts_at = max(self._moment(), accepted_at)
        ends_at = accepted_at + self._lasting_s()
        ttl_s = self._lasting_s()
        when = chance.choice(
            (
                {"ends_at": ends_at},
                {"ends_at": ends_at, "ttl_s": ttl_s},
                {"ttl_s": ttl_s},
                {"ttl_s": None},
                {"ttl_s": ttl_s, "until_further_notice": True},
                {"starts_at": starts_at, "ends_at": starts_at + self._lasting_s()},
                {"starts_at": starts_at, "ends_at": starts_at + self._lasting_s(), "ttl_s": ttl_s},
                {"starts_at": starts_at, "ttl_s": ttl_s},
                {"starts_at": starts_at, "ttl_s": ttl_s, "until_further_notice": True},
            )
        )
        return Sent(where | what | when | {"source": f"source {number}"}, accepted_at, covers)

    def _where(self):
        chance = self.chance
        drive = chance.choice(self.drives)
        node = chance.choice(self.ways[drive.way][0])
        part = Stretch(drive, *sorted(chance.sample((0.0, 0.2, 0.4, 0.6, 0.8, 1.0), 2)))
        ends = [self.coordinates(Midway(drive, fraction)) for fraction in part[1:]]
        return chance.choice(
            (
                ({"road": drive.way}, [Stretch(each) for each in self.both_ways(drive.way)]),
                ({"from": drive.start, "to": drive.end}, [Stretch(drive)]),
                ({"line": [[end["lon"], end["lat"]] for end in ends]}, [part]),
                ({"node": node}, [node]),
            )
        )

    # Requests

    def coordinates(self, place):
        start, end = (self.positions[node] for node in place.drive[1:])
        return {axis: start[axis] + place.fraction * (end[axis] - start[axis]) for axis in start}

    def fields_of(self, place):
        """A place on a road has so small a radius that it cannot move."""
        return self.coordinates(place) | {"radius_m": 0.1} if isinstance(place, Midway) else {"node": place}

    def places(self, count):
        chance = self.chance
        midway = [
            Midway(self.both_ways(way)[0], fraction)
            for way in chance.sample(list(self.ways), 4)
            for fraction in chance.sample((0.13, 0.33, 0.71, 0.89), 2)
        ]
        return chance.sample(self.nodes + midway, count)

    def options(self):
        """Return a random departure, patience and things to avoid."""
        chance = self.chance
        fields = {}
        if chance.random() < 0.5:
            fields["depart_at"] = round(self.now + chance.uniform(0, 1) * self.span_s, 2)
        if chance.random() < 0.5:
            fields["max_wait_s"] = chance.choice((0.2 * self.span_s, 86_400))
        if chance.random() < 0.25:
            fields["avoid"] = [chance.choice(({"class": "toll"}, {"road": chance.choice(list(self.ways))}))]
        return fields
