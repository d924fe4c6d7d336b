"""The OSRM-compatible API."""

import json
import urllib.request
from urllib.parse import quote

import polyline
import pytest
from routingpy import OSRM

from tests.drawing import draw, point

PICTURE = """
    S---A-------B-------C---T
        D---------------E
"""


@pytest.fixture
def city(service):
    tags = {"ADEC": {"maxspeed": "54", "name": "Ring"}} | {
        road: {"name": "High Street"} for road in ("SA", "ABC", "CT")
    }
    town = draw(PICTURE, roads=["SA", "ABC", "CT", "ADEC"], tags=tags)
    service.publish(town.router)
    return town


def lon_lat(*metres):
    return [[place["lon"], place["lat"]] for place in (point(*pair) for pair in metres)]


def path(service, *metres):
    return f"/{service}/v1/driving/" + ";".join(f"{lon},{lat}" for lon, lat in lon_lat(*metres))


def test_routingpy_gets_directions_alternatives_and_a_matrix_and_sees_a_jam(http, city):
    client, ends = OSRM(base_url=str(http.base_url)), lon_lat((0, 0), (600, 0))
    best = client.directions(ends, overview="full")
    assert (best.duration, best.distance, best.geometry[0]) == (60, 600, (10, 0))
    assert [route.distance for route in client.directions(ends, alternatives=True, geometries="geojson")] == [600, 800]
    assert client.matrix(ends).durations == [[0, 60], [60, 0]]
    http.post("/v1/traffic", json=city.reports("AB", speed_kmh=4))
    assert client.directions(ends, steps=True, annotations=True, geometries="polyline6").distance == 800
    matrix = client.matrix(ends, sources=[0], destinations=[1])
    assert (matrix.durations, matrix.distances) == ([[70]], [[800]])


def test_steps_and_annotations_add_up(http, city):
    http.post("/v1/traffic", json=[*city.reports("AB", closed=True), *city.reports("D", delay_s=5)])
    answer = http.get(path("route", (50, 3), (550, 0)), params={"steps": "true", "annotations": "true"}).json()
    (leg,) = answer["routes"][0]["legs"]
    steps = [
        (s["maneuver"]["type"], s["maneuver"].get("modifier"), s["name"], round(s["distance"])) for s in leg["steps"]
    ]
    assert steps == [
        ("depart", None, "High Street", 50),
        ("turn", "right", "Ring", 600),
        ("end of road", "right", "High Street", 50),
        ("arrive", None, "High Street", 0),
    ]
    assert sum(step["duration"] for step in leg["steps"]) == pytest.approx(leg["duration"]) == 65
    assert leg["annotation"]["nodes"] == [ord(letter) for letter in "SADECT"]
    assert answer["waypoints"][0] == {"name": "High Street", "location": [10.00045, 0], "distance": 3, "hint": ""}


def test_via_bearings_polylines_and_a_route_to_nowhere(http, city):
    through = http.get(path("route", (0, 0), (300, 100), (600, 0)) + ".json?steps=true&skip_waypoints=true").json()
    assert ([round(leg["distance"]) for leg in through["routes"][0]["legs"]], "waypoints" in through) == (
        [400, 400],
        False,
    )
    facing_away = http.get(path("route", (150, 0), (0, 0)), params={"bearings": "90,20;"}).json()
    assert round(facing_away["routes"][0]["distance"]) == 1050
    encoded = quote(polyline.encode(lon_lat((0, 0), (600, 0)), 6, geojson=True))
    assert round(http.get(f"/route/v1/car/polyline6({encoded})").json()["routes"][0]["distance"]) == 600
    (leg,) = http.get(path("route", (50, 0), (50, 0)) + "?steps=true").json()["routes"][0]["legs"]
    assert [step["maneuver"]["type"] for step in leg["steps"]] == ["depart", "arrive"]


def test_nearest(http, city):
    found = http.get(path("nearest", (200, 30)), params={"number": 2}).json()["waypoints"]
    assert [(place["name"], round(place["distance"]), place["nodes"]) for place in found] == [
        ("High Street", 30, [65, 66]),
        ("Ring", 70, [68, 69]),
    ]


@pytest.mark.parametrize(
    ("url", "code", "words"),
    [
        ("/route/v1/car/10,0;10.001,0?exclude=hills", "InvalidOptions", "exclude"),
        ("/route/v1/car/10,0;10.001,0?approaches=opposite;curb", "InvalidOptions", "approaches"),
        ("/route/v1/car/10,0;10.001,0;10,0?waypoints=0;1", "InvalidOptions", "waypoints"),
        ("/route/v1/car/10,0;10.001,0?annotations=datasources", "InvalidOptions", "datasources"),
        ("/route/v1/car/10,0;10.001,0?radiuses=5", "InvalidOptions", "radiuses"),
        ("/route/v1/car/10,0;10.001,0?colour=red", "InvalidQuery", "colour"),
        ("/route/v1/car/10,0;10.001,0?steps=yes", "InvalidQuery", "steps"),
        ("/route/v1/car/10,0", "InvalidOptions", "two coordinates"),
        ("/route/v1/car/10;0", "InvalidQuery", "malformed"),
        ("/route/v1/car/10,99;nan,0", "InvalidValue", "globe"),
        ("/route/v1/car/20,20;10,0", "NoSegment", "from the map"),
        ("/route/v1/foot/10,0;10,0", "InvalidOptions", "--vehicle foot"),
        ("/route/v2/car/10,0;10,0", "InvalidVersion", "v1"),
        ("/tile/v1/car/10,0;10,0", "InvalidService", "tile"),
        ("/table/v1/car/10,0;10,0?sources=2", "InvalidOptions", "sources"),
        ("/table/v1/car/" + ";".join(["10,0"] * 1001), "TooBig", "cells"),
    ],
    ids=range(16),
)
def test_a_refusal_has_osrms_code_and_names_the_cause(http, url, code, words):
    reply = http.get(url)
    assert (reply.status_code, reply.json()["code"]) == (400, code)
    assert words in reply.json()["message"]


def test_a_question_mark_inside_a_polyline(http):
    encoded = polyline.encode([(0, 10), (0, 10.0017)])
    assert "?" in encoded
    with urllib.request.urlopen(f"{http.base_url}/route/v1/driving/polyline({encoded})?overview=false") as reply:
        assert "geometry" not in json.load(reply)["routes"][0]
