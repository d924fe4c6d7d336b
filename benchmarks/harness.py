"""Maps, pairs and timing for the benchmarks."""

import json
import os
import random
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jamroute import Router
from jamroute.mapfiles.demo_city import CENTRE
from jamroute.roads.builder import NetworkBuilder
from jamroute.roads.geometry import great_circle_m
from jamroute.roads.network import Network
from jamroute.roads.summary import main_arcs
from tests.cluster import Cluster

MAPS = Path(os.environ.get("BENCH_MAPS") or Path(__file__).resolve().parents[2] / "shared" / "maps")


def map_path(name: str) -> Path:
    if not (MAPS / name).exists():
        sys.exit(f"{MAPS / name} is missing. Set BENCH_MAPS to a folder that holds it.")
    return MAPS / name


def porto() -> Router:
    return Router.open(map_path("porto.osm.pbf"))


def central_part(network: Network, count: int) -> Network:
    """The nodes nearest to the middle of Moscow, and the roads between them."""
    nearest = np.sort(np.argsort(great_circle_m(*CENTRE, network.lat, network.lon))[:count]).tolist()
    builder = NetworkBuilder()
    kept = {node: builder.add_node(network.node_ids[node], network.lat[node], network.lon[node]) for node in nearest}
    for road, length_m in enumerate(network.road_lengths_m()):
        stops = network.stops_of(road)
        if all(node in kept for node in stops):
            builder.add_road(
                network.road_ids[road], [kept[n] for n in stops], *network.speed_kmh[road], length_m=length_m
            )
    return builder.build()


def random_nodes(router: Router, count: int, seed: int = 1) -> list[int]:
    """Intersections on the public roads of the map's main network."""
    roads = router.roads
    arcs = main_arcs(roads) & ~roads.network.private[roads.arcs.road]
    return random.Random(seed).choices(np.unique(roads.segments.tail[roads.arcs.first_segment[:-1][arcs]]), k=count)


def coordinates(router: Router, node: int) -> tuple[float, float]:
    return router.roads.network.lat.item(node), router.roads.network.lon.item(node)


def random_trips(router: Router, count: int, seed: int = 1) -> list[tuple[tuple[float, float], tuple[float, float]]]:
    places = [coordinates(router, node) for node in random_nodes(router, 2 * count, seed)]
    return list(zip(places[::2], places[1::2], strict=True))


def random_reports(router: Router, count: int, seed: int = 1) -> list[dict[str, Any]]:
    """Each slows one segment."""
    chance, segments, ids = random.Random(seed), router.roads.segments, router.roads.network.node_ids
    return [
        {"from": ids[segments.tail[at]], "to": ids[segments.head[at]], "congestion": round(chance.uniform(0.1, 0.9), 3)}
        for at in chance.choices(range(len(segments.tail)), k=count)
    ]


def times_ms(function: Callable[..., object], cases: Iterable[Sequence[Any]]) -> np.ndarray:
    times = []
    for case in cases:
        started = time.perf_counter()
        function(*case)
        times.append(1000 * (time.perf_counter() - started))
    return np.array(times)


def side_by_side(
    ours: Callable[..., object], peer: Callable[..., object], cases: Sequence[Sequence[Any]], turn: int = 50
) -> tuple[float, float]:
    """The two medians in ms. They take turns of a few cases, so that each runs warm and both meet the same noise."""
    ours(*cases[-1])
    turns = [
        (times_ms(ours, cases[at : at + turn]), times_ms(peer, cases[at : at + turn]))
        for at in range(0, len(cases), turn)
    ]
    first, second = (float(np.median(np.concatenate(times))) for times in zip(*turns, strict=True))
    return first, second


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for docs/performance.md."""
    for row in chain((headers, ["---"] * len(headers)), rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


@contextmanager
def reports_flowing(cluster: Cluster, reports: list[dict[str, Any]], per_s: int) -> Iterator[list[float]]:
    """In 100 entries a second. Afterwards the list that it yields holds the rate reached."""
    size, done, rate = per_s // 100, threading.Event(), []
    batches = [json.dumps(reports[at : at + size]) for at in range(0, len(reports), size)]

    def send() -> None:
        started, sent = time.perf_counter(), 0
        while not done.wait(max(0.0, started + sent / 100 - time.perf_counter())):
            cluster.redis.xadd("jamroute:traffic", {"data": batches[sent % len(batches)]})
            sent += 1
        rate.append(sent * size / (time.perf_counter() - started))

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield rate
    finally:
        done.set()
        thread.join()
