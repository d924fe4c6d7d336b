"""A simulated vehicle, which drives along a route."""

import math
from typing import Any

from jamroute.conditions.costs import turn_delays_ms
from jamroute.conditions.segment_speeds import SegmentSpeeds
from jamroute.conditions.speeds import Speeds
from jamroute.roads.geometry import bearing
from jamroute.roads.roadmap import RoadMap


class SimulatedVehicle:
    """A vehicle that drives a list of segments at their live speeds, and waits in front of a closure."""

    def __init__(self, roads: RoadMap, usual: Speeds, live: SegmentSpeeds, segments: list[int]) -> None:
        self._roads = roads
        self._usual = usual
        self.live = live
        self.segments = segments  # the one that it is on, and those ahead; none once it has arrived
        self.fraction = 0.0  # of the way along the one that it is on
        self.elapsed_s = 0.0
        self._delay_left_s = 0.0  # of a node or a turn, before it moves on

    def drive(self, seconds: float) -> None:
        """Drive for so long, or until it arrives."""
        while self.segments and seconds > 0:
            if self._delay_left_s > 0:
                spent_s = min(seconds, self._delay_left_s)
                self._delay_left_s -= spent_s
            elif self.fraction != 1:
                spent_s = self._drive_along_segment(seconds)
            elif self._is_way_on_closed():
                spent_s = seconds
            else:
                self._pass_node()
                spent_s = 0.0
            seconds -= spent_s
            self.elapsed_s += spent_s

    def follow(self, segments: list[int]) -> None:
        """Take up a new route from where it stands.

        If it has already left that route, it keeps its old one, and the service will reroute it again.
        """
        roads = self._roads
        here = self.segments[0]
        if here in segments:
            self.segments = segments[segments.index(here) :]
        elif roads.twin_segment(here) == segments[0]:
            self.segments = segments
            self.fraction = 1 - self.fraction
            self._delay_left_s = roads.network.vehicle.turn_round_s
        elif self._stands_at_node(roads.segments.tail.item(segments[0])):
            self.segments = segments
            self.fraction = 0.0

    def position(self) -> dict[str, Any]:
        """Return where it is, as the fields of a fix. On a map without coordinates, that is the next node."""
        roads = self._roads
        network = roads.network
        tail = roads.segments.tail[self.segments[0]]
        head = roads.segments.head[self.segments[0]]
        north = network.lat[head] - network.lat[tail]
        east = network.lon[head] - network.lon[tail]
        if math.isnan(north):
            return {"node": network.node_ids[head]}
        return {
            "lat": network.lat[tail] + self.fraction * north,
            "lon": network.lon[tail] + self.fraction * east,
            "heading": bearing(*roads.position(tail), *roads.position(head)),
        }

    def _drive_along_segment(self, seconds: float) -> float:
        """Drive for so long, or to the end of the segment, and return the seconds that it took."""
        segment = self.segments[0]
        speed_kmh = self.live.speed_kmh[segment]
        if speed_kmh == 0 and self.fraction > 0:  # a vehicle that is inside a closure drives out of it
            speed_kmh = self._usual.usual_kmh[segment]
        whole_s = max(3.6 * self._usual.length_m[segment] / speed_kmh, 1e-9) if speed_kmh else math.inf
        spent_s: float = min(seconds, (1 - self.fraction) * whole_s)
        if spent_s < seconds:
            self.fraction = 1.0
        else:
            self.fraction = min(self.fraction + spent_s / whole_s, 1.0)
        return spent_s

    def _is_way_on_closed(self) -> bool:
        """Return whether the next segment is closed, or the node before it."""
        if len(self.segments) < 2:
            return False
        segment, following = self.segments[:2]
        return bool(self.live.speed_kmh[following] == 0) or math.isinf(self.live.delay_s[segment])

    def _pass_node(self) -> None:
        """Move from the end of a segment onto the next, where the delays of the node and the turn are waited out."""
        segment = self.segments[0]
        self.segments = self.segments[1:]
        self.fraction = 0.0
        self._delay_left_s = self.live.delay_s[segment]
        if self.segments and self._usual.arc[self.segments[0]] != self._usual.arc[segment]:
            arcs = self._usual.arc[[segment, self.segments[0]]]
            self._delay_left_s += turn_delays_ms(self._usual, arcs).item(0) / 1000

    def _stands_at_node(self, node: int) -> bool:
        if self.fraction not in (0, 1):
            return False
        ends = self._roads.segments.head if self.fraction == 1 else self._roads.segments.tail
        return node == ends.item(self.segments[0])
