"""Random maps with turn restrictions, via-way restrictions and private roads."""

import random
from itertools import permutations

import networkx as nx
import pytest

from jamroute import RouteError, Router
from tests.brute_force import RandomTown
from tests.drawing import point


def routes_or_none(router, origin, destination, **fields):
    try:
        return router.route(origin, destination, k=10_000, **fields).routes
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
