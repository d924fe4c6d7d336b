"""Rerouting 5,000 trips, and distinct alternatives, on Porto."""

import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from jamroute import Router
from tests.cluster import Cluster, wait_for

from .harness import porto, print_table, random_trips, times_ms

TRIPS = 5_000
BRIDGES = ("Ponte", "Viaduto")


def rerouting(router: Router) -> list[tuple[str, ...]]:
    """Closes the bridge that the share of trips nearest to a tenth use."""
    pairs = [pair for pair in random_trips(router, TRIPS + 10) if pair[0] != pair[1]][:TRIPS]
    network = router.roads.network
    names = {road: network.street_names[street] for road, street in zip(network.road_ids, network.street, strict=True)}
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster, ThreadPoolExecutor(4) as threads:
        cluster.publish(router)
        workers, client = cluster.start_workers(2), cluster.client
        trips = list(threads.map(lambda pair: client.start_trip(*pair), pairs))
        users = Counter(
            road for trip in trips for road in set(trip.answer.routes[0].roads) if names[road].startswith(BRIDGES)
        )
        bridge = min(users, key=lambda road: abs(users[road] - TRIPS / 10))
        needed = [bridge in trip.answer.routes[0].roads for trip in trips]
        wait_for(lambda: sum(cluster.metrics_of(worker)["jamroute_trips"] for worker in workers) == TRIPS)
        time.sleep(2)

        started = time.perf_counter()
        client.report({"road": bridge, "closed": True})
        wait_for(lambda: cluster.redis.xlen("jamroute:trips:news") >= sum(needed))
        pushed_s = time.perf_counter() - started
        time.sleep(3)
        wrong = sum(len(client.trip_events(trip.id)) != wanted for trip, wanted in zip(trips, needed, strict=True))
        started = time.perf_counter()
        client.route_many(pairs)
        asked_s = time.perf_counter() - started
    work = f"{names[bridge]} closed under {sum(needed)} of {TRIPS:,} trips; {wrong} got the wrong number of events"
    return [(work, f"{pushed_s:.2f} s", f"asking again for all: {asked_s:.2f} s", f"{pushed_s / asked_s:.2f}")]


def alternatives(router: Router) -> list[tuple[str, ...]]:
    pairs, counts = random_trips(router, 1_000), []
    single = np.median(times_ms(router.route, pairs))

    def ask(*pair: tuple[float, float]) -> None:
        counts.append(len(router.route(*pair, k=3, within_percent=25, max_overlap=0.75).routes))

    distinct = np.median(times_ms(ask, pairs))
    one, two = (np.mean(np.array(counts) > extra) for extra in (1, 2))
    work = f"Distinct alternatives: {one:.0%} of pairs get one, {two:.0%} two"
    return [(work, f"{distinct:.2f} ms", f"one route: {single:.2f} ms", f"{distinct / single:.1f}×")]


if __name__ == "__main__":
    city = porto()
    print_table(
        ["Work", "Ours", "Beside", "Ratio"],
        (row for part in (alternatives, rerouting) for row in part(city)),
    )
