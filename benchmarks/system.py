"""The queue: latency under a steady arrival rate, a worker on Moscow, and what a job costs Redis."""

import asyncio
import random
import tempfile
import time
from typing import Any

import numpy as np
import psutil
import uvloop

from jamroute import AsyncClient, Router
from tests.cluster import Cluster, wait_for

from .harness import map_path, porto, print_table, random_reports, random_trips, reports_flowing

STEP_S, REPORTS_PER_S, HELD_MS = 3.0, 1_000, 250
RATES = 200, 400, 600, 800, 1000, 1250, 1500, 2000, 2500, 3000


async def latencies_ms(client: AsyncClient, trips: list[Any], rate: int) -> np.ndarray:
    """Requests arrive at random, whether or not earlier ones are answered, and are timed from when they were due."""

    async def timed(trip: Any, due: float) -> float:
        await client.route(*trip)
        return 1000 * (time.perf_counter() - due)

    chance, due, tasks = random.Random(rate), time.perf_counter(), []
    for trip in chance.choices(trips, k=int(rate * STEP_S)):
        due += chance.expovariate(rate)
        while (early_s := due - time.perf_counter()) > 0:
            await asyncio.sleep(max(early_s, 0.001))
        tasks.append(asyncio.create_task(timed(trip, due)))
    return np.array(await asyncio.gather(*tasks))


async def ramp(cluster: Cluster, trips: list[Any]) -> tuple[str, ...]:
    """p50 and p99 at the lowest rate; then the highest rate whose p99 stays within HELD_MS, with its own."""
    held = []
    async with AsyncClient(cluster.url) as client:
        for rate in RATES:
            p50, p99 = np.percentile(await latencies_ms(client, trips, rate), (50, 99))
            if p99 > HELD_MS:
                break
            held.append((f"{rate:,}", f"{p50:.1f} / {p99:.0f} ms"))
    return (held[0][1], *held[-1]) if held else ("", "none", "")


def steady_load(router: Router) -> None:
    trips, rows = random_trips(router, 3_000), []
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        cluster.publish(router)
        for workers in (1, 2):
            cluster.start_workers()
            if workers == 1:
                cost = redis_per_job(cluster, trips)
            cluster.client.route_many(trips[:500])
            with reports_flowing(cluster, random_reports(router, 20_000), REPORTS_PER_S):
                rows.append((workers, *uvloop.run(ramp(cluster, trips))))
    print_table(["Workers", f"p50 / p99 at {RATES[0]} a second", "Highest rate held", "p50 / p99 there"], rows)
    print(f"\n{cost}\n")


def redis_per_job(cluster: Cluster, trips: list[Any]) -> str:
    def cpu_s() -> np.ndarray:
        processes = cluster.server.process, cluster.processes[-1]
        return np.array([sum(psutil.Process(process.pid).cpu_times()[:2]) for process in processes])

    cluster.client.route(*trips[0])
    marks = [cpu_s()]
    cluster.client.route_many(trips * 3)
    marks.append(cpu_s())
    for trip in trips:
        cluster.client.route(*trip)
    batched, lone = (marks[1] - marks[0]) / (3 * len(trips)), (cpu_s() - marks[1]) / len(trips)
    return "CPU for a job, Redis / worker: {:.0f} / {:.0f} µs in batches, {:.0f} / {:.0f} µs one at a time.".format(
        *1e6 * batched, *1e6 * lone
    )


def moscow_worker() -> None:
    moscow, times = Router.open(map_path("moscow")), []
    trips = random_trips(moscow, 2_000)
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        cluster.publish(moscow)
        for _ in range(3):
            for earlier in cluster.processes:
                earlier.terminate()
            wait_for(lambda: all(earlier.poll() is not None for earlier in cluster.processes))
            started, worker = time.perf_counter(), cluster.spawn("worker")
            cluster.client.route(*trips[0], timeout=60)
            times.append(time.perf_counter() - started)
        cluster.client.report(
            [*random_reports(moscow, 5_000), {"road": moscow.roads.network.road_ids[0], "closed": True}]
        )
        cluster.client.route_many(trips)
        ready_s, resident_mb = np.median(times), psutil.Process(worker.pid).memory_info().rss / 1e6
    print(f"A worker on Moscow answers {ready_s:.1f} s after it starts,")
    print(f"and holds {resident_mb:.0f} MB after 5,000 reports and 2,000 routes.")


if __name__ == "__main__":
    steady_load(porto())
    moscow_worker()
