"""Long rounds on Milan, in a generated day with rush hours and scheduled closures.

It tells what ordering and timing cost, how far the order is from that of a long run, and what following the clock
saves over `freeze`. Pass a compiled map of Milan to spare compiling it.
"""

import random
import sys
import time
from datetime import datetime
from typing import Any

import numpy as np

from jamroute import Router
from jamroute.messages.answers import Route
from jamroute.messages.requests import Request, parse
from jamroute.program.warmup import warm_up
from jamroute.roads.geometry import great_circle_m
from jamroute.rounds.clock_order import order_on_the_clock
from jamroute.rounds.legs import Round
from jamroute.rounds.tabulating import frozen_problem
from jamroute.typical.speeds_file import WEEK_HOURS, Given, SpeedsFile, VehicleSpeeds

from .harness import coordinates, map_path, print_table, random_nodes, random_trips, times_ms

MIDNIGHT = datetime.fromisoformat("2027-01-11T00:00:00+01:00").timestamp()  # of a Monday
DEPARTURE = MIDNIGHT + 6.5 * 3_600
CENTRE = 45.464, 9.190
RADIUS_M = 3_000  # of the district in which the stops lie
STAY_S = 60
# By the hour, the share of its speed that a main road loses. A side street loses half as much.
RUSH = {7: 0.35, 8: 0.55, 9: 0.35, **dict.fromkeys(range(10, 16), 0.15), 16: 0.35, 17: 0.55, 18: 0.55, 19: 0.3}
CLOSURES = 40
LONG_RUN = 5  # times the usual effort
SEEDS = 1, 2


def use_rush_hours(router: Router) -> None:
    segments = router.roads.segments
    lost = np.array([RUSH.get(hour % 24, 0.0) for hour in range(WEEK_HOURS)], np.float32)
    share = np.where(segments.speed_kmh >= 35, 1.0, 0.5).astype(np.float32)
    speed_kmh = np.maximum(segments.speed_kmh * (1 - np.outer(lost, share)), 1).round().astype(np.uint8)
    table = Given(np.column_stack((segments.tail, segments.head)).astype(np.int32), speed_kmh)
    router.use_speeds(SpeedsFile({"car": VehicleSpeeds(list(router.roads.network.node_ids), given=[table])}))


def schedule_closures(router: Router) -> None:
    """Close main roads of the district for two to four hours each, from some half hour of the morning."""
    chance = random.Random(1)
    network = router.roads.network
    segments = router.roads.segments
    is_near = great_circle_m(*CENTRE, network.lat, network.lon)[segments.tail] < RADIUS_M
    for segment in chance.sample(np.flatnonzero(is_near & (segments.speed_kmh >= 35)).tolist(), CLOSURES):
        starts_at = DEPARTURE + 1_800 * chance.randint(1, 12)
        ends = {"from": network.node_ids[segments.tail[segment]], "to": network.node_ids[segments.head[segment]]}
        router.apply(
            ends | {"closed": True, "starts_at": starts_at, "ends_at": starts_at + 3_600 * chance.randint(2, 4)}
        )


def parcel_round(router: Router, count: int, seed: int, *, has_windows: bool = True) -> dict[str, Any]:
    """Return a request from a depot and back. Half of its stops have a window of two hours, between 07:00 and 15:00."""
    chance = random.Random(seed)
    places = dict.fromkeys(coordinates(router, node) for node in random_nodes(router, 30 * count, seed))
    depot, *doors = [place for place in places if great_circle_m(*CENTRE, *place) < RADIUS_M][: count + 1]
    stops: list[dict[str, Any]] = [{"lat": lat, "lon": lon, "stay_s": STAY_S} for lat, lon in doors]
    for stop in stops[::2] if has_windows else ():
        opens = MIDNIGHT + 3_600 * chance.randint(7, 13)
        stop["window"] = [opens, opens + 7_200]
    return {"origin": depot, "destination": depot, "via": stops, "reorder": True, "depart_at": DEPARTURE}


def driven(router: Router, request: dict[str, Any], order: list[int]) -> Route:
    """Return the round in an order, with each leg searched and timed on the clock."""
    via = [request["via"][index] for index in order]
    return router.route(**request | {"via": via, "reorder": False, "turn_round": True}).routes[0]


def in_frozen_order(router: Router, request: dict[str, Any]) -> Route:
    return driven(router, request, router.route(**request, freeze=True).routes[0].order)


def minutes(route: Route) -> float:
    return (datetime.fromisoformat(route.arrive_at).timestamp() - DEPARTURE) / 60


def outcome(route: Route) -> str:
    late_s = [leg.late_s for leg in route.legs if leg.late_s]
    return f"{minutes(route):.0f} min, {len(late_s)} late by {sum(late_s) / 60:,.0f} min"


def timed(router: Router, request: dict[str, Any]) -> tuple[Route, list[str]]:
    """Return a round, and what it took in CPU seconds and in plain routes, which are timed just before and after it."""
    trips = random_trips(router, 500)
    plain_ms = times_ms(lambda *trip: router.route(*trip, freeze=True), trips)
    started = time.process_time()
    route = router.route(**request).routes[0]
    seconds = time.process_time() - started
    plain_ms = np.append(plain_ms, times_ms(lambda *trip: router.route(*trip, freeze=True), trips))
    return route, [f"{seconds:.1f} s", f"{1000 * seconds / np.median(plain_ms):,.0f}"]


def row(router: Router, seed: int) -> list[str]:
    request = parcel_round(router, 200, seed)
    route, costs = timed(router, request)
    round_ = Round(router.planner, parse(Request, request), None)
    long_run = driven(router, request, order_on_the_clock(round_, frozen_problem(round_), LONG_RUN))
    frozen = in_frozen_order(router, request)
    above = f"{minutes(route) / minutes(long_run) - 1:+.2%}"
    return ["200", *costs, outcome(route), outcome(long_run), above, outcome(frozen)]


def row_without_windows(router: Router, count: int) -> list[str]:
    request = parcel_round(router, count, 3, has_windows=False)
    route, costs = timed(router, request)
    return [str(count), *costs, outcome(route), outcome(in_frozen_order(router, request))]


def main() -> None:
    warm_up()
    router = Router.open(sys.argv[1] if sys.argv[1:] else map_path("milan.osm.pbf"))
    router.clock = lambda: DEPARTURE - 600
    router.route(**parcel_round(router, 10, 0))  # loads PyVRP
    headers = [
        "Stops with windows",
        "Takes",
        "In plain routes",
        "The round",
        "A long run's",
        "Above that",
        "In `freeze`'s order",
    ]
    print("On the map's own speeds:\n")
    print_table(headers, (row(router, seed) for seed in SEEDS))
    use_rush_hours(router)
    schedule_closures(router)
    print("\nWith rush hours and closures:\n")
    print_table(headers, (row(router, seed) for seed in SEEDS))
    print()
    print_table(
        ["Stops without windows", *headers[1:4], headers[-1]], (row_without_windows(router, n) for n in (200, 500))
    )


if __name__ == "__main__":
    main()
