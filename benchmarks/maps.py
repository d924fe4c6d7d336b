"""Reading maps: agreement with OSRM, line matching, and how compiling grows with the map."""

import subprocess
import sys
import tempfile
import time

import numpy as np

from jamroute import Router
from tests.jam_lines import accuracy, accuracy_both_ways, accuracy_of_lines, end_points, jam_lines
from tests.mapfiles.test_real_maps import CITIES, reference
from tests.openlr_encoder import references

from .harness import MAPS, central_part, map_path, print_table


def agreement() -> None:
    rows, everything, lines = [], [], []
    for city in CITIES:
        router, pairs = Router.open(next(MAPS.glob(f"{city}.osm*"))), reference(MAPS.parent, city)
        ratios = [router.route(*trip, by="distance").routes[0].distance_m / metres for trip, metres, _ in pairs]
        times = [router.route(*trip).routes[0].duration_s / seconds for trip, _, seconds in pairs]
        rows.append((city, *shares(ratios), f"{np.median(times):.2f}"))
        everything += ratios
        if city in ("milan", "portland"):
            lines += [(city, *row) for row in line_accuracy(router)]
    print_table(
        ["Map", "Within 1%", "Over 1% shorter", "Median time, ours / OSRM's"], [*rows, ("all", *shares(everything), "")]
    )
    print()
    print_table(["Map", "Lines", "True length marked", "Wrongly marked"], lines)


def line_accuracy(router: Router) -> list[tuple[str, str, str]]:
    scattered = list(jam_lines(router, 1000, seed=5, scatter=True))
    results = {
        "shifted as a whole": accuracy_of_lines(router, jam_lines(router, 1000, seed=5)),
        "each point its own way": accuracy_of_lines(router, scattered),
        "both ways": accuracy_both_ways(router, scattered),
        "two end points of a bend": accuracy_of_lines(router, end_points(router, 500, seed=5)),
        "OpenLR": accuracy(router, *references(router, 1000, seed=5)),
    }
    return [(name, f"{covered:.1%}", f"{wrong:.1%}") for name, (covered, wrong) in results.items()]


def shares(ratios: list[float]) -> tuple[str, str]:
    return f"{np.mean(np.abs(np.array(ratios) - 1) <= 0.01):.1%}", f"{np.mean(np.array(ratios) < 0.99):.1%}"


def growth() -> None:
    """The first row is the cost of starting the program."""
    moscow, rows = Router.open(map_path("moscow")).roads.network, []
    for nodes in (100, len(moscow.node_ids) // 10, len(moscow.node_ids) // 3, len(moscow.node_ids)):
        with tempfile.TemporaryDirectory() as folder:
            Router(central_part(moscow, nodes), lazy=True).export(folder)
            started = time.perf_counter()
            command = [sys.executable, "-c", COMPILE, folder]
            peak_kb = int(subprocess.run(command, check=True, capture_output=True).stdout)
            rows.append((f"{nodes:,}", f"{time.perf_counter() - started:.1f} s", f"{peak_kb / 1000:.0f} MB"))
    print_table(["Nodes of Moscow", "Time to compile", "Peak memory"], rows)


COMPILE = """
import re, sys, jamroute
jamroute.Router.open(sys.argv[1]).to_bytes()
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""

if __name__ == "__main__":
    agreement()
    print()
    growth()
