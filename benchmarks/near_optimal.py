"""Stepanov and Stepanov's experiment, on maps cut from the centre of Moscow: by distance, K=5 and E=1 km."""

from typing import Any

import numpy as np

from jamroute import RouteError, Router

from .harness import central_part, map_path, print_table, random_nodes, times_ms

SIZES, LENGTHS, PAIRS_EACH = (186, 2_002, 4_756, 12_214), (35, 67, 88, 117, 172), 30
KINDS: tuple[dict[str, int], ...] = ({}, {"k": 5}, {"within": 1000}, {"within": 1000, "k": 10_000})
HEADERS = "Best", "K=5", "E=1 km, k=100", "E=1 km, k=10,000", "Cut short at 100", "at 10,000"


def pairs_by_length(router: Router, count: int) -> list[tuple[int, Any]]:
    places = [{"node": router.roads.network.node_ids[node]} for node in random_nodes(router, 2 * count)]
    found = []
    for pair in zip(places[::2], places[1::2], strict=True):
        try:
            found.append((len(router.route(*pair, by="distance").routes[0].nodes), pair))
        except RouteError:
            continue
    return found


def measure(router: Router, pairs: list[Any]) -> list[str]:
    medians, cut = [], []
    for fields in KINDS:
        complete: list[bool] = []
        ask = lambda *pair: complete.append(router.route(*pair, by="distance", **fields).complete)  # noqa: B023, E731
        medians.append(f"{np.median(times_ms(ask, pairs)):.2f} ms")
        cut.append(f"{1 - np.mean(complete):.0%}")
    return medians + cut[2:]


def main() -> None:
    moscow = Router.open(map_path("moscow")).roads.network
    routers = [Router(central_part(moscow, size)) for size in SIZES]
    pool, rows = pairs_by_length(routers[-1], 5_000), []
    for length in LENGTHS:
        nearest = sorted(pool, key=lambda entry, length=length: abs(entry[0] - length))[:PAIRS_EACH]
        rows.append((f"{np.median([n for n, _ in nearest]):.0f}", *measure(routers[-1], [pair for _, pair in nearest])))
    print_table(["Intersections on the route", *HEADERS], rows)
    length, fixed = max(pairs_by_length(routers[0], 200), key=lambda entry: entry[0])
    print(f"\nOne pair, {length} intersections apart on the smallest map:\n")
    print_table(
        ["Intersections on the map", *HEADERS],
        ((f"{size:,}", *measure(r, [fixed] * 9)) for size, r in zip(SIZES, routers, strict=True)),
    )


if __name__ == "__main__":
    main()
