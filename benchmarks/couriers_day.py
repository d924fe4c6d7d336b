"""On Milan: the order of stops and the steps beside OSRM's, and what ordering and searching cost."""

import random
import sys
import tempfile
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from jamroute import Router
from jamroute.roads.geometry import apart_m
from jamroute.rounds.ordering import best_order
from jamroute.rounds.problem import Problem
from tests.drawing import decode_polyline

from .harness import map_path, print_table, random_trips, side_by_side
from .osrm import Bindings, Osrm

LONG_RUN = 30_000  # iterations
SAME_PLACE_M = 30
NIGHT = "2027-01-11T03:00:00+01:00"  # OSRM knows no conditional rules
_COUNTED = {
    **dict.fromkeys(("roundabout", "rotary", "roundabout turn"), "Roundabouts"),
    **dict.fromkeys(("on ramp", "off ramp"), "Ramps"),
    **dict.fromkeys(("turn", "end of road"), "Turns"),
}
_NO_DECISION = {"depart", "arrive", "new name", "exit roundabout", "exit rotary", "notification"}


def orders(router: Router, peer: Bindings) -> None:
    rows = []
    for count, cases in ((25, 10), (100, 4)):
        errands = [[start for start, _ in random_trips(router, count + 2, seed)] for seed in range(cases)]
        ratios = np.array([_order_beside_others(router, peer, places) for places in errands])
        ours, single = side_by_side(
            lambda places: _ordered(router, places),
            lambda places: [router.route(*pair) for pair in pairwise(places)],
            [(places,) for places in errands],
            turn=1,
        )
        over_long_run = f"{ratios[:, 0].mean() - 1:+.2%}, at worst {ratios[:, 0].max() - 1:+.2%}"
        rows.append((count, over_long_run, f"{ratios[:, 1].mean() - 1:+.1%}", f"{ours / single * (count + 1):,.0f}"))
    print_table(["Stops", "Beside a long run", "Beside OSRM's `/trip`", "Costs as many single routes"], rows)


def _ordered(router: Router, places: list[Any]) -> list[int]:
    return router.route(*places[-2:], via=places[:-2], reorder=True).routes[0].order or []


def _order_beside_others(router: Router, peer: Bindings, places: list[Any]) -> tuple[float, float]:
    """The last two places are the ends. All three orders are costed on our matrix."""
    count, table = len(places) - 2, (1000 * np.array(router.matrix(places, places).durations_s)).astype(np.int64)
    long_run = best_order(Problem.without_constraints(table), LONG_RUN)
    theirs = [at - 1 for at in peer.trip([places[-2], *places[:-2], places[-1]])[1:-1]]
    ours, *others = (
        sum(table[pair] for pair in pairwise([count, *order, count + 1]))
        for order in (_ordered(router, places), long_run, theirs)
    )
    return ours / others[0], ours / others[1]


def same_way(router: Router, peer: Bindings, count: int, seed: int = 1) -> list[tuple[Any, Any]]:
    """Both lists of steps, for pairs that both route along the same points."""
    found = []
    for trip in random_trips(router, 10 * count, seed):
        try:
            ours = router.route(*trip, steps=True, depart_at=NIGHT).routes[0]
            theirs = peer.route(*trip, steps=True)["routes"][0]
        except RuntimeError:  # OSRM has no route
            continue
        own, other = (np.array(decode_polyline(line)) for line in (ours.polyline, theirs["geometry"]))
        apart = abs(own[:, None] - other).sum(axis=2)
        if max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 5e-5 and len(found) < count:
            found.append((ours.steps, [step["maneuver"] for step in theirs["legs"][0]["steps"]]))
    return found


def agrees(step: Any, maneuver: Any) -> bool:
    lon, lat = maneuver["location"]
    if apart_m(step["lat"], step["lon"], lat, lon) > SAME_PLACE_M:
        return False
    if _COUNTED[maneuver["type"]] == "Roundabouts":
        return bool(step["exit"] == (maneuver["exit"] if "exit" in maneuver else None))  # noqa: SIM401
    return bool((step["modifier"] or "").rpartition(" ")[2] == maneuver["modifier"].rpartition(" ")[2])


def steps(router: Router, peer: Bindings) -> None:
    pairs, theirs, met, given = same_way(router, peer, 200, seed=2), Counter[str](), Counter[str](), np.zeros(2)
    for own, other in pairs:
        for maneuver in (each for each in other if each["type"] in _COUNTED):
            for name in (_COUNTED[maneuver["type"]], "All"):
                theirs[name] += 1
                met[name] += any(agrees(step, maneuver) for step in own)
        given += [
            sum(each[key] not in _NO_DECISION for each in told) for told, key in ((own, "maneuver"), (other, "type"))
        ]
    rows = [(name, f"{count:,}", f"{met[name] / count:.1%}") for name, count in sorted(theirs.items())]
    print_table([f"On {len(pairs)} pairs", "OSRM's", "With ours at the same place"], rows)
    print(f"We give {given[0] / given[1]:.2f} times as many instructions.")


def search(router: Router, _: Bindings) -> None:
    chance, trips = random.Random(1), random_trips(router, 300)
    names = chance.sample([name for name in router.roads.network.street_names if len(name) > 8], len(trips))
    cases = [(name[:-3].lower() + "x" + name[-2:], trip) for name, trip in zip(names, trips, strict=True)]
    ours, single = side_by_side(lambda words, _: router.search(words), lambda _, trip: router.route(*trip), cases)
    found = np.mean([name in str(router.search(words).places) for name, (words, _) in zip(names, cases, strict=True)])
    print(
        f"A search with one wrong letter takes {ours / single:.1f} routes' time, and finds {found:.0%} of the streets."
    )


if __name__ == "__main__":
    milan = Router.open(pbf := map_path("milan.osm.pbf"))
    with tempfile.TemporaryDirectory() as scratch:
        other = Osrm(pbf, Path(scratch)).open("MLD")
        for part in (orders, steps, search):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(milan, other)
