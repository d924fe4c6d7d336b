"""Generated jam lines: stretches of real routes, as another map would draw them."""

import math
import random

import numpy as np

from jamroute import RouteError
from jamroute.matching.lines import match_line
from jamroute.messages.errors import ReportError
from jamroute.messages.requests import Request, parse
from jamroute.roads.geometry import METRES_PER_DEGREE


def jam_lines(router, count, seed, *, shift_m=8, scatter=False):
    """Yields (line, the segments that it was drawn from), of 200 m to 1.5 km.

    The whole line is shifted one way, or with `scatter` each point its own way. Half of its inner points are dropped.
    """
    chance, roads = random.Random(seed), router.roads
    network, segments = roads.network, roads.segments
    while count:
        origin, destination = ({"node": chance.choice(network.node_ids)} for _ in range(2))
        try:
            paths = router.solve(parse(Request, {"origin": origin, "destination": destination}))[0].paths
        except RouteError:
            continue
        path = [segment for path in paths for arc in path.arcs for segment in roads.segments_of(arc)]
        path, wanted_m = path[chance.randrange(len(path) + 1) :], chance.uniform(200, 1500)
        along_m = np.cumsum(segments.length_m[path])
        if not path or along_m[-1] < wanted_m:
            continue
        path = path[: np.searchsorted(along_m, wanted_m) + 1]
        nodes = [
            segments.tail[path[0]],
            *(n for n in segments.head[path[:-1]] if chance.random() < 0.5),
            segments.head[path[-1]],
        ]
        shifts = [(chance.uniform(0, shift_m) / METRES_PER_DEGREE, chance.uniform(0, math.tau)) for _ in nodes]
        stretch = 1 / math.cos(math.radians(network.lat[nodes[0]]))
        line = [
            (
                float(network.lon[node] + stretch * far * math.cos(angle)),
                float(network.lat[node] + far * math.sin(angle)),
            )
            for node, (far, angle) in zip(nodes, shifts if scatter else shifts[:1] * len(nodes), strict=True)
        ]
        count -= 1
        yield line, path


def accuracy(router, lines):
    """The share of the true length that is marked, and the share of what is marked that is wrong."""
    length_m, true_m, right_m, marked_m = router.roads.segments.length_m, 0, 0, 0
    for line, path in lines:
        try:
            marked = match_line(router.planner.matcher, line)
        except ReportError:
            marked = []
        true_m += length_m[path].sum()
        marked_m += sum(length_m[segment] * (end - start) for segment, start, end in marked)
        right_m += sum(length_m[segment] * (end - start) for segment, start, end in marked if segment in path)
    return right_m / true_m, 1 - right_m / marked_m
