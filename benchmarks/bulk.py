"""Large feeds on Porto, from `jamroute feed` to a route, beside `osrm-customize` on 300,000 speeds.

The speeds come clean, with 4% of the rows against a one-way street, and all for another city. Then 10,000 generated
Waze lines come twice. Meanwhile a client asks for routes, and notes its longest wait.
"""

import json
import random
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from jamroute import Router
from tests.cluster import Cluster, wait_for
from tests.jam_lines import jam_lines

from .harness import map_path, porto, print_table, random_trips, times_ms
from .osrm import Osrm

ROWS = 300_000
LINES = 10_000
ROUNDS = 3
Reports = list[dict[str, Any]]


def speeds(router: Router, seed: int, wrong_way_share: float = 0.0) -> Reports:
    """Return speeds for random segments, of which a share are turned against their one-way street."""
    chance = random.Random(seed)
    roads = router.roads
    chosen = np.array(chance.sample(range(len(roads.segments.tail)), ROWS), np.int32)
    ids = roads.network.node_ids
    ends = list(zip(ids.take(roads.segments.tail[chosen]), ids.take(roads.segments.head[chosen]), strict=True))
    one_way_rows = np.flatnonzero(roads.twin_segments[chosen] < 0).tolist()
    for row in chance.sample(one_way_rows, round(wrong_way_share * ROWS)):
        ends[row] = ends[row][::-1]
    return [{"from": start, "to": end, "speed_kmh": chance.randint(5, 60)} for start, end in ends]


def as_csv(reports: Reports) -> str:
    return "".join("{from},{to},{speed_kmh}\n".format_map(report) for report in reports)


def waze_document(router: Router) -> tuple[str, Reports]:
    """Return a document of jams, and reports that say the same."""
    chance = random.Random(1)
    drawn = [(line, chance.randint(5, 30)) for line, _ in jam_lines(router, LINES, seed=1)]
    jams = [{"line": [{"x": lon, "y": lat} for lon, lat in line], "speedKMH": kmh} for line, kmh in drawn]
    reports = [{"line": line, "speed_kmh": kmh, "digest": number} for number, (line, kmh) in enumerate(drawn)]
    return json.dumps({"jams": jams}), reports


def start_ms(cluster: Cluster, trip: Any) -> float:
    """Return the time until a worker that starts alone has answered."""
    for earlier in cluster.processes:
        earlier.terminate()
    wait_for(lambda: all(earlier.poll() is not None for earlier in cluster.processes))
    return times_ms(lambda: (cluster.spawn("worker"), cluster.client.route(*trip, timeout=100)), [()])[0]


def feed_ms(cluster: Cluster, document: Path, trip: Any, expected: Any) -> tuple[float, float]:
    """Return the time until a route reflects a file, and the longest wait of requests meanwhile and for 3 s after."""

    def feed() -> float:
        started = time.perf_counter()
        cluster.run("feed", document)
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


def main(folder: Path, cluster: Cluster) -> None:
    router = porto()
    (trip,) = random_trips(router, 1)
    osrm = Osrm(map_path("porto.osm.pbf"), folder)
    clean = speeds(router, 0)
    dirty = speeds(router, 1, 0.04)
    foreign = [report | {"from": f"9{report['from']}9", "to": f"9{report['to']}9"} for report in clean]
    feeds = {
        "300,000 speeds": (as_csv(clean), clean),
        "With 4% against a one-way street": (as_csv(dirty), dirty),
        "All for another city": (as_csv(foreign), []),
        "10,000 Waze lines": waze_document(router),
    }
    (folder / "clean.csv").write_text(as_csv(clean))
    document = folder / "feed"
    times = defaultdict(list)
    starts = defaultdict(list)
    customize_ms = []
    for name, (text, reports) in feeds.items():
        document.write_text(text)
        router.restore_traffic(None)
        router.apply(reports)
        expected = router.route(*trip).routes
        for _ in range(ROUNDS):
            cluster.redis.flushall()
            cluster.publish(router)
            starts["no traffic"].append(start_ms(cluster, trip))
            times[name].append(feed_ms(cluster, document, trip, expected))
            if "Waze" in name:
                times["The same lines again"].append(feed_ms(cluster, document, trip, expected))
            if "Waze" in name or reports is clean:
                starts[name].append(start_ms(cluster, trip))
        customize_ms.append(osrm.customize_ms(folder / "clean.csv"))

    peer_ms = np.median(customize_ms)
    rows = [
        [name, *(f"{own_ms / 1000:.2f} s, or {own_ms / peer_ms:.2f} runs" for own_ms in np.median(rounds, axis=0))]
        for name, rounds in times.items()
    ]
    print_table(["Feed", "Until a route reflects it", "The longest wait meanwhile"], rows)
    print(f"\nA run of osrm-customize takes {peer_ms / 1000:.2f} s.")
    for name, rounds in starts.items():
        print(f"A new worker answers after {np.median(rounds) / 1000:.1f} s with {name}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Cluster(scratch) as servers:
        main(Path(scratch), servers)
