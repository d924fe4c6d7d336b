"""The OSRM-compatible API."""

import json
import urllib.error
import urllib.request
from urllib.parse import quote

import polyline
import pytest
import vroom
from routingpy import OSRM

from jamroute import RouteError
from jamroute.messages.osrm import OsrmRequest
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
        ("/table/v1/car/10,0?sources=" + ";".join(["0"] * 10_001), "TooBig", "10,000 sources"),
        ("/route/v1/car/" + ";".join(["10,0"] * 503), "TooBig", "502 coordinates in a route, and this request has 503"),
        ("/trip/v1/car/" + ";".join(["10,0"] * 502), "TooBig", "501 coordinates"),
        ("/route/v1/car/10,0;10,0?alternatives=10000", "TooBig", "9,999 alternatives"),
        ("/nearest/v1/car/10,0?number=101", "TooBig", "100 nearest points"),
        ("/nearest/v1/car/10,0?number=0", "InvalidOptions", "above 0"),
        (f"/route/v1/{'x' * 300}/10,0;10,0", "TooBig", "256 characters"),
    ],
    ids=range(23),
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


def test_trip_orders_the_coordinates(http, city):
    url = path("trip", (0, 0), (600, 0), (400, 0), (200, 0))
    one_way = http.get(url, params={"source": "first", "roundtrip": "false"}).json()
    assert [place["waypoint_index"] for place in one_way["waypoints"]] == [0, 3, 2, 1]
    assert (round(one_way["trips"][0]["distance"]), round(http.get(url).json()["trips"][0]["distance"])) == (600, 1200)
    ending = http.get(url, params={"source": "first", "destination": "last", "roundtrip": "false"}).json()
    assert (ending["waypoints"][3]["waypoint_index"], round(ending["trips"][0]["distance"])) == (3, 1000)


def test_continue_straight_approaches_and_waypoints(http, city):
    def legs(url, **options):
        return [round(leg["distance"]) for leg in http.get(url, params=options).json()["routes"][0]["legs"]]

    there_and_back = path("route", (0, 0), (200, 0), (0, 0))
    assert (sorted(legs(there_and_back)), legs(there_and_back, continue_straight="false")) == ([200, 1000], [200, 200])
    assert legs(there_and_back, waypoints="0;2") == [1200]
    across = path("route", (0, 0), (200, -10))
    assert (legs(across), legs(across, approaches=";curb")) == ([200], [1000])


def test_fallback_speed_and_scale_factor(http, city):
    http.post("/v1/traffic", json=city.reports("SA", closed=True))
    table = http.get(path("table", (0, 0), (600, 0)), params={"fallback_speed": 5, "scale_factor": 2}).json()
    assert (table["durations"], table["fallback_speed_cells"]) == ([[0, 240], [120, 0]], [[0, 1]])


def test_match_leaves_out_a_wild_fix(http, city):
    trace = path("match", (20, 3), (100, 50), (200, 104), (300, 3000), (400, 97), (500, 40))
    answer = http.get(trace, params={"timestamps": "0;15;30;40;50;65", "steps": "true"}).json()
    assert [place and place["name"] for place in answer["tracepoints"]] == [
        "High Street",
        "Ring",
        "Ring",
        None,
        "Ring",
        "Ring",
    ]
    assert [round(matching["distance"]) for matching in answer["matchings"]] == [640]


def test_pyvroom_plans_a_fleet_and_its_plan_changes_with_a_jam(service, city):
    address = service.start_gateway(JAMROUTE_TOKENS="admin:a", JAMROUTE_OPEN_NETWORKS="127.0.0.1")

    def who_goes():
        problem = vroom.Input(servers={"car": address.removeprefix("http://")}, router=vroom._vroom.ROUTER.OSRM)
        west, east, job = (vroom.Location(tuple(place)) for place in lon_lat((0, 0), (600, 0), (200, 0)))
        problem.add_vehicle([vroom.Vehicle(1, start=west), vroom.Vehicle(2, start=east)])
        problem.add_job(vroom.Job(1, location=job))
        problem.set_geometry()
        return set(problem.solve(exploration_level=1, nb_threads=1).routes["vehicle_id"])

    assert who_goes() == {1}
    service.client.report(city.reports("SA", speed_kmh=2))
    assert who_goes() == {2}


def test_a_parcel_round_of_500_stops_with_steps_and_every_option(http, city):
    stops = [(10 + number, 0) for number in range(502)]
    each = {"radiuses": "35000", "approaches": "unrestricted", "bearings": "90,45"}
    options = {name: ";".join([value] * 502) for name, value in each.items()}
    reply = http.get(path("route", *stops), params=options | {"steps": "true", "overview": "full"}, timeout=30)
    (route,) = reply.json()["routes"]
    assert (len(route["legs"]), round(route["distance"])) == (501, 501)
    assert all(leg["steps"][-1]["maneuver"]["type"] == "arrive" for leg in route["legs"])


def test_pyvroom_gets_the_shape_of_a_round_of_150_stops(service, city):
    address = service.start_gateway(JAMROUTE_TOKENS="admin:a", JAMROUTE_OPEN_NETWORKS="127.0.0.1")
    problem = vroom.Input(servers={"car": address.removeprefix("http://")}, router=vroom._vroom.ROUTER.OSRM)
    depot, *doors = (vroom.Location(tuple(place)) for place in lon_lat(*((4 * number, 0) for number in range(151))))
    problem.add_vehicle(vroom.Vehicle(1, start=depot))
    problem.add_job([vroom.Job(number, location=door) for number, door in enumerate(doors, 1)])
    problem.set_geometry()
    (route,) = problem.solve(exploration_level=0, nb_threads=1).to_dict()["routes"]
    assert sum(step["type"] == "job" for step in route["steps"]) == 150
    assert route["geometry"]


@pytest.mark.parametrize(("start", "code"), [("/route/v1/car/", "TooBig"), ("/v1/search?q=", "too_big")])
@pytest.mark.parametrize("count", [13_200, 200_000])
def test_a_url_that_is_too_long_gets_an_error_object(http, start, code, count):
    with pytest.raises(urllib.error.HTTPError) as caught:
        urllib.request.urlopen(f"{http.base_url}{start}" + ";".join(["10,0"] * count))
    with caught.value as reply:
        error = json.load(reply)
    error = error.get("error", error)
    assert error["code"] == code
    assert "65,535 bytes" in error["message"]


@pytest.mark.parametrize(
    ("vehicle", "profiles"),
    [
        ("car", "driving driving-traffic auto motorcycle motorbike Motor-Cycle motorcar recycling-truck anything"),
        ("scooter", "scooter moped motor_scooter mofa"),
        ("bicycle", "bike cycling cycling-regular Bicycle cargobike routed-bike mtb"),
        ("foot", "walking pedestrian foot-hiking hike wheelchair FOOT"),
        ("cycle-van", "cycle-van"),
    ],
)
def test_a_profile_names_its_vehicle(vehicle, profiles):
    loaded = ["foot", "bicycle", "scooter", "cycle-van", "car"]
    assert {OsrmRequest(profile=name).vehicle_among(loaded) for name in profiles.split()} == {vehicle}


def test_a_moped_is_not_sent_where_a_car_would_go():
    with pytest.raises(RouteError, match="--vehicle scooter"):
        OsrmRequest(profile="moped").vehicle_among(["car"])


@pytest.mark.parametrize("name", ["route", "trip", "match"])
def test_by_legs_gives_each_leg_its_shape_and_the_route_none(http, city, name):
    reply = http.get(path(name, (0, 0), (200, 0), (400, 0)), params={"overview": "by_legs"}).json()
    (route,) = reply.get("routes") or reply.get("trips") or reply["matchings"]
    first, second, *_ = (polyline.decode(leg["geometry"]) for leg in route["legs"])
    assert (first[0], first[-1], "geometry" in route) == ((0, 10), second[0], False)


def test_by_legs_without_stops(http, city):
    url = path("route", (0, 0), (600, 0))
    by_legs, full = (http.get(f"{url}?overview={overview}").json()["routes"][0] for overview in ("by_legs", "full"))
    assert by_legs["legs"][0]["geometry"] == full["geometry"]


@pytest.mark.parametrize(
    ("name", "members", "query"),
    [
        ("route", {"steps": True, "annotations": ["speed", "nodes"]}, "steps=true&annotations=speed,nodes"),
        ("route", {"bearings": [[270, 20], None, None], "exclude": ["toll"]}, "bearings=270,20;;&exclude=toll"),
        ("route", {"radiuses": [5.5, None, "unlimited"], "waypoints": [0, 2]}, "radiuses=5.5;;unlimited&waypoints=0;2"),
        ("route", {"voice_instructions": True, "bearings": [], "colour": {"a": 1}}, "voice_instructions=true"),
        ("table", {"sources": [1], "annotations": True}, "sources=1&annotations=duration,distance"),
        ("match", {"timestamps": [0, 20, 40], "overview": "false"}, "timestamps=0;20;40&overview=false"),
        ("trip", {"roundtrip": False, "source": "first"}, "roundtrip=false&source=first"),
        ("nearest", {"number": 2}, "number=2"),
    ],
)
def test_a_post_is_answered_as_the_same_get(http, city, name, members, query):
    places = [(150, 0)] if name == "nearest" else [(150, 0), (350, 0), (550, 0)]
    posted = http.post(f"/{name}/v1/driving", json={"coordinates": lon_lat(*places), **members}).json()
    assert posted["code"] == "Ok"
    assert posted == http.get(f"{path(name, *places)}?{query}").json()


@pytest.mark.parametrize("ending", ["/", ".json"])
def test_a_post_of_a_polyline(http, city, ending):
    encoded = polyline.encode(lon_lat((0, 0), (600, 0)), 6, geojson=True)
    reply = http.post(f"/route/v1/car{ending}", json={"coordinates": f"polyline6({encoded})"})
    assert round(reply.json()["routes"][0]["distance"]) == 600


TWO = [[10, 0], [10.001, 0]]


@pytest.mark.parametrize(
    ("url", "body", "code", "words"),
    [
        ("/route/v1/car", "{", "InvalidQuery", "not JSON"),
        ("/route/v1/car", [], "InvalidQuery", "object"),
        ("/route/v1/car", {}, "InvalidQuery", "coordinates"),
        ("/route/v1/car", {"coordinates": [[10, 0, 5], [10, 0]]}, "InvalidQuery", "coordinates"),
        ("/route/v1/car", {"coordinates": [[10, None], [10, 0]]}, "InvalidQuery", "coordinates"),
        ("/route/v1/car", {"coordinates": [[200, 0], [10, 0]]}, "InvalidValue", "globe"),
        ("/route/v1/car", {"coordinates": TWO, "steps": 1}, "InvalidQuery", "steps"),
        ("/route/v1/car", {"coordinates": TWO, "exclude": ["\ud800"]}, "InvalidQuery", "exclude"),
        ("/route/v1/car", {"coordinates": TWO, "voice_units": "leagues"}, "InvalidQuery", "voice_units"),
        ("/route/v1/car", {"coordinates": TWO * 10_001}, "TooBig", "20,000 items"),
        ("/route/v1/car", {"coordinates": "?" * 200_001}, "TooBig", "200,000 characters"),
        ("/route/v1/car", " " * 1_100_000, "TooBig", "1 MB"),
        ("/match/v1/car", {"coordinates": TWO, "exclude": ["toll"]}, "InvalidOptions", "exclude"),
        ("/route/v1/car?steps=true", {"coordinates": TWO}, "InvalidUrl", "body"),
        ("/route/v1/car/10,0;10,0", {"coordinates": TWO}, "InvalidUrl", "body"),
        ("/route/v2/car", {"coordinates": TWO}, "InvalidVersion", "v1"),
        ("/tile/v1/car", {"coordinates": TWO}, "InvalidService", "tile"),
    ],
    ids=range(17),
)
def test_a_refused_post_has_osrms_code_and_names_the_cause(http, url, body, code, words):
    reply = http.post(url, content=body if isinstance(body, str) else json.dumps(body))
    assert (reply.status_code, reply.json()["code"]) == (400, code)
    assert words in reply.json()["message"]
