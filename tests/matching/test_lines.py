"""Reports by `line` and by `at`."""

from collections import Counter

import networkx as nx
import pytest

from jamroute import Router
from tests.drawing import draw, lon_lat, point, surveyed
from tests.jam_lines import marked_by


def line(*metres):
    return [[place["lon"], place["lat"]] for place in (point(*pair) for pair in metres)]


def marked(router, **where):
    """The segments that a report closes, as pairs of letters."""
    assert router.apply(where | {"closed": True}).rejected == []
    return sorted(a + b for a, b, data in router.to_networkx().edges(data=True) if data["speed_kph"] == 0)


@pytest.fixture
def avenue():
    """Eastbound ABCDE, westbound edcba 12 m to its north, a service road pqr 10 m to its south, a cross street at C,
    and a road xy that passes under CD."""
    places = {letter: (100 * number, 0) for number, letter in enumerate("ABCDE")}
    places |= {letter.lower(): (east, -12) for letter, (east, _) in places.items()}
    places |= {"p": (110, 10), "q": (200, 10), "r": (290, 10), "N": (200, -200), "S": (200, 200)}
    places |= {"x": (230, -150), "y": (270, 150)}
    graph = nx.DiGraph()
    graph.add_nodes_from((name, {"x": point(*at)["lon"], "y": point(*at)["lat"]}) for name, at in places.items())
    for run, speed in (("ABCDE", 60), ("edcba", 60), ("BpqrD", 15), ("NcCqSqCcN", 30), ("xyx", 30)):
        nx.add_path(graph, run, speed_kph=speed)
    return Router.from_networkx(graph)


@pytest.mark.parametrize(
    ("metres", "expected"),
    [
        ([(0, -8), (400, -8)], "AB BC CD DE"),
        ([(east, 6) for east in range(0, 401, 25)], "AB BC CD DE"),
        ([(400, 0), (0, 0)], "ba cb dc ed"),
        ([(95, 3), (310, 3)], "BC CD"),
        ([(0, 0), (120, 0), (112, 1), (200, 0)], "AB BC"),
        ([(-3000, 0), (5000, 0)], "AB BC CD DE"),
        ([(205, 200), (205, -200)], "Cc Sq cN qC"),
        ([(0, 0), (200, 0), (200, 200)], "AB BC Cq qS"),
        ([(20, 0), (50, 0)], "AB"),
    ],
    ids=[
        "nearer the opposite carriageway",
        "nearer the service road",
        "the other direction",
        "only its own stretch",
        "doubling back",
        "running off the map",
        "the cross street",
        "round a corner",
        "shorter than its segment",
    ],
)
def test_a_line_marks_one_connected_path_in_its_direction(avenue, metres, expected):
    assert marked(avenue, line=line(*metres)) == expected.split()


def test_a_sparse_line_follows_the_bend():
    picture = """
        A---B
            C---D
    """
    town = draw(picture, roads=["ABCD"])
    town.router.apply({"line": line((0, 0), (200, 100)), "speed_kmh": 18})
    assert (town.seconds("A", "D"), town.seconds("D", "A")) == (60, 30)


@pytest.mark.parametrize(
    ("where", "reason"),
    [
        ({"line": line((100, 0), (0, 0))}, "no road runs along the line in its direction"),
        ({"line": line((50, -300), (50, 300))}, "no road runs along"),
        ({"line": [pair[::-1] for pair in line((0, 0), (100, 0))]}, "swapped"),
        ({"line": line((0, 0), (0, 0))}, "no length"),
        ({"line": line((0, 0))}, "at least 2"),
        ({"line": [[0, 0], [90, 0]]}, "longer than 500 km"),
        ({"line": [[0, 0]] * 10_001}, "more than 10,000"),
        ({"at": point(50, 150)}, "no road lies within 100 m"),
    ],
)
def test_what_fits_no_road_is_rejected(where, reason):
    (rejection,) = draw("A---B", roads=["A>B"]).router.apply(where | {"closed": True}).rejected
    assert reason in rejection.reason


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        (point(50, -9), "ba"),
        (point(50, -9, heading=90), "AB"),
        (point(203, 100), "Sq qS"),
        (point(203, 100, heading=0), "Sq"),
    ],
)
def test_at_marks_the_nearest_segment_in_the_heading_or_both_ways(avenue, at, expected):
    assert marked(avenue, at=at) == expected.split()


def closed_m(router, **where):
    """The metres that a report closes, by the name of the street."""
    roads = router.roads
    metres = Counter()
    for segment, start, end in marked_by(router, where | {"closed": True}):
        metres[roads.street(segment)] += (end - start) * roads.segments.length_m[segment]
    return {street: round(length_m, -1) for street, length_m in metres.items()}


def one_way(name, **tags):
    return {"name": name, "oneway": "yes", **tags}


@pytest.mark.parametrize("beside", [one_way("Mill Lane"), {"name": "Mill Lane"}])
@pytest.mark.parametrize("order", [1, -1])
def test_both_ways_along_a_one_way_street_leaves_the_street_beside_it_open(beside, order):
    router = surveyed([(0, 0), (400, 0)], [(400, 18), (0, 18)], tags={0: one_way("High Street"), 1: beside})
    assert closed_m(router, line=lon_lat((0, 3), (400, 3))[::order], direction="both") == {"High Street": 400}


@pytest.mark.parametrize("apart_m", [12, 50])
def test_both_ways_closes_the_other_carriageway_though_another_street_is_nearer(apart_m):
    roads = [(0, 0), (900, 0)], [(900, apart_m), (0, apart_m)], [(900, -11), (0, -11)]
    router = surveyed(*roads, tags={0: one_way("Ring"), 1: one_way("Ring"), 2: one_way("Mill Lane")})
    assert closed_m(router, line=lon_lat((200, -3), (600, -3)), direction="both") == {"Ring": 800}


def test_carriageways_with_one_number_are_one_road():
    tags = {0: one_way("East", ref="A1"), 1: one_way("West", ref="E35;A1")}
    router = surveyed([(0, 0), (400, 0)], [(400, 20), (0, 20)], tags=tags)
    assert closed_m(router, line=lon_lat((0, 0), (400, 0)), direction="both") == {"East": 400, "West": 400}


def test_both_ways_closes_a_street_whose_halves_are_one_way_towards_each_other():
    router = surveyed([(0, 0), (300, 0)], [(500, 0), (300, 0)], tags={0: one_way("High"), 1: one_way("High")})
    assert closed_m(router, line=lon_lat((0, 0), (500, 0)), direction="both") == {"High": 500}


def test_a_delay_both_ways_is_for_the_whole_line_though_only_part_is_two_way():
    town = draw("A---B-----------C", roads=["AB", "B>C"])
    town.router.apply({"line": line((0, 0), (400, 0)), "direction": "both", "delay_s": 40})
    assert (town.seconds("A", "C"), town.seconds("B", "A")) == (80, 20)


def test_a_delay_both_ways_is_for_the_whole_bend_between_two_points():
    picture = """
        A---D
        B---C
    """
    town = draw(picture, roads=["A>BCD"])
    town.router.apply({"line": line((0, 0), (100, 0)), "direction": "both", "delay_s": 30})
    assert town.seconds("A", "D") == 60


def test_two_points_keep_to_their_street_though_others_are_a_short_cut():
    crescent = [(0, 0), (50, 0), (50, 300), (350, 300), (350, 0), (400, 0)]
    short_cut = [(50, 0), (200, -100), (350, 0)]
    router = surveyed(crescent, short_cut, tags={0: {"name": "Crescent"}, 1: {"name": "Cut"}})
    assert closed_m(router, line=lon_lat((0, 0), (400, 0))) == {"Crescent": 1000}


def test_two_points_against_a_one_way_loop_do_not_close_the_rest_of_it():
    router = surveyed([(0, 0), (200, 0), (200, 100), (0, 100), (0, 0)], tags={0: one_way("Square")})
    assert closed_m(router, line=lon_lat((150, 0), (50, 0))) == {}


def test_two_points_do_not_close_a_street_that_their_chord_follows_by_chance():
    crossed = [[(east, -100), (east, 100)] for east in range(0, 1001, 50)]
    router = surveyed([(410, 0), (590, 0)], *crossed)
    assert closed_m(router, line=lon_lat((0, 0), (1000, 0))) == {}
