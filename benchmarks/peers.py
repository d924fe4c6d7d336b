"""`make bench`: jamroute beside its peers, on the same maps and pairs in one run. `--plot FILE` also draws it."""

import argparse
import dataclasses
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import networkx as nx
import numpy as np

from jamroute import Router
from jamroute.conditions.costs import TIME
from jamroute.mapfiles.demo_city import demo_city
from jamroute.program.warmup import warm_up
from jamroute.roads.snapping import sightings

from .harness import (
    coordinates,
    map_path,
    print_table,
    random_nodes,
    random_reports,
    random_trips,
    side_by_side,
    times_ms,
)
from .osrm import Osrm

PAIRS, SLOW_PEER_PAIRS = 500, 30


class Row(NamedTuple):
    work: str
    peer: str
    ours_ms: float
    peer_ms: float

    def cells(self) -> tuple[str, ...]:
        return self.work, _time(self.ours_ms), self.peer, _time(self.peer_ms), _ratio(self.ours_ms / self.peer_ms)


def _time(ms: float) -> str:
    return f"{ms / 1000:.2g} s" if ms >= 995 else f"{ms:.0f} ms" if ms >= 10 else f"{ms:.2g} ms"


def _ratio(share: float) -> str:
    if share >= 1:
        return f"{share:.2g}× the time" if share < 100 else f"{share:,.0f}× the time"
    return f"{1 / share:,.{int(share > 0.1)}f}× faster"


def agree(what: str, share: float, needed: float) -> None:
    """A peer that knows no turn rules may find a cheaper route, but for most pairs it must find the same cost."""
    if share < needed:
        raise SystemExit(f"{what}: only {share:.0%} of the answers agree")
    AGREEMENT.append(f"{what} {share:.0%}")


AGREEMENT: list[str] = []


class Graph:
    """The arcs and their weights, for peers that know no turns. Costs are compared with turns made free."""

    def __init__(self, router: Router) -> None:
        roads = router.roads
        self.router, self.free = router, Router(dataclasses.replace(roads.network, turn_scale_s=0.0), router.rank)
        self.weights = router.planner.weights(router.planner.forecast.live).of_arcs(
            TIME, np.arange(len(roads.arcs.road))
        )
        self.ends = list(zip(roads.arcs.tail.tolist(), roads.arcs.head.tolist(), strict=True))
        tails = roads.segments.tail[roads.arcs.first_segment[:-1]]
        self.vertex = dict(zip(tails.tolist(), roads.arcs.tail.tolist(), strict=True))
        nodes = random_nodes(router, 2 * PAIRS)
        self.pairs = [pair for pair in zip(nodes[::2], nodes[1::2], strict=True) if pair[0] != pair[1]]

    def route(self, start: int, end: int, **fields: Any) -> Any:
        return self.router.route(coordinates(self.router, start), coordinates(self.router, end), **fields)

    def same_cost(self, pair: tuple[int, int], peer_ms: float, rank: int = 0) -> bool:
        """An arc's weight includes the signal at its end, which a destination does not pay."""
        routes = self.free.route(*(coordinates(self.router, node) for node in pair), k=rank + 1).routes
        return any(abs(peer_ms - 1000 * routes[rank].duration_s - delay_ms) < 1 for delay_ms in (0, 2_000))


def against_networkx(graph: Graph) -> Iterator[Row]:
    plain = nx.DiGraph()
    plain.add_weighted_edges_from(
        (*arc, w) for w, arc in sorted(zip(graph.weights.tolist(), graph.ends, strict=True), reverse=True)
    )
    costs = {}

    def peer(start: int, end: int) -> None:
        costs[start, end] = nx.bidirectional_dijkstra(plain, graph.vertex[start], graph.vertex[end])[0]

    yield Row("Best route", "networkx", *side_by_side(graph.route, peer, graph.pairs[:100]))
    agree("networkx", np.mean([graph.same_cost(pair, cost) for pair, cost in costs.items()]), 0.6)


def against_igraph(graph: Graph) -> Iterator[Row]:
    other, costs = igraph.Graph(graph.ends, directed=True, edge_attrs={"weight": graph.weights.tolist()}), {}

    def peer(start: int, end: int) -> None:
        paths = other.get_k_shortest_paths(graph.vertex[start], graph.vertex[end], 5, weights="weight", output="epath")
        costs[start, end] = max(graph.weights[path].sum() for path in paths)

    five = partial(graph.route, k=5)
    times = np.minimum(times_ms(five, graph.pairs), times_ms(five, graph.pairs))
    yield Row("Five shortest", "igraph", *side_by_side(five, peer, graph.pairs[:SLOW_PEER_PAIRS], turn=10))
    agree("igraph's fifth route", np.mean([graph.same_cost(pair, cost, 4) for pair, cost in costs.items()]), 0.4)
    yield Row("Five shortest, 99th percentile", "our median", *np.percentile(times, (99, 50)))
    within = partial(graph.route, within=60)
    yield Row("Within 60 s, up to 100 routes", "our five shortest", *side_by_side(within, five, graph.pairs))


def against_osrm(router: Router, pbf: Path, opened_ms: float) -> Iterator[Row]:
    trips = random_trips(router, PAIRS)
    with tempfile.TemporaryDirectory() as folder:
        osrm = Osrm(pbf, Path(folder))
        for algorithm in ("MLD", "CH"):
            peer, name = osrm.open(algorithm), f"OSRM {algorithm}"
            yield Row("Best route", name, *side_by_side(router.route, peer.route, trips))
            ours = partial(router.route, k=3, max_overlap=0.75)
            yield Row(
                "Three distinct alternatives", name, *side_by_side(ours, partial(peer.route, alternatives=2), trips)
            )
        for size in (100, 300):
            cases = [([start for start, _ in random_trips(router, size, seed)],) for seed in range(9)]
            times = side_by_side(lambda places: router.matrix(places, places), peer.table, cases, turn=1)
            yield Row(f"{size}×{size} matrix", name, *times)
        theirs = [max(peer.route(*trip)["routes"][0]["duration"], 1) for trip in trips]
        shares = np.array([router.route(*trip).routes[0].duration_s for trip in trips]) / theirs
        agree("OSRM's time to within 10%", np.mean(abs(shares - 1) < 0.10), 0.8)

        cases = [(random_reports(router, 100, seed), trip) for seed, trip in enumerate(trips[:30])]
        updated = times_ms(lambda reports, trip: (router.apply(reports), router.route(*trip)), cases)
        speeds = Path(folder) / "speeds.csv"
        speeds.write_text("".join(f"{report['from']},{report['to']},5\n" for report in cases[0][0]))
        customized = [osrm.customize_ms(speeds) for _ in range(3)]
        yield Row(
            "100 changed segments, until a route sees them", "osrm-customize", *map(np.median, (updated, customized))
        )
        yield Row("From `.osm.pbf` to ready", "OSRM MLD", opened_ms, osrm.prepared_ms)
    router.restore_traffic(None)


def against_ourselves(router: Router) -> Iterator[Row]:
    trips, jammed = random_trips(router, 1_000), Router.from_bytes(router.to_bytes())
    origins, destinations = zip(*trips, strict=True)
    whole = np.median(times_ms(router.matrix, [(origins, destinations)] * 3))
    yield Row("1,000×1,000 matrix", "our best route", whole, np.median(times_ms(router.route, trips)))

    jammed.apply([{"road": road, "closed": True} for end in destinations[:100] for road in _roads_at(router, end)])
    times = side_by_side(jammed.matrix, router.matrix, [(origins[:100], destinations[:100])] * 9, turn=1)
    yield Row("100×100 matrix, every destination closed", "ours with none", *times)

    roads = sorted(set(router.roads.network.road_ids))
    jammed.restore_traffic(None)
    chosen = np.random.default_rng(1).choice(roads, len(roads) // 5, replace=False).tolist()
    jammed.apply([{"road": road, "congestion": 0.8} for road in chosen])
    times = side_by_side(jammed.route, router.route, trips[:PAIRS])
    yield Row("Best route, a fifth of the roads jammed", "ours with none", *times)

    moscow, city = Router.open(map_path("moscow")), Router(demo_city())
    cases = list(zip(random_trips(moscow, PAIRS), random_trips(city, PAIRS), strict=True))
    times = side_by_side(lambda trip, _: moscow.route(*trip), lambda _, trip: city.route(*trip), cases)
    yield Row("Best route on all of Moscow", "ours on the demo city", *times)


def _roads_at(router: Router, place: tuple[float, float]) -> set[str]:
    return {router.roads.road_id(seen.spot.segment) for seen in sightings(router.roads, *place, None, 1.0)}


def plot(rows: list[Row], path: str) -> None:
    import matplotlib.pyplot as plt

    rows = [row for row in reversed(rows) if not row.peer.startswith("our")]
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
    (opened_ms,) = times_ms(lambda: opened.append(Router.open(pbf)), [()])
    router, graph = opened[0], Graph(opened[0])
    parts = (
        against_osrm(router, pbf, opened_ms),
        against_igraph(graph),
        against_networkx(graph),
        against_ourselves(router),
    )
    rows = [row for part in parts for row in part]
    print_table(["Work", "Ours", "Beside", "", "Ratio"], map(Row.cells, rows))
    print(f"\nThe same cost as: {', '.join(AGREEMENT)}.")
    if arguments.plot:
        plot(rows, arguments.plot)


if __name__ == "__main__":
    main()
