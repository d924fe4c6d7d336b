"""Every route through a `ClockTown`, driven by the rules of the manual. It shares no code with the router."""

import math
from typing import NamedTuple

from tests.clock_town import BEND, MAP_KMH, MONDAY, Midway, Stretch

METRES_PER_DEGREE = math.radians(6_371_008.8)
DAY_S = 86_400


class Effect(NamedTuple):
    """What holds on a stretch or at a node, from one time until another."""

    where: object
    since: float
    until: float
    fields: dict


class Vehicle(NamedTuple):
    """A vehicle on its way. It is so far along the last road of its path."""

    time: float
    path: tuple = ()
    fraction: float = 0.0
    distance_m: float = 0.0
    waits_s: tuple = ()


def span_of(sent, now, departure):
    """Return from when and until when a request takes a report to last, or None."""
    fields = sent.fields
    since = fields.get("starts_at", -math.inf)
    lapses = sent.accepted_at + (fields.get("ttl_s") or math.inf)
    if "ends_at" in fields or "until_further_notice" in fields or fields["ttl_s"] is None:
        return (since, fields.get("ends_at", math.inf)) if now < lapses else None
    if "starts_at" in fields:
        return since, since + fields["ttl_s"]
    if departure >= lapses:
        return None
    return since, math.inf if "closed" in fields else max(lapses, departure + 3_600)


class BruteForce:
    """The drives of one request."""

    def __init__(self, town, depart_at=None, max_wait_s=0, avoid=(), freeze=False, by="time"):
        self.town = town
        self.departure = depart_at or town.now
        self.is_frozen = freeze or by == "distance"
        self.by = by
        self.max_wait_s = max_wait_s
        self.first_reopening = math.inf  # of the closures that have turned a vehicle away
        self.effects = [
            Effect(where, *span, sent.fields)
            for sent in town.sent
            if (span := span_of(sent, town.now, self.departure))
            for where in sent.covers
        ]
        for rule in town.timed:
            fields = {"map_kmh": rule.limit_kmh} if rule.what == "limit" else {"closed": rule.what}
            for where in [rule.covers] if rule.what == "ban" else map(Stretch, rule.covers):
                self.effects += [Effect(where, rule.since + day, rule.until + day, fields) for day in (0, DAY_S)]
        for drive in town.drives:
            if {"road": drive.way} in avoid or ({"class": "toll"} in avoid and "toll" in town.ways[drive.way][1]):
                self.effects.append(Effect(Stretch(drive), -math.inf, math.inf, {"closed": "avoided"}))
        if self.is_frozen:
            in_force = [effect for effect in self.effects if effect.since <= self.departure < effect.until]
            self.effects = [effect._replace(since=-math.inf, until=math.inf) for effect in in_force]

    def cost(self, vehicle):
        return vehicle.distance_m if self.by == "distance" else vehicle.time - self.departure

    # Roads, nodes and turns

    def length_m(self, drive):
        start, end = (self.town.positions[node] for node in drive[1:])
        east = (end["lon"] - start["lon"]) * math.cos(math.radians((start["lat"] + end["lat"]) / 2))
        return METRES_PER_DEGREE * math.hypot(east, end["lat"] - start["lat"])

    def speed_kmh(self, drive, time, in_force):
        hour = int(((self.departure if self.is_frozen else time) - MONDAY) // 3_600) % 24
        usual_kmh = self.town.hourly_kmh[drive][hour] if self.town.hourly_kmh else MAP_KMH
        usual_kmh = min([usual_kmh, *(fields["map_kmh"] for fields in in_force if "map_kmh" in fields)])
        reported = [fields["speed_kmh"] for fields in in_force if "speed_kmh" in fields]
        reported += [min(usual_kmh, fields["limit_kmh"]) for fields in in_force if "limit_kmh" in fields]
        reported += [usual_kmh * (1 - fields["congestion"]) for fields in in_force if "congestion" in fields]
        return min(reported, default=usual_kmh)

    def may_wait(self, since, until):
        if until - since > self.max_wait_s:
            self.first_reopening = min(self.first_reopening, until)
        return until - since <= self.max_wait_s

    def wait_out(self, vehicle, closures):
        """Return a vehicle once none of some closures is in force, or None if it may not wait so long."""
        time = vehicle.time
        while ends := [closure.until for closure in closures if closure.since <= time < closure.until]:
            time = max(ends)
        if time == vehicle.time:
            return vehicle
        waits_s = (*vehicle.waits_s, time - vehicle.time)
        return vehicle._replace(time=time, waits_s=waits_s) if self.may_wait(vehicle.time, time) else None

    def pass_node(self, vehicle, node):
        here = [effect for effect in self.effects if effect.where == node]
        vehicle = self.wait_out(vehicle, [effect for effect in here if "closed" in effect.fields])
        if vehicle is None:
            return None
        delays_s = [effect.fields["delay_s"] for effect in here if effect.since <= vehicle.time < effect.until]
        return vehicle._replace(time=vehicle.time + max(delays_s, default=2 * (node in self.town.signals)))

    def turns(self, vehicle):
        """Yield a vehicle at the end of a road as it is at the beginning of each road that it may turn into."""
        last = vehicle.path[-1]
        vehicle = self.pass_node(vehicle, last.end)
        for drive in self.town.exits(last.end) if vehicle else ():
            path = (*vehicle.path, drive)
            bans = [effect for effect in self.effects if effect.where in (path[-2:], path[-3:])]
            if self.town.legal(path) and (turning := self.wait_out(vehicle, bans)):
                yield turning._replace(time=turning.time + self.town.turn_s(last, drive), path=path, fraction=0.0)

    def drive_to(self, vehicle, end):
        """Return a vehicle further along its road, or None. It waits for a closure where that begins."""
        drive = vehicle.path[-1]
        effects = [each for each in self.effects if isinstance(each.where, Stretch) and each.where.drive == drive]
        not_before = {}
        while True:
            outcome = self._try_to_drive(vehicle, end, effects, not_before)
            if not isinstance(outcome, Effect):
                return outcome
            if math.isinf(outcome.until):
                return None
            not_before[max(outcome.where.start, vehicle.fraction)] = outcome.until

    def _try_to_drive(self, vehicle, end, effects, not_before):
        """Return the vehicle at the end, None, or the first closure that it finds itself in."""
        drive = vehicle.path[-1]
        length_m = self.length_m(drive)
        closures = [effect for effect in effects if "closed" in effect.fields]
        bend = BEND + drive.way
        start = vehicle.fraction
        edges = {end, 0.5, *(edge for effect in effects for edge in effect.where[1:])}
        escaping = {
            closure.fields["closed"]
            for closure in closures
            if closure.where.start < vehicle.fraction < closure.where.end
            and closure.since <= vehicle.time < closure.until
        } - {"wrong way"}
        while vehicle.fraction < end:
            at = vehicle.fraction
            arrived = vehicle.time
            if at == 0.5 and bend in self.town.positions and not (vehicle := self.pass_node(vehicle, bend)):
                return None
            if not_before.get(at, -math.inf) > vehicle.time:
                if not self.may_wait(vehicle.time, not_before[at]):
                    return None
                vehicle = vehicle._replace(
                    time=not_before[at], waits_s=(*vehicle.waits_s, not_before[at] - vehicle.time)
                )
            for closure in closures:
                is_inside = (
                    max(closure.where.start, start) < at < closure.where.end
                    and closure.fields["closed"] not in escaping
                )
                if is_inside and closure.since < vehicle.time and arrived < closure.until:
                    return closure

            time = vehicle.time
            here = [each for each in effects if each.where.start <= at < each.where.end]
            in_force = [effect for effect in here if effect.since <= time < effect.until]
            met = [effect for effect in in_force if effect in closures]
            escaping &= {closure.fields["closed"] for closure in met}
            for closure in met:
                if closure.fields["closed"] not in escaping:
                    return closure
            per_second = self.speed_kmh(drive, time, [effect.fields for effect in in_force]) / 3.6 / length_m
            next_hour = (time // 3_600 + 1) * 3_600
            changes = min([next_hour, *(edge for each in here for edge in (each.since, each.until) if edge > time)])
            edge = min(edge for edge in edges if edge > at)
            reached = min(edge, at + (changes - time) * per_second)
            vehicle = vehicle._replace(
                time=time + (edge - at) / per_second if reached == edge else changes,
                fraction=reached,
                distance_m=vehicle.distance_m + (reached - at) * length_m,
            )
        return vehicle

    # Routes

    def fraction_on(self, drive, place):
        """Return how far along a road a place is reached, or None."""
        if not isinstance(place, Midway):
            return 1.0 if place == drive.end else None
        if place.drive.way != drive.way:
            return None
        return place.fraction if place.drive == drive else 1 - place.fraction

    def set_off(self, origin, time):
        if isinstance(origin, Midway):
            drives = self.town.both_ways(origin.drive.way)
            return [Vehicle(time, (drive,), self.fraction_on(drive, origin)) for drive in drives]
        return [Vehicle(time, (drive,)) for drive in self.town.exits(origin)]

    def ahead(self, vehicle, place):
        """Return where a place lies on the rest of a vehicle's road, or infinity."""
        fraction = self.fraction_on(vehicle.path[-1], place)
        return fraction if fraction is not None and fraction > vehicle.fraction else math.inf

    def road_as_entered(self, path):
        """Return the last road, with as much of a restriction via a way as was driven to reach it."""
        bans = [rule.covers for rule in self.town.timed if rule.what == "ban"]
        return path[-2:] if any(len(run) == 3 and path[-2:] == run[:2] for run in bans) else self.town.copy_of(path)

    def routes(self, origin, destination):
        """Return every route that is not padded, the cheapest first."""
        return sorted(self._onward(self.set_off(origin, self.departure), origin, destination, {}), key=self.cost)

    def _onward(self, choices, origin, destination, passed_up):
        soonest = dict(passed_up)
        for choice in choices:
            road = self.town.copy_of(choice.path)
            if len(choice.path) > 1:
                soonest[road] = min(self.cost(choice), soonest.get(road, math.inf))
        for choice in choices:
            goal = self.ahead(choice, destination)
            is_padding = self.cost(choice) >= passed_up.get(self.town.copy_of(choice.path), math.inf)
            if is_padding or self.ahead(choice, origin) < goal:
                continue
            vehicle = self.drive_to(choice, min(goal, 1.0))
            if vehicle and goal <= 1:
                yield vehicle
            elif vehicle:
                yield from self._onward(list(self.turns(vehicle)), origin, destination, soonest)

    def follow(self, starts, ways, goal):
        """Return what becomes of some vehicles that drive along some ways to a goal. Those that cannot are left out."""
        vehicles = [turned for each in starts for turned in (self.turns(each) if each.fraction == 1 else [each])]
        for number, way in enumerate(ways, 1):
            is_last = number == len(ways)
            driven = []
            for vehicle in vehicles:
                end = self.ahead(vehicle, goal) if is_last else 1.0
                if vehicle.path[-1].way == int(way) and end <= 1:
                    driven.append(self.drive_to(vehicle, end))
            driven = list(filter(None, driven))
            vehicles = driven if is_last else [turned for vehicle in driven for turned in self.turns(vehicle)]
        return vehicles

    def arrivals(self, starts, goal):
        """Return the soonest arrival at a goal on each road, however padded. It goes on while any time improves."""
        vehicles = [turned for each in starts for turned in (self.turns(each) if each.fraction == 1 else [each])]
        entered = {}
        arrived = {}
        while vehicles:
            onward = []
            for vehicle in vehicles:
                road = self.road_as_entered(vehicle.path)
                if self.cost(vehicle) >= entered.get((road, vehicle.fraction), math.inf):
                    continue
                entered[road, vehicle.fraction] = self.cost(vehicle)
                end = self.ahead(vehicle, goal)
                if end <= 1 and (there := self.drive_to(vehicle, end)):
                    arrived[road] = min(there, arrived.get(road, there), key=self.cost)
                if through := self.drive_to(vehicle, 1.0):
                    onward += self.turns(through)
            vehicles = onward
        return list(arrived.values())
