"""Random maps with turn delays, turn restrictions, via-way restrictions and private roads."""

import json
import random
from itertools import permutations

import networkx as nx
import pytest

from jamroute import RouteError, Router
from tests.brute_force import RandomTown
from tests.drawing import point


def routes_or_none(router, origin, destination, **fields):
    try:
        return router.route(origin, destination, **{"k": 10_000} | fields).routes
    except RouteError as error:
        if error.code != "no_route":
            raise
        return []


@pytest.mark.parametrize("seed", range(120))
def test_every_legal_unpadded_route_is_found_in_order(seed):
    town = RandomTown(random.Random(seed))
    for origin, destination in permutations(town.nodes, 2):
        expected = sorted(town.routes(origin, destination), key=town.seconds)
        found = routes_or_none(town.router, {"node": origin}, {"node": destination})
        assert sorted(route.roads for route in found) == sorted([str(drive.way) for drive in path] for path in expected)
        assert [route.duration_s for route in found] == pytest.approx(
            [town.seconds(path) for path in expected], abs=0.05
        )
        ends = town.router, {"node": origin}, {"node": destination}
        assert routes_or_none(*ends, k=1) == found[:1]
        assert routes_or_none(*ends, k=3) == found[:3]
        assert routes_or_none(*ends, within=60) == [r for r in found if r.duration_s <= found[0].duration_s + 60]


@pytest.mark.parametrize("seed", range(60))
def test_the_matrix_holds_the_best_routes(seed):
    town = RandomTown(random.Random(seed))
    places = [{"node": node} for node in town.nodes]
    for origin, row in zip(town.nodes, town.router.matrix(places, places).durations_s, strict=True):
        expected = [min(map(town.seconds, town.routes(origin, end)), default=None) for end in town.nodes]
        assert row == pytest.approx(expected, abs=0.05)


def walks(graph, delays, path, cost, passed_up, destination):
    """Every unpadded way on, in whole seconds. Each road is one-way, and none has another running back beside it."""
    if path[-1] == destination:
        yield cost, path
    elif len(path) == 1 or path[-1] != path[0]:
        entering = {(path[-1], onto): cost + delays.get((*path[-2:], onto), 0) for onto in graph[path[-1]]}
        soonest = passed_up | {road: min(at, passed_up.get(road, at)) for road, at in entering.items()}
        for road, at in entering.items():
            if at < passed_up.get(road, 1e9):
                through = at + graph.edges[road]["length"] // 10
                yield from walks(graph, delays, (*path, road[1]), through, soonest, destination)


@pytest.mark.parametrize("seed", range(100))
def test_a_loop_that_only_equals_the_turn_is_padding_even_over_roads_of_no_length(seed):
    chance, graph = random.Random(seed), nx.DiGraph()
    for ends in nx.gnm_random_graph(7, 15, seed).edges:
        graph.add_edge(*map(str, chance.sample(ends, 2)), length=chance.choice((0, 0, 10, 20)), speed_kph=36)
    delays = {(a, via, b): chance.choice((0, 0, 1, 2, 3, 9)) for a, via in graph.edges for b in graph[via]}
    graph.graph["turns"] = json.dumps([[*turn, delay_s] for turn, delay_s in delays.items()])
    router = Router.from_networkx(graph)
    for origin, destination in permutations(graph, 2):
        found = routes_or_none(router, {"node": origin}, {"node": destination})
        expected = sorted(walks(graph, delays, (origin,), 0, {}, destination))
        assert sorted((route.duration_s, tuple(route.nodes)) for route in found) == expected
        assert [route.duration_s for route in found] == [cost for cost, _ in expected]


@pytest.mark.parametrize("seed", range(60))
def test_a_place_in_the_middle_of_a_road_routes_like_a_node_there(seed):
    chance = random.Random(seed)
    xy = {node: (chance.uniform(0, 900), chance.uniform(0, 900)) for node in range(6)}
    roads = [(*chance.sample(ends, 2), chance.random() < 0.3) for ends in nx.gnm_random_graph(6, 8, seed).edges]
    stops = {name: (chance.choice(roads[:3]), chance.uniform(0.1, 0.9)) for name in ("from", "to")}
    for name, ((start, end, _), part) in stops.items():
        xy[name] = tuple(a + part * (b - a) for a, b in zip(xy[start], xy[end], strict=True))

    def router(split):
        graph = nx.DiGraph()
        for road in roads:
            between = sorted(
                (name for name in stops if split and stops[name][0] == road), key=lambda name: stops[name][1]
            )
            for run in ([road[0], *between, road[1]], [road[1], *between[::-1], road[0]])[: 2 - road[2]]:
                nx.add_path(graph, run)
        for node in graph:
            graph.nodes[node].update(x=point(*xy[node])["lon"], y=point(*xy[node])["lat"])
        return Router.from_networkx(graph)

    expected = routes_or_none(router(split=True), {"node": "from"}, {"node": "to"})
    found = routes_or_none(router(split=False), *(point(*xy[name], radius_m=0.01) for name in stops))
    assert [route.distance_m for route in found] == pytest.approx([route.distance_m for route in expected], abs=0.1)
