"""What following the clock costs on Porto with learnt speeds: in plain routes, and beside Valhalla.

A plain route is a frozen one for now. Pass a file of typical speeds to spare learning them from Monday's taxis.
"""

import contextlib
import random
import sys
import tempfile
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from jamroute import RouteError, Router
from jamroute.program.warmup import warm_up
from tests.cluster import run

from .harness import MAPS, map_path, print_table, random_reports, random_trips, side_by_side, times_ms
from .valhalla import Valhalla

PAIRS = 1_000
MONDAY = datetime.fromisoformat("2027-01-11T00:00:00+00:00").timestamp()  # Porto keeps UTC in winter
QUIET = MONDAY + 11 * 3_600 + 60  # nearly every drive ends within the hour
HOURS = 8, 9, 11, 16, 18  # that are crossed; at 16:00 a period of the day ends too
DISTRICT = [[-8.625, 41.148], [-8.600, 41.148], [-8.600, 41.166], [-8.625, 41.166]]  # 2 by 2 km in the centre


def asking(router: Router, now: float, fields: Callable[[], dict[str, Any]]) -> Callable[..., None]:
    def ask(origin: Any, destination: Any) -> None:
        router.clock = lambda: now
        with contextlib.suppress(RouteError):
            router.route(origin, destination, **fields())

    return ask


def row(router: Router, name: str, now: float, fields: Callable[[], dict[str, Any]], trips: list[Any]) -> list[str]:
    ours = asking(router, now, fields)
    times = times_ms(ours, trips)  # this run also builds the weights that the requests need
    ours_ms, plain_ms = side_by_side(ours, asking(router, now, lambda: {"freeze": True}), trips)
    slow_ms = np.quantile(times_ms(ours, trips), 0.95)
    return [name, f"{ours_ms:.2f} ms", f"{ours_ms / plain_ms:.2f}", f"{slow_ms:.1f} ms", f"{times.max():.0f} ms"]


def in_plain_routes(router: Router, trips: list[Any]) -> None:
    chance = random.Random(1)

    def any_time() -> dict[str, Any]:
        return {"depart_at": QUIET + chance.uniform(0, 7 * 86_400)}

    def moved_district() -> dict[str, Any]:
        return {"avoid": [{"polygon": (np.array(DISTRICT) + chance.uniform(-0.005, 0.005)).tolist()}]}

    router.route(*trips[0], freeze=True)
    before_mb = psutil.Process().memory_info().rss / 1e6
    rows = [row(router, "At a random time of the week", QUIET, any_time, trips)]
    week_mb = psutil.Process().memory_info().rss / 1e6 - before_mb
    rows.append(row(router, "Not affected by the clock", QUIET, dict, trips))
    for hour in HOURS:
        rows.append(row(router, f"Now, 3 minutes before {hour}:00", MONDAY + 3_600 * hour - 180, dict, trips))
    rows += [
        row(router, "Avoiding tolls", QUIET, lambda: {"avoid": [{"class": "toll"}]}, trips),
        row(router, "Avoiding motorways", QUIET, lambda: {"avoid": [{"class": "motorway"}]}, trips),
        row(router, "Avoiding a district", QUIET, lambda: {"avoid": [{"polygon": DISTRICT}]}, trips),
        row(router, "Avoiding another district each time", QUIET, moved_district, trips),
        row(router, "Arriving by a time", QUIET, lambda: {"arrive_by": QUIET + 30_000}, trips[:200]),
    ]
    ends = (chance.uniform(60, 7_200) for _ in range(1_000))
    router.apply(random_reports(router, 20_000))
    router.apply([fields | {"ends_at": QUIET + next(ends)} for fields in random_reports(router, 1_000, seed=2)])
    rows.append(row(router, "Under 21,000 reports, of which 1,000 end within two hours", QUIET, dict, trips))
    router.restore_traffic(None)
    print_table(["Request", "Median", "In plain routes", "95th percentile", "Slowest at first"], rows)
    print(f"\nA week of departures adds {week_mb:.0f} MB.\n")


def beside_valhalla(router: Router, trips: list[Any], folder: Path) -> None:
    peer = Valhalla(map_path("porto.osm.pbf"), folder)
    now = MONDAY + 8 * 3_600 - 180

    def theirs(origin: Any, destination: Any) -> None:
        with contextlib.suppress(RuntimeError):  # it finds no route
            peer.route(origin, destination, datetime.fromtimestamp(now, router.zone))

    rows = []
    for name, count in (("The best route across an hour", 1), ("Five routes, beside its one", 5)):
        ours_ms, their_ms = side_by_side(asking(router, now, lambda count=count: {"k": count}), theirs, trips[:300])
        rows.append((name, f"{ours_ms:.2f} ms", f"{their_ms:.1f} ms", f"{their_ms / ours_ms:.1f} times as fast"))
    print_table(["", "jamroute", "Valhalla", ""], rows)


def main(folder: Path) -> None:
    speeds = Path(sys.argv[1]) if sys.argv[1:] else folder / "porto.speeds"
    if not sys.argv[1:]:
        traces = MAPS.parent / "traces" / "porto-taxi-monday.csv.gz"
        run("speeds", "learn", map_path("porto.osm.pbf"), traces, "--out", speeds, check=True)
    warm_up()
    router = Router.open(map_path("porto.osm.pbf"), speeds=speeds)
    trips = random_trips(router, PAIRS)
    in_plain_routes(router, trips)
    beside_valhalla(router, trips, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
