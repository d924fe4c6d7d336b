"""The maps in ../shared, and OSRM's answers on them."""

import csv
import random

import numpy as np
import pytest

from jamroute import Router
from jamroute.roads.summary import main_arcs

CITIES = ("heidelberg", "milan", "moscow-north", "portland", "porto")


def reference(shared, city):
    with (shared / f"reference/osrm-{city}.csv").open() as file:
        rows = [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]
    return [((tuple(row[:2]), tuple(row[2:4])), row[4], row[5]) for row in rows]


def test_distances_and_times_agree_with_osrm(shared, real_map):
    ratios = []
    for city in CITIES:
        route, pairs = real_map(city).route, reference(shared, city)
        ratios += [route(*trip, by="distance").routes[0].distance_m / metres for trip, metres, _ in pairs]
        assert 0.95 <= np.median([route(*trip).routes[0].duration_s / seconds for trip, _, seconds in pairs]) <= 1.05
    assert np.mean(np.abs(np.array(ratios) - 1) <= 0.01) >= 0.976  # the rest pass private roads or gates
    assert np.mean(np.array(ratios) < 0.99) == 0


@pytest.mark.parametrize("name", ["antakya", "atlanta", "moscow"])
def test_the_other_maps_load_and_route(real_map, name):
    roads = real_map(name).roads
    nodes = random.Random(1).sample(roads.segments.tail[main_arcs(roads)[roads.segments.arc]].tolist(), 2)
    answer = real_map(name).route(*((roads.network.lat[node], roads.network.lon[node]) for node in nodes), k=3)
    assert len(answer.routes) == 3
    assert 9 <= 3.6 * answer.routes[0].distance_m / answer.routes[0].duration_s <= 90


@pytest.mark.parametrize("target", ["tables", "map.graphml"])
def test_portland_reads_back_from_an_export_with_the_same_routes(shared, real_map, tmp_path, target):
    original = real_map("portland")
    original.export(tmp_path / target)
    copy = Router.open(tmp_path / target)
    assert len(copy.roads.network.restrictions) == len(original.roads.network.restrictions) > 300
    for trip, _, _ in reference(shared, "portland"):
        expected, found = (router.route(*trip).routes[0] for router in (original, copy))
        assert (found.roads, found.polyline) == (expected.roads, expected.polyline)
        assert found.duration_s == pytest.approx(expected.duration_s, abs=0.01)
