"""Bicycles and walkers beside OSRM's, and what each further vehicle costs. Given a path, it draws the worst."""

import csv
import gc
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from jamroute import Router
from tests.cluster import Cluster
from tests.drawing import decode_polyline

from .harness import map_path, print_table, random_trips, side_by_side
from .osrm import Osrm


def agreement(picture: str | None) -> None:
    rows, worst = [], list[Any]()
    for city in ("heidelberg", "milan"):
        router = Router.open(map_path(f"{city}.osm.pbf"), vehicles=["bicycle", "foot"])
        with map_path(f"../reference/osrm-{city}-bicycle-foot.csv").open() as file:
            pairs = [{name: float(cell or "nan") for name, cell in row.items()} for row in csv.DictReader(file)]
        for vehicle in router.vehicles:
            ratios = []
            for pair in (pair for pair in pairs if pair[f"{vehicle}_s"] > 0):
                ends = [(pair[f"{end}_lat"], pair[f"{end}_lon"]) for end in ("origin", "destination")]
                route = router.route(*ends, vehicle=vehicle).routes[0]
                ratios.append(route.duration_s / pair[f"{vehicle}_s"])
                worst.append((-abs(np.log(ratios[-1])), city, vehicle, ends, ratios[-1], route.polyline))
            rows.append((city, vehicle, f"{np.mean(abs(np.array(ratios) - 1) <= 0.1):.1%}", f"{np.median(ratios):.2f}"))
    print_table(["Map", "Vehicle", "Within 10% of OSRM", "Median ratio"], rows)
    if picture:
        draw(sorted(worst)[:10], picture)


def draw(worst: list[Any], picture: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes, peers = *plt.subplots(2, 5, figsize=(20, 9)), {}
    with tempfile.TemporaryDirectory() as folder:
        for axis, (_, city, vehicle, ends, ratio, ours) in zip(axes.flat, worst, strict=False):
            if (city, vehicle) not in peers:
                (own := Path(folder) / f"{city}-{vehicle}").mkdir()
                peers[city, vehicle] = Osrm(map_path(f"{city}.osm.pbf"), own, vehicle).open("MLD")
            theirs = peers[city, vehicle].route(*ends)["routes"][0]["geometry"]
            for name, line, width in (("OSRM", theirs, 4), ("ours", ours, 1.5)):
                axis.plot(*np.array(decode_polyline(line))[:, ::-1].T, linewidth=width, label=name)
            axis.set_title(f"{city}, {vehicle}: {ratio:.2f} of OSRM's time\n{ends[0]}")
            axis.legend()
    figure.tight_layout()
    figure.savefig(picture, dpi=75)


def costs() -> None:
    rows, vehicles, path, routers = [], [], map_path("milan.osm.pbf"), []
    with tempfile.TemporaryDirectory() as folder:
        (van := Path(folder) / "van.toml").write_text("height_m = 3.2\nweight_t = 3.5")
        for vehicle in ("car", "bicycle", "foot", "scooter", van):
            started = time.perf_counter()
            routers.append(router := Router.open(path, vehicles=(vehicles := [*vehicles, vehicle])))
            compiled_s = time.perf_counter() - started
            with Cluster(Path(folder) / router.vehicles[-1]) as cluster:
                cluster.publish(router)
                (worker,) = cluster.start_workers()
                cluster.client.route(*random_trips(router, 1)[0], timeout=60)
                rows.append(
                    (
                        ", ".join(router.vehicles),
                        f"{compiled_s:.0f} s",
                        f"{psutil.Process(worker.pid).memory_info().rss / 1e6:.0f} MB",
                    )
                )
            del routers[1:-1]
        print_table(["Milan with", "Time to compile", "A worker's memory"], rows)
        gc.collect()
        trips = random_trips(router, 500)
        beside, alone = side_by_side(router.route, routers[0].route, trips)
        print(f"A car's route among five vehicles takes {beside / alone:.2f} of its time alone.")
        ours, theirs = side_by_side(
            partial(router.route, vehicle="bicycle"), Osrm(path, Path(folder), "bicycle").open("MLD").route, trips
        )
        print(f"A bicycle's route takes {ours:.2f} ms, and OSRM MLD's {theirs:.2f} ms.")


if __name__ == "__main__":
    agreement(sys.argv[1] if sys.argv[1:] else None)
    costs()
