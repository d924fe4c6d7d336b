"""Trackers' messages in the shapes that the apps send, the list of couriers, and the trips that trackers move."""

import asyncio
import hashlib
import time
from datetime import UTC, datetime

import httpx
import pytest

from jamroute import AsyncClient, RouteError
from jamroute.bus import speeds
from jamroute.bus.link import Link
from jamroute.messages.trackers import read_message
from tests.cluster import wait_for
from tests.drawing import at, surveyed

A, B, C = at(0), at(100), at(200)


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def location(place, taken_at, **coords):
    """Return a location as Traccar Client writes it."""
    unknown = {"speed": -1, "heading": -1, "speed_accuracy": -1, "heading_accuracy": -1, "floor": None}
    return {
        "timestamp": iso(taken_at),
        "coords": {"latitude": place["lat"], "longitude": place["lon"], "accuracy": 5, "altitude": 9}
        | unknown
        | coords,
        "is_moving": True,
        "odometer": 120,
        "event": "motionchange",
        "battery": {"level": 0.5, "is_charging": False},
        "activity": {"type": "in_vehicle", "confidence": 100},
        "extras": {},
        "_": "&id=other&lat=1&lon=2&",
    }


def owntracks(place, taken_at, **fields):
    added = {"batt": 80, "bs": 1, "alt": 9, "vac": 3, "t": "u", "conn": "w", "SSID": "depot", "inregions": [], "m": 2}
    return {"_type": "location", "tid": "an", "tst": int(taken_at), "acc": 5, **place, **added, **fields}


def send(http, courier, place, **fields):
    reply = http.get("/v1/track", params={"id": courier, **place, **fields})
    assert reply.status_code == 200, reply.text
    return reply.json()


def listed(http, **parameters):
    reply = http.get("/v1/couriers", params=parameters)
    assert reply.status_code == 200, reply.text
    return reply.json()["couriers"]


def places(http):
    return {courier["id"]: {"lat": courier["lat"], "lon": courier["lon"]} for courier in listed(http)}


def heard_by_the_learner(service):
    return Link(service.url).run(speeds.hear_positions("learner", 0.01))


def test_every_format_lists_its_courier(http):
    now = int(time.time())
    osmand = {"timestamp": now, "speed": 0.0, "bearing": 0.0, "altitude": 9, "hdop": 1.5, "batt": 80, "charge": "true"}
    replies = [
        http.get("/v1/track", params={"id": "get", **A, **osmand}),
        http.post("/v1/track", params={"id": "query", **A, **osmand}, headers={"Content-Type": "application/json"}),
        http.post("/v1/track", data={"deviceid": "form", "location": f"{A['lat']},{A['lon']}", **osmand}),
        http.post("/v1/track", json={"device_id": 4824, "location": location(A, now)}),
        http.post("/v1/track", json=owntracks(A, now), headers={"X-Limit-U": "zoë".encode(), "X-Limit-D": "phone"}),
        http.post("/v1/track", json=owntracks(A, now, topic="owntracks/ben/phone")),
        http.post("/v1/track", json=owntracks(A, now)),
        http.post("/v1/track?id=chosen", json=owntracks(A, now)),
    ]
    assert [reply.json() for reply in replies] == 4 * [{"status": "ok", "accepted": 1, "ignored": []}] + 4 * [[]]
    ids = ["4824", "an", "ben/phone", "chosen", "form", "get", "query", "zoë/phone"]
    heard_at = datetime.fromtimestamp(now, UTC).isoformat()
    assert listed(http) == [{"id": courier, **A, "heard_at": heard_at, "trip": None} for courier in ids]


@pytest.mark.parametrize(
    "timestamp",
    ["1800000000", "1800000000000", "2027-01-15T08:00:00Z", "2027-01-15+08:00:00", "2027-01-15T09:00:00+01:00"],
)
def test_a_forms_time_is_read_in_every_notation(timestamp):
    (fix,) = read_message({}, {}, f"id=1&lat=1&lon=2&timestamp={timestamp}".encode()).fixes
    assert fix.time == 1_800_000_000


@pytest.mark.parametrize(
    ("body", "speed_kmh", "heading"),
    [
        (b"id=1&lat=1&lon=2&speed=10&bearing=90", 18.52, 90),
        (b"id=1&lat=1&lon=2&speed=1e9&bearing=NaN&accuracy=&timestamp=0", None, None),
        (b'{"device_id":1,"location":{"coords":{"latitude":1,"longitude":2,"speed":10,"heading":-1}}}', 36, None),
        (b'{"_type":"location","tid":"a","lat":1,"lon":2,"vel":10,"cog":90}', 10, 90),
    ],
)
def test_speeds_have_each_apps_unit(body, speed_kmh, heading):
    (fix,) = read_message({}, {}, body).fixes
    assert (fix.speed_kmh, fix.heading, fix.time) == (pytest.approx(speed_kmh), heading, None)


def test_what_a_working_app_sends_is_never_refused(http):
    for fields in ({"lat": 0, "lon": 0}, A | {"valid": "false"}, A | {"accuracy": -1}, {"notificationToken": "x"}):
        reply = send(http, "van", fields)
        assert (reply["accepted"], len(reply["ignored"])) == (0, 1)
    for kind in ("waypoint", "transition", "lwt", "status", "encrypted"):
        assert http.post("/v1/track", json={"_type": kind, **A}).json() == []
    assert http.post("/v1/track", headers={"Content-Type": "application/json"}).json() == []
    assert listed(http) == []


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [
        ("lat=1&lon=2", 400, "id is missing"),
        ("id=a", 400, "lat is missing"),
        ("id=a&lat=1", 400, "lon is missing"),
        ("id=a&lat={0}&lon=2", 400, "lat is '{0}'"),
        ("id=a&lat=nan&lon=2", 400, "lat is 'nan'"),
        ("id=a&lat=1&lon=200", 400, "lon is 200"),
        ("id=a&lat=1&lon=2&timestamp=noon", 400, "not a time"),
        (f"id={'a' * 257}&lat=1&lon=2", 400, "at most 256"),
        ('{"location": {}}', 400, "device_id is missing"),
        ('{"device_id": "\\ud800", "location": []}', 400, "id is"),
        ('{"device_id": "a", "location": 5}', 400, "needs coords"),
        ('{"device_id": "a", "location": [' + 10_000 * "0," + "0]}", 413, "10,000"),
        ("[1]", 400, "Expected"),
        ("{", 400, "not JSON"),
        (2_000 * "a=1&", 413, "1,000 fields"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_wrong_setting_is_named(http, body, status, said):
    reply = http.post("/v1/track", content=body)
    assert reply.status_code == status
    assert said in reply.json()["error"]["message"]


def test_a_batch_gives_its_newest_position_despite_bad_ones(http):
    now = time.time()
    older = [location(A, now - 10 - seconds) for seconds in range(500)]
    batch = [location(B, now), {"coords": {"latitude": "x"}}, location({"lat": 0, "lon": 0}, now + 1), *older]
    reply = http.post("/v1/track", json={"device_id": "van", "location": batch}).json()
    assert (reply["accepted"], len(reply["ignored"])) == (501, 2)
    assert places(http) == {"van": B}


def test_late_positions_neither_replace_the_newest_nor_make_a_courier_present(http, service):
    now = int(time.time())
    send(http, "van", B, timestamp=now - 600)
    send(http, "van", A, timestamp=now - 700)
    send(http, "gone", A, timestamp=now - 901)
    assert places(http) == {"van": B}
    (key,) = service.redis.keys("jamroute:courier:*")
    assert 290 < service.redis.ttl(key) <= 300


def test_a_time_far_ahead_does_not_hide_later_positions(http):
    send(http, "van", A, timestamp=time.time() + 86_400)
    send(http, "van", B, timestamp=int(time.time()))
    assert places(http) == {"van": B}


def test_an_id_may_be_any_text(http, service):
    ids = ["*", "a b\r\n", "trips:x", "<b>ç</b>"]
    for courier in ids:
        send(http, courier, A)
    assert list(places(http)) == sorted(ids)
    assert all(len(key) == len("jamroute:courier:") + 40 for key in service.redis.keys("jamroute:courier:*"))


def test_the_number_of_couriers_is_limited(http, service):
    send(http, "known", A)
    others = [hashlib.sha256(bytes(number)).hexdigest() for number in range(9_999)]
    service.redis.zadd("jamroute:couriers", dict.fromkeys(others, 1000 * time.time()))
    assert http.get("/v1/track", params={"id": "new", **A}).status_code == 429
    send(http, "known", B)
    service.redis.zadd("jamroute:couriers", {others[0]: 1000 * (time.time() - 901)})
    send(http, "new", A)
    assert places(http) == {"known": B, "new": A}


def test_the_nearest_by_the_live_traffic_comes_first(http, service, town):
    for courier, place in {"top": A, "ring": at(0, -200), "abroad": {"lat": 50, "lon": 50}}.items():
        send(http, courier, place)

    def durations():
        couriers = listed(http, near=f"{C['lat']},{C['lon']}")
        return [(each["id"], each["duration_s"] and round(each["duration_s"])) for each in couriers]

    assert durations() == [("top", 20), ("ring", 40), ("abroad", None)]
    service.client.report(town.reports("ABC", closed=True), wait=True)
    assert durations() == [("ring", 40), ("top", 60), ("abroad", None)]
    assert [courier.id for courier in service.client.couriers(near=C)] == ["ring", "top", "abroad"]
    for parameters, status in (({"near": "1"}, 400), ({"near": "nan,1"}, 400), ({"near": "50,50"}, 422)):
        assert http.get("/v1/couriers", params=parameters).status_code == status
    assert "boat" in http.get("/v1/couriers", params={"near": "0,10", "vehicle": "boat"}).json()["error"]["message"]


def test_a_moving_courier_sets_off_the_way_they_are_heading(http, service):
    one_way = {"oneway": "yes"}
    east, west = [(0, 0), (1000, 0)], [(1000, 0), (1000, 10), (0, 10), (0, 0)]
    service.publish(surveyed(east, west, tags={0: one_way, 1: one_way}))
    send(http, "moving", at(500, 6), bearing=90, speed=20)
    send(http, "standing", at(500, 6), bearing=90, speed=0)
    wait_for(lambda: service.client.route(at(0), at(1000)).routes[0].distance_m > 900)
    durations = {courier.id: round(courier.duration_s) for courier in service.client.couriers(near=at(800))}
    assert durations == {"moving": 30, "standing": 131}


def test_a_tracker_moves_its_trip_to_the_end(http, service):
    trip = http.post("/v1/trips", json={"origin": A, "destination": C, "courier": "van"}).json()["trip"]
    send(http, "van", C, timestamp=time.time() - 600)  # from before the trip
    assert service.client.trip(trip).position is None
    send(http, "van", B)
    assert service.client.trip(trip).remaining_m == pytest.approx(100, abs=1)
    assert listed(http)[0]["trip"] == trip
    send(http, "van", C)
    assert service.client.trip_events(trip, wait=30)[-1].data["reason"] == "arrived"
    assert listed(http)[0]["trip"] is None
    assert not service.redis.keys("jamroute:couriers:trips:*")


def test_the_last_started_of_two_trips_is_moved(service):
    client = service.client
    first, second, third = (client.start_trip(A, C, courier="van").id for _ in range(3))
    client.end_trip(second)
    client.track("van", at(50))
    assert (client.trip(first).position, client.trip(third).position) == (None, at(50))
    client.end_trip(third)
    client.track("van", B)
    assert client.trip(first).position == B


def test_a_position_sent_to_the_trip_counts_as_hearing_its_courier(service):
    async def couriers():
        async with AsyncClient(service.url) as client:
            trip = await client.start_trip(A, C, courier=7)
            for position in (B, {"lat": 0, "lon": 0}, {"node": ord("A")}):
                await client.send_position(trip.id, position)
            with pytest.raises(RouteError, match="needs lat and lon"):
                await client.track("7", {"node": ord("A")})
            return trip.id, await client.couriers()

    trip, (courier,) = asyncio.run(couriers())
    assert (courier.id, courier.lon, courier.trip) == ("7", B["lon"], trip)


def test_the_learner_hears_each_position_once_with_or_without_a_trip(http, service):
    heard_by_the_learner(service)
    now = int(time.time())
    for _ in range(2):
        send(http, "van", A, timestamp=now, vehicle="bicycle")
    service.client.start_trip(A, C, courier="van")
    for _ in range(2):
        send(http, "van", B, timestamp=now + 1)
    alone, on_the_trip = heard_by_the_learner(service)
    assert (alone.vehicle, alone.stops, len(on_the_trip.stops)) == ("bicycle", [], 1)
    assert alone.tracker == on_the_trip.tracker != ""


def test_a_track_token_may_only_track_and_no_position_is_logged(service):
    with httpx.Client(base_url=service.start_gateway(JAMROUTE_TOKENS="track:t,route:r,dispatch:d")) as http:
        position = {"id": "van", "lat": 0.000123, "lon": 10}
        statuses = [
            http.get(path, params=position | {"access_token": token}).status_code
            for path, token in [("/v1/track", "t"), ("/v1/track", "r"), ("/v1/couriers", "t"), ("/v1/couriers", "d")]
        ]
    assert statuses == [200, 403, 403, 200]
    assert "000123" not in service.gateway_log.read_text()


def test_without_tokens_another_sites_image_cannot_track(http):
    assert http.get("/v1/track", params={"id": "a", **A}, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
