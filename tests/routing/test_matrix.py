"""Many routes at once."""

import random

import networkx as nx
import pytest

from jamroute import RouteError, Router
from tests.brute_force import RandomTown
from tests.drawing import point, weighted
from tests.mapfiles.test_real_maps import reference
from tests.search.test_against_brute_force import routes_or_none


def assert_cells_are_single_answers(router, origins, destinations, **fields):
    matrix = router.matrix(origins, destinations, **fields)
    best = [
        [routes_or_none(router, start, end, k=1, freeze=True, **fields) for end in destinations] for start in origins
    ]
    assert matrix.durations_s == [[cell[0].duration_s if cell else None for cell in row] for row in best]
    assert matrix.distances_m == [[cell[0].distance_m if cell else None for cell in row] for row in best]


def test_the_matrix_follows_traffic_and_has_null_for_no_route():
    router, places = weighted(ab=120), [{"node": "a"}, {"node": "b"}]
    router.apply({"road": "ab", "speed_kmh": 24})
    matrix = router.matrix(places, places).to_dict()
    assert (matrix["durations_s"], matrix["distances_m"]) == ([[0, 180], [None, 0]], [[0, 1200], [None, 0]])
    assert router.route(*places).routes[0].duration_s == 180
    with pytest.raises(RouteError, match="1,000,000 cells") as caught:
        router.matrix(places * 500, places * 501)
    assert caught.value.code == "too_big"


@pytest.mark.parametrize("by", ["time", "distance"])
@pytest.mark.parametrize("seed", range(60))
def test_every_cell_is_the_single_answer(seed, by):
    chance = random.Random(seed)
    town = RandomTown(chance)
    town.router.apply({"road": chance.choice(town.drives).way, "closed": True})
    places = [{"node": node} for node in town.nodes[:4]]
    places += [point(chance.uniform(0, 900), chance.uniform(0, 900), radius_m=2000) for _ in range(5)]
    places.append(places[-1] | {"heading": 90})
    assert_cells_are_single_answers(town.router, places, places, by=by)


@pytest.mark.parametrize("by", ["time", "distance"])
def test_among_equal_routes_a_cell_describes_the_one_that_a_request_gets(by):
    """Every road costs the same in what is minimised, and anything in the other figure."""
    chance, graph = random.Random(1), nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9))
    for edge in graph.edges.values():
        speed = chance.choice((18, 36, 72))
        edge.update(speed_kph=speed, length=10 * speed if by == "time" else 100)
    places = [{"node": node} for node in chance.sample(list(graph), 20)]
    assert_cells_are_single_answers(Router.from_networkx(graph), places, places, by=by)


def test_on_a_real_map_with_islands_and_every_destination_closed(shared, real_map):
    router, chance = Router.from_bytes(real_map("heidelberg").to_bytes()), random.Random(3)
    lat, lon = router.roads.network.lat, router.roads.network.lon
    places = [{"lat": lat[n] + 1e-4, "lon": lon[n]} for n in chance.sample(range(len(lat)), 24)]
    centre = reference(shared, "heidelberg")[0][0][0]
    places += [{"lat": centre[0] + chance.uniform(0, 0.003), "lon": centre[1], "heading": 90} for _ in range(8)]
    assert_cells_are_single_answers(router, places, places)
    router.apply([{"at": place, "closed": True} for place in places])
    assert_cells_are_single_answers(router, places, places)


def test_partial_gives_nulls_for_places_that_are_not_on_the_map(town):
    origins, destinations = [town.place("A"), point(0, 9_000)], [{"node": "none"}, town.place("C")]
    matrix = town.router.matrix(origins, destinations, partial=True).to_dict()
    assert matrix["durations_s"] == [[None, pytest.approx(20, abs=0.01)], [None, None]]
    assert (matrix["unplaced"], matrix["origins"][1]) == (["origins.1", "destinations.0"], None)
    assert town.router.matrix(origins[1:], destinations[:1], partial=True).distances_m == [[None]]
    with pytest.raises(RouteError, match=r"origins\.1"):
        town.router.matrix(origins, destinations)


def test_avoid_holds_for_one_matrix_only(town):
    ends = [town.place("A")], [town.place("C")]
    tables = [town.router.matrix(*ends, avoid=avoid).durations_s for avoid in ([{"road": 1}], None)]
    assert [round(table[0][0]) for table in tables] == [60, 20]
