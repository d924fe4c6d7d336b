"""Navigation clients from npm, unchanged, on routes and trips from a real gateway."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.drawing import draw, point

PICTURE = """
    S---------------A-------------------B---------------T
                    |                   |
                    D-------------------E
"""


@pytest.fixture(scope="module")
def npm_client(tmp_path_factory):
    """Runs a script of npm_clients/ on an OSRM reply, and returns what it prints."""
    if not shutil.which("npm"):
        pytest.skip("npm is not installed")
    folder = shutil.copytree(Path(__file__).with_name("npm_clients"), tmp_path_factory.mktemp("npm") / "clients")
    install = ["npm", "install", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"]
    subprocess.run(install, cwd=folder, check=True, timeout=120)

    def run(script, reply, *arguments):
        command = ["node", "--experimental-wasm-modules", script, *arguments]
        done = subprocess.run(command, cwd=folder, input=json.dumps(reply), capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stderr[-2_000:]
        return json.loads(done.stdout)

    return run


@pytest.fixture
def city(service):
    roads = {"SA": "High Street", "AB": "High Street", "BT": "High Street", "ADEB": "Ring"}
    town = draw(PICTURE, roads=list(roads), tags={road: {"name": name} for road, name in roads.items()})
    service.publish(town.router)
    return town


def assert_guides_round_the_ring(guided):
    assert guided["spoken"] == [
        "Head east on High Street, and continue for 400 metres.",
        "In 250 metres, turn right onto Ring.",
        "Turn right onto Ring.",
        "Continue on Ring for 900 metres.",
        "In 250 metres, at the end of the road, turn right onto High Street.",
        "At the end of the road, turn right onto High Street.",
        "Continue on High Street for 400 metres.",
        "In 250 metres, you will arrive at your destination.",
        "You have arrived at your destination.",
    ]
    assert guided["shown"] == ["Ring", "High Street", "Your destination"]
    assert guided["route"]["geometry"][0] == {"lat": 0, "lng": 10}
    assert guided["route"]["steps"][1]["instruction"] == "Turn right onto Ring."


def test_ferrostar_guides_along_a_route(http, city, npm_client):
    http.post("/v1/traffic", json=city.reports("AB", closed=True))
    options = {"voice_instructions": True, "banner_instructions": True, "geometries": "polyline6", "overview": "full"}
    reply = http.get(f"/route/v1/driving/10,0;{point(1300)['lon']},0", params=options).json()
    assert_guides_round_the_ring(npm_client("ferrostar.js", reply))


def test_ferrostar_guides_along_a_trips_reroute(http, service, city, npm_client):
    started = http.post("/v1/trips", json={"origin": point(0), "destination": point(1300), "osrm": True}).json()
    assert npm_client("ferrostar.js", started["answer"]["osrm"])["shown"] == ["Your destination"]
    http.post("/v1/traffic", json=city.reports("AB", closed=True))
    with http.stream("GET", f"/v1/trips/{started['trip']}/events") as events:
        data = next(line for line in events.iter_lines() if line.startswith("data:"))
    reroute = json.loads(data.removeprefix("data:"))
    assert_guides_round_the_ring(npm_client("ferrostar.js", reroute["answer"]["osrm"]))


def test_a_trips_steps_are_translated(service, city, npm_client):
    osrm = service.client.start_trip(point(0), point(1300), via=[point(650, 200)], osrm=True).answer.osrm
    german, portuguese = (npm_client("translate.js", osrm, language) for language in ("de", "pt-PT"))
    assert german[:2] == ["Fahren Sie Richtung Osten auf High Street", "Rechts abbiegen auf Ring"]
    assert portuguese[1:3] == ["Vire à direita para Ring", "Chegou ao seu 1º destino"]
    assert (german[5:], portuguese[5:]) == (["Sie haben Ihr Ziel erreicht"], ["Chegou ao seu destino"])


def test_every_answer_of_a_trip_is_what_the_route_service_gives(http, service, city):
    def served(east_m):
        options = "voice_instructions=true&banner_instructions=true&geometries=polyline6&overview=full"
        return http.get(f"/route/v1/car/10,0;{point(east_m)['lon']},0?{options}&voice_units=imperial").json()

    client = service.client
    trip = client.start_trip(point(0), point(1300), osrm=True, voice_units="imperial")
    assert trip.answer.osrm == client.trip(trip.id).answer.osrm == served(1300)
    assert client.change_trip(trip.id, destination=point(1200)).osrm == served(1200)
    client.report(city.reports("AB", closed=True))
    reroute = next(event for event in client.trip_events(trip.id, wait=30) if event.type == "reroute")
    assert reroute.answer.osrm == http.get(f"/v1/trips/{trip.id}").json()["answer"]["osrm"] == served(1200)
    assert "osrm" not in client.start_trip(point(0), point(1300)).answer.to_dict()
