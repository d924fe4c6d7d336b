"""A courier's round through real gateways and workers, as a firm's backend, its dispatcher and a phone see it."""

import random
import threading
import time
from contextlib import suppress
from datetime import datetime
from importlib.resources import files

import httpx
import orjson
import pytest

from jamroute.bus import keys
from tests.cluster import wait_for
from tests.drawing import at, surveyed
from tests.driving import fixes_along

BLOCKS = range(0, 1_400, 200)
STAY_S = 90
DEPOT = at(0, 0)
TOKENS = "dispatch:office"


def server_sent(lines):
    """Yield the fields of each block of a stream of server-sent events."""
    fields = {}
    for line in lines:
        name, _, value = line.partition(": ")
        fields[name] = value
        if not line:
            yield fields
            fields = {}


class Backend(threading.Thread):
    """Listens to all events, at whichever gateway is alive, and resumes as the protocol says."""

    def __init__(self, http):
        super().__init__(daemon=True)
        self.http = http
        self.last_id = None
        self.heard = []

    def run(self):
        while not any(kind == "ended" for kind, _ in self.heard):
            with suppress(httpx.TransportError):
                self._listen()

    def _listen(self):
        resume = {"Last-Event-ID": self.last_id} if self.last_id else {}
        with self.http.stream("GET", "/v1/events", headers=resume) as stream:
            for fields in server_sent(stream.iter_lines()):
                self.last_id = fields.get("id", self.last_id)
                if "data" in fields:
                    self.heard.append((fields["event"], orjson.loads(fields["data"])))
                if fields.get("event") == "ended":
                    return


class Round:
    """A trip, its courier's phone, and the times that a route asked afresh says its stops should have."""

    def __init__(self, router, http, via):
        self.router = router
        self.http = http
        self.via = via
        self.here = DEPOT
        body = {"origin": DEPOT, "destination": DEPOT, "via": via, "reorder": True, "label": "Van 7", "margin": 1e6}
        started = http.post("/v1/trips", json=body, headers={"Idempotency-Key": "van 7"}).json()
        self.id = started["trip"]
        self.phone = {"Authorization": f"Bearer {started['tokens']['courier']}"}

    def call(self, method, path="", body=None):
        reply = self.http.request(method, f"/v1/trips/{self.id}{path}", json=body, headers=self.phone)
        assert reply.is_success, reply.text
        return reply.json()

    def stops(self, status=None):
        return [stop for stop in self.call("GET")["stops"] if status in (None, stop["status"])]

    def way_to(self, place):
        """Return fixes that lead from here to a place, and be there."""
        route = self.router.route(self.here, place).routes[0]
        fixes = list(fixes_along(route.polyline, random.Random(0), 50, 0))[1:-3]
        self.here = fixes[-1]
        return fixes

    def legs_ahead(self):
        return self.call("GET")["answer"]["routes"][0]["legs"][-1 - len(self.stops("open")) :]

    def fixes_of(self, leg):
        fixes = list(fixes_along(leg["polyline"], random.Random(0), 50, 0))[:-3]
        self.here = fixes[-1]
        return fixes

    def serve_next(self):
        (stop, *_) = self.stops("open")
        for fix in self.fixes_of(self.legs_ahead()[0]):
            self.call("POST", "/position", fix)
        (reached,) = self.stops("reached")
        assert reached["id"] == stop["id"]
        self.check_times(leaves=datetime.fromisoformat(reached["arrive_at"]).timestamp() + STAY_S)
        self.mark(stop, "done")

    def mark(self, stop, status):
        self.call("POST", f"/stops/{stop['index']}", {"status": status})

    def check_times(self, leaves=None):
        before = time.time()
        open_stops = self.stops("open")
        after = time.time()
        via = [self.via[stop["index"]] for stop in open_stops]
        legs = self.router.route(self.here, DEPOT, via=via, turn_round=True).routes[0].legs
        elapsed_s = 0
        for stop, asked, leg in zip(open_stops, via, legs, strict=False):
            elapsed_s += leg.duration_s
            sets_off = datetime.fromisoformat(stop["arrive_at"]).timestamp() - elapsed_s
            assert (leaves or before) - 1 < sets_off < (leaves or after) + 1, stop
            assert (stop["id"], stop["name"]) == (asked["id"], asked["name"])
            elapsed_s += STAY_S


def doors(count):
    """Stops along the streets of the grid, no two on one side of a block."""
    sides = [at(east + 100, north) for east in BLOCKS[:-1] for north in BLOCKS]
    chosen = random.Random(1).sample(sides, count)
    return [door | {"id": f"P-{n}", "name": f"Door {n}", "stay_s": STAY_S} for n, door in enumerate(chosen)]


def test_a_round_of_30_stops_outlives_a_worker_and_a_gateway(cluster):
    streets = [[(east, north) for east in BLOCKS] for north in BLOCKS]
    router = surveyed(*streets, *([(north, east) for east, north in street] for street in streets))
    cluster.publish(router)
    (worker,) = cluster.start_workers()
    address = cluster.start_gateway(JAMROUTE_TOKENS=TOKENS)
    gateway = cluster.processes[-1]
    http = httpx.Client(base_url=address, timeout=60, headers={"Authorization": "Bearer office"})
    cluster.redis.xgroup_create(keys.ALL_EVENTS, "billing", "$", mkstream=True)
    backend = Backend(http)
    backend.start()
    wait_for(lambda: backend.last_id)
    *via, extra = doors(31)
    round_ = Round(router, http, via)
    round_.check_times()
    for _ in range(4):
        round_.serve_next()
        round_.check_times()

    skipped = round_.stops("open")[0]
    round_.mark(skipped, "skipped")
    round_.check_times()
    round_.serve_next()

    worker.kill()
    cluster.start_workers()
    wait_for(lambda: len(cluster.client.status().workers) == 1)
    early = round_.stops("open")[10]
    for fix in round_.way_to({axis: via[early["index"]][axis] for axis in ("lat", "lon")}):
        round_.call("POST", "/position", fix)
    round_.mark(early, "done")
    round_.serve_next()
    round_.check_times()

    # Offline for three stops, during which the gateway dies.
    missed = round_.stops("open")[:3]
    saved = [round_.fixes_of(leg) for leg in round_.legs_ahead()[:3]]
    gateway.kill()
    cluster.client.send_position(round_.id, [fix for leg in saved for fix in leg])
    assert cluster.client.trip_events(round_.id, after=len(backend.heard), wait=30)
    http.base_url = cluster.start_gateway(JAMROUTE_TOKENS=TOKENS)
    assert [stop["id"] for stop in round_.stops("reached")] == [stop["id"] for stop in missed]
    for stop in missed:
        round_.mark(stop, "done")
    round_.check_times()
    assert Round(router, http, via).id == round_.id  # a retried start

    round_.via = [extra, *(stop for stop in via if stop["id"] != skipped["id"])]
    assert http.patch(f"/v1/trips/{round_.id}", json={"via": round_.via, "notify": True}).is_success
    assert (len(round_.stops("done")), len(round_.stops("open"))) == (10, 20)
    while round_.stops("open"):
        round_.check_times()
        round_.serve_next()
    for fix in round_.fixes_of(round_.legs_ahead()[0]):
        http.post(f"/v1/trips/{round_.id}/position", json=fix)
    backend.join(30)

    own = cluster.client.trip_events(round_.id)
    more = {"trip": round_.id, "label": "Van 7"}
    assert backend.heard == [(event.type, event.data | more | {"number": event.id}) for event in own]
    assert (own[0].id, own[-1].reason) == (1, "arrived")
    marks = [(event.data["id"], event.data["status"]) for event in own if event.type == "marked"]
    assert sorted(marks) == sorted([*((stop["id"], "done") for stop in round_.via), (skipped["id"], "skipped")])
    reached = [event.data["id"] for event in own if event.type == "stop"]
    assert sorted(reached) == sorted(stop["id"] for stop in round_.via if stop["id"] != early["id"])
    assert datetime.fromisoformat(own[-1].data["at"]).timestamp() == pytest.approx(time.time(), abs=40)

    ((_, entries),) = cluster.redis.xreadgroup("billing", "one", {keys.ALL_EVENTS: ">"})
    assert [int(fields[b"number"]) for _, fields in entries] == [event.id for event in own]
    assert [(event.type, event.data) for event in cluster.client.events()] == backend.heard


def test_saved_positions_over_http(http, service, town):
    trip = service.client.start_trip(town.place("A"), town.place("C"))
    url = f"/v1/trips/{trip.id}/position"
    now = time.time()
    assert http.post(url, json=at(60, time=now)).json() == {"status": "ok"}
    saved = [at(40, time=now - 10), {"lat": "north"}, at(20, time=now - 20)]
    assert [refused["index"] for refused in http.post(url, json=saved).json()["rejected"]] == [1]
    assert service.client.trip(trip.id).position["lon"] == at(60)["lon"]
    assert service.client.trip(trip.id).remaining_m == pytest.approx(140, abs=1)
    assert http.post(url, json=[]).is_success
    assert http.post(url, json=[{"lat": "north"}]).status_code == 400
    assert http.post(url, json=[at(60)] * 5_001).status_code == 413
    many = [at(60 + step / 40, time=now + step / 100) for step in range(5_000)]
    assert http.post(url, json=many).is_success
    assert service.client.trip_events(trip.id, wait=30)[0].reason == "arrived"


def test_the_stream_of_all_events_begins_now_or_a_day_back_and_forgets_older_ones(http, service, town):
    two_days_ago_ms = round(1000 * (time.time() - 2 * 86_400))
    service.redis.xadd(keys.ALL_EVENTS, {"format": 1}, id=two_days_ago_ms)
    wait_for(lambda: service.redis.xlen(keys.ALL_EVENTS) == 0)
    first, second = (service.client.start_trip(town.place("A"), town.place("C"), label=label) for label in ("1", None))
    service.client.end_trip(first.id)

    def first_trip_heard(stream):
        return next(orjson.loads(fields["data"]) for fields in server_sent(stream.iter_lines()) if "data" in fields)

    with http.stream("GET", "/v1/events") as from_now, http.stream("GET", "/v1/events?after=0") as from_the_start:
        service.client.end_trip(second.id)
        assert first_trip_heard(from_now).items() >= {"trip": second.id, "label": None}.items()
        assert first_trip_heard(from_the_start).items() >= {"trip": first.id, "label": "1"}.items()
    assert http.get("/v1/events?after=yesterday").status_code == 400
    earlier, later = service.client.events()
    assert service.client.events(after=earlier.id) == [later]
    assert service.client.events(after=later.id, wait=0.1) == []


def test_a_trips_time_of_event_is_right_on_any_date(service):
    """The script works out the date itself, so it is tried on the days around which that could go wrong."""
    source = (files("jamroute.bus") / "lua" / "trip_prelude.lua").read_text()
    function = source[source.index("local function iso_now") : source.index("-- Add an event")]
    days = [f"{year}-{day}" for year in range(2024, 2105) for day in ("01-01", "02-28", "03-01", "12-31")]
    for day in [*days, "2028-02-29", "2096-02-29"]:
        moment = f"{day}T23:59:58.000+00:00"
        now_s = int(datetime.fromisoformat(moment).timestamp())
        script = f"local now_s, now_ms = {now_s}, {now_s}000 {function} return iso_now()"
        assert service.redis.eval(script, 0).decode() == moment
