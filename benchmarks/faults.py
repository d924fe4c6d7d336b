"""20,000 requests and 50,000 reports, while workers and gateways are killed and frozen, and Redis is restarted."""

import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from typing import Any

import httpx
import psutil
import redis

from jamroute import Router
from jamroute.mapfiles.demo_city import demo_city
from tests.cluster import Cluster, wait_for

from .harness import print_table, random_reports, random_trips

ROUNDS, REQUESTS, REPORTS = 200, 100, 250
FAULTS = (
    *(f"{who} {what}" for what in ("killed", "frozen for 4 s") for who in ("Workers", "Gateway processes")),
    "Redis killed and restarted",
)
SLOW = {"origin": {"node": "12000"}, "destination": {"node": "12200"}, "k": 300}


def load(cluster: Cluster, http: httpx.Client, router: Router, reference: Router) -> Counter[str]:
    """Each round's reports are accepted before its requests are queued, so `reference` knows every right answer."""
    counts: Counter[str] = Counter()
    for number in range(ROUNDS):
        reports = [report | {"ttl_s": None} for report in random_reports(router, REPORTS, number)]
        counts["Reports accepted"] += cluster.client.report(reports, timeout=60).applied
        reference.apply(reports)
        trips = random_trips(router, REQUESTS, number)
        # Stock jobs, which nobody sends again: a lost one would stay lost.
        jobs = retrying(lambda trips=trips: enqueue(cluster, trips[::3]))
        answers = [retrying(lambda trip=trip: over_http(http, trip)) for trip in trips[2::3]]
        answers += [reply.to_dict() for reply in cluster.client.route_many(trips[1::3], timeout=60)]
        answers += [retrying(lambda job=job: wait_for(job.latest_result, 60).return_value) for job in jobs]
        for trip, answer in zip(trips[2::3] + trips[1::3] + trips[::3], answers, strict=True):
            counts["Requests accepted"] += 1
            counts["Unanswered"] += answer is None or answer["status"] != "ok"
            counts["Stale or wrong"] += (answer or {}).get("routes") != reference.route(*trip).to_dict()["routes"]
        time.sleep(0.15)
    return counts


def enqueue(cluster: Cluster, trips: list[Any]) -> list[Any]:
    prepare = cluster.queue.prepare_data
    return cluster.queue.enqueue_many([prepare("jamroute.solve", [{"origin": a, "destination": b}]) for a, b in trips])


def over_http(http: httpx.Client, trip: Any) -> Any:
    """On a new connection, so that it may reach either process."""
    reply = http.post("/v1/routes", json={"origin": trip[0], "destination": trip[1]}, headers={"Connection": "close"})
    return (reply.raise_for_status() if reply.status_code == 503 else reply).json()


def retrying(action: Any) -> Any:
    for _ in range(600):
        try:
            return action()
        except (redis.ConnectionError, redis.TimeoutError, httpx.HTTPError):
            time.sleep(0.1)
    raise TimeoutError("Redis or the gateway stayed away for a minute")


def seconds_until_taken_over(cluster: Cluster, workers: list[Any], fault: signal.Signals) -> float:
    """From stopping the worker that runs a job until another has answered it."""
    job = cluster.queue.enqueue("jamroute.solve", SLOW)
    name = wait_for(lambda: cluster.redis.hget(job.key, "worker_name")).decode()
    pid = int(cluster.redis.hget(f"rq:worker:{name}", "pid"))
    next(worker for worker in workers if worker.pid == pid).send_signal(fault)
    stopped = time.monotonic()
    assert wait_for(job.latest_result).worker_name != name, "it finished before it was stopped"
    return time.monotonic() - stopped


def main() -> None:
    router, chance, faults = Router(demo_city()), random.Random(1), Counter[str]()
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(folder, durable=True) as cluster,
        ThreadPoolExecutor() as threads,
    ):
        cluster.publish(router)
        workers = cluster.start_workers(3)
        http = httpx.Client(base_url=cluster.start_gateway("--processes", 2), timeout=60)
        gateway = psutil.Process(cluster.processes[-1].pid)
        running = threads.submit(load, cluster, http, router, Router.from_bytes(router.to_bytes()))
        for fault in cycle(FAULTS):
            time.sleep(chance.uniform(1, 2))
            if running.done():
                break
            faults[fault] += 1
            held = {status.pid: status.name for status in cluster.client.status().workers}
            deadline = time.monotonic() + 1
            while (
                not (busy := [w for w in workers if cluster.held_by(held.get(w.pid))]) and time.monotonic() < deadline
            ):
                time.sleep(0.001)
            victim = chance.choice(gateway.children() if fault.startswith("Gateway") else busy or workers)
            if fault == "Workers killed":
                victim.kill()
                workers.remove(victim)
                workers += cluster.start_workers()
            elif fault == "Gateway processes killed":
                victim.kill()
            elif "frozen" in fault:
                victim.send_signal(signal.SIGSTOP)
                time.sleep(4)
                victim.send_signal(signal.SIGCONT)
            else:
                cluster.server.kill()
                cluster.server.start()
        counts = running.result()
        first, *others = cluster.answers_of_each(workers, random_trips(router, 500))
        counts["Workers that differ at the end"] = sum(other != first for other in others)
        wait_for(lambda: len(cluster.client.status().workers) == 3)
        delays = [
            (f"{name} worker's job answered after", f"{seconds_until_taken_over(cluster, workers, fault):.1f} s")
            for name, fault in (("A killed", signal.SIGKILL), ("A frozen", signal.SIGSTOP))
        ]
    print_table(
        ["Fault run", ""], [*((name, f"{count:,}") for name, count in (*faults.items(), *counts.items())), *delays]
    )
    sys.exit(any(counts[name] for name in ("Unanswered", "Stale or wrong", "Workers that differ at the end")))


if __name__ == "__main__":
    main()
