"""Each vehicle's rules, and several vehicles on one map."""

import random

import osmium
import pytest

from jamroute import JamrouteError, RouteError, Router
from jamroute.mapfiles.osm.values import size_limit
from jamroute.messages.edits import Edits
from tests.drawing import draw, open_osm, osm_text, point
from tests.driving import fixes_along

PICTURE = """
    S---A---B---C---T
        |       |
        D-------E
"""
ROADS = ["SA", "ABC", "CT", "ADEC"]
ALL = ["car", "scooter", "bicycle", "foot", "van", "lorry"]


def kmh(vehicle, start="A", end="B", /, **tags):
    """Along one road; None if it cannot be used."""
    town = draw(
        "A---B---C",
        roads=["AB", "BC"],
        speed_kmh=None,
        tags={"AB": {k.replace("__", ":"): v for k, v in tags.items()}},
        vehicles=[vehicle],
    )
    try:
        return round(360 / town.answer(start, end).routes[0].duration_s, 1)
    except RouteError:
        return None


@pytest.mark.parametrize(
    ("vehicle", "tags", "forward", "backward"),
    [
        *(
            ("bicycle", {"highway": kind}, speed, speed)
            for kind, speed in (
                ("primary", 15),
                ("cycleway", 15),
                ("path", 13),
                ("track", 12),
                ("footway", 4),
                ("steps", 2),
                ("trunk", None),
                ("motorway", None),
            )
        ),
        *(
            ("bicycle", {"surface": kind}, speed, speed)
            for kind, speed in (
                ("paving_stones", 10),
                ("compacted", 10),
                ("sett", 9),
                ("cobblestone", 7),
                ("gravel", 6),
                ("unpaved", 6),
            )
        ),
        ("bicycle", {"highway": "footway", "bicycle": "yes"}, 15, 15),
        ("bicycle", {"bicycle": "dismount"}, 4, 4),
        ("bicycle", {"oneway": "yes"}, 15, 4),
        ("bicycle", {"oneway": "yes", "oneway__bicycle": "no"}, 15, 15),
        ("bicycle", {"oneway": "yes", "cycleway": "opposite_lane"}, 15, 15),
        ("bicycle", {"bicycle": "use_sidepath"}, None, None),
        ("bicycle", {"motorroad": "yes"}, None, None),
        ("bicycle", {"vehicle": "no"}, None, None),
        ("bicycle", {"access": "no", "bicycle": "yes"}, 15, 15),
        ("bicycle", {"motor_vehicle": "no", "maxspeed": "50"}, 15, 15),
        ("foot", {"oneway": "yes", "vehicle": "no"}, 5, 5),
        ("foot", {"highway": "steps"}, 5, 5),
        *(
            ("foot", tags, None, None)
            for tags in ({"highway": "trunk"}, {"highway": "motorway"}, {"motorroad": "yes"}, {"foot": "no"})
        ),
        ("scooter", {"highway": "trunk"}, 45, 45),
        ("scooter", {"oneway": "yes"}, 25, None),
        ("scooter", {"motorcar": "no"}, 25, 25),
        *(
            ("scooter", tags, None, None)
            for tags in ({"highway": "motorway"}, {"motorroad": "yes"}, {"moped": "no"}, {"highway": "cycleway"})
        ),
        *(
            ("van", tags, 25, 25)
            for tags in (
                {"maxheight": "3,5"},
                {"maxheight": "default"},
                {"maxheight": "none"},
                {"maxheight": "11'6\""},
                {"maxweight": "3500 kg"},
                {"hgv": "no"},
            )
        ),
        *(
            ("van", tags, None, None)
            for tags in (
                {"maxheight": "2.5 m"},
                {"maxheight": "8'6\""},
                {"maxwidth": "2"},
                {"maxlength": "5,5"},
                {"maxweight": "3 t"},
                {"maxweight": "2800 kg"},
            )
        ),
        ("lorry", {"hgv": "no"}, None, None),
        ("car", {"maxheight": "1.9"}, 25, 25),
    ],
    ids=lambda value: str(value)[:45],
)
def test_a_ways_rules(vehicle, tags, forward, backward):
    assert (kmh(vehicle, **tags), kmh(vehicle, "B", "A", **tags)) == (forward, backward)


@pytest.mark.parametrize(
    ("options", "going_round"),
    [
        ({"tags": {"B": {"barrier": "bollard"}}}, "car scooter van lorry"),
        ({"tags": {"B": {"barrier": "fence"}}}, " ".join(ALL)),
        ({"tags": {"B": {"barrier": "height_restrictor", "maxheight": "2.1"}}}, "van lorry"),
        ({"restrictions": ["no_straight_on SA A ABC"]}, "car scooter bicycle van lorry"),
        ({"restrictions": [("no_straight_on SA A ABC", {"except": "bicycle;moped"})]}, "car van lorry"),
        ({"restrictions": [("x SA A ABC", {"restriction": "", "restriction:hgv": "no_straight_on"})]}, "lorry"),
    ],
    ids=range(6),
)
def test_barriers_and_restrictions(options, going_round):
    town = draw(PICTURE, roads=ROADS, vehicles=ALL, **options)
    assert [name for name in ALL if town.routes("S", "T", vehicle=name) == ["SADECT"]] == going_round.split()


def test_a_report_binds_motor_vehicles_or_those_that_it_names_also_in_a_snapshot():
    town = draw(PICTURE, roads=ROADS, vehicles=ALL)
    town.report("SA", speed_kmh=90)
    town.report("ABC", closed=True, vehicles=["bicycle", "van"])
    for _ in range(2):
        assert [town.seconds("S", "A", vehicle=name) for name in ALL[:4]] == [4, 8, 24, 72]
        assert [name for name in ALL if town.routes("S", "T", vehicle=name) == ["SADECT"]] == ["bicycle", "van"]
        town.router.restore_traffic(town.router.save_traffic())
    assert "binds none" in town.router.apply({"road": 1, "closed": True, "vehicles": ["tram"]}).rejected[0].reason


def test_a_jam_lands_on_no_neighbour_of_its_road():
    places = {1: point(0), 2: point(500), 3: point(0, 8), 4: point(500, 8), 5: point(0, 20), 6: point(500, 20)}
    kinds = {1: "motorway", 3: "cycleway", 5: "residential"}
    router = open_osm(
        osm_text(places, {n: ([n, n + 1], {"highway": kind}) for n, kind in kinds.items()}), vehicles=ALL[:3]
    )
    router.apply({"line": [[at["lon"], at["lat"]] for at in (point(0, 7), point(500, 7))], "speed_kmh": 3})
    routes = [router.route(point(0, 7), point(500, 2), vehicle=name).routes[0] for name in ALL[:3]]
    assert [(route.roads, route.traffic_delay_s > 0) for route in routes] == [
        (["1"], True),
        (["5"], False),
        (["3"], False),
    ]


@pytest.mark.parametrize(
    ("name", "tags"),
    [
        ("toll", {"toll": "yes"}),
        ("motorway", {"highway": "motorway"}),
        ("tunnel", {"tunnel": "yes"}),
        ("unpaved", {"surface": "gravel"}),
        ("ferry", {"highway": "", "route": "ferry", "duration": "0:00:10"}),
    ],
)
def test_avoid_by_class(name, tags):
    town = draw(PICTURE, roads=ROADS, tags={"ABC": tags})
    assert town.routes("S", "T") + town.routes("S", "T", avoid=[{"class": name}]) == ["SABCT", "SADECT"]


def test_traffic_keeps_left_where_the_profile_says_so_but_not_for_its_time_zone():
    town = draw(PICTURE, roads=ROADS, turns=True)

    def turn_s(text, profile=""):
        return round(open_osm(text, profile).route({"node": ord("S")}, {"node": ord("D")}).routes[0].duration_s - 30, 1)

    assert [
        turn_s(town.osm),
        turn_s(town.osm, 'driving_side = "left"'),
        turn_s(town.osm, 'timezone = "Europe/London"'),
    ] == [2.1, 5.4, 2.1]


def test_edits_and_exports_serve_each_vehicle(tmp_path):
    town = draw(PICTURE, roads=[*ROADS, "BD"], tags={"BD": {"highway": "cycleway"}}, vehicles=ALL[:4])
    changes = {"nodes": {"n": {"on": "0", **point(50)}}, "roads": {"1": None, "new": {"ends": ["n", str(ord("E"))]}}}
    router = Router.from_bytes(town.router.edited(Edits(version="any", **changes)).to_bytes())
    assert [router.route(point(0), point(400), vehicle=name).routes[0].roads for name in ALL[:4]] == [
        ["1", "new", "4", "3"]
    ] * 4
    router.export(tmp_path / "tables", "bicycle")
    assert (
        Router.open(tmp_path / "tables").route(point(0), point(400)).routes
        == router.route(point(0), point(400), vehicle="bicycle").routes
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hieght_m = 3", "unknown field hieght_m"),
        ("height_m = -1", "height_m is -1"),
        ("weight_t = 3500", "weight_t is 3500"),
        ('base = "tank"', "base is 'tank'"),
        ('timezone = "Mars"', "timezone: 'Mars'"),
    ],
)
def test_a_bad_profile_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "van.toml").write_text(text)
    with pytest.raises(JamrouteError, match=message):
        Router.open("demo", vehicles=[tmp_path / "van.toml"])


def test_a_profile_pasted_from_a_page(tmp_path):
    (tmp_path / "cargo.toml").write_text('Base =\xa0"Bicycle"', encoding="utf-8")
    assert not Router.open("demo", vehicles=[tmp_path / "cargo.toml"], lazy=True).roads.network.vehicle.motor


def test_a_vehicle_that_is_not_loaded(town):
    with pytest.raises(RouteError, match="--vehicle") as caught:
        town.answer("A", "C", vehicle="bicycle")
    assert caught.value.code == "bad_request"


def test_a_bicycles_trip_and_trace_through_the_service(service):
    town = draw(PICTURE, roads=ROADS, tags={"ABC": {"highway": "cycleway"}}, vehicles=["car", "bicycle"])
    service.publish(town.router)
    trip = service.client.start_trip(point(0), point(400), vehicle="bicycle")
    fixes = list(fixes_along(trip.answer.routes[0].polyline, random.Random(1), 50, 1))
    assert service.client.match(fixes, vehicle="bicycle").routes[0].streets == ["SA", "ABC", "CT"]
    service.client.report({"road": 2, "closed": True, "vehicles": ["bicycle"]})
    assert town.spell(service.client.trip_events(trip.id, wait=30)[0].answer.routes[0]) == "SADECT"


@pytest.mark.parametrize("city", ["heidelberg", "milan"])
def test_a_van_passes_no_limit_and_the_car_does_not_notice_it(shared, real_map, city, tmp_path):
    (tmp_path / "van.toml").write_text("height_m = 3.6\nwidth_m = 2.4\nlength_m = 8\nweight_t = 7.5")
    path, sizes = shared / f"maps/{city}.osm.pbf", {"maxheight": 3.6, "maxwidth": 2.4, "maxlength": 8, "maxweight": 7.5}
    items = osmium.FileProcessor(path).with_filter(osmium.filter.KeyFilter(*sizes))
    tight = {
        str(item.id) for item in items if any(size_limit(item.tags.get(key, "")) < own for key, own in sizes.items())
    }
    router, passed = Router.open(path, vehicles=["car", tmp_path / "van.toml"]), {"car": set(), "van": set()}
    world = router.simulate(seed=1)
    for _ in range(200):
        ends = [router.roads.position(router.roads.network.node_index.find(end["node"])) for end in world.random_ends()]
        assert router.route(*ends).routes == real_map(city).route(*ends).routes
        for vehicle, seen in passed.items():
            try:
                route = router.route(*ends, vehicle=vehicle).routes[0]
            except RouteError:
                continue
            seen.update(tight.intersection((*route.roads, *route.nodes[1:-1])))
    assert (bool(passed["car"]), passed["van"]) == (True, set())
