"""A speed file of 300,000 rows on Porto, from `jamroute feed` to a route, beside `osrm-customize`."""

import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from jamroute import Router
from tests.cluster import Cluster, wait_for

from .harness import map_path, porto, print_table, random_trips, times_ms
from .osrm import Osrm

ROWS, ROUNDS = 300_000, 3


def write_speeds(router: Router, path: Path, seed: int) -> list[dict[str, Any]]:
    chance, segments, ids = random.Random(seed), router.roads.segments, router.roads.network.node_ids
    chosen = np.array(chance.sample(range(len(segments.tail)), ROWS), np.int32)
    ends = zip(ids.take(segments.tail[chosen]), ids.take(segments.head[chosen]), strict=True)
    reports = [{"from": start, "to": end, "speed_kmh": chance.randint(5, 60)} for start, end in ends]
    path.write_text("".join("{from},{to},{speed_kmh}\n".format_map(report) for report in reports))
    return reports


def start_ms(cluster: Cluster, trip: Any) -> float:
    """Until a worker that starts alone has answered."""
    for earlier in cluster.processes:
        earlier.terminate()
    wait_for(lambda: all(earlier.poll() is not None for earlier in cluster.processes))
    return times_ms(lambda: (cluster.spawn("worker"), cluster.client.route(*trip, timeout=100)), [()])[0]


def feed_ms(cluster: Cluster, speeds: Path, trip: Any, expected: Any) -> tuple[float, float]:
    """Until a route reflects the file, and the longest wait of the requests made meanwhile and for 3 s after."""

    def feed() -> float:
        started = time.perf_counter()
        cluster.run("feed", speeds, check=True)
        if cluster.client.route(*trip, timeout=100).routes != expected:
            raise SystemExit("The route does not reflect the file.")
        elapsed_ms = 1000 * (time.perf_counter() - started)
        time.sleep(3)
        return elapsed_ms

    waits = []
    with ThreadPoolExecutor() as threads:
        feeding = threads.submit(feed)
        while not feeding.done():
            waits += list(times_ms(lambda: cluster.client.route(*trip, timeout=100), [()]))
            time.sleep(0.01)
    return feeding.result(), max(waits)


def main() -> None:
    router, rounds = porto(), []
    (trip,) = random_trips(router, 1)
    with tempfile.TemporaryDirectory() as name, Cluster(name) as cluster:
        osrm, speeds = Osrm(map_path("porto.osm.pbf"), Path(name)), Path(name) / "speeds.csv"
        for seed in range(ROUNDS):
            router.restore_traffic(None)
            router.apply(write_speeds(router, speeds, seed))
            cluster.redis.flushall()
            cluster.publish(router)
            empty = start_ms(cluster, trip)
            fed, longest = feed_ms(cluster, speeds, trip, router.route(*trip).routes)
            rounds.append((osrm.customize_ms(speeds), empty, fed, longest, start_ms(cluster, trip)))
    customize, empty, fed, longest, loaded = np.median(rounds, axis=0) / 1000
    rows = (
        ("From `jamroute feed` to a route", fed, "osrm-customize", customize),
        ("The longest that a request waits meanwhile", longest, "osrm-customize", customize),
        ("A new worker's first answer", loaded, "ours with no traffic", empty),
    )
    print_table(
        ["Work", "Ours", "Beside", "Ratio"],
        [
            (work, f"{ours:.2f} s", f"{peer}: {theirs:.2f} s", f"{ours / theirs:.2f}")
            for work, ours, peer, theirs in rows
        ],
    )


if __name__ == "__main__":
    main()
