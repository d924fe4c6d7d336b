"""OpenStreetMap's tags and files."""

import bz2
import gzip

import osmium
import pytest

from jamroute import MapError, RouteError, Router
from tests.drawing import draw, open_osm, osm_text, point

RING = """
    A---B---C
    |       |
    D-------E
"""


def speed_kmh(tags, origin="A", destination="B"):
    """Of a residential kilometre with these tags, or 0 if it cannot be driven that way."""
    picture = f"A{'-' * 39}B\nX---Y"
    town = draw(picture, roads=["AB", "XY"], speed_kmh=None, tags={"AB": tags})
    try:
        return round(3600 / town.answer(origin, destination).routes[0].duration_s, 1)
    except RouteError:
        return 0


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, 25),
        ({"highway": "primary_link"}, 30),
        ({"maxspeed": "50;30"}, 24),
        ({"maxspeed": "70|100"}, 56),
        ({"maxspeed": "30 mph"}, 38.6),
        ({"maxspeed": "RO:urban"}, 40),
        ({"maxspeed": "RU:urban"}, 48),
        ({"maxspeed": "DE:zone30"}, 24),
        ({"maxspeed": "signals"}, 25),
        ({"maxspeed": "0"}, 25),
        ({"maxspeed": "50", "maxspeed:forward": "100", "maxspeed:backward": "10"}, 80),
        ({"highway": "primary", "surface": "cobblestone"}, 30),
        ({"highway": "footway"}, 0),
        ({"highway": "track", "motor_vehicle": "yes"}, 10),
        ({"highway": "construction", "access": "yes"}, 0),
        ({"area": "yes"}, 0),
        ({"access": "no"}, 0),
        ({"access": "no", "motorcar": "yes"}, 25),
        ({"access": "yes", "vehicle": "agricultural;forestry"}, 0),
        ({"highway": "", "route": "ferry"}, 5),
        ({"highway": "", "route": "ferry", "duration": "00:05"}, 12),
        ({"highway": "", "route": "ferry", "duration": "PT30M"}, 2),
        ({"highway": "", "route": "ferry", "motor_vehicle": "no"}, 0),
    ],
)
def test_speeds_and_access(tags, expected):
    assert speed_kmh(tags) == expected


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ({"oneway": "yes"}, True, False),
        ({"oneway": "1"}, True, False),
        ({"oneway": "-1"}, False, True),
        ({"oneway": "reversible"}, False, False),
        ({"junction": "roundabout"}, True, False),
        ({"highway": "motorway"}, True, False),
        ({"highway": "motorway", "oneway": "no"}, True, True),
    ],
)
def test_one_way_spellings(tags, forward, backward):
    assert (speed_kmh(tags) > 0, speed_kmh(tags, "B", "A") > 0) == (forward, backward)


@pytest.mark.parametrize(("direction", "seconds"), [("both", (22, 22)), ("forward", (22, 20)), ("backward", (20, 22))])
def test_a_signal_on_a_shape_point_delays_those_whom_it_faces(direction, seconds):
    tags = {"B": {"highway": "traffic_signals", "traffic_signals:direction": direction}}
    town = draw("A---B---C", roads=["ABC"], tags=tags)
    assert (town.seconds("A", "C"), town.seconds("C", "A")) == seconds


@pytest.mark.parametrize("roads", [["AB", "BC", "ADEC"], ["ABC", "ADEC"]])
@pytest.mark.parametrize(
    ("tags", "passable"),
    [
        ({"barrier": "bollard"}, False),
        ({"barrier": "gate"}, True),
        ({"barrier": "gate", "access": "no"}, False),
        ({"barrier": "bollard", "motorcar": "yes"}, True),
        ({"barrier": "kerb", "kerb": "lowered"}, True),
    ],
)
def test_a_barrier_blocks_but_can_be_reached_from_both_sides(roads, tags, passable):
    town = draw(RING, roads=roads, tags={"B": tags})
    assert town.routes("A", "C") == ["ABC" if passable else "ADEC"]
    assert [town.routes(*ends)[0] for ends in ("AB", "CB", "BA", "BC")] == ["AB", "CB", "BA", "BC"]


@pytest.mark.parametrize("access", ["private", "destination", "delivery"])
def test_a_private_road_serves_either_end_of_a_route_but_not_its_middle(access):
    picture = """
        X---A---B---C---Y
            |       |
            D-------E
    """
    tags = {road: {"access": access} for road in ("AB", "BC")}
    town = draw(picture, roads=["XA", "AB", "BC", "CY", "ADEC"], tags=tags)
    assert town.routes("X", "Y", k=5) == ["XADECY"]
    assert town.routes("X", "B", k=5) == ["XAB", "XADECB"]
    assert town.routes("B", "Y", k=5) == ["BCY", "BADECY"]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("no_straight_on XA A AB", "XADEC"),
        ("only_right_turn XA A ADEC", "XADEC"),
        ("only_right_turn XA AB BC", "XABC"),
        (("no_straight_on XA A AB", {"except": "bus;motorcar"}), "XABC"),
        (("no_straight_on XA A AB", {"except": "bicycle"}), "XADEC"),
        (("no_straight_on XA A AB", {"restriction": "", "restriction:hgv": "no_straight_on"}), "XABC"),
        (("no_straight_on XA A AB", {"restriction": "", "restriction:motorcar": "no_straight_on"}), "XADEC"),
        ("no_straight_on XA B AB", "XABC"),
    ],
)
def test_restrictions(rule, expected):
    picture = """
        X---A---B---C
            |       |
            D-------E
    """
    assert draw(picture, roads=["XA", "AB", "BC", "ADEC"], restrictions=[rule]).routes("X", "C") == [expected]


def test_an_unsorted_extract_with_negative_ids_and_cut_ways_and_relations():
    positions = {5: point(0), -2: point(100), 3: point(200)}
    cut = [({"restriction": "only_left_turn"}, [("from", "way", -9), ("via", "node", -2), ("to", "way", 404)])]
    lines = osm_text(positions, {-9: ([77, 5, -2, 3, 78], {"highway": "service"})}, relations=cut).split("\n")
    router = open_osm("\n".join([*lines[:2], *reversed(lines[2:-1]), lines[-1]]))
    assert router.route({"node": 5}, {"node": 3}).routes[0].distance_m == pytest.approx(200, abs=0.05)
    assert router.roads.network.notes == {
        "restrictions dropped: on a way that is not a road of this map": 1,
        "ways shortened: some nodes are not in the file": 1,
    }


@pytest.fixture
def files(town, tmp_path):
    (tmp_path / "t.osm").write_text(town.osm)
    (tmp_path / "notepad.osm").write_text(town.osm, encoding="utf-16")
    (tmp_path / "t.osm.gz").write_bytes(gzip.compress(town.osm.encode()))
    (tmp_path / "T.OSM.BZ2").write_bytes(bz2.compress(town.osm.encode()))
    (tmp_path / "t.jamroute").write_bytes(open_osm(town.osm).to_bytes())
    with osmium.SimpleWriter(tmp_path / "t.osm.pbf") as writer:
        osmium.apply(tmp_path / "t.osm", writer)
    return sorted(tmp_path.iterdir())


def test_every_kind_of_file_gives_the_same_map(town, files):
    assert [Router.open(path).map_version for path in files] == [open_osm(town.osm).map_version] * 6


def test_a_truncated_file_is_refused_by_name(files):
    for path in files:
        path.write_bytes(path.read_bytes()[:-30])
        with pytest.raises(MapError, match=f"{path.name}: it is truncated"):
            Router.open(path)


def test_a_missing_or_roadless_map_is_refused(tmp_path):
    with pytest.raises(MapError, match="no such file"):
        Router.open(tmp_path / "nowhere.osm")
    with pytest.raises(MapError, match="no road that a car may use"):
        draw("A---B", roads=["AB"], tags={"AB": {"highway": "footway"}})
