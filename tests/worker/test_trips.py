"""Trips, with a real worker."""

import re
import signal
from collections import defaultdict
from functools import partial
from unittest.mock import ANY

import pytest

from jamroute import RouteError
from tests.cluster import scrape, wait_for
from tests.drawing import draw, point

PICTURE = """
    S-------A-------B-------C-------T
            |               |
            D-------E-------F
"""
ROADS = ["SA", "AB", "BC", "CT", "ADE", "EFC"]
S, T = {"node": ord("S")}, {"node": ord("T")}

# Roads that no test's traffic touches, far to the east. Trips on them show how far the worker has got.
ISLAND = f"""
    {" " * 200}U-------V-------W
    {" " * 200}        |
    {" " * 200}        Y
"""
ISLAND_ROADS = ["UV", "VW", "VY"]
U, W, Y = ({"node": ord(letter)} for letter in "UWY")


class Dispatch:
    """A dispatcher's view of the town. S to T takes 80 s along the top, and 120 s round the bottom."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.client = cluster.client
        self.last = None  # the event that `next_event` last returned
        self._last_read = defaultdict(int)  # an event's id, by trip
        self._fix_times = defaultdict(list)  # by trip: Redis's clock before and after each position was sent
        self.publish(PICTURE, ROADS)

    def publish(self, picture, roads):
        self.town = draw(picture + ISLAND, roads=roads + ISLAND_ROADS)
        self.cluster.publish(self.town.router)

    def start(self, destination=T, **fields):
        return self.client.start_trip(S, destination, **fields).id

    def move(self, trip, position):
        self._fix_times[trip].append(self._redis_time())
        self.client.send_position(trip, position)
        self._fix_times[trip].append(self._redis_time())

    def report(self, where, **what):
        self.client.report(self.town.reports(where, **what))

    def next_event(self, trip):
        """Wait for a trip's next event, and return it as (type, reason, the letters that its route passes)."""
        event = self.client.trip_events(trip, after=self._last_read[trip], wait=30)[0]
        self._last_read[trip] = event.id
        self.last = event
        return event.type, event.reason, event.answer and self.town.spell(event.answer.routes[0])

    def is_quiet(self, trip):
        """Return whether a trip has no new event, once the workers have judged all its fixes and all the traffic."""
        if self._fix_times[trip]:
            self._outlast_patience(self._fix_times[trip])
        self._outlast_judging()
        return self.client.trip_events(trip, after=self._last_read[trip]) == []

    def _outlast_patience(self, fix_times):
        """Wait until the worker no longer waits for another fix before it believes a trip's last one.

        Its patience is the longer of a minimum and twice the gap between the trip's fixes. So after twice the longest
        possible gap, another courier sends one fix off the route, and is told so once the minimum has passed too.
        A fix that no vehicle could have reached gets more patience, which this does not cover.
        """
        longest_gap_s = fix_times[-1] - fix_times[0]
        wait_for(lambda: self._redis_time() > fix_times[-1] + 2 * longest_gap_s)
        witness = self.client.start_trip(U, W).id
        self.client.send_position(witness, Y)
        assert self.client.trip_events(witness, wait=30)[0].reason == "off_route"
        self.client.end_trip(witness)

    def _outlast_judging(self):
        """Start trips that arrive at once, one after another, until every worker has ended three of them.

        A worker judges what is waiting between one of these and the next. The first count may be of an earlier trip.
        """
        urls = [worker.metrics_url for worker in wait_for(lambda: self.client.status().workers)]

        def arrivals(url):
            return scrape(url)["jamroute_trip_events_total arrived"]

        for url in urls:
            enough = arrivals(url) + 3
            while arrivals(url) < enough:
                witness = self.client.start_trip(U, U).id
                assert self.client.trip_events(witness, wait=30)[0].reason == "arrived"

    def _redis_time(self):
        seconds, microseconds = self.cluster.redis.time()
        return seconds + microseconds / 1e6


@pytest.fixture
def dispatch(service):
    return Dispatch(service)


def test_the_check_for_quiet_sees_an_event_that_comes_only_after_the_patience(dispatch):
    trip = dispatch.start()
    dispatch.move(trip, point(200, 100, heading=180))
    assert not dispatch.is_quiet(trip)


def test_a_closure_ahead_gives_one_reroute_from_where_the_courier_is(dispatch):
    trip = dispatch.start()
    dispatch.move(trip, point(100, 4))
    dispatch.report("BC", closed=True)
    assert dispatch.next_event(trip) == ("reroute", "closed", "ADEFCT")
    assert round(dispatch.last.answer.routes[0].duration_s) == 110
    dispatch.report("BC", closed=True)
    assert dispatch.is_quiet(trip)
    assert dispatch.cluster.metrics_of(dispatch.cluster.worker)["jamroute_trip_events_total closed"] >= 1


def test_a_reroute_sets_off_the_way_that_the_courier_faces(dispatch):
    trip = dispatch.start()
    dispatch.move(trip, point(250))
    dispatch.report("BC", speed_kmh=1)
    assert dispatch.is_quiet(trip)  # going back to A would be far quicker, but there is nowhere to turn
    dispatch.report("BC", closed=True)
    assert dispatch.next_event(trip) == ("reroute", "closed", "ADEFCT")


def test_another_route_must_be_better_by_the_margin_and_a_cleared_jam_counts(dispatch):
    trip = dispatch.start()
    keen = dispatch.start(margin=5)
    calm = dispatch.start(margin_percent=50)
    dispatch.report("B", delay_s=40 + 29)
    assert dispatch.next_event(keen) == ("reroute", "faster", "SADEFCT")
    assert dispatch.is_quiet(trip)
    dispatch.report("B", delay_s=40 + 31)
    assert dispatch.next_event(trip) == ("reroute", "faster", "SADEFCT")
    assert dispatch.is_quiet(calm)
    dispatch.report("B", clear=True)
    assert dispatch.next_event(trip) == ("reroute", "faster", "SABCT")


def test_a_jam_that_expires_counts_too(dispatch):
    dispatch.report("AB", speed_kmh=2, ttl_s=1.5)
    trip = dispatch.start()
    assert dispatch.next_event(trip) == ("reroute", "faster", "SABCT")


def test_a_courier_who_falls_behind_is_rerouted_though_no_report_comes(dispatch):
    trip = dispatch.start()
    leaves_it_at = dispatch.cluster.redis.time()[0] + 60
    dispatch.report("BC", closed=True, starts_at=leaves_it_at + 3)
    assert dispatch.next_event(trip) == ("reroute", "closed", "SADEFCT")
    assert dispatch.cluster.redis.time()[0] + 60 >= leaves_it_at + 2


def test_a_jam_behind_or_a_wobbling_speed_gives_nothing(dispatch):
    behind = dispatch.start()
    wobbling = dispatch.start()
    for delay_s in (35, 50, 30, 55, 38, 60):
        dispatch.report("B", delay_s=delay_s)
        assert dispatch.is_quiet(wobbling)
    dispatch.move(behind, point(450, heading=90))
    dispatch.report("SAB", closed=True)
    assert dispatch.is_quiet(behind)


@pytest.mark.parametrize(
    ("position", "route"),
    [(point(200, 100, heading=180), "DEFCT"), ({"node": ord("E")}, "EFCT"), (point(300, heading=270), "ADEFCT")],
)
def test_a_position_off_the_route_gives_off_route_once(dispatch, position, route):
    trip = dispatch.start()
    dispatch.move(trip, position)
    assert dispatch.next_event(trip) == ("reroute", "off_route", route)
    assert dispatch.is_quiet(trip)


def test_a_courier_in_a_yard_is_told_once(dispatch):
    trip = dispatch.start()
    dispatch.move(trip, point(100, -80))
    assert dispatch.next_event(trip) == ("reroute", "off_route", "ABCT")
    dispatch.move(trip, point(110, -70))
    assert dispatch.is_quiet(trip)


def test_a_trip_with_no_way_left_is_told_so_and_told_when_one_opens(dispatch):
    trip = dispatch.start()
    dispatch.report("CT", closed=True)
    assert dispatch.next_event(trip) == ("no_route", None, None)
    dispatch.move(trip, point(100))
    dispatch.report("AB", closed=True)
    assert dispatch.is_quiet(trip)
    dispatch.report("CT", clear=True)
    assert dispatch.next_event(trip) == ("reroute", "faster", "ADEFCT")
    assert dispatch.last.data["reopened"]


def test_a_destination_that_a_closure_moved_moves_back(dispatch):
    trip = dispatch.start(point(790))
    dispatch.report("CTC", closed=True)
    assert dispatch.next_event(trip) == ("reroute", "closed", "SABC")
    assert dispatch.last.answer.warnings == ["destination_moved"]
    dispatch.report("CTC", clear=True)
    assert dispatch.next_event(trip)[:2] == ("reroute", "faster")
    assert dispatch.last.answer.warnings == []


def test_a_via_is_kept_until_it_is_passed(dispatch):
    before, after = (dispatch.start(via=[point(250)]) for _ in range(2))
    dispatch.move(after, point(300))
    assert dispatch.is_quiet(after)
    for trip in (before, after):
        dispatch.move(trip, point(400, 200, heading=90))
    assert dispatch.next_event(after) == ("reroute", "off_route", "EFCT")
    assert dispatch.next_event(before) == ("reroute", "off_route", "EFCBADEFCT")


def test_arrival_silence_or_the_caller_ends_a_trip(dispatch):
    client = dispatch.client
    trips = [dispatch.start(), dispatch.start(silence_s=0.3), dispatch.start()]
    dispatch.move(trips[0], point(785, 6))
    client.end_trip(trips[2])
    client.end_trip(trips[2])
    assert [dispatch.next_event(trip)[:2] for trip in trips] == [
        ("ended", why) for why in ("arrived", "silence", "cancelled")
    ]
    assert client.trip_events(trips[0], after=1, wait=600) == []
    assert client.status().trips == 0
    for call in (
        partial(client.send_position, trips[0], S),
        partial(client.end_trip, "0" * 32),
        partial(client.trip_events, "*"),
    ):
        with pytest.raises(RouteError) as caught:
            call()
        assert caught.value.code == "unknown_trip"


def test_a_new_map_tells_only_the_trips_whose_road_has_gone(dispatch):
    along_top = dispatch.start()
    along_bottom = dispatch.start({"node": ord("E")})
    assert dispatch.is_quiet(along_top)
    dispatch.publish(PICTURE.replace("D-------E", "D---X---E"), ["ADXE", "CT", "C>B", "AB", "SA", "EFC"])
    assert dispatch.next_event(along_top) == ("reroute", "closed", "SADXEFCT")
    assert dispatch.is_quiet(along_bottom)
    dispatch.report("XE", closed=True)
    assert dispatch.next_event(along_bottom) == ("no_route", None, None)


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_trips_are_shared_out_and_survive_a_worker_with_no_event_lost_or_doubled(cluster, fault):
    dispatch = Dispatch(cluster)
    victim, survivor = cluster.start_workers(2)
    trips = [dispatch.start() for _ in range(60)]

    def shared_out():
        counts = [cluster.metrics_of(worker)["jamroute_trips"] for worker in (victim, survivor)]
        return sum(counts) == 60 and min(counts) > 5

    wait_for(shared_out)
    dispatch.report("BC", closed=True)
    victim.send_signal(fault)
    wait_for(lambda: cluster.status_of(victim) is None)
    assert {dispatch.next_event(trip) for trip in trips} == {("reroute", "closed", "SADEFCT")}
    if fault == signal.SIGSTOP:
        victim.send_signal(signal.SIGCONT)
        wait_for(shared_out)
    dispatch.report("BC", clear=True)
    assert {dispatch.next_event(trip) for trip in trips} == {("reroute", "faster", "SABCT")}
    assert dispatch.is_quiet(trips[0])
    assert {tuple(event.id for event in cluster.client.trip_events(trip)) for trip in trips} == {(1, 2)}


def test_requests_are_answered_while_trips_are_being_checked(service, maze):
    service.publish(maze)
    ends = {"node": "0.0"}, {"node": "44.44"}
    trips = [service.client.start_trip(*ends, k=60) for _ in range(150)]
    wait_for(lambda: service.metrics_of(service.worker)["jamroute_trips"] == 150)
    service.client.report({"road": trips[0].answer.routes[0].roads[40], "closed": True})
    wait_for(lambda: service.redis.xlen("jamroute:trips:news"))
    service.client.route(*ends)
    assert service.redis.xlen("jamroute:trips:news") < 150
    wait_for(lambda: service.redis.xlen("jamroute:trips:news") == 150)


def test_simulated_couriers_save_time(service, maze):
    service.publish(maze)
    done = service.run("simulate", "--couriers", 30, "--jams", 60, "--every", 0.1, "--seed", 1)
    arrived, rerouted, saved = re.search(
        r"(\d+) couriers arrived, (\d+) of them.* saved ([\d.-]+) min", done.stdout
    ).groups()
    assert arrived == "30"
    assert int(rerouted) > 0
    assert float(saved) > 0
    assert service.client.status().trips == 0


def test_a_trip_tells_its_label_and_what_remains(dispatch):
    client = dispatch.client
    trip = dispatch.start(label="Van 7")
    dispatch.move(trip, point(100))
    dispatch.report("C", delay_s=20)
    status = client.trip(trip)
    assert (status.label, status.position) == ("Van 7", point(100))
    assert (round(status.remaining_s), round(status.remaining_m), round(status.late_s, -1)) == (90, 700, 10)
    assert dispatch.town.spell(status.answer.routes[0]) == "SABCT"
    wait_for(lambda: [round(listed.remaining_s) for listed in client.trips()] == [90])


def test_an_eta_event_comes_only_when_asked_for_and_past_its_margin(dispatch):
    watched = dispatch.start(eta_margin_s=60)
    plain = dispatch.start()
    dispatch.report("C", delay_s=20)
    assert dispatch.is_quiet(watched)
    dispatch.report("C", delay_s=100)
    assert dispatch.next_event(watched)[0] == "eta"
    assert round(dispatch.last.data["remaining_s"]) == 180
    assert dispatch.is_quiet(watched)
    assert dispatch.is_quiet(plain)


def test_a_stop_is_told_by_the_index_that_the_caller_gave_it(dispatch):
    trip = dispatch.start(via=[point(700, stay_s=60), point(100, stay_s=60), point(300)], reorder=True)
    for east_m, index in ((100, 1), (700, 0)):
        for on_the_way in range(max(east_m - 500, 0), east_m + 1, 100):
            dispatch.move(trip, point(on_the_way))
        assert dispatch.next_event(trip)[0] == "stop"
        assert dispatch.last.data == {"index": index, "at": ANY}


def test_a_changed_trip_goes_on_from_where_the_courier_is(dispatch):
    client = dispatch.client
    trip = dispatch.start(steps=True, label="Van 7")
    dispatch.move(trip, point(100))
    route = client.change_trip(trip, destination=point(400, 200)).routes[0]
    assert (dispatch.town.spell(route), route.steps[1]["instruction"]) == ("ADE", "Turn right onto ADE.")
    assert client.trip(trip).answer.routes[0] == route
    dispatch.report("DE", closed=True)
    assert dispatch.next_event(trip) == ("reroute", "closed", "ABCFE")
    assert (client.trip(trip).label, bool(dispatch.last.answer.routes[0].steps)) == ("Van 7", True)
    with pytest.raises(RouteError, match="destination"):
        client.change_trip(trip, destination=point(90_000))
    assert dispatch.is_quiet(trip)


def test_what_remains_is_ordered_again_when_a_jam_makes_that_worth_it(dispatch):
    stops = [{"node": ord(letter)} for letter in "BE"]
    trip = dispatch.client.start_trip(S, S, via=stops, reorder=True)
    first = trip.answer.routes[0].order
    dispatch.report("AB" if first == [0, 1] else "ADE", speed_kmh=2)
    assert dispatch.next_event(trip.id)[:2] == ("reroute", "faster")
    assert dispatch.last.answer.routes[0].order == first[::-1]
