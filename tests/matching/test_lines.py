"""Reports by `line` and by `at`."""

import networkx as nx
import pytest

from jamroute import Router
from tests.drawing import draw, point
from tests.jam_lines import accuracy, jam_lines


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
        ({"line": [[0, 0]] * 10_001}, "at most 10000"),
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


@pytest.mark.parametrize("city", ["milan", "portland"])
def test_generated_jam_lines_on_a_real_map(real_map, city):
    router = real_map(city)
    for scatter in (False, True):
        covered, wrong = accuracy(router, jam_lines(router, 200, seed=2, scatter=scatter))
        assert covered >= 0.95
        assert wrong <= 0.03
