"""HTTP against HTTP on Porto: `jamroute up` and `osrm-routed` get the same requests from `wrk`, in turns."""

import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import httpx
import numpy as np
import psutil
import redis

from jamroute import Router
from jamroute.cli.local_service import choose_port
from tests.cluster import JAMROUTE, Cluster, wait_for

from .harness import map_path, porto, print_table, random_reports, random_trips, reports_flowing
from .osrm import Osrm

ROUNDS, SECONDS, CONNECTIONS = 9, 1, 64  # short turns, so that both sides meet the same noise
SCRIPT = """
local paths, at = {}, 0
for line in io.lines("%s") do paths[#paths + 1] = line end
request = function() at = at %% #paths + 1; return wrk.format("GET", paths[at]) end
done = function(summary, latency)
  print("RESULT", latency:percentile(50), summary.requests, summary.duration, summary.errors.status)
end
"""


def path_of(service: str, places: Any, query: str = "") -> str:
    return f"/{service}/v1/driving/" + ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in places) + (query and f"?{query}")


def wrk(address: str, paths: list[str], connections: int = 1) -> tuple[float, float]:
    """The median in ms, and the requests a second."""
    with tempfile.NamedTemporaryFile("w") as listed, tempfile.NamedTemporaryFile("w") as script:
        print(*paths, sep="\n", file=listed, flush=True)
        print(SCRIPT % listed.name, file=script, flush=True)
        command = ["wrk", "-t1", f"-c{connections}", f"-d{SECONDS}s", "--timeout", "10s", "-s", script.name, address]
        said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    median_us, count, duration_us, failed = map(float, said.partition("RESULT")[2].split())
    assert failed < count / 50, said
    return median_us / 1000, 1e6 * count / duration_us


@contextmanager
def up(folder: Path, compiled: Path) -> Iterator[Any]:
    """With its own settings, but for the ports."""
    port, redis_port = choose_port(0, 0), choose_port(0, 0)
    arguments = "up", compiled, "--data", folder, "--port", port, "--redis-port", redis_port
    with subprocess.Popen([*JAMROUTE, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stdout if line.startswith("Ready"))
            yield SimpleNamespace(address=f"http://127.0.0.1:{port}", redis=redis.Redis(port=redis_port))
        finally:
            process.terminate()


def against_osrm(router: Router, folder: Path) -> None:
    trips = random_trips(router, 2_000)
    places = [start for start, _ in trips]
    routes = [path_of("route", trip) for trip in trips]

    def tables(side: int) -> list[str]:
        return [
            path_of("table", places[at : at + side], "annotations=duration,distance") for at in range(0, 1500, side)
        ]

    cases = {
        "Route": (routes, 1),
        f"Routes a second, {CONNECTIONS} connections": (routes, CONNECTIONS),
        "With steps": ([f"{path}?steps=true" for path in routes], 1),
        "With alternatives": ([f"{path}?alternatives=true" for path in routes], 1),
        "Table, 25×25": (tables(25), 1),
        "Table, 300×300": (tables(300), 1),
    }
    router.export(compiled := folder / "porto.jamroute")
    peer, rows = Osrm(map_path("porto.osm.pbf"), folder), []
    with peer.serving("MLD") as mld, peer.serving("CH") as ch, up(folder / "data", compiled) as ours:
        wrk(ours.address, routes, CONNECTIONS)
        for name, (paths, connections) in cases.items():
            turns = (paths[at:] + paths[:at] for at in np.arange(ROUNDS) * len(paths) // ROUNDS)
            runs = [[wrk(address, turn, connections) for address in (ours.address, mld, ch)] for turn in turns]
            figures = np.median(runs, axis=0)[:, int(connections > 1)]
            shown = (f"{each:,.0f}" if connections > 1 else f"{each:.3g} ms" for each in figures)
            rows.append((name, *shown, *(f"{figures[0] / other:.2f}" for other in figures[1:])))
        print_table(["", "Ours", "OSRM MLD", "OSRM CH", "Ours / MLD", "Ours / CH"], rows)

        for connections in (1, CONNECTIONS):
            before = cpu_s(ours.redis)
            rate = wrk(ours.address, routes, connections)[1]
            cost_us = 1e6 * (cpu_s(ours.redis) - before) / (rate * SECONDS)
            print(f"Redis's CPU for a request, with {connections} connections: {cost_us:.1f} µs")
        for connections in (16, CONNECTIONS, 256):
            quiet = rate_of(ours.address, routes, connections)
            with reports_flowing(ours, random_reports(router, 100_000), 5_000) as reached:
                busy = rate_of(ours.address, routes, connections)
            print(f"{connections} connections, {reached[0]:,.0f} reports a second: {busy:,.0f}, {busy / quiet:.0%}")


def rate_of(address: str, paths: list[str], connections: int) -> float:
    return float(np.median([wrk(address, paths, connections)[1] for _ in range(ROUNDS)]))


def cpu_s(server: redis.Redis) -> float:
    used = server.info("cpu")
    return used["used_cpu_sys"] + used["used_cpu_user"]


def beside_heavy_jobs(router: Router, folder: Path) -> None:
    trips, rows = random_trips(router, 1_000), []
    places = [start for start, _ in trips]
    heavy = {
        "`k=5000`": ("route", {"origin": trips[0][0], "destination": trips[0][1], "k": 5000}),
        "1,000×1,000 matrix": ("matrix", {"origins": places, "destinations": places}),
    }
    with Cluster(folder / "heavy") as cluster, ThreadPoolExecutor() as threads:
        cluster.publish(router)
        cluster.start_workers()
        cluster.client.route_many(trips)
        for name, (kind, request) in heavy.items():
            started, job, waits = time.perf_counter(), cluster.queue.enqueue(f"jamroute.{kind}", request), []
            ended = threads.submit(wait_for, lambda job=job: job.get_status() == "finished" and time.perf_counter())
            while not ended.done():
                asked = time.perf_counter()
                cluster.client.route(*trips[len(waits) % len(trips)])
                waits.append(time.perf_counter() - asked)
            whole_s = ended.result() - started
            rows.append((name, f"{whole_s:.2f} s", f"{1000 * np.median(waits):.1f} ms", f"{max(waits) / whole_s:.1%}"))
    print_table(["One worker is busy on", "For", "A queued route, median", "The slowest / the job"], rows)


def held_mb(processes: list[Any]) -> float:
    """Of these and their children, with each page counted once. This process's share of the libraries is theirs too."""
    parents, own, libraries = [psutil.Process(process.pid) for process in processes], 0, Counter[str]()
    for part in (part for one in parents for each in (one, *one.children()) for part in each.memory_maps()):
        if part.path.startswith("/") and "jamroute-" not in part.path:
            own += part.anonymous
            libraries[part.path] = max(libraries[part.path], part.rss - part.anonymous)
        else:
            own += part.pss
    return (own + libraries.total()) / 1e6


def memory(router: Router, folder: Path) -> None:
    trips = random_trips(router, 1_000)
    for program in ("worker", "serve"):
        sizes = []
        for count in (1, 2):
            with Cluster(folder / f"{program}-{count}") as cluster:
                cluster.publish(router)
                if program == "worker":
                    cluster.start_workers(count)
                    wait_for(lambda: all(worker.map_version for worker in cluster.client.status().workers))
                    cluster.client.route_many(trips)
                else:
                    address, routes = cluster.start_gateway("--processes", count), [path_of("route", t) for t in trips]
                    wait_for(lambda: all(httpx.get(address + routes[0]).is_success for _ in range(20)))  # noqa: B023
                    wrk(address, routes, 16)
                sizes.append(held_mb(cluster.processes))
        print(f"`jamroute {program}`: {sizes[0]:.0f} MB, and a second process adds {sizes[1] / sizes[0] - 1:.0%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        city = porto()
        for part in (against_osrm, beside_heavy_jobs, memory):
            if re.search("|".join(sys.argv[1:]), part.__name__):
                part(city, Path(scratch))
                print()
