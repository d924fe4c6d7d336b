"""The dear searches of long rounds, which a real worker makes in its heavy lane."""

from itertools import pairwise

import psutil

from tests.cluster import wait_for
from tests.drawing import at, lon_lat, surveyed

CORNERS = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]
STOPS = [at(200, 0), *(at(0, north) for north in range(100, 1000, 100)), at(500, 1000)]
FIRST_LEG = {"line": lon_lat((50, 0), (150, 0)), "direction": "both"}


def start_round(service):
    """A ring of 4 km, driven clockwise from its south-west corner, after one stop 200 m along the south side."""
    service.publish(surveyed(*(list(side) for side in pairwise(CORNERS))))
    return service.client.start_trip(at(0, 0), at(1000, 100), via=STOPS, reorder=True)


def test_a_closure_is_mended_at_once_and_the_order_follows(service):
    trip = start_round(service)
    service.client.report(FIRST_LEG | {"closed": True, "source": "police"})
    (reviewed,) = service.client.trip_events(trip.id, after=1, wait=30)
    mended, _ = service.client.trip_events(trip.id)
    assert (mended.reason, mended.data["cause"]["source"]) == ("closed", "police")
    assert mended.answer.routes[0].order == list(range(11))
    assert (reviewed.reason, reviewed.answer.routes[0].order) == ("faster", [*range(1, 11), 0])
    assert [stop["index"] for stop in service.client.trip(trip.id).stops] == [*range(1, 11), 0]


def test_a_jam_on_a_long_round_is_left_to_the_lane(service):
    trip = start_round(service)
    worker = psutil.Process(service.worker.pid)
    lane_s = sum(worker.cpu_times()[2:4])
    service.client.report(FIRST_LEG | {"speed_kmh": 1})
    (event,) = service.client.trip_events(trip.id, wait=30)
    assert (event.reason, event.answer.routes[0].order) == ("faster", [*range(1, 11), 0])
    wait_for(lambda: sum(worker.cpu_times()[2:4]) > lane_s)  # which only a fork that has ended adds to
