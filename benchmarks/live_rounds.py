"""Generated couriers on rounds of 100 stops in Porto, under 100 reports a second, with one worker and one gateway."""

import argparse
import asyncio
import gc
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from jamroute import RouteError, Router, Trip
from jamroute.bus import trips
from jamroute.bus.link import Link
from jamroute.bus.speeds import publish_speeds
from jamroute.messages.requests import Request, parse
from jamroute.rounds.legs import Round
from jamroute.rounds.ordering import rough_order
from jamroute.rounds.tabulating import frozen_problem
from tests.cluster import Cluster, wait_for

from .generated_couriers import STAY_S, Courier
from .harness import map_path, print_table, random_nodes, random_reports, random_trips, reports_flowing, times_ms

STOPS = 100
DISTRICT = 500  # intersections
DEPOTS = 10
BETWEEN_CLOSURES_S = 3.0
CLOSED_S = 20
BETWEEN_NEW_ROUNDS_S = 25.0
WARM_UP_S = 6  # in which the worker makes the sets of weights that later legs are searched on

Caller = Callable[[threading.Event], list[float]]


def generated_rounds(router: Router, count: int) -> list[dict[str, Any]]:
    """Each is under way in a district of its own choosing, and ends at the nearest depot."""
    nodes = np.unique(random_nodes(router, 200_000))
    points = np.stack((router.roads.network.lat[nodes], router.roads.network.lon[nodes]), axis=1)
    chance = np.random.default_rng(1)
    depots = chance.choice(points, DEPOTS)
    rounds = []
    for centre in chance.choice(points, count):
        district = points[np.argsort(np.hypot(*(points - centre).T))[:DISTRICT]]
        origin, *stops = chance.choice(district, STOPS + 1, replace=False).tolist()
        depot = depots[np.hypot(*(depots - centre).T).argmin()].tolist()
        via = [{"lat": lat, "lon": lon, "stay_s": STAY_S} for lat, lon in stops]
        rounds.append({"origin": origin, "destination": depot, "via": via, "reorder": True})
    return rounds


def start_quickly(router: Router, link: Link, request: dict[str, Any]) -> Trip:
    """Start a trip with `reorder` in a rough order, since ordering hundreds well would take a quarter of an hour."""
    order = rough_order(frozen_problem(Round(router.planner, parse(Request, request), None)))
    via = [request["via"][index] | {"id": position} for position, index in enumerate(order)]
    reply = router.ask("plan_trip", request | {"via": via, "reorder": False, "turn_round": True})
    reply["state"]["request"]["reorder"] = True
    return link.run(trips.start(trips.PlannedTrip.from_reply(reply)))


class Closures:
    """Closes a road ahead of one courier after another, and times the word of it to all whose routes it is on."""

    def __init__(self, cluster: Cluster) -> None:
        self.client = cluster.client
        self.forget()

    def forget(self) -> None:
        self.events: Counter[str] = Counter()
        self.waiting: dict[Courier, list[tuple[str, float, bool]]] = {}  # the road, since when, and whether it is near
        self.waits_s: dict[bool, list[float]] = {True: [], False: []}
        self.most_hit = 0

    async def run(self, couriers: list[Courier], seconds: float) -> None:
        chance = random.Random(seconds)
        for _ in range(round(seconds / BETWEEN_CLOSURES_S)):
            await asyncio.sleep(BETWEEN_CLOSURES_S)
            on_their_way = [courier for courier in couriers if courier.has_a_route]
            road = chance.choice(chance.choice(on_their_way).roads_ahead(3))
            hit = [courier for courier in on_their_way if road in courier.roads and road in courier.roads_ahead()]
            self.most_hit = max(self.most_hit, len(hit))
            for courier in hit:
                is_near = road in courier.roads_ahead(2)
                self.waiting.setdefault(courier, []).append((road, time.monotonic(), is_near))
            self.client.report({"road": road, "closed": True, "ttl_s": CLOSED_S})
        await asyncio.sleep(5)

    def hear(self, courier: Courier, kind: str, data: dict[str, Any]) -> None:
        self.events[data.get("reason", kind)] += 1
        if kind in ("reroute", "no_route"):
            for _, since, is_near in self.waiting.pop(courier, ()):
                self.waits_s[is_near].append(time.monotonic() - since)


def plain_routes(cluster: Cluster, pairs: list[Any], done: threading.Event) -> list[float]:
    """Ask through the queue twenty times a second, and return how long each took beyond its own solve time, in ms."""
    waits_ms = []
    for pair in cycle(pairs):
        if done.wait(0.05):
            break
        began = time.perf_counter()
        with suppress(RouteError):  # a closure may cut a place off
            solve_ms = cluster.client.route(*pair).solve_ms
            waits_ms.append(1000 * (time.perf_counter() - began) - solve_ms)
    return waits_ms


def new_rounds(cluster: Cluster, rounds: list[dict[str, Any]], done: threading.Event) -> list[float]:
    """Have a round planned now and then, and return how long the worker took for each, in ms."""
    solve_ms = []
    for request in cycle(rounds):
        if done.wait(BETWEEN_NEW_ROUNDS_S):
            break
        with suppress(RouteError):
            solve_ms.append(cluster.client.ask("route", request).solve_ms)
    return solve_ms


async def drive(
    couriers: list[Courier], closures: Closures, callers: list[Caller], seconds: float
) -> list[list[float]]:
    tasks = [asyncio.create_task(work()) for courier in couriers for work in (courier.listen, courier.drive)]
    await closures.run(couriers, WARM_UP_S)
    closures.forget()
    done = threading.Event()
    asking = asyncio.gather(*(asyncio.to_thread(caller, done) for caller in callers))
    try:
        await closures.run(couriers, seconds)
    finally:
        done.set()
    for task in tasks:
        if task.done():
            task.result()
        task.cancel()
    return await asking


def spread(values: list[float], unit: str) -> str:
    median, high, highest = np.percentile(values, [50, 99, 100])
    return f"median {median:.0f}, 99th percentile {high:.0f}, longest {highest:.0f} {unit} ({len(values):,} times)"


def main(folder: Path, count: int, seconds: float, speeds: Path | None) -> None:
    router = Router.open(map_path("porto.osm.pbf"), speeds=speeds)
    rounds = generated_rounds(router, count)
    pairs = random_trips(router, 1_000)
    with Cluster(folder) as cluster:
        cluster.publish(router)
        link = Link(cluster.url)
        if speeds:
            link.run(publish_speeds(router.speeds.version, speeds.read_bytes()))
        (worker,) = cluster.start_workers()
        port = int(cluster.start_gateway().rpartition(":")[2].strip("/"))
        processes = [psutil.Process(process.pid) for process in cluster.processes]
        cluster.client.route_many(pairs)
        idle_ms = np.median(times_ms(lambda fields: cluster.client.ask("route", fields), [[r] for r in rounds[:5]]))

        worker_bytes = processes[0].memory_info().rss
        redis_bytes = cluster.redis.info()["used_memory"]
        closures = Closures(cluster)
        couriers = [Courier(port, start_quickly(router, link, request), closures.hear) for request in rounds]
        wait_for(lambda: cluster.metrics_of(worker)["jamroute_trips"] == count, 120)
        redis_bytes = cluster.redis.info()["used_memory"] - redis_bytes

        gc.freeze()  # or this process's own pauses would count as the service's
        began = time.monotonic()
        cpu_s = [sum(process.cpu_times()[:2]) for process in processes]
        with reports_flowing(cluster, random_reports(router, 100_000), 100):
            callers = [partial(plain_routes, cluster, pairs), partial(new_rounds, cluster, rounds)]
            waits_ms, planning_ms = asyncio.run(drive(couriers, closures, callers, seconds))
        elapsed_s = time.monotonic() - began
        busy = [
            (sum(process.cpu_times()[:2]) - before) / elapsed_s
            for process, before in zip(processes, cpu_s, strict=True)
        ]
        worker_bytes = processes[0].memory_info().rss - worker_bytes
        print(worker.log.read_text(), file=sys.stderr)

    near_ms, far_ms = ([1000 * wait_s for wait_s in closures.waits_s[is_near]] for is_near in (True, False))
    rows = [
        ("A closure on the next two legs, until the phone has it", spread(near_ms, "ms")),
        ("A closure anywhere on the round", spread(near_ms + far_ms, "ms")),
        ("Most couriers hit by one closure; never told", f"{closures.most_hit}; {len(closures.waiting)}"),
        ("A plain route's wait in the queue", spread(waits_ms, "ms")),
        ("Planning one round: meanwhile; when idle", f"{np.median(planning_ms):.0f} ms; {idle_ms:.0f} ms"),
        (
            "For each trip: the worker; Redis",
            f"{worker_bytes / count / 1e3:.0f} kB; {redis_bytes / count / 1e3:.0f} kB",
        ),
        ("Share of a core: the worker without its lane; the gateway", f"{busy[0]:.0%}; {busy[1]:.0%}"),
        ("Events", dict(closures.events)),
        ("Replies to the phones", dict(sum((courier.statuses for courier in couriers), Counter()))),
    ]
    print_table([f"{count} couriers", "Measured"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--couriers", type=int, default=500)
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--speeds", type=Path, help="a file of typical speeds for Porto")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), arguments.couriers, arguments.seconds, arguments.speeds)
