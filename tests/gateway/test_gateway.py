"""The JSON API and its event streams."""

import asyncio
import json
from datetime import datetime
from unittest.mock import ANY

import httpx
import jsonschema
import pytest

from tests.cluster import scrape, wait_for
from tests.drawing import point

A, C = {"node": 65}, {"node": 67}
TRIP = {"origin": A, "destination": C}


def code(reply):
    return reply.status_code, reply.json()["error"]["code"]


def events_in(lines):
    event = {}
    for line in lines:
        name, _, value = line.partition(": ")
        event[name] = value
        if not line and "data" in event:
            yield event["id"], event["event"], json.loads(event.pop("data"))


def test_a_report_changes_the_next_route_and_the_matrix(http, town):
    assert http.post("/v1/routes", json=TRIP).json()["routes"] == town.answer(A, C).to_dict()["routes"]
    outcome = http.post("/v1/traffic", json=[{"road": 1, "closed": True}, {"road": 1, "speed_kmh": -1}]).json()
    assert (outcome["applied"], len(outcome["rejected"])) == (1, 1)
    assert http.post("/v1/routes", json=TRIP).json()["routes"][0]["streets"] == ["ADEC"]
    assert round(http.post("/v1/matrix", json={"origins": [A], "destinations": [C]}).json()["durations_s"][0][0]) == 60


@pytest.mark.parametrize(
    ("path", "body", "expected"),
    [
        ("/v1/routes", "{oops", (400, "bad_request")),
        ("/v1/routes", "[" * 100_000, (400, "bad_request")),
        ("/v1/routes", "[]", (400, "bad_request")),
        ("/v1/routes", json.dumps(TRIP | {"kk": 1}), (400, "bad_request")),
        ("/v1/routes", json.dumps(TRIP | {"timeout_s": float("nan")}), (400, "bad_request")),
        ("/v1/routes", json.dumps(TRIP | {"origin": {"node": 1}}), (422, "unknown_node")),
        ("/v1/trips", json.dumps(TRIP | {"origin": point(9000)}), (422, "off_map")),
        ("/v1/routes", " " * 1_100_000, (413, "too_big")),
        ("/v1/traffic", '{"road": 1}', (400, "bad_request")),
        ("/v1/trips/nothing/position", json.dumps(A), (404, "unknown_trip")),
        ("/nowhere", "", (404, "not_found")),
        ("/healthz", "", (405, "bad_request")),
    ],
    ids=range(12),
)
def test_every_failure_is_the_error_object(http, path, body, expected):
    assert code(http.post(path, content=body)) == expected


def test_a_body_of_unstated_length_is_limited_too(http):
    assert code(http.post("/v1/routes", content=(b" " * 100_000 for _ in range(12)))) == (413, "too_big")


def test_a_trips_events_stream_and_resume(http, town):
    trip = http.post("/v1/trips", json=TRIP).json()["trip"]
    with http.stream("GET", f"/v1/trips/{trip}/events") as stream:
        events = events_in(stream.iter_lines())
        http.post("/v1/traffic", json={"road": 2, "closed": True})
        number, kind, data = next(events)
        assert (number, kind, data["reason"], data["answer"]["routes"][0]["streets"]) == (
            "1",
            "reroute",
            "closed",
            ["ADEC"],
        )
    assert http.post(f"/v1/trips/{trip}/position", json=point(0, 50)).status_code == 200
    assert http.delete(f"/v1/trips/{trip}").status_code == 200
    resumed = http.get(f"/v1/trips/{trip}/events", headers={"Last-Event-ID": "1"})
    assert list(events_in(resumed.iter_lines())) == [("2", "ended", {"reason": "cancelled", "at": ANY})]
    assert http.get(f"/v1/trips/{trip}/events", headers={"Last-Event-ID": "2"}).status_code == 204
    assert code(http.get(f"/v1/trips/{trip}/events", headers={"Last-Event-ID": "x"})) == (400, "bad_request")
    assert code(http.get(f"/v1/trips/{'0' * 32}/events")) == (404, "unknown_trip")


def test_hundreds_of_streams_wait_at_once_on_a_few_connections_to_redis(http, service):
    trips = [service.client.start_trip(A, C).id for _ in range(20)]

    async def listen(trip):
        reader, writer = await asyncio.open_connection(http.base_url.host, http.base_url.port)
        writer.write(f"GET /v1/trips/{trip}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        await reader.readuntil(b"retry:")
        return reader, writer

    async def main():
        streams = await asyncio.gather(*(listen(trip) for trip in trips * 40))
        assert service.redis.info("clients")["connected_clients"] < 100
        assert http.post("/v1/traffic", json={"road": 2, "closed": True}).status_code == 200
        await asyncio.wait_for(asyncio.gather(*(reader.readuntil(b"event: reroute") for reader, _ in streams)), 12)
        assert scrape(f"{http.base_url}/metrics")["jamroute_event_streams"] == 800
        for _, writer in streams:
            writer.close()

    asyncio.run(main())
    wait_for(lambda: scrape(f"{http.base_url}/metrics")["jamroute_event_streams"] == 0)


def test_the_examples_and_the_live_answers_fit_their_openapi_schemas(http):
    document = http.get("/openapi.json").json()

    def check(value, content):
        jsonschema.validate(value, content["schema"] | {"components": document["components"]})

    operations = {(verb, path): each for path, verbs in document["paths"].items() for verb, each in verbs.items()}
    for operation in operations.values():
        for part in (operation.get("requestBody", {}), *operation["responses"].values()):
            if content := part.get("content", {}).get("application/json"):
                check(content["example"], content)

    trip, stop = http.post("/v1/trips", json=TRIP).json()["trip"], {"node": 66, "stay_s": 5}
    calls = {
        ("post", "/v1/routes"): TRIP | {"via": [stop], "steps": True, "reorder": True},
        ("post", "/v1/matrix"): {"origins": [A, point(9000)], "destinations": [C], "partial": True},
        ("post", "/v1/match"): {"fixes": [point(0), point(9000), point(150)]},
        ("post", "/v1/reach"): {"origin": A, "within_s": [10]},
        ("post", "/v1/search"): {"q": "adec"},
        ("post", "/v1/traffic"): [{"road": 3, "speed_kmh": 5}, {"road": 9, "closed": True}],
        ("get", "/v1/traffic"): None,
        ("post", "/v1/trips"): TRIP,
        ("get", "/v1/trips"): None,
        ("get", "/v1/trips/{trip_id}"): None,
        ("patch", "/v1/trips/{trip_id}"): {"via": [stop]},
    }
    for (verb, path), body in calls.items():
        content = operations[verb, path]["responses"]["200"]["content"]["application/json"]
        check(http.request(verb, path.format(trip_id=trip), json=body).raise_for_status().json(), content)
        with pytest.raises(jsonschema.ValidationError):
            check({}, content)
    assert "//" not in http.get("/docs").text


def test_reports_are_listed_by_page_and_by_source_until_they_are_cleared(http):
    tomorrow = {"starts_at": "2090-01-01T08:00:00+00:00", "ends_at": "2090-01-01T10:00:00+00:00"}
    closure = {"road": "1", "closed": True, "source": "works", "note": "<b>Market</b>", **tomorrow}
    http.post("/v1/traffic", json=[{"from": 66, "to": 67, "speed_kmh": 5}, closure])
    page = http.get("/v1/traffic", params={"limit": 1}).json()
    (first,), (second,) = (
        page["reports"],
        http.get("/v1/traffic", params={"offset": page["next_offset"]}).json()["reports"],
    )
    assert (page["total"], first["street"], first["scheduled"], first["note"]) == (2, "AB", True, closure["note"])
    assert datetime.fromisoformat(first["ends_at"]) == datetime.fromisoformat(closure["ends_at"])
    assert (second["from"], second["speed_kmh"], second["source"], second["scheduled"]) == ("66", 5, "default", False)
    assert http.get("/v1/traffic", params={"source": "works"}).json()["reports"] == [first]
    http.post("/v1/traffic", json={"road": 1, "clear": True, "source": "works"})
    assert http.get("/v1/traffic").json()["reports"] == [second]


def test_no_worker_a_full_queue_no_map_and_no_redis_are_said_at_once(cluster):
    with httpx.Client(base_url=cluster.start_gateway(JAMROUTE_MAX_QUEUE_DEPTH="2"), timeout=10) as http:
        assert code(http.post("/v1/routes", json=TRIP)) == (503, "unavailable")
        assert http.get("/route/v1/driving/10,0;10,0").status_code == 503
        assert (len(cluster.queue), http.get("/readyz").status_code) == (0, 503)
        cluster.start_workers()
        assert code(http.post("/v1/routes", json=TRIP)) == (503, "no_map")

        cluster.redis.set("rq:suspended", 1)
        cluster.queue.enqueue_many([cluster.queue.prepare_data("jamroute.solve", [TRIP])] * 3)
        refused = http.post("/v1/routes", json=TRIP)
        assert (code(refused), refused.headers["Retry-After"]) == ((429, "overloaded"), "1")

        cluster.server.kill()
        assert code(http.post("/v1/routes", json=TRIP)) == code(http.get("/readyz")) == (503, "unavailable")
        assert http.get("/healthz").status_code == 200
