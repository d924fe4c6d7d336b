"""A simulated vehicle."""

import math
from typing import Any

from jamroute.conditions.costs import turn_delays_ms
from jamroute.conditions.segment_speeds import SegmentSpeeds
from jamroute.conditions.speeds import Speeds
from jamroute.roads.geometry import bearing
from jamroute.roads.roadmap import RoadMap


class Vehicle:
    """It drives its segments at their live speeds, and waits at a closure."""

    def __init__(self, roads: RoadMap, usual: Speeds, speeds: SegmentSpeeds, segments: list[int]) -> None:
        self._roads, self._usual, self._speeds = roads, usual, speeds
        self.segments, self.fraction = segments, 0.0
        self.elapsed_s = self._waiting_s = 0.0

    def drive(self, seconds: float) -> None:
        speeds = self._speeds
        while self.segments and seconds > 0:
            segment = self.segments[0]
            speed_kmh = speeds.speed_kmh[segment] or (self._usual.usual_kmh[segment] if self.fraction > 0 else 0.0)
            if self._waiting_s > 0:
                spent_s = min(seconds, self._waiting_s)
                self._waiting_s -= spent_s
            elif self.fraction == 1:
                spent_s = self._pass_node(speeds, seconds)
            else:
                whole_s = max(3.6 * self._usual.length_m[segment] / speed_kmh, 1e-9) if speed_kmh else math.inf
                spent_s = min(seconds, (1 - self.fraction) * whole_s)
                self.fraction = 1.0 if spent_s < seconds else min(self.fraction + spent_s / whole_s, 1.0)
            seconds, self.elapsed_s = seconds - spent_s, self.elapsed_s + spent_s

    def _pass_node(self, speeds: SegmentSpeeds, seconds: float) -> float:
        """Returns the time lost because the way on is closed."""
        segment, *onward = self.segments[:2]
        if onward and (speeds.speed_kmh[onward[0]] == 0 or math.isinf(speeds.delay_s[segment])):
            return seconds
        self._waiting_s = speeds.delay_s[segment]
        if onward and self._usual.arc[onward[0]] != self._usual.arc[segment]:
            self._waiting_s += turn_delays_ms(self._usual, self._usual.arc[[segment, onward[0]]]).item(0) / 1000
        self.segments, self.fraction = self.segments[1:], 0.0
        return 0.0

    def follow(self, segments: list[int]) -> None:
        """Take up a new route from where it stands. If it has already left that route, it will be told again."""
        roads, here = self._roads, self.segments[0]
        if here in segments:
            self.segments = segments[segments.index(here) :]
        elif roads.twin_segment(here) == segments[0]:
            self.segments, self.fraction, self._waiting_s = (
                segments,
                1 - self.fraction,
                roads.network.vehicle.turn_round_s,
            )
        elif self.fraction in (0, 1) and roads.segments.tail[segments[0]] == self._nearer_node(roads):
            self.segments, self.fraction = segments, 0.0

    def position(self) -> dict[str, Any]:
        roads = self._roads
        network, tail, head = (
            roads.network,
            roads.segments.tail[self.segments[0]],
            roads.segments.head[self.segments[0]],
        )
        north, east = network.lat[head] - network.lat[tail], network.lon[head] - network.lon[tail]
        if math.isnan(north):
            return {"node": network.node_ids[head]}
        lat, lon = network.lat[tail] + self.fraction * north, network.lon[tail] + self.fraction * east
        return {
            "lat": lat,
            "lon": lon,
            "heading": bearing(*roads.position(tail), *roads.position(head)),
        }

    def _nearer_node(self, roads: RoadMap) -> int:
        return (roads.segments.head if self.fraction > 0.5 else roads.segments.tail).item(self.segments[0])
