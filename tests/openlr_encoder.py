"""An OpenLR encoder after the white paper, on networkx. It shares no code with the decoder, nor with its parser."""

import base64
import math
import random
import struct
from itertools import islice, pairwise
from typing import NamedTuple

import networkx as nx

from tests.jam_lines import shifted, stretches

MOTORWAY, DIVIDED, SINGLE, ROUNDABOUT, SLIP_ROAD = 1, 2, 3, 4, 6
LONGEST_WAY_M = 15_000
# The makers of maps rank roads differently, and so does this from the decoder.
CLASSES = {"motorway": 0, "trunk": 1, "primary": 2, "secondary": 3, "tertiary": 4, "unclassified": 5, "residential": 6}


class Point(NamedTuple):
    lon: float
    lat: float
    bearing: float
    length_m: float = 0
    road_class: int = 5
    lowest_class: int = 7
    form: int = SINGLE


def written(points, start_offset=0.0, end_offset=0.0, orientation=None):
    """The base64 of a line, or with an orientation of a point along a line. Offsets are shares of a way."""
    data = bytes([0b0001011 if orientation is None else 0b0101011])
    for number, point in enumerate(points):
        if number == 0:
            for degrees in point.lon, point.lat:
                data += int(math.copysign(0.5, degrees) + degrees * 2**24 / 360).to_bytes(3, "big", signed=True)
        else:
            before = points[number - 1]
            data += struct.pack(">hh", round(1e5 * (point.lon - before.lon)), round(1e5 * (point.lat - before.lat)))
        data += bytes([((orientation or 0) << 6 if number == 0 else 0) | point.road_class << 3 | point.form])
        sector = int(point.bearing % 360 / 11.25)
        if number < len(points) - 1:
            data += bytes([point.lowest_class << 5 | sector, int(point.length_m / 58.6)])
        else:
            data += bytes([bool(start_offset) << 6 | bool(end_offset) << 5 | sector])
    data += bytes(int(256 * offset) for offset in (start_offset, end_offset) if offset)
    return base64.b64encode(data).decode()


class Encoder:
    """Writes references to paths of a map as another map would: with shifted points, and some classes off by one."""

    def __init__(self, roads, chance):
        self.network = roads.network
        self.segments = roads.segments
        self.chance = chance
        self.graph = nx.DiGraph()
        columns = self.segments.tail, self.segments.head, self.segments.length_m, roads.arcs.road[self.segments.arc]
        for tail, head, length_m, road in zip(*(column.tolist() for column in columns), strict=True):
            self.graph.add_edge(tail, head, length_m=length_m, road=road)

    def encode(self, path):
        """The reference to some segments. It is widened to junctions, and its offsets cut that off again."""
        own = [int(self.segments.tail[path[0]]), *self.segments.head[path].tolist()]
        before = self._to_junction(own[::-1], self.graph.pred)[::-1]
        after = self._to_junction(before + own, self.graph.succ)
        ways = list(self._shortest_ways(before + own + after))
        start_m = self._length_m([*before, own[0]])
        end_m = self._length_m([own[-1], *after])
        while start_m >= self._length_m(ways[0]):
            start_m -= self._length_m(ways.pop(0))
        while end_m >= self._length_m(ways[-1]):
            end_m -= self._length_m(ways.pop())

        places = shifted(self.network, [way[0] for way in ways] + [ways[-1][-1]], self.chance, scatter=True)
        points = []
        for way, place in zip(ways, places, strict=False):
            road_class, form = self._traits(*way[:2])
            lowest = max(self._traits(*step)[0] for step in pairwise(way))
            classes = self._blurred(road_class), self._blurred(lowest)
            points.append(Point(*place, self._bearing(way), self._length_m(way), *classes, form))
        road_class, form = self._traits(*ways[-1][-2:])
        points.append(Point(*places[-1], self._bearing(ways[-1][::-1]), 0, self._blurred(road_class), form=form))
        return written(points, max(start_m, 0) / points[0].length_m, max(end_m, 0) / points[-2].length_m)

    def _is_junction(self, node):
        return len({*self.graph.pred[node], *self.graph.succ[node]}) != 2

    def _to_junction(self, nodes, neighbours):
        """The nodes beyond the last of some, as far as the next junction."""
        walk = list(nodes)
        while not self._is_junction(walk[-1]) and (onward := set(neighbours[walk[-1]]) - set(walk)):
            walk.append(onward.pop())
        return walk[len(nodes) :]

    def _shortest_ways(self, nodes):
        """Cuts a path into few shortest ways. Each ends at the last junction before the path stops being shortest."""
        while len(nodes) > 1:
            limit_m = min(self._length_m(nodes) + 1, LONGEST_WAY_M)
            shortest_m = nx.single_source_dijkstra_path_length(self.graph, nodes[0], limit_m, "length_m")
            end = 1
            along_m = self._length_m(nodes[:2])
            for step in pairwise(nodes[1:]):
                along_m += self._length_m(step)
                if along_m > shortest_m.get(step[1], 0) + 1e-6:
                    end = next((at for at in range(end, 0, -1) if self._is_junction(nodes[at])), end)
                    break
                end += 1
            yield nodes[: end + 1]
            nodes = nodes[end:]

    def _length_m(self, nodes):
        return sum(self.graph.edges[step]["length_m"] for step in pairwise(nodes))

    def _traits(self, tail, head):
        traits = self.network.traits_of(self.graph.edges[tail, head]["road"])
        highway = traits["highway"]
        road_class = CLASSES.get(highway.removesuffix("_link"), 7)
        if traits["roundabout"]:
            return road_class, ROUNDABOUT
        if highway.endswith("_link"):
            return road_class, SLIP_ROAD
        if highway == "motorway":
            return road_class, MOTORWAY
        return road_class, DIVIDED if road_class <= 3 and not self.graph.has_edge(head, tail) else SINGLE

    def _blurred(self, road_class):
        return min(max(road_class + self.chance.choice([-1, 0, 0, 0, 0, 1]), 0), 7)

    def _bearing(self, nodes):
        """From the first node to the point 20 m along them, or to the last."""
        east_scale = math.cos(math.radians(self.network.lat[nodes[0]]))
        places = [111_195 * complex(self.network.lat[node], east_scale * self.network.lon[node]) for node in nodes]
        offset = 0
        left_m = 20
        for start, end in pairwise(places):
            step_m = abs(end - start)
            if step_m:
                offset += (end - start) * min(left_m / step_m, 1)
            left_m = max(left_m - step_m, 0)
        return math.degrees(math.atan2(offset.imag, offset.real))


def references(router, count, seed):
    """Returns the reports that close some stretches of routes by OpenLR, and those stretches."""
    chance = random.Random(seed)
    encoder = Encoder(router.roads, chance)
    paths = list(islice(stretches(router, chance), count))
    return [{"openlr": encoder.encode(path), "closed": True} for path in paths], paths
