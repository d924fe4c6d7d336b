"""What earlier releases stored must open whole. The files in `stored` are generated, and are never rewritten."""

import json
from base64 import b64decode
from pathlib import Path

from jamroute import Router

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
