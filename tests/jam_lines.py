"""Generated jam lines: stretches of real routes, as another map would draw them."""

import math
import random
from itertools import groupby, islice

import numpy as np

from jamroute import RouteError
from jamroute.messages.errors import ReportError
from jamroute.messages.reports import parse_report
from jamroute.messages.requests import Request, parse
from jamroute.roads.geometry import METRES_PER_DEGREE, apart_m
from jamroute.traffic.targets import match


def routes(router, chance):
    """Yields the segments of routes between random nodes, for ever."""
    roads = router.roads
    while True:
        origin, destination = ({"node": chance.choice(roads.network.node_ids)} for _ in range(2))
        try:
            paths = router.solve(parse(Request, {"origin": origin, "destination": destination}))[0].paths
        except RouteError:
            continue
        yield [segment for path in paths for arc in path.arcs for segment in roads.segments_of(arc)]


def stretches(router, chance):
    """Yields the segments of stretches of routes, of 200 m to 1.5 km, for ever."""
    for route in routes(router, chance):
        path = route[chance.randrange(len(route) + 1) :]
        wanted_m = chance.uniform(200, 1500)
        along_m = np.cumsum(router.roads.segments.length_m[path])
        if path and along_m[-1] >= wanted_m:
            yield path[: np.searchsorted(along_m, wanted_m) + 1]


def shifted(network, nodes, chance, shift_m=8, scatter=False):
    """The (lon, lat) of some nodes, all shifted one way, or with `scatter` each its own way."""
    shifts = [(chance.uniform(0, shift_m) / METRES_PER_DEGREE, chance.uniform(0, math.tau)) for _ in nodes]
    stretch = 1 / math.cos(math.radians(network.lat[nodes[0]]))
    return [
        (float(network.lon[node] + stretch * far * math.cos(angle)), float(network.lat[node] + far * math.sin(angle)))
        for node, (far, angle) in zip(nodes, shifts if scatter else shifts[:1] * len(nodes), strict=True)
    ]


def jam_lines(router, count, seed, *, shift_m=8, scatter=False):
    """Yields (line, the segments that it was drawn from). Half of a line's inner points are dropped."""
    chance = random.Random(seed)
    segments = router.roads.segments
    for path in islice(stretches(router, chance), count):
        inner = [node for node in segments.head[path[:-1]] if chance.random() < 0.5]
        nodes = [segments.tail[path[0]], *inner, segments.head[path[-1]]]
        yield shifted(router.roads.network, nodes, chance, shift_m, scatter), path


def end_points(router, count, seed, *, least_bend=1.1, most_bend=2):
    """Yields (two points, the segments between them) for stretches of routes that keep to one bending street.

    A stretch is 200 m to 3 km long, and its bend is its length over the straight line's. Most that bend by more than
    2 turn round onto the other carriageway, at a place that two points cannot tell.
    """
    chance = random.Random(seed)
    roads = router.roads
    for route in routes(router, chance):
        for street, run in groupby(route, roads.street):
            path = list(run)
            path = path[chance.randrange(len(path) // 3 + 1) : len(path) - chance.randrange(len(path) // 3 + 1)]
            nodes = [roads.segments.tail[path[0]], roads.segments.head[path[-1]]]
            straight_m = apart_m(*roads.position(nodes[0]), *roads.position(nodes[1]))
            path_m = roads.segments.length_m[path].sum()
            if street and 200 <= path_m <= 3000 and least_bend * straight_m <= path_m <= most_bend * straight_m:
                yield shifted(roads.network, nodes, chance, scatter=True), path
                count -= 1
                if not count:
                    return


def marked_by(router, report):
    """The parts of segments that a report would mark. The router's traffic is left as it is."""
    try:
        return match(router.planner.matcher, parse_report(report))
    except ReportError:
        return []


def accuracy(router, reports, paths, is_harmless=lambda segment, path: False):
    """The share of the paths' length that their reports mark, and the share of what is marked that is wrong."""
    length_m = router.roads.segments.length_m
    true_m = right_m = wrong_m = marked_m = 0
    for report, path in zip(reports, paths, strict=True):
        true_m += length_m[path].sum()
        for segment, start, end in marked_by(router, report):
            part_m = length_m[segment] * (end - start)
            marked_m += part_m
            if segment in path:
                right_m += part_m
            elif not is_harmless(segment, path):
                wrong_m += part_m
    return right_m / true_m, wrong_m / marked_m


def accuracy_of_lines(router, drawn):
    """The accuracy of pairs of a line and its path."""
    lines, paths = zip(*drawn, strict=True)
    return accuracy(router, [{"line": line, "closed": True} for line in lines], paths)


def accuracy_both_ways(router, drawn):
    """The accuracy of lines that hold in both directions, of which every other one is drawn backwards.

    A line must mark its path and the same segments the other way. It may mark a one-way road that has the name or the
    number of a one-way part of its path, as the other carriageway does.
    """
    roads = router.roads

    def names(segment):
        road = roads.arcs.road[roads.segments.arc[segment]]
        if roads.twin_segment(segment) >= 0:
            return set()
        return {roads.street(segment), roads.network.traits_of(road)["ref"]} - {""}

    def is_other_carriageway(segment, path):
        return any(names(segment) & names(own) for own in path)

    reports, paths = [], []
    for number, (line, path) in enumerate(drawn):
        reports.append({"line": line[::-1] if number % 2 else line, "direction": "both", "closed": True})
        paths.append(path + [twin for twin in map(roads.twin_segment, path) if twin >= 0])
    return accuracy(router, reports, paths, is_other_carriageway)
