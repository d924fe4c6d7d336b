"""What earlier releases stored must open whole. The files in `stored` are generated, and are never rewritten."""

import json
import subprocess
import sys
from base64 import b64decode
from pathlib import Path

import pytest

from jamroute import RouteError, Router

STORED = Path(__file__).with_name("stored")
A, C = {"node": 65}, {"node": 67}


def test_format_1_in_redis(service, http):
    """A map, a snapshot that slows the ring road for ever, a trip, a saved result, and a Waze feed's jam."""
    hashes = json.loads((STORED / "redis-1.json").read_text())
    (trip,) = (key.rpartition(":")[2] for key in hashes if key.startswith("jamroute:trip:"))
    with service.redis.pipeline() as pipeline:
        for key, fields in hashes.items():
            pipeline.hset(key, mapping={name: b64decode(value) for name, value in fields.items()})
        pipeline.zadd("jamroute:trips", {trip: 1e15}).execute()

    service.client.report({"road": 2, "closed": True})
    (event,) = service.client.trip_events(trip, wait=30)
    assert (event.reason, round(event.answer.routes[0].duration_s)) == ("closed", 120)
    (saved,) = http.get("/console/saved").json()
    assert http.get(f"/console/saved/{saved['id']}").json()["answer"]["routes"][0]["streets"] == ["AB", "BC"]
    assert "1 cleared" in service.run("feed", "-", input='{"jams": []}').stdout


def test_format_1_of_graphml():
    assert [round(route.duration_s) for route in Router.open(STORED / "map-1.graphml").route(A, C, k=5).routes] == [
        20,
        60,
    ]


RELEASES = {1: "a5267eb"}  # by the format that each wrote
EARLIER_CLIENT = """
import json, sys, jamroute
assert jamroute.__file__.startswith(sys.argv[2])
a, c = {"node": 65}, {"node": 67}
with jamroute.Client(sys.argv[1]) as client:
    trip = client.start_trip(a, c)
    client.send_position(trip.id, a)
    outcome = client.report([{"from": 65, "to": 66, "closed": True}, {"road": 2}])
    (event,) = client.trip_events(trip.id, wait=30)
    client.end_trip(trip.id)
    seconds = [trip.answer, event.answer, client.route(a, c, k=2), *client.route_many([(c, a)])]
    seconds = [answer.routes[0].duration_s for answer in seconds] + client.matrix([a], [c]).durations_s[0]
    print(json.dumps([outcome.applied, len(client.status().workers), *map(round, seconds)]))
"""


def assert_same_answers(asker, expected, corrected=frozenset()):
    """Routes over `corrected` roads may differ."""
    for request, routes in expected["routes"]:
        try:
            answer = asker.route(**request)
            found = [[route.duration_s, route.distance_m, sorted(route.roads)] for route in answer.routes]
        except RouteError as error:
            found = error.code
        if isinstance(routes, list):  # a loop costs the same either way round, so the order of the roads may differ
            routes = [[*costs, sorted(roads)] for *costs, roads in routes]
        driven = {
            road for listed in (found, routes) if isinstance(listed, list) for *_, roads in listed for road in roads
        }
        assert found == routes or driven & corrected, request
    places, *tables = expected["matrix"]
    matrix = asker.matrix(places, places)
    assert [matrix.durations_s, matrix.distances_m] == tables or corrected


@pytest.fixture(params=RELEASES)
def samples(request):
    """A folder that `make_samples.py` filled, and the answers that the release gave."""
    folder = STORED / str(request.param)
    return folder, json.loads((folder / "answers.json").read_text())


@pytest.mark.parametrize("name", ["town.jamroute", "town.graphml", "tables"])
def test_a_stored_map_answers_as_it_did(samples, name):
    folder, answers = samples
    assert_same_answers(Router.open(folder / name), answers["on_files"])


def test_a_compiled_map_keeps_its_version_when_it_is_stored_again(samples):
    folder, answers = samples
    again = Router.from_bytes(Router.open(folder / "town.jamroute").to_bytes())
    assert again.map_version == answers["on_files"]["map_version"]
    assert_same_answers(again, answers["on_files"])


def fill(redis, folder):
    with redis.pipeline() as pipeline:
        pipeline.flushall()
        for command, key, *arguments in json.loads((folder / "redis.json").read_text()):
            pipeline.execute_command(command, key, *map(b64decode, arguments))
        pipeline.execute()


def test_a_stored_redis_goes_on_where_it_was(samples, service, http):
    """An edited map, a snapshot and the log after it, a rejection, a trip with a stop, a saved result and a feed."""
    (folder, answers), client = samples, service.client
    fill(service.redis, folder)
    # Two lines begin and end in the middle of segments, all of which the first release slowed.
    assert_same_answers(client, answers["in_redis"], {"5051", "5152", "5253", "5354"})
    status = client.status()
    assert (status.map["version"], status.rejected) == (answers["in_redis"]["map_version"], 1)
    assert status.latest_rejected[0]["reason"] == "unknown road '404'"

    trip, roads = answers["trip"]
    client.report({"road": roads[3], "closed": True})
    (event,) = client.trip_events(trip, wait=30)
    assert (event.reason, event.answer.via) == ("closed", [{"node": "62"}])
    (saved,) = http.get("/console/saved").json()
    assert http.get(f"/console/saved/{saved['id']}").json()["answer"]["routes"][0]["roads"] == roads
    assert "1 cleared" in service.run("feed", "-", input='{"jams": []}').stdout


@pytest.mark.parametrize("commit", RELEASES.values())
def test_an_earlier_client_works_with_these_workers(commit, service, tmp_path):
    archive = subprocess.run(["git", "archive", commit, "jamroute"], cwd=STORED.parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip(f"the commit {commit} is not in this copy's history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tmp_path, check=True)
    command = [sys.executable, "-c", EARLIER_CLIENT, service.url, str(tmp_path)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert json.loads(done.stdout or "null") == [1, 1, 20, 60, 60, 20, 60], done.stderr


def test_edits_are_kept_when_a_later_release_is_started_on_the_same_file(samples, service):
    folder, answers = samples
    fill(service.redis, folder)
    assert "Keeping the edits" in service.run("map", "load", "--keep-edits", folder / "town.osm").stdout
    assert service.client.status().map["version"] == answers["in_redis"]["map_version"]
