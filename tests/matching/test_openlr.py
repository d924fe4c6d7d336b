"""Reports by `openlr`."""

import base64
import random

import pytest

from jamroute.matching.openlr_references import read_reference
from jamroute.matching.ways import OutOfStepsError, WayFinder
from jamroute.roads.snapping import Spot
from jamroute.traffic.targets import target_name
from tests.drawing import draw, point
from tests.jam_lines import marked_by
from tests.openlr_encoder import Point, written

NORTH, EAST, SOUTH, WEST = 0, 90, 180, 270
UNORIENTED, WITH, AGAINST, BOTH = range(4)
LUXEMBOURG = (
    "CwRbWyNG9RpsCQCb/jsbtAT/6/+jK1lE"  # a test vector of tomtom-international/openlr-python, as are others here
)


def at(east_m, south_m, bearing, length_m=0, **traits):
    place = point(east_m, south_m)
    return Point(place["lon"], place["lat"], bearing, length_m, **traits)


def ring(**options):
    """A to C is 400 m along the top, and 600 m round the ring."""
    picture = """
        A-------B-------C
        D---------------E
    """
    return draw(picture, **{"roads": ["AB", "BC", "ADEC"]} | options)


def closed(town, reference):
    """The segments that a reference closes, as pairs of letters."""
    parts = marked_by(town.router, {"openlr": reference, "closed": True})
    names = [target_name(town.router.roads, segment) for segment, _, _ in parts]
    return sorted(chr(int(tail)) + chr(int(head)) for tail, head, _ in names)


def refusal(town, reference):
    (rejection,) = town.router.apply({"openlr": reference, "closed": True}).rejected
    return rejection.reason


TOP = [at(3, 5, EAST, 400), at(396, -4, WEST)]


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        (written(TOP), "AB BC"),
        (written([at(400, 0, WEST, 400), at(0, 0, EAST)]), "BA CB"),
        (written([at(0, 0, SOUTH, 600), at(400, 0, SOUTH)]), "AD DE EC"),
        (written([at(0, 0, EAST, 400), at(400, 0, SOUTH, 500), at(0, 100, EAST)]), "AB BC CE ED"),
        (written([at(100, 100, EAST, 150), at(250, 100, WEST)]), "DE"),
        (written(TOP, start_offset=0.49), "BC"),
        (written(TOP, end_offset=0.49), "AB"),
        (written(TOP, 0.7, orientation=WITH), "BC"),
        (written(TOP, 0.7, orientation=AGAINST), "CB"),
        (written(TOP, 0.2, orientation=BOTH), "AB BA"),
        (written(TOP, orientation=UNORIENTED), "AB BA"),
        (f" {written(TOP).rstrip('=')}\n", "AB BC"),
    ],
)
def test_a_reference_marks_its_path(reference, expected):
    assert closed(ring(), reference) == expected.split()


def test_offsets_are_shares_of_the_first_and_the_last_way():
    town = ring()
    points = [at(0, 0, EAST, 400), at(400, 0, SOUTH, 100), at(400, 100, NORTH)]
    parts = marked_by(town.router, {"openlr": written(points, 0.25, 0.5), "closed": True})
    assert [(round(start, 1), round(end, 1)) for _, start, end in parts] == [(0.5, 1), (0, 1), (0, 0.5)]


@pytest.mark.parametrize("reference", [written(TOP), written(TOP, 0.2, orientation=BOTH)])
def test_a_delay_is_for_driving_all_of_it(reference):
    town = ring()
    town.router.apply({"openlr": reference, "delay_s": 10})
    assert town.seconds("A", "C") == 50


def test_the_lowest_class_keeps_the_path_off_a_short_cut():
    picture = """
        F---A-------C---G
            D-------E
    """
    town = draw(picture, roads=["FADECG", "AC"], tags={"FADECG": {"highway": "tertiary"}})
    points = [at(0, 0, EAST, 600, road_class=4, lowest_class=4), at(400, 0, WEST, road_class=4)]
    assert closed(town, written(points)) == ["AD", "CG", "DE", "EC", "FA"]


@pytest.mark.parametrize(
    ("reference", "reason"),
    [
        (written([at(0, 0, EAST, 900), at(400, 0, WEST)]), "fits the stated length and class"),
        (written([at(0, 0, EAST, 14_900), at(400, 0, WEST)]), "fits the stated length and class"),
        (written([at(0, 0, EAST, 500, lowest_class=1), at(400, 100, NORTH)]), "fits the stated length and class"),
        (written([at(0, 0, EAST, 100), at(400, 0, WEST)]), "further apart than the length stated"),
        (written([at(100, 0, NORTH, 300), at(400, 0, WEST)]), "no road of its bearing and class"),
        (written([at(0, -50, EAST, 400), at(400, 0, WEST)]), "no road of its bearing and class"),
        (written([at(0, 0, EAST, 400, road_class=0), at(400, 0, WEST)]), "no road of its bearing and class"),
        (written([at(0, -28, EAST + 30, 400), at(400, -28, WEST + 30)]), "too loosely"),
        (written(TOP, 0.6, 0.6), "leave nothing"),
        (written([at(0, 0, EAST, 100)] * 201), "more than 200 points"),
        (written([at(0, 0, EAST, 14_900)] * 40), "longer than 500 km"),
        (written([Point(10, 120, EAST, 100)] * 2), "latitude"),
        ("not base64!", "not valid base64"),
        ("Привет", "not valid base64"),
        (" ", "not valid base64"),
        (LUXEMBOURG[:12], "cut short"),
        (LUXEMBOURG[:28], "cut short"),
        ("CgRbWyNG9RpsCQCb/jsbtA==", "not in version 3"),
        ("I+djotZ9eA==", "a bare coordinate"),
        ("KwOg5iUNnCOTAv+D/5QjQ1j/gP/r", "a point of interest"),
        ("AwOgxCUNmwEs", "a circle"),
        ("QwOgcSUNGgGIAX8=", "a rectangle"),
        ("QwOgNiUM5wFVANsAAwAC", "a grid"),
        ("EwOgUCUNEwJFAH//yAEv/vIAxw==", "a polygon"),
        ("WwOgrCUNaiOLBiMD", "a closed line"),
    ],
    ids=lambda value: value[:30],
)
def test_what_does_not_fit_is_rejected_with_its_reason(reference, reason):
    assert reason in refusal(ring(), reference)


def test_nothing_is_closed_against_a_one_way_road():
    town = ring(roads=["A>BC"])
    assert "against a one-way road" in refusal(town, written(TOP, 0.5, orientation=AGAINST))
    assert "no road of its bearing" in refusal(town, written([at(400, 0, WEST, 400), at(0, 0, EAST)]))


def test_a_damaged_reference_is_applied_or_rejected():
    town = ring()
    chance = random.Random(1)
    reports = []
    for _ in range(1000):
        data = bytearray(base64.b64decode(written(TOP, 0.1, 0.1)) + chance.randbytes(9))
        data[chance.choice([0, chance.randrange(18)])] = chance.randrange(256)
        reports.append({"openlr": base64.b64encode(data[: chance.randint(1, 27)]).decode(), "closed": True})
    outcome = town.router.apply(reports)
    assert outcome.applied > 0
    assert all("openlr" in rejection.reason.lower() for rejection in outcome.rejected)


def test_searches_share_one_limit_on_their_work():
    roads = draw("A---B---C---D", roads=["A>BCD"]).router.roads
    finder = WayFinder(roads, most_steps=3)
    search = Spot(0, 0.0), [Spot(2, 1.0)], 1000, lambda road: True
    assert finder.ways(*search) == {Spot(2, 1.0): [(0, 0, 1), (1, 0, 1), (2, 0, 1)]}
    with pytest.raises(OutOfStepsError):
        finder.ways(*search)


@pytest.mark.parametrize(
    ("text", "first", "last", "rest"),
    [
        (LUXEMBOURG, (6.12682, 49.60852, 3, 2, 141, 3, 557), (6.12816, 49.60306, 5, 3, 287), (0.26758, 0, None)),
        (
            "CwB67CGukRxiCACyAbwaMXU=",
            (0.67522, 47.36516, 3, 4, 28, 3, 498),
            (0.67700, 47.36960, 3, 2, 197),
            (0, 0.45898, None),
        ),
        (
            "K/6P+SKSuBJGGAUn/1gSUyM=",
            (-2.02162, 48.61844, 2, 2, 73, 2, 1436),
            (-2.00843, 48.61676, 2, 2, 219),
            (0.13867, 0, UNORIENTED),
        ),
    ],
)
def test_published_vectors_are_read(text, first, last, rest):
    reference = read_reference(text)
    assert reference.points[0] == pytest.approx(first, abs=1e-5)
    assert reference.points[-1][:5] == pytest.approx(last, abs=1e-5)
    assert reference[1:] == pytest.approx(rest, abs=1e-5)
