"""Our worker beside a stock RQ `SimpleWorker` that runs empty jobs."""

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rq import Queue
from rq.serializers import JSONSerializer

from jamroute import Router
from jamroute.mapfiles.demo_city import demo_city
from tests.cluster import Cluster, wait_for

from .harness import porto, print_table, random_reports, random_trips, reports_flowing, times_ms

ROUNDS = 3
REPORTS_PER_S = 5_000


@contextmanager
def stock_worker(cluster: Cluster) -> Iterator[tuple[Queue, subprocess.Popen[bytes]]]:
    command = [str(Path(sys.executable).with_name("rq")), "worker", "empty", "--url", cluster.url, "--quiet"]
    process = subprocess.Popen([*command, "--worker-class", "rq.SimpleWorker", "--serializer", "json"])
    queue = Queue("empty", connection=cluster.redis, serializer=JSONSerializer)
    try:
        wait_for(queue.enqueue("os.getpid").latest_result)
        yield queue, process
    finally:
        process.kill()
        process.wait()


def fill(queue: Queue, worker: subprocess.Popen[bytes], function: str, calls: list[tuple[Any, ...]]) -> Any:
    """Queue stock jobs while the worker is held still. Returns the last."""
    worker.send_signal(signal.SIGSTOP)
    return queue.enqueue_many([Queue.prepare_data(function, arguments, result_ttl=5) for arguments in calls])[-1]


def drain_rate(worker: subprocess.Popen[bytes], last_job: Any, count: int) -> float:
    started = time.perf_counter()
    worker.send_signal(signal.SIGCONT)
    wait_for(lambda: last_job.latest_result(timeout=1), 300)
    return count / (time.perf_counter() - started)


def throughput(cluster: Cluster, router: Router, worker: subprocess.Popen[bytes]) -> list[tuple[str, ...]]:
    calls = [({"origin": start, "destination": end},) for start, end in random_trips(router, 8_000)]
    stock, quiet, busy, flow = [], [], [], []
    for number in range(ROUNDS):
        cluster.redis.delete("jamroute:traffic", "jamroute:snapshot")
        cluster.publish(router)
        with stock_worker(cluster) as (queue, process):
            stock.append(drain_rate(process, fill(queue, process, "os.getpid", [()] * 1_000), 1_000))
        quiet.append(drain_rate(worker, fill(cluster.queue, worker, "jamroute.solve", calls), len(calls)))
        reports, last = random_reports(router, 100_000, number), fill(cluster.queue, worker, "jamroute.solve", calls)
        with reports_flowing(cluster, reports, REPORTS_PER_S) as rate:
            busy.append(drain_rate(worker, last, len(calls)))
        flow += rate
    empty, routes, loaded = np.median(stock), np.median(quiet), np.median(busy)
    return [
        (
            "Route jobs a second, Porto",
            f"{routes:,.0f}",
            f"stock, empty jobs: {empty:,.0f}",
            f"{routes / empty:.1f}×",
        ),
        (
            f"The same with {np.median(flow):,.0f} reports a second",
            f"{loaded:,.0f}",
            f"ours with none: {routes:,.0f}",
            f"{loaded / routes:.2f}",
        ),
    ]


def latency(cluster: Cluster) -> tuple[str, ...]:
    city = Router(demo_city())
    cluster.redis.flushall()
    cluster.publish(city)
    trips, ours, stock = random_trips(city, 300), [], []
    with stock_worker(cluster) as (queue, _):
        for _ in range(ROUNDS):
            ours += list(times_ms(cluster.client.route, trips))
            stock += list(times_ms(lambda: queue.enqueue("os.getpid").latest_result(timeout=2), [()] * 300))
    lone, empty = np.median(ours), np.median(stock)
    return (
        "A lone `Client.route`, demo city",
        f"{lone:.2f} ms",
        f"stock, empty job: {empty:.2f} ms",
        f"{lone / empty:.2f}",
    )


def memory(cluster: Cluster, router: Router, worker: subprocess.Popen[bytes]) -> None:
    """Every request and report differs. The reports fall on 20,000 segments, so that as many stay in force."""
    cluster.redis.flushall()
    cluster.publish(router)
    places, rows = random_reports(router, 20_000), []
    for step in range(24):
        part = places[step % 4 * 5_000 :][:5_000]
        cluster.client.report([report | {"congestion": report["congestion"] + step / 1000} for report in part])
        cluster.client.route_many(random_trips(router, 5_000, seed=step))
        if step % 4 == 3:
            resident, stored = psutil.Process(worker.pid).memory_info().rss, cluster.redis.info()["used_memory"]
            rows.append((f"{5_000 * (step + 1):,}", f"{resident / 1e6:.0f} MB", f"{stored / 1e6:.1f} MB"))
    print_table(["Requests, and as many reports", "Worker", "Redis"], rows)


def main() -> None:
    router = porto()
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        (worker,) = cluster.start_workers()
        print_table(["Work", "Ours", "Beside", "Ratio"], [*throughput(cluster, router, worker), latency(cluster)])
        worker.terminate()
        print()
        memory(cluster, router, *cluster.start_workers())


if __name__ == "__main__":
    main()
