"""Rerouting 5,000 trips, distinct alternatives, and the matrix, all on Porto."""

import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from jamroute import Router
from tests.cluster import Cluster, wait_for

from .harness import porto, print_table, random_trips, times_ms, verdict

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
    goal = f"0.33, {verdict(3 * pushed_s <= asked_s and not wrong)}"
    return [(work, f"{pushed_s:.2f} s", f"asking again for all: {asked_s:.2f} s", f"{pushed_s / asked_s:.2f}", goal)]


def alternatives(router: Router) -> list[tuple[str, ...]]:
    pairs, counts = random_trips(router, 1_000), []
    single = np.median(times_ms(router.route, pairs))

    def ask(*pair: tuple[float, float]) -> None:
        counts.append(len(router.route(*pair, k=3, within_percent=25, max_overlap=0.75).routes))

    distinct = np.median(times_ms(ask, pairs))
    one, two = (np.mean(np.array(counts) > extra) for extra in (1, 2))
    goal = f"10×, 90% and 65%, {verdict(distinct <= 10 * single and one >= 0.9 and two >= 0.65)}"
    work = f"Distinct alternatives: {one:.0%} of pairs get one, {two:.0%} two"
    return [(work, f"{distinct:.2f} ms", f"one route: {single:.2f} ms", f"{distinct / single:.1f}×", goal)]


def matrix(router: Router) -> list[tuple[str, ...]]:
    origins, destinations = zip(*random_trips(router, 100), strict=True)
    clock = [time.perf_counter()]
    table = router.matrix(origins, destinations)
    clock.append(time.perf_counter())
    singles = [[router.route(start, end).routes[0] for end in destinations] for start in origins]
    whole_s, singles_s = (end - start for start, end in pairwise([*clock, time.perf_counter()]))
    equal = table.durations_s == [[route.duration_s for route in row] for row in singles]
    equal &= table.distances_m == [[route.distance_m for route in row] for row in singles]
    work = f"A 100×100 matrix, {'equal to' if equal else 'DIFFERENT from'} the single answers"
    goal = f"0.2, {verdict(equal and 5 * whole_s <= singles_s)}"
    return [(work, f"{whole_s:.2f} s", f"10,000 single: {singles_s:.1f} s", f"{whole_s / singles_s:.2f}", goal)]


if __name__ == "__main__":
    city = porto()
    print_table(
        ["Work", "Ours", "Beside", "Ratio", "Goal"],
        (row for part in (alternatives, matrix, rerouting) for row in part(city)),
    )
