"""The client where nothing else of jamroute is installed. JAMROUTE_REDIS_URL names a service: `jamroute up demo`."""

import asyncio
import importlib
import pkgutil
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from itertools import pairwise

import pytest

import jamroute

NORTH, SOUTH = (55.80, 37.55), (55.71, 37.68)


@pytest.fixture
def client():
    with jamroute.Client() as connected:
        yield connected


@pytest.fixture
def close_road(client):
    """Closes a road until the test ends."""
    roads = []

    def close(road):
        roads.append(road)
        assert client.report({"road": road, "closed": True}, wait=True).applied == 1

    yield close
    client.report([{"road": road, "clear": True} for road in roads], wait=True)


@pytest.mark.parametrize("name", ["numpy", "numba", "fastapi", "jamroute.gateway", "jamroute.worker"])
def test_the_heavy_parts_are_absent(name):
    assert find_spec(name) is None


def test_every_module_and_every_public_name_loads():
    modules = [module.name for module in pkgutil.walk_packages(jamroute.__path__, "jamroute.")]
    assert {"jamroute.bus.link", "jamroute.client", "jamroute.messages.requests"} < set(modules)
    for module in modules:
        importlib.import_module(module)
    assert all(getattr(jamroute, name) for name in dir(jamroute))
    assert jamroute.__version__ == version("jamroute-client")


def test_the_router_and_the_command_ask_for_the_full_package():
    with pytest.raises(ImportError, match="Router needs the full package"):
        from jamroute import Router  # noqa: F401
    done = subprocess.run([sys.executable, "-m", "jamroute"], capture_output=True, text=True)
    assert done.returncode == 1
    assert "needs the full package" in done.stderr


def test_a_closure_changes_the_route(client, close_road):
    road = client.route(NORTH, SOUTH).routes[0].roads[20]
    close_road(road)
    assert road not in client.route(NORTH, SOUTH).routes[0].roads


def test_reports_go_in_bulk_with_a_bad_row_among_them(client):
    before = client.route(NORTH, SOUTH).routes[0]
    segments = [{"from": start, "to": end} for start, end in pairwise(before.nodes)]
    jams = [segment | {"speed_kmh": 5} for segment in segments] * 100
    outcome = client.report([*jams, {"from": "1", "to": "2", "speed_kmh": "fast"}], wait=True)
    during = client.route(NORTH, SOUTH).routes[0]
    client.report([segment | {"clear": True} for segment in segments], wait=True)
    assert (outcome.applied, outcome.rows) == (len(jams), [len(jams)])
    assert during.roads != before.roads


def test_every_kind_of_request_is_answered(client):
    route = client.route(NORTH, SOUTH).routes[0]
    assert client.ask("route", {"origin": NORTH, "destination": SOUTH}).routes[0] == route
    assert client.matrix([NORTH], [SOUTH]).durations_s == [[pytest.approx(route.duration_s, abs=0.01)]]
    matched = client.match([{"node": node} for node in route.nodes[:10]])
    assert set(matched.routes[0].roads) <= set(route.roads)
    assert len(client.reach(NORTH, [60, 120]).areas["features"]) == 2
    assert client.search(route.streets[0]).places[0]["name"] == route.streets[0]


def test_an_error_takes_the_place_of_its_answer(client):
    answer, error = client.route_many([(NORTH, SOUTH), (NORTH, {"node": "none"})])
    assert isinstance(answer, jamroute.Answer)
    assert isinstance(error, jamroute.RouteError)
    assert error.code == "unknown_node"


def test_a_trip_is_rerouted_changed_and_ended(client, close_road):
    trip = client.start_trip(NORTH, SOUTH, label="Van 1")
    route = trip.answer.routes[0]
    client.send_position(trip.id, {"node": route.nodes[3]})
    close_road(route.roads[20])
    event = client.trip_events(trip.id, wait=30)[0]
    assert (event.type, event.reason) == ("reroute", "closed")

    assert client.change_trip(trip.id, destination={"node": "1"}).destination["node"] == "1"
    assert client.trip(trip.id).label == "Van 1"
    assert trip.id in [status.id for status in client.trips()]
    client.end_trip(trip.id)
    assert trip.id not in [status.id for status in client.trips()]


def test_a_tracker_moves_a_round_whose_stops_are_marked(client):
    trip = client.start_trip(NORTH, SOUTH, via=[{"node": "1", "id": 17}], courier="van-2")
    client.track("van-2", NORTH)
    assert trip.id in [courier.trip for courier in client.couriers(near=SOUTH)]
    client.mark_stop(trip.id, 0, "skipped")
    assert [(stop["id"], stop["status"]) for stop in client.trip(trip.id).stops] == [(17, "skipped")]
    client.end_trip(trip.id)
    assert [event.type for event in client.events() if event.trip == trip.id] == ["marked", "reroute", "ended"]


def test_the_state_of_the_service_is_read(client):
    assert client.status().map["version"] == client.route(NORTH, SOUTH).map_version
    assert client.feeds() == []


def test_the_asyncio_client_gives_the_same_routes(client):
    async def ask():
        async with jamroute.AsyncClient() as async_client:
            return await async_client.route(NORTH, SOUTH, k=3)

    assert asyncio.run(ask()).routes == client.route(NORTH, SOUTH, k=3).routes
