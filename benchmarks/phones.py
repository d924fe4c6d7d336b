"""Trips with real and with generated fixes, and routes given back as their own stops."""

import csv
import gzip
import random
from collections import defaultdict
from datetime import datetime
from typing import Any

import numpy as np

from jamroute import RouteError, Router
from jamroute.roads.geometry import apart_m
from tests.drawing import decode_polyline
from tests.driving import Drive, fixes_along

from .harness import map_path, porto, random_trips


def epoch(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def direct_drives() -> list[tuple[dict[str, str], list[dict[str, Any]]]]:
    """Each with the fixes of its trace, from its departure on."""
    traces = defaultdict(list)
    with gzip.open(map_path("../traces/porto-taxi-monday.csv.gz"), "rt") as file:
        for row in csv.DictReader(file):
            traces[row["trace"]].append(
                {"time": epoch(row["time"]), "lat": float(row["lat"]), "lon": float(row["lon"])}
            )
    with map_path("../traces/porto-taxi-monday-direct.csv").open() as file:
        return [
            (
                row,
                [
                    fix
                    for fix in traces[row["trace"]]
                    if 0 <= fix["time"] - epoch(row["depart_at"]) <= float(row["duration_s"])
                ],
            )
            for row in csv.DictReader(file)
        ]


def ends_of(row: dict[str, str]) -> list[tuple[float, float]]:
    return [(float(row[f"{end}_lat"]), float(row[f"{end}_lon"])) for end in ("origin", "destination")]


def real_drives(router: Router) -> None:
    reroutes, away_m, unfinished = {}, [], []
    for row, fixes in direct_drives():
        try:
            drive = Drive(router, *ends_of(row))
        except RouteError:
            continue
        drive.send(*fixes, every_s=15)
        reroutes[row["trace"]] = drive.wait(120).count("off_route")
        landed = drive.answer["destination"]
        if drive.ended:
            away_m.append(apart_m(drive.last_fix["lat"], drive.last_fix["lon"], landed["lat"], landed["lon"]))
        else:
            unfinished.append((row["trace"], round(landed["snap_m"]), drive.events[-1:]))
    counts = list(reroutes.values())
    print(f"Of {len(counts):,} real drives, {len(away_m) / len(counts):.1%} arrived, at most {max(away_m):.0f} m away.")
    print(f"Reroutes a trip: mean {np.mean(counts):.2f}, median {np.median(counts):g}.")
    print("Most:", sorted(reroutes.items(), key=lambda item: -item[1])[:10])
    print("Not arrived (trace, metres from the road, last event):", unfinished[:60])


def generated_drives(router: Router, count: int = 500) -> None:
    for every_s in (5, 15):
        chance, rerouted, arrived = random.Random(every_s), 0, 0
        for ends in random_trips(router, count):
            drive = Drive(router, *ends)
            drive.send(
                *fixes_along(drive.answer["routes"][0]["polyline"], chance, 10 * every_s, 15, 0.02),
                every_s=every_s,
                timed=True,
            )
            rerouted, arrived = (
                rerouted + (set(drive.wait(60)) > {"arrived"} or "off_route" in drive.events),
                arrived + drive.ended,
            )
        print(
            f"Of {count} generated drives with a fix every {every_s} s, {rerouted} were rerouted and {arrived} arrived."
        )


def own_points(router: Router, count: int = 300) -> None:
    chance, longer = random.Random(1), 0
    for ends in random_trips(router, count):
        (route,) = router.route(*ends).routes
        points = decode_polyline(route.polyline)[1:-1]
        via = [
            tuple(round(axis, 5) for axis in points[at])
            for at in sorted(chance.sample(range(len(points)), min(len(points), 20)))
        ]
        longer += router.route(*ends, via=via).routes[0].distance_m > route.distance_m + 50
    print(f"{longer} of {count} routes grew by over 50 m with 20 of their own points as stops.")


if __name__ == "__main__":
    city = porto()
    own_points(city)
    generated_drives(city)
    real_drives(city)
