"""Matching traces, and how true the arrival times are on trips that were not learnt from."""

import csv
import gzip
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from jamroute import Router
from jamroute.learning.accuracy import score, try_drives
from jamroute.learning.matched_traces import match_onto_roads
from jamroute.learning.observations import Drive
from jamroute.learning.traces import TraceReader
from jamroute.messages.requests import Request, parse
from jamroute.roads.paths import segments_along
from jamroute.router import SpeedsFile, Trace
from tests.cluster import JAMROUTE
from tests.driving import fixes_along

from .couriers import generated_drive, spoilt, thinned, with_stops
from .harness import map_path, porto, print_table, random_trips, side_by_side, times_ms
from .phones import direct_drives, ends_of, epoch

MONDAY = "../traces/porto-taxi-monday.csv.gz"
NOON = 1_799_665_200  # of a Monday in Milan
MOST_SEGMENTS = 250  # of a generated drive
STOP_MIXES = (45, 400, False), (100, 1_200, False), (300, 3_000, False), (90, 1_000, True)


def monday() -> dict[int, Trace]:
    with gzip.open(map_path(MONDAY), "rt") as file:
        names = dict.fromkeys(int(row["trace"]) for row in csv.DictReader(file))
    return dict(zip(names, TraceReader().read(map_path(MONDAY)), strict=True))


def recorded_drives() -> dict[int, Drive]:
    return {
        int(row["trace"]): Drive(epoch(row["depart_at"]), *ends_of(row), float(row["duration_s"]))
        for row, _ in direct_drives()
    }


def held_out_score(router: Router, traces: dict[int, Trace], drives: dict[int, Drive], folds: int = 5) -> dict:
    """Return the score of each fifth of the drives, or of the first `folds`, on speeds learnt from the other traces."""
    trials = []
    for fold in range(folds):
        router.use_speeds(SpeedsFile())
        learner = router.learner()
        learner.add_all(trace for name, trace in traces.items() if name % 5 != fold)
        router.use_speeds(learner.finish())
        trials += try_drives(router.route, [drive for name, drive in drives.items() if name % 5 == fold], router.zone)
    return score(trials)


def five_folds(router: Router) -> None:
    drives = recorded_drives()
    router.use_speeds(SpeedsFile())
    print("The map's speeds:", score(try_drives(router.route, drives.values(), router.zone)))
    print("Learnt:", held_out_score(router, monday(), drives))


def generated_day(router: Router, count: int = 2_000) -> tuple[dict[int, Trace], dict[int, Drive]]:
    """Return the traces of generated drives around one noon, and the drives themselves."""
    chance = np.random.default_rng(1)
    traces = {}
    drives = {}
    for name, (origin, destination) in enumerate(random_trips(router, count)):
        plan, _ = router.solve(parse(Request, {"origin": origin, "destination": destination}))
        if not plan.paths or not len(plan.paths[0].arcs):
            continue
        segments, _ = segments_along(router.roads, plan.paths[0])
        trace = generated_drive(router.roads, segments[:MOST_SEGMENTS], NOON + name, chance)
        if len(trace.time) > 8:
            traces[name] = trace
            ends = ((trace.lat.item(fix), trace.lon.item(fix)) for fix in (0, -1))
            drives[name] = Drive(trace.time.item(0), *ends, float(np.ptp(trace.time)))
    return traces, drives


def as_couriers(router: Router, traces: dict[int, Trace], drives: dict[int, Drive], folds: tuple[int, ...]) -> None:
    """Learn from traces with generated stops and faults, and predict so many fifths of the drives in each column."""
    chance = np.random.default_rng(1)
    traces = {name: trace for name, trace in traces.items() if len(trace.time) > 1}
    mixes = {"With no stops added": traces}
    for stop_s, every_m, is_untidy in STOP_MIXES:
        mix = {name: with_stops(trace, stop_s, every_m, chance, is_untidy) for name, trace in traces.items()}
        mixes[f"{'Untidy stops' if is_untidy else 'Stops'} of {stop_s} s every {every_m:,} m"] = mix
    faults = {name: spoilt(trace, name // 20 % 3) for name, trace in traces.items() if name % 20 == 1}
    mixes["One in twenty crawls, flies or cycles"] = traces | faults
    rows = []
    for title, mix in mixes.items():
        thinned_mixes = ({name: thinned(trace, every) for name, trace in mix.items()} for every in (1, 2, 4))
        columns = zip(thinned_mixes, folds, strict=True)
        scores = (held_out_score(router, each, drives, count) for each, count in columns)
        rows.append((title, *(f"{each['mean_error']:.1%}, {each['median_bias']:+.1%}" for each in scores)))
    print_table(["Mean absolute error and median bias", "A fix every 15 s", "Every 30 s", "Every minute"], rows)


def as_couriers_in_milan() -> None:
    router = Router.open(map_path("milan.osm.pbf"))
    as_couriers(router, *generated_day(router), folds=(1, 1, 1))


def cost_of_time(router: Router) -> None:
    """`router` has typical speeds."""
    plain, trips, process = Router.from_bytes(router.to_bytes()), random_trips(router, 1_000), psutil.Process()
    ours, peer = side_by_side(router.route, plain.route, trips)
    print(f"A request for now: {ours:.2f} ms, {ours / peer:.2f} times that without typical speeds.")
    start, hour = time.monotonic(), time.time() // 3_600 * 3_600 + 7_200
    router.clock = lambda: hour - 61 + time.monotonic() - start + 57 * (time.monotonic() - start > 2)
    router.route(*trips[0])
    waits = np.concatenate([times_ms(router.route, trips) for _ in range(15)])
    print(f"Across a change of slot, the slowest of {len(waits):,} took {waits.max():.0f} ms.")
    router.clock, before, chance = time.time, process.memory_info().rss, random.Random(1)
    spread = times_ms(lambda *ends: router.route(*ends, depart_at=hour + chance.uniform(0, 7 * 86_400)), trips[:400])
    print(f"Over a week: {np.median(spread):.0f} ms each, {(process.memory_info().rss - before) / 1e6:.0f} MB more.")


def generated_drives(count: int = 300) -> None:
    router, chance, metres = Router.open(map_path("milan.osm.pbf")), random.Random(1), Counter[str]()
    length_m = router.roads.segments.length_m
    for origin, destination in random_trips(router, count):
        plan, answer = router.solve(parse(Request, {"origin": origin, "destination": destination}))
        if plan.paths:
            rows = [
                (15 * n + 1, fix["lat"], fix["lon"])
                for n, fix in enumerate(fixes_along(answer.routes[0].polyline, chance, 150, 10))
            ]
            true, found = np.zeros((2, len(length_m)))
            true[segments_along(router.roads, plan.paths[0])[0]] = 1
            parts = match_onto_roads(router.planner.matcher, Trace(*np.array(rows[:-3]).T)).match.parts
            np.add.at(found, parts["segment"], parts["end"] - parts["start"])
            metres.update(
                true=true @ length_m,
                missed=np.maximum(true - found, 0) @ length_m,
                added=np.maximum(found - true, 0) @ length_m,
            )
    print(f"Milan: {metres['missed'] / metres['true']:.1%} missed, {metres['added'] / metres['true']:.1%} added.")


def beside_osrm(router: Router) -> None:
    from .osrm import Osrm

    rows, traces = [], [np.column_stack(trace[:3]).tolist() for trace in monday().values() if len(trace.time) > 1]
    with tempfile.TemporaryDirectory() as folder:
        osrm = Osrm(map_path("porto.osm.pbf"), Path(folder))
        ours = times_ms(
            lambda trace: router.match([{"time": t, "lat": y, "lon": x} for t, y, x in trace]), zip(traces)
        ).sum()
        for algorithm in ("MLD", "CH"):
            theirs = times_ms(osrm.open(algorithm).match, zip(traces)).sum()
            rows.append(
                (f"{ours / 1000:.1f} s", f"OSRM {algorithm}", f"{theirs / 1000:.1f} s", f"{theirs / ours:.1f}×")
            )
    print_table(["Matching Monday", "Beside", "", "Faster by"], rows)


def ten_times(router: Router) -> None:
    with tempfile.TemporaryDirectory() as folder, gzip.open(map_path(MONDAY), "rt") as file:
        (header, *lines), base = file.readlines(), Path(folder)
        router.export(base / "map.jamroute")
        for copies in (1, 10):
            (base / "traces.csv").write_text(
                header + "".join(f"{copy}-{line}" for copy in range(copies) for line in lines)
            )
            started, peak = time.perf_counter(), 0
            child = psutil.Popen(
                [*JAMROUTE, "speeds", "learn", "map.jamroute", "traces.csv", "--out", f"{copies}"],
                cwd=base,
                stdout=subprocess.DEVNULL,
            )
            while child.poll() is None:
                peak = max(peak, child.memory_info().rss)
                time.sleep(0.05)
            print(f"Learning from {copies} times Monday: {time.perf_counter() - started:.0f} s, {peak / 1e6:.0f} MB.")


if __name__ == "__main__":
    city = porto()
    parts = {"match": lambda: (generated_drives(), beside_osrm(city)), "scale": lambda: ten_times(city)}
    parts["error"] = lambda: (five_folds(city), cost_of_time(city))
    parts["couriers"] = lambda: as_couriers(city, monday(), recorded_drives(), folds=(5, 1, 1))
    parts["milan"] = as_couriers_in_milan
    for name in sys.argv[1:] or parts:
        parts[name]()
