"""`Router.route` on Porto beside networkx and igraph, which ignore turn restrictions."""

import igraph
import networkx as nx
import numpy as np

from jamroute.traffic.speeds import TIME

from .harness import coordinates, porto, print_table, random_nodes, times_ms, verdict


def main() -> None:
    router = porto()
    roads = router.roads
    vertex = dict(
        zip(roads.segments.tail[roads.arcs.first_segment[:-1]].tolist(), roads.arcs.tail.tolist(), strict=True)
    )
    nodes = random_nodes(router, 400)
    pairs = list(zip(nodes[::2], nodes[1::2], strict=True))
    trips = [(coordinates(router, start), coordinates(router, end)) for start, end in pairs]
    vertices = [(vertex[start], vertex[end]) for start, end in pairs]
    ends = list(zip(roads.arcs.tail.tolist(), roads.arcs.head.tolist(), strict=True))
    weights = router.planner.engine.weight(TIME).tolist()
    plain = nx.DiGraph()
    plain.add_weighted_edges_from(
        (*arc, weight) for weight, arc in sorted(zip(weights, ends, strict=True), reverse=True)
    )
    compiled = igraph.Graph(ends, directed=True, edge_attrs={"weight": weights})

    best = np.median(times_ms(router.route, trips))
    peer_best = np.median(times_ms(lambda *pair: nx.bidirectional_dijkstra(plain, *pair), vertices))
    five = np.median(times_ms(lambda *trip: router.route(*trip, k=5), trips[:15]))
    peer_five = np.median(
        times_ms(lambda *pair: compiled.get_k_shortest_paths(*pair, 5, weights="weight"), vertices[:15])
    )
    rows = [("Best route", best, "networkx", peer_best, 20), ("Five routes", five, "igraph", peer_five, 500)]
    print_table(
        ["Work", "Ours", "Peer", "Ratio", "Goal"],
        [
            (
                work,
                f"{ours:.2f} ms",
                f"{peer} {theirs:,.0f} ms",
                f"{theirs / ours:,.0f}×",
                f"{goal}×, {verdict(theirs / ours >= goal)}",
            )
            for work, ours, peer, theirs, goal in rows
        ],
    )


if __name__ == "__main__":
    main()
