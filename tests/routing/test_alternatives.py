"""`max_overlap`."""

import random
from itertools import combinations, pairwise

import pytest

from tests.brute_force import RandomTown
from tests.drawing import draw, weighted
from tests.mapfiles.test_real_maps import reference
from tests.search.test_against_brute_force import routes_or_none


@pytest.fixture
def valley():
    """Three ways from A to F, of 120, 141 and 169 s. The straight one has a lay-by from C to D."""
    picture = """
        N-------------------------------O
        A---B-------C---D-----------E---F
                    X---Y
        S-------------------------------T
    """
    roads = ["ANOF", "AB", "BC", "CD", "DE", "EF", "CXYD", "ASTF"]
    return draw(picture, roads=roads, speed_kmh=24, tags={road: {"maxspeed": "32"} for road in ("ANOF", "ASTF")})


def test_alternatives_are_other_ways_not_near_copies(valley):
    valley.report("CXYD", speed_kmh=60)
    assert valley.routes("A", "F", k=2) == ["ABCDEF", "ABCXYDEF"]
    assert valley.routes("A", "F", max_overlap=0.6) == ["ABCDEF", "ANOF"]
    assert valley.routes("A", "F", max_overlap=0.6, within_percent=50) == ["ABCDEF", "ANOF", "ASTF"]
    assert valley.routes("A", "F", max_overlap=0.6, within=60, k=2) == ["ABCDEF", "ANOF"]


def test_a_hop_off_the_road_and_back_is_no_alternative_however_much_overlap_is_allowed(valley):
    assert "ABCXYDEF" in valley.routes("A", "F", within_percent=50)
    assert valley.routes("A", "F", max_overlap=1, within_percent=50) == ["ABCDEF", "ANOF", "ASTF"]


def test_parallel_roads_are_alternatives():
    routes = weighted(sa=1, ab1=20, ab2=22, ab3=40, bt=1).route({"node": "s"}, {"node": "t"}, max_overlap=0.5).routes
    assert [route.roads[1] for route in routes] == ["ab1", "ab2"]


@pytest.mark.parametrize("seed", range(40))
def test_every_alternative_is_a_legal_unpadded_route_inside_the_bound(seed):
    town = RandomTown(random.Random(seed))
    for ends in combinations([{"node": node} for node in town.nodes], 2):
        inside = routes_or_none(town.router, *ends, within_percent=150)
        distinct = routes_or_none(town.router, *ends, within_percent=150, max_overlap=0.7)
        assert distinct[:1] == inside[:1]
        assert all(route in inside for route in distinct)


def test_on_porto_most_pairs_get_alternatives_that_keep_their_distance(shared, real_map):
    router, counts = real_map("porto"), []
    graph = router.to_networkx()
    for trip, _, _ in reference(shared, "porto"):
        routes = router.route(*trip, k=3, within_percent=25, max_overlap=0.75).routes
        counts.append(len(routes))
        assert routes[0] == router.route(*trip).routes[0]
        assert [route.duration_s for route in routes] == sorted(route.duration_s for route in routes)
        assert routes[-1].duration_s <= 1.25 * routes[0].duration_s
        for earlier, later in combinations(routes, 2):
            both = set(pairwise(earlier.nodes)) & set(pairwise(later.nodes))
            assert (
                sum(min(edge["length"] for edge in graph[a][b].values()) for a, b in both)
                <= 0.75 * later.distance_m + 5
            )
    assert sum(count > 1 for count in counts) >= 0.90 * len(counts)
    assert sum(count > 2 for count in counts) >= 0.65 * len(counts)
