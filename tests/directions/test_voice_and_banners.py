"""What a navigation app says and shows."""

import random
from xml.etree import ElementTree

import pytest

from jamroute import RouteError
from jamroute.directions.osrm.routes import route_reply
from jamroute.directions.osrm.spoken_distances import spoken_distance
from jamroute.messages.osrm import Form
from jamroute.messages.requests import Request
from jamroute.rounds.planning import plan_route
from jamroute.rounds.timing import time_plan
from tests.drawing import at, surveyed


def steps_of(reply):
    return [step for leg in reply["routes"][0]["legs"] for step in leg["steps"]]


def guided(router, origin, destination, **fields):
    request = {"origin": at(*origin), "destination": at(*destination), "osrm": True, **fields}
    return steps_of(router.ask("plan_trip", request)["osrm"])


def said(step):
    return [(round(each["distanceAlongGeometry"]), each["announcement"]) for each in step["voiceInstructions"]]


def named(*names):
    return {number: {"name": name} for number, name in enumerate(names)}


def corner(speed_kmh):
    """A left turn after 5 km."""
    roads = [(0, 0), (5000, 0), (6000, 0)], [(5000, 0), (5000, 1000)]
    return surveyed(*roads, speed_kmh=speed_kmh, tags=named("High Street", "Mill Lane"))


def test_a_faster_driver_is_told_earlier_and_once_more():
    assert said(guided(corner(36), (0, 0), (5000, 1000))[0]) == [
        (5000, "Head east on High Street, and continue for 5 kilometres."),
        (250, "In 250 metres, turn left onto Mill Lane."),
        (60, "Turn left onto Mill Lane."),
    ]
    assert said(guided(corner(72), (0, 0), (5000, 1000))[0])[1:] == [
        (1500, "In 1.5 kilometres, turn left onto Mill Lane."),
        (500, "In 500 metres, turn left onto Mill Lane."),
        (120, "Turn left onto Mill Lane."),
    ]


def test_a_jam_does_not_put_off_the_call_to_the_last_metres():
    town = corner(36)
    town.apply({"road": 1, "speed_kmh": 2})
    assert said(guided(town, (0, 0), (5000, 1000))[0])[-1] == (48, "Turn left onto Mill Lane.")


@pytest.mark.parametrize(
    ("metres", "units", "words"),
    [
        (3, "metric", "10 metres"),
        (949, "metric", "900 metres"),
        (950, "metric", "1 kilometre"),
        (12_400, "metric", "12 kilometres"),
        (150, "imperial", "500 feet"),
        (180, "british_imperial", "200 yards"),
        (320, "imperial", "a quarter of a mile"),
        (800, "imperial", "half a mile"),
        (1_410, "imperial", "1 mile"),
        (4_000, "british_imperial", "2.5 miles"),
    ],
)
def test_distances_are_round(metres, units, words):
    assert spoken_distance(metres, units).words == words


def test_two_close_turns_are_told_together():
    roads = [(0, 0), (500, 0), (900, 0)], [(500, 0), (500, 60), (500, 400)], [(500, 60), (900, 60)]
    first, second, *_ = guided(surveyed(*roads, tags=named("A", "B", "C")), (0, 0), (900, 60))
    assert said(first)[-1] == (60, "Turn left onto B, then turn right.")
    assert said(second) == [(60, "Turn right onto C.")]
    early, late = first["bannerInstructions"]
    assert (early["primary"]["text"], early["primary"]["modifier"], "sub" in early) == ("B", "left", False)
    assert (round(late["distanceAlongGeometry"]), late["sub"]["text"], late["sub"]["modifier"]) == (250, "C", "right")


def test_a_new_name_just_before_a_turn_does_not_hide_the_turn():
    roads = [(0, 0), (980, 0)], [(980, 0), (1000, 0), (1500, 0)], [(1000, 0), (1000, 500)]
    first = guided(surveyed(*roads, tags=named("A", "B", "C")), (0, 0), (1000, 500))[0]
    assert said(first)[1:] == [(230, "In 250 metres, turn left onto C."), (40, "Turn left onto C.")]


@pytest.mark.parametrize(
    ("goal", "which", "degrees", "modifier"),
    [((0, -200), "first", 90, "right"), ((200, 0), "second", 180, "straight"), ((0, 200), "third", 270, "left")],
)
def test_a_roundabout_has_its_exit_and_its_degrees(goal, which, degrees, modifier):
    ring = [(-20, 0), (-14, -14), (0, -20), (14, -14), (20, 0), (14, 14), (0, 20), (-14, 14), (-20, 0)]
    arms = [[(x, y), (10 * x, 10 * y)] for x, y in ring[:-1:2]]
    before, within, *_ = guided(surveyed(ring, *arms, tags={0: {"junction": "roundabout"}}), (-200, 0), goal)
    assert said(before)[-1][1] == f"At the roundabout, take the {which} exit."
    assert said(within)[0][1] == f"Take the {which} exit."
    for step in before, within:
        banner = step["bannerInstructions"][0]["primary"]
        assert (banner["type"], banner["degrees"], banner["modifier"]) == ("roundabout", degrees, modifier)


def test_a_stop_is_announced_and_so_is_turning_round_there():
    steps = guided(surveyed([(0, 0), (500, 0)]), (0, 0), (100, 0), via=[at(300), at(300)], turn_round=True)
    assert [text for step in steps for _, text in said(step)] == [
        "Head east, then in 300 metres, you will arrive at your stop.",
        "You have arrived at your stop.",
        "You have arrived at your stop.",
        "Turn round and head west, then in 200 metres, you will arrive at your destination.",
        "You have arrived at your destination.",
    ]


def test_a_stops_name_stays_text():
    planner = surveyed([(0, 0), (500, 0)]).planner
    request = Request(origin=at(0), destination=at(500), via=[at(300)])
    plan = plan_route(planner, request)
    timed = time_plan(planner.forecast, request, plan)
    form = Form(steps=True, voice_units="metric", banners=True)
    step = steps_of(route_reply(planner.roads, form, plan, timed, ["Lee & Co\n\x00<break/>"]))[0]
    spoken = step["voiceInstructions"][-1]
    assert spoken["announcement"] == "You have arrived at Lee & Co <break/>."
    assert ElementTree.fromstring(spoken["ssmlAnnouncement"]).text == spoken["announcement"]
    assert step["bannerInstructions"][0]["primary"]["text"] == "Lee & Co <break/>"


def test_a_map_without_coordinates_is_refused(maze):
    with pytest.raises(RouteError, match="osrm needs a map with coordinates"):
        maze.ask("plan_trip", {"origin": {"node": "0.0"}, "destination": {"node": "1.1"}, "osrm": True})


def test_on_a_real_map_every_step_is_spoken_and_shown_in_order(real_map):
    router = real_map("porto")
    chance = random.Random(1)
    origin, *via, destination = ((chance.uniform(41.15, 41.17), chance.uniform(-8.65, -8.59)) for _ in range(40))
    reply = router.ask("plan_trip", {"origin": origin, "destination": destination, "via": via, "osrm": True})["osrm"]
    for step in steps_of(reply):
        for instructions in step["voiceInstructions"], step["bannerInstructions"]:
            due_m = [each["distanceAlongGeometry"] for each in instructions]
            assert bool(due_m) == (step["maneuver"]["type"] != "arrive")
            assert due_m == sorted(set(due_m), reverse=True)
            assert all(0 <= metres <= step["distance"] for metres in due_m)
