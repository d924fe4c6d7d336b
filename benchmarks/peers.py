"""`make bench`: jamroute beside its peers, on the same maps and pairs in one run. `--plot FILE` also draws it."""

import argparse
import importlib
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from jamroute import Router
from jamroute.mapfiles.demo_city import demo_city
from jamroute.program.warmup import warm_up
from jamroute.roads.snapping import at_node
from jamroute.routing.ends import ends_of
from jamroute.traffic.speeds import TIME

from .harness import (
    coordinates,
    map_path,
    print_table,
    random_nodes,
    random_reports,
    random_trips,
    side_by_side,
    times_ms,
    verdict,
)
from .osrm import Osrm, find_osrm

PAIRS, SLOW_PEER_PAIRS = 500, 15


class Row(NamedTuple):
    work: str
    peer: str
    goal: float | None  # the most that our time may be, as a multiple of the peer's
    ours_ms: float = 0.0
    peer_ms: float = 0.0  # 0 if it is missing

    def cells(self) -> tuple[str, ...]:
        goal = _ratio(self.goal) if self.goal else ""
        if not self.peer_ms:
            return self.work, "", self.peer, "missing", "", goal
        outcome = f"{goal}: {verdict(self.ours_ms <= self.goal * self.peer_ms)}" if self.goal else ""
        return (
            self.work,
            _time(self.ours_ms),
            self.peer,
            _time(self.peer_ms),
            _ratio(self.ours_ms / self.peer_ms),
            outcome,
        )


def _time(ms: float) -> str:
    return f"{ms / 1000:.2g} s" if ms >= 995 else f"{ms:.0f} ms" if ms >= 10 else f"{ms:.2g} ms"


def _ratio(share: float) -> str:
    if share >= 1:
        return f"{share:.2g}× the time" if share < 100 else f"{share:.0f}× the time"
    return f"{1 / share:,.{int(share > 0.1)}f}× faster"


def optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def agree(what: str, share: float, needed: float) -> None:
    """A peer that knows no turn rules may find a cheaper route, but for most pairs it must find the same cost."""
    if share < needed:
        raise SystemExit(f"{what}: only {share:.0%} of the answers agree")
    AGREEMENT.append(f"{what} {share:.0%}")


AGREEMENT: list[str] = []


class Graph:
    """The router's arcs and weights, for peers that take a plain graph."""

    def __init__(self, router: Router) -> None:
        roads = self.roads = router.roads
        self.router, self.weights = router, router.planner.engine.weight(TIME).copy()
        self.ends = list(zip(roads.arcs.tail.tolist(), roads.arcs.head.tolist(), strict=True))
        self.vertex_node = np.zeros(roads.vertex_count, np.int32)
        self.vertex_node[roads.arcs.tail] = roads.segments.tail[roads.arcs.first_segment[:-1]]
        self.vertex_node[roads.arcs.head] = roads.segments.head[roads.arcs.first_segment[1:] - 1]
        self.vertex = {node: vertex for vertex, node in enumerate(self.vertex_node.tolist())}
        nodes = random_nodes(router, 2 * PAIRS)
        self.pairs = [pair for pair in zip(nodes[::2], nodes[1::2], strict=True) if pair[0] != pair[1]]

    def route(self, start: int, end: int, **fields: Any) -> Any:
        return self.router.route(coordinates(self.router, start), coordinates(self.router, end), **fields)

    def same_cost(self, pair: tuple[int, int], peer_ms: float, rank: int = 0) -> bool:
        """An arc's weight includes the node at its end, which a destination does not pay."""
        extra_ms = peer_ms - 1000 * self.route(*pair, k=rank + 1).routes[rank].duration_s
        return any(abs(extra_ms - delay_ms) < 1 for delay_ms in (0, 7_000, 20_000, 27_000))


def against_networkx(graph: Graph) -> Iterator[Row]:
    plain = nx.DiGraph()
    plain.add_weighted_edges_from(
        (*arc, w) for w, arc in sorted(zip(graph.weights.tolist(), graph.ends, strict=True), reverse=True)
    )
    costs = {}

    def peer(start: int, end: int) -> None:
        costs[start, end] = nx.bidirectional_dijkstra(plain, graph.vertex[start], graph.vertex[end])[0]

    yield Row("Best route", "networkx", 1 / 20, *side_by_side(graph.route, peer, graph.pairs[:100]))
    agree("networkx", np.mean([graph.same_cost(pair, cost) for pair, cost in costs.items()]), 0.6)


def against_igraph(graph: Graph) -> Iterator[Row]:
    row, five = Row("Five shortest", "igraph", 1 / 2000), partial(graph.route, k=5)
    if igraph := optional("igraph"):
        other, costs = igraph.Graph(graph.ends, directed=True, edge_attrs={"weight": graph.weights.tolist()}), {}

        def peer(start: int, end: int) -> None:
            paths = other.get_k_shortest_paths(
                graph.vertex[start], graph.vertex[end], 5, weights="weight", output="epath"
            )
            costs[start, end] = max(graph.weights[path].sum() for path in paths)

        row = Row(*row[:3], *side_by_side(five, peer, graph.pairs[:SLOW_PEER_PAIRS]))
        agree("igraph's fifth route", np.mean([graph.same_cost(pair, cost, 4) for pair, cost in costs.items()]), 0.4)
    yield row
    times = np.minimum(times_ms(five, graph.pairs), times_ms(five, graph.pairs))
    yield Row("Five shortest, 99th percentile", "our median", 10, *np.percentile(times, (99, 50)))
    yield Row(
        "Within 60 s, up to 100 routes",
        "our five shortest",
        20,
        *side_by_side(partial(graph.route, within=60), five, graph.pairs),
    )


def against_routingkit(graph: Graph) -> Iterator[Row]:
    rows = (
        Row("Best route, search alone", "RoutingKit", 1.5),
        Row("Every speed changed, customization alone", "RoutingKit", 1),
    )
    if not (routingkit := optional("pyroutingkit")):
        yield from rows
        return
    roads, planner, peer = graph.roads, graph.router.planner, routingkit.CCH()
    where = (values[graph.vertex_node].astype(np.float32) for values in (roads.network.lat, roads.network.lon))
    peer.build_topology(
        roads.arcs.tail.astype(np.uint32), roads.arcs.head.astype(np.uint32), *where, node_count=roads.vertex_count
    )
    peer.customize_weights(graph.weights.astype(np.uint32))
    cases = [
        (
            ends_of(roads, planner.traffic.speeds, TIME, at_node(roads, start), at_node(roads, end)),
            graph.vertex[start],
            graph.vertex[end],
        )
        for start, end in graph.pairs
    ]
    times = side_by_side(
        lambda ends, *_: planner.engine.best_paths(TIME, ends, 1), lambda _, *pair: peer.query(*pair), cases
    )
    yield Row(*rows[0][:3], *times)
    agree(
        "RoutingKit",
        np.mean(
            [graph.same_cost(pair, peer.query(*case[1:])[0]) for pair, case in zip(graph.pairs, cases, strict=True)]
        ),
        0.6,
    )

    def customize(ours: np.ndarray, _: np.ndarray) -> None:
        planner.engine.reweigh(TIME, every_arc, ours)
        planner.engine.customized(TIME)

    every_arc = np.arange(len(graph.weights), dtype=np.int32)
    changed = [
        (graph.weights * np.random.default_rng(n).uniform(1, 3, len(every_arc))).astype(np.int64) for n in range(30)
    ]
    times = side_by_side(
        customize, lambda _, theirs: peer.customize_weights(theirs), [(w, w.astype(np.uint32)) for w in changed]
    )
    yield Row(*rows[1][:3], *times)
    customize(graph.weights, graph.weights)


def against_osrm(router: Router, pbf: Path, opened_ms: float) -> Iterator[Row]:
    best, distinct, update, prepare = rows = (
        Row("Best route", "OSRM over HTTP", 1 / 3),
        Row("Three distinct alternatives", "OSRM over HTTP", 1),
        Row("100 changed segments, until a route sees them", "osrm-customize", 1 / 100),
        Row("From `.osm.pbf` to ready", "OSRM", 1),
    )
    if (home := find_osrm()) is None:
        yield from rows
        return
    trips = random_trips(router, PAIRS)
    with tempfile.TemporaryDirectory() as folder:
        osrm = Osrm(home, pbf, Path(folder))
        with osrm.serving():
            yield Row(*best[:3], *side_by_side(router.route, osrm.route, trips))
            ours = partial(router.route, k=3, max_overlap=0.75)
            yield Row(*distinct[:3], *side_by_side(ours, partial(osrm.route, alternatives=3), trips))
            shares = np.array(
                [router.route(*t).routes[0].duration_s / max(osrm.route(*t)["routes"][0]["duration"], 1) for t in trips]
            )
            agree("OSRM's time to within 15%", np.mean(abs(shares - 1) < 0.15), 0.8)
        cases = [(random_reports(router, 100, seed), trip) for seed, trip in enumerate(trips[:30])]
        updated = times_ms(lambda reports, trip: (router.apply(reports), router.route(*trip)), cases)
        yield Row(*update[:3], np.median(updated), np.median([osrm.customize_ms(reports) for reports, _ in cases[:3]]))
        yield Row(*prepare[:3], opened_ms, osrm.prepared_ms)
    router.planner.forget_traffic()


def against_ourselves(router: Router) -> Iterator[Row]:
    jammed, roads = Router.from_bytes(router.to_bytes()), sorted(set(router.roads.network.road_ids))
    chosen = np.random.default_rng(1).choice(roads, len(roads) // 5, replace=False).tolist()
    jammed.apply([{"road": road, "congestion": 0.8} for road in chosen])
    yield Row(
        "Best route, a fifth of the roads jammed",
        "ours with none",
        1.5,
        *side_by_side(jammed.route, router.route, random_trips(router, PAIRS)),
    )
    moscow, city = Router.open(map_path("moscow")), Router(demo_city())
    cases = list(zip(random_trips(moscow, PAIRS), random_trips(city, PAIRS), strict=True))
    times = side_by_side(lambda trip, _: moscow.route(*trip), lambda _, trip: city.route(*trip), cases)
    yield Row("Best route on all of Moscow", "ours on the demo city", 3, *times)


def plot(rows: list[Row], path: str) -> None:
    import matplotlib.pyplot as plt

    rows = [row for row in reversed(rows) if row.peer_ms and not row.peer.startswith("our")]
    figure, axes = plt.subplots(figsize=(9, 0.5 * len(rows) + 0.9), layout="constrained")
    for height, row in enumerate(rows):
        axes.plot([row.ours_ms, row.peer_ms], [height] * 2, color="#c9ced6", zorder=1)
        side = 1 if row.peer_ms >= row.ours_ms else -1
        for ms, text, colour, marker, way in (
            (row.ours_ms, "", "#0072b2", "o", -side),
            (row.peer_ms, f"{row.peer} ", "#d1450f", "s", side),
        ):
            axes.scatter(
                ms, height, color=colour, marker=marker, label=None if height else "peer" if text else "jamroute"
            )
            axes.annotate(
                text + _time(ms),
                (ms, height),
                (8 * way, 0),
                textcoords="offset points",
                ha=("right", "left")[way > 0],
                va="center",
                size=9,
            )
    axes.set(xscale="log", xlim=(0.0004, 1e6), xlabel="Median time on Porto, ms (less is better)")
    axes.set_yticks(range(len(rows)), [row.work.replace("`", "") for row in rows], size=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE")
    arguments, pbf, opened = parser.parse_args(), map_path("porto.osm.pbf"), []
    warm_up()
    (opened_ms,) = times_ms(lambda: (opened.append(Router.open(pbf)), opened[0].planner.engine.customized(TIME)), [()])
    router, graph = opened[0], Graph(opened[0])
    parts = (
        against_osrm(router, pbf, opened_ms),
        against_routingkit(graph),
        against_igraph(graph),
        against_networkx(graph),
        against_ourselves(router),
    )
    rows = [row for part in parts for row in part]
    print_table(["Work", "Ours", "Beside", "", "Ratio", "Goal"], map(Row.cells, rows))
    print(f"\nThe same cost as: {', '.join(AGREEMENT)}.")
    if arguments.plot:
        plot(rows, arguments.plot)


if __name__ == "__main__":
    main()
