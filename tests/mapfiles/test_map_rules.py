"""A map's rules: gates with times, limits and their exceptions, deliveries, joined conditions, and who may use what."""

from datetime import datetime

import pytest

from jamroute import JamrouteError, RouteError, Router
from jamroute.messages.edits import Edits
from tests.drawing import draw, open_osm, point

# From S to T it is 700 m through the street, and 1,100 m round it. G and H are where gates may stand.
BLOCK = """
    S---A---G-----------H---B---T
        |                   |
        D-------------------E
"""
THROUGH = 700
ROUND = 1_100
ADDRESS = point(350, -10)  # in the middle of the street
NIGHT = "2027-01-04T23:00+01:00"  # a Monday
MORNING = "2027-01-04T08:00+01:00"
NOON = "2027-01-04T12:00+01:00"
VAN = "weight_t = 3.5"
LORRY = "weight_t = 12"


def block(profile="", street="", gates=""):
    """Tags are written as `key=value | key=value`."""

    def tags(text):
        return dict(pair.split("=", 1) for pair in text.split(" | ") if pair)

    by_name = {"AGHB": tags(street), "G": tags(gates), "H": tags(gates)}
    router = open_osm(draw(BLOCK, roads=["SA", "AGHB", "BT", "ADEB"], speed_kmh=None, tags=by_name).osm, profile)
    router.clock = datetime.fromisoformat("2027-01-01T12:00Z").timestamp
    return router


def base(vehicle):
    return f'base = "{vehicle}"'


def metres(router, at=NOON):
    return round(router.route(point(0), point(700), depart_at=at, by="distance").routes[0].distance_m)


def delivery(router, at=NOON):
    """Return how far from the address the route ends, and its warnings."""
    answer = router.route(point(0), ADDRESS, depart_at=at)
    return round(answer.destination["snap_m"]), answer.warnings


@pytest.mark.parametrize(
    ("vehicle", "gates"),
    [
        ("foot", "barrier=gate | foot:conditional=no @ (21:00-07:00)"),
        ("foot", "barrier=gate | access=no | access:conditional=yes @ (Mo-Fr 07:00-21:00; Sa 09:00-12:00)"),
        ("foot", "barrier=gate | opening_hours=07:00-21:00"),
        ("bicycle", "barrier=gate | locked:conditional=yes @ (21:00-07:00)"),
        ("car", "barrier=bollard | motor_vehicle:conditional=yes @ (07:00-21:00)"),
        ("car", "barrier=lift_gate | access:conditional=destination @ (21:00-07:00)"),
        ("car", "barrier=gate | access:conditional=no @ (10:00-24:00); yes @ (11:00-13:00)"),
    ],
)
def test_times_on_nodes(vehicle, gates):
    router = block(base(vehicle), gates=gates)
    assert (metres(router, NOON), metres(router, NIGHT)) == (THROUGH, ROUND)


def test_a_gate_binds_only_those_that_it_names_and_shuts_a_one_way_street_too():
    gates = "barrier=gate | motor_vehicle:conditional=no @ (21:00-07:00)"
    assert metres(block(base("foot"), gates=gates), NIGHT) == THROUGH
    assert metres(block(street="oneway=yes", gates=gates), NIGHT) == ROUND


def test_a_shut_gate_is_reached_and_turned_round_at():
    router = block(gates="barrier=gate | access:conditional=no @ (21:00-07:00)")
    assert delivery(router, NIGHT) == (150, ["destination_moved"])
    answer = router.route(point(0), point(700), via=[point(150)], depart_at=NIGHT)
    assert (round(answer.routes[0].distance_m), answer.warnings) == (ROUND + 200, [])


def test_a_route_from_behind_shut_gates_begins_outside_them():
    router = block(base("foot"), gates="barrier=gate | access:conditional=no @ (21:00-07:00)")
    answer = router.route(point(400), point(700), depart_at=NIGHT)
    assert (round(answer.routes[0].distance_m), answer.warnings) == (200, [])


def test_a_gate_that_is_private_at_night_serves_what_lies_behind_it():
    router = block(gates="barrier=gate | access=private | access:conditional=yes @ (07:00-21:00)")
    assert (metres(router, NOON), metres(router, NIGHT), delivery(router, NIGHT)) == (THROUGH, ROUND, (10, []))


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("maxweightrating:hgv=3.5", ROUND),
        ("maxweightrating=3.5", ROUND),
        ("maxweightrating:goods=3.5", ROUND),
        ("maxgcweight=6", ROUND),
        ("maxgcweightrating:hgv=6", ROUND),
        ("maxaxleload=3", ROUND),
        ("maxweight:hgv:conditional=3.5 @ (10:00-14:00)", ROUND),
        ("maxweight:conditional=3.5 @ (22:00-06:00)", THROUGH),
        ("maxweightrating:hgv=7.5", THROUGH),
        ("maxweightrating:bus=3.5", THROUGH),
        ("maxaxleload=4", THROUGH),
        ("maxweight=3.5 | maxweight:hgv=7.5", THROUGH),
    ],
)
def test_other_signs_for_weight(tags, expected):
    assert metres(block("weight_t = 7", street=tags)) == metres(block("weight_t = 7", gates=tags)) == expected


def test_a_profile_may_give_its_axle_load():
    assert metres(block("weight_t = 7\naxle_load_t = 4.5", "maxaxleload=4")) == ROUND


@pytest.mark.parametrize(
    "street",
    [
        "maxweight=7.5 | maxweight:conditional=none @ destination",
        "maxweight=7.5 | maxweight:conditional=none @ (agricultural; delivery)",
        "maxweight=7.5 | maxweight:conditional=18 @ delivery",
        "maxweight=7.5 | maxweight:destination=none",
        "maxweight:forward=7.5 | maxweight:conditional=none @ wet | maxweight:forward:conditional=none @ destination",
        "maxweightrating:hgv=7.5 | maxweightrating:hgv:conditional=none @ destination",
        "motor_vehicle:conditional=no @ (weight>7.5); yes @ delivery",
        "hgv=no | hgv:conditional=yes @ destination",
    ],
)
def test_a_limit_with_an_exception(street):
    lorry = block(LORRY, street)
    assert (metres(lorry), delivery(lorry)) == (ROUND, (10, []))
    assert round(lorry.route(point(0), ADDRESS).routes[0].distance_m) == 350
    assert metres(block(VAN, street)) == THROUGH


@pytest.mark.parametrize(
    ("exception", "in_the_morning"),
    [("10 @ destination", 210), ("none @ permit_holder", 210), ("none @ (delivery AND 06:00-11:00)", 10)],
)
def test_an_exception_goes_only_as_far_as_it_says(exception, in_the_morning):
    lorry = block(LORRY, f"maxweight=7.5 | maxweight:conditional={exception}")
    assert (metres(lorry, MORNING), delivery(lorry, MORNING)[0]) == (ROUND, in_the_morning)
    assert delivery(lorry, NOON) == (210, ["destination_moved"])


@pytest.mark.parametrize(
    ("profile", "street", "expected"),
    [
        (VAN, "goods=no", ROUND),
        (VAN, "goods=destination", ROUND),
        (VAN, "goods:conditional=no @ (10:00-14:00)", ROUND),
        (VAN, "motor_vehicle=no | goods=yes", THROUGH),
        (VAN, "motorcar=no", ROUND),
        (LORRY, "goods=no", ROUND),
        (LORRY, "goods=no | hgv=yes", THROUGH),
        (LORRY, "motor_vehicle=no | goods=yes", ROUND),
        ("", "goods=no", THROUGH),
        ("goods = true", "goods=no", ROUND),
        ("weight_t = 3.5\ngoods = false", "goods=no", THROUGH),
        ('base = "scooter"\nweight_t = 0.2', "goods=no", THROUGH),
    ],
)
def test_goods_vehicles(profile, street, expected):
    assert metres(block(profile, street)) == expected


@pytest.mark.parametrize(
    "tags",
    [
        "access:conditional=delivery @ (06:00-11:00)",
        "access=yes | access:conditional=delivery @ (06:00:00-11:00:00)",
        "access:conditional=yes @ (delivery AND 06:00-11:00)",
        "access:conditional=taxi;delivery @ (06:00-11:00)",
        "access=yes | motor_vehicle:conditional=destination @ (Mo-Sa 06:00-11:00)",
        "motor_vehicle=no | goods:conditional=delivery @ (06:00-11:00)",
    ],
)
def test_pedestrian_streets_that_take_deliveries(tags):
    street = f"highway=pedestrian | {tags}"
    van = block(VAN, street)
    assert (metres(van, MORNING), delivery(van, MORNING)) == (ROUND, (10, []))
    assert (metres(van, NOON), delivery(van, NOON)) == (ROUND, (210, ["destination_moved"]))
    assert metres(block(base("foot"), street), MORNING) == THROUGH


def test_a_pedestrian_streets_own_hours_let_no_car_in():
    assert delivery(block("", "highway=pedestrian | access:conditional=yes @ (06:00-22:00)"))[0] == 210


@pytest.mark.parametrize(
    "condition",
    [
        "(22:00-06:00) AND (weight>7.5)",
        "((22:00-06:00) and (weight > 7.5))",
        "(weight>7.5) AND 22:00-06:00; no @ wet",
        "weightrating>7.5 AND (Mo 22:00-06:00; Sa 10:00-12:00); no @ (Su)",
        "((sunset+01:00)-(sunrise-01:00) AND weight>7.5)",
    ],
)
def test_hours_joined_with_a_weight(condition):
    street = f"access:conditional=no @ {condition}"
    lorry = block(LORRY, street)
    assert (metres(lorry, NIGHT), metres(lorry, NOON), metres(block("", street), NIGHT)) == (ROUND, THROUGH, THROUGH)


@pytest.mark.parametrize("export", ["map.jamroute", "map.graphml", "tables"])
@pytest.mark.parametrize("where", ["street", "gates"])
def test_hours_joined_with_hours_also_in_an_export(where, export, tmp_path):
    tags = "barrier=gate | access:conditional=no @ (Mo-Fr 07:00-09:00 AND Sep-Jun); yes @ (Jan 05)"
    block(**{where: tags}).export(tmp_path / export)
    router = Router.open(tmp_path / export)
    router.clock = datetime.fromisoformat("2027-01-01T12:00Z").timestamp
    times = MORNING, NOON, "2027-01-05T08:00+01:00", "2027-07-05T08:00+01:00"
    assert [metres(router, at) for at in times] == [ROUND, THROUGH, THROUGH, THROUGH]


@pytest.mark.parametrize(("when", "message"), [("Mo AND soon", "'soon'"), (" AND ".join(["Mo"] * 201), "up to 200")])
def test_bad_joined_hours_are_refused(when, message, tmp_path):
    (tmp_path / "roads.csv").write_text("id,from,to,length_m\nr,a,b,100\n")
    (tmp_path / "conditions.csv").write_text(f"road,what,value,when\nr,access,0,{when}\n")
    with pytest.raises(JamrouteError, match=message):
        Router.open(tmp_path)


@pytest.mark.parametrize(
    ("vehicle", "tags", "expected"),
    [
        ("foot", "sidewalk=both", THROUGH),
        ("foot", "sidewalk:right=yes", THROUGH),
        ("foot", "sidewalk=separate", ROUND),
        ("foot", "sidewalk=both | foot=no", ROUND),
        ("foot", "sidewalk=both | motorroad=yes", ROUND),
        ("foot", "cycleway=lane", ROUND),
        ("bicycle", "cycleway=lane", THROUGH),
        ("bicycle", "cycleway:both=track", THROUGH),
        ("bicycle", "cycleway=no", ROUND),
        ("bicycle", "cycleway=lane | bicycle=use_sidepath", ROUND),
    ],
)
def test_pavements_and_lanes_on_trunk_roads(vehicle, tags, expected):
    assert metres(block(base(vehicle), f"highway=trunk | {tags}")) == expected


@pytest.mark.parametrize(
    ("vehicle", "street", "speed_kmh"),
    [
        ("scooter", "highway=cycleway | moped=designated", 25),
        ("scooter", "highway=path | moped=designated | maxspeed=20", 16),
        ("scooter", "highway=cycleway | moped=yes", 15),
        ("bicycle", "highway=path | bicycle=designated", 15),
        ("car", "highway=track | motorcar=designated", 25),
    ],
)
def test_a_way_meant_for_the_vehicle_is_not_slow(vehicle, street, speed_kmh):
    route = block(base(vehicle), street).route(point(200), point(500)).routes[0]
    assert round(3.6 * route.distance_m / route.duration_s) == speed_kmh


@pytest.mark.parametrize(
    "rules",
    [
        {"street": "maxweight=7.5"},
        {"street": "hgv=no"},
        {"street": "highway=pedestrian"},
        {"street": "access:conditional=no @ (10:00-14:00)"},
        {"gates": "maxweight=7.5"},
        {"gates": "barrier=bollard"},
    ],
    ids=str,
)
def test_an_answer_warns_when_rules_keep_the_vehicle_far_from_a_place(rules):
    lorry = block(LORRY, **rules)
    assert delivery(lorry)[1] == ["destination_moved"]
    for fields in ({}, {"turn_round": True}, {"reorder": True}):
        answer = lorry.route(point(0), point(700), via=[point(650), ADDRESS], depart_at=NOON, **fields)
        assert "stop_moved" in answer.warnings


def test_the_warning_outlives_compiling_and_editing():
    edits = Edits(version="any", roads={"0": {"speed_kmh": 20}})
    lorry = Router.from_bytes(block(LORRY, "maxweight=7.5").edited(edits).to_bytes())
    assert delivery(lorry) == (210, ["destination_moved"])


@pytest.mark.parametrize(
    ("street", "place"),
    [
        ("", point(350, -400)),  # in a field
        ("maxweight=7.5", point(350, -400)),  # the barred street is hardly nearer
        ("maxweight=7.5", point(130)),  # a few steps into it
        ("highway=footway", ADDRESS),
        ("maxweight=7.5 | tunnel=yes", ADDRESS),
    ],
)
def test_a_place_that_is_merely_far_from_a_road_has_no_warning(street, place):
    assert block(LORRY, street).route(point(0), place, via=[place]).warnings == []


def test_a_place_with_only_barred_streets_near_is_refused_with_that_reason():
    with pytest.raises(RouteError, match="no road within 100 m that a car may use"):
        block("", "access=no").route(point(0), ADDRESS | {"radius_m": 100})
