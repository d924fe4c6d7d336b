"""Random multigraphs with ties, zero lengths, parallel roads, delays and traffic, against networkx."""

import random

import networkx as nx
import pytest

from jamroute import RouteError, Router

SPEEDS = (9, 18, 36, 72)  # with lengths in tens of metres, every time is a whole number of milliseconds


def random_graph(chance, nodes, edges):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((node, {"delay_s": chance.choice((0, 0, 1, 5))}) for node in range(nodes))
    for number in range(edges):
        start, end = chance.randrange(nodes), chance.randrange(nodes)
        length = chance.choice((0, 10, 10, 20, 50))
        for name, ends in ((f"f{number}", (start, end)), (f"b{number}", (end, start)))[: chance.choice((1, 2))]:
            graph.add_edge(*ends, name, id=name, length=length, speed_kph=chance.choice(SPEEDS))
    return graph


class Weather:
    """Sends random reports, and keeps its own account of what is in force."""

    def __init__(self, chance, graph):
        self.chance, self.graph, self.router = chance, graph, Router.from_networkx(graph)
        self.now, self.said = 0.0, {}
        self.router.clock = lambda: self.now

    def change(self, count):
        chance = self.chance
        self.now += chance.choice((0, 10, 30))
        for _ in range(count):
            source, ttl_s = chance.choice("ab"), chance.choice((10, 25, None))
            if chance.random() < 0.25:
                where, field, value = ("node", chance.choice(list(self.graph))), "delay_s", chance.choice((0, 3, 60))
            else:
                where = "road", chance.choice(list(self.graph.edges))[2]
                field, value = "speed_kmh", chance.choice((0, *SPEEDS))
            what = {"clear": True} if chance.random() < 0.2 else {field: value}
            assert self.router.apply(dict([where], source=source, ttl_s=ttl_s, **what)).applied == 1
            self.said[where, source] = value, self.now + (0 if "clear" in what else ttl_s or 1e9)

    def in_force(self, where):
        said = (self.said.get((where, source), (0, 0)) for source in "ab")
        return [value for value, until in said if until > self.now]

    def cost(self, edge, by, origin):
        """None if the road is closed."""
        data = self.graph.edges[edge]
        speed = min(self.in_force(("road", edge[2])), default=data["speed_kph"])
        delay = max(self.in_force(("node", edge[0])), default=self.graph.nodes[edge[0]]["delay_s"])
        if speed == 0:
            return None
        return (
            data["length"] if by == "distance" else round(3.6 * data["length"] / speed + delay * (edge[0] != origin), 3)
        )


def listed(router, origin, destination, by, **fields):
    try:
        answer = router.route({"node": origin}, {"node": destination}, by=by, **fields)
    except RouteError as error:
        if error.code != "no_route":
            raise
        return [], True
    return [(r.duration_s if by == "time" else r.distance_m, r.roads) for r in answer.routes], answer.complete


@pytest.mark.parametrize("seed", range(150))
def test_routes_are_all_the_simple_edge_paths_in_order(seed):
    chance = random.Random(seed)
    graph = random_graph(chance, chance.randint(3, 8), chance.randint(4, 14))
    weather = Weather(chance, graph)
    for _ in range(5):
        origin, destination = chance.sample(list(graph), 2)
        by = chance.choice(("time", "distance"))
        costs = {edge: weather.cost(edge, by, origin) for edge in graph.edges}
        expected = sorted(
            (round(sum(costs[edge] for edge in path), 3), [edge[2] for edge in path])
            for path in nx.all_simple_edge_paths(graph, origin, destination)
            if all(costs[edge] is not None for edge in path)
        )
        found, complete = listed(weather.router, origin, destination, by, k=10_000)
        assert (sorted(found), complete) == (expected, True)
        assert [cost for cost, _ in found] == [cost for cost, _ in expected]

        k, within = chance.randint(1, 6), chance.choice((0, 1, 5, 20))
        inside = [route for route in found if route[0] <= found[0][0] + within + 1e-9]
        assert listed(weather.router, origin, destination, by, k=k) == (found[:k], True)
        assert listed(weather.router, origin, destination, by, k=k, within=within) == (inside[:k], len(inside) <= k)
        weather.change(chance.randint(1, 6))


@pytest.mark.parametrize("seed", range(8))
def test_partial_customization_keeps_the_best_route_exact(seed):
    chance = random.Random(seed)
    graph = random_graph(chance, 200, 420)
    weather = Weather(chance, graph)
    for _ in range(25):
        weather.change(chance.choice((1, 3, 100)))
        origin, by = chance.randrange(200), chance.choice(("time", "distance"))
        live = nx.MultiDiGraph()
        live.add_nodes_from(graph)
        costs = ((edge, weather.cost(edge, by, origin)) for edge in graph.edges)
        live.add_weighted_edges_from((*edge[:2], cost) for edge, cost in costs if cost is not None)
        best = nx.single_source_dijkstra_path_length(live, origin)
        for destination in chance.sample(range(200), 8):
            found = [cost for cost, _ in listed(weather.router, origin, destination, by)[0]]
            assert found == pytest.approx([best[destination]] if destination in best else [])
