"""What `jamroute feed` puts into the log for a snapshot feed: only what has changed, with its lines matched."""

import json

from jamroute import Router
from tests.jam_lines import jam_lines
from tests.producer.test_feed_formats import WAZE_AB

A, C = {"node": 65}, {"node": 67}
CLOSURE = {"line": WAZE_AB, "level": 5}
JAM = {"line": WAZE_AB, "speedKMH": 18}
FAR_AWAY = {"line": [{"x": 50, "y": 50}, {"x": 50.01, "y": 50}], "speedKMH": 5}


def feed(service, *jams):
    """Return what the command says, and the log's entries that it has added."""
    known = {entry_id for entry_id, _ in service.redis.xrange("jamroute:traffic")}
    said = service.run("feed", "-", input=json.dumps({"jams": jams})).stdout
    return said, [fields for entry_id, fields in service.redis.xrange("jamroute:traffic") if entry_id not in known]


def seconds(service):
    return round(service.client.route(A, C).routes[0].duration_s)


def test_only_changes_are_sent_and_a_jam_outlives_the_closure_that_lay_over_it(service):
    feed(service, CLOSURE, JAM, FAR_AWAY)
    assert seconds(service) == 60
    said, entries = feed(service, FAR_AWAY, JAM, CLOSURE)
    assert said == "3 read, 2 applied, 1 rejected.\n"
    assert [b"roll_call" in fields for fields in entries] == [True]
    assert seconds(service) == 60
    said, entries = feed(service, JAM)
    assert said == "1 read, 1 applied, 0 rejected; 1 cleared that had left the feed.\n"
    assert len(entries) == 1
    assert seconds(service) == 30


def test_an_unchanged_report_that_is_no_longer_in_force_is_sent_again(service):
    feed(service, CLOSURE)
    service.client.report({"road": 1, "source": "waze", "clear": True})
    assert seconds(service) == 20
    feed(service, CLOSURE)
    assert seconds(service) == 60


def test_many_lines_are_matched_by_their_sender_just_as_a_replica_would(cluster):
    router = Router.open("demo")
    cluster.publish(router)
    cluster.start_workers()
    lines = [line for line, _ in jam_lines(router, 400, seed=1)]
    jams = [{"line": [{"x": lon, "y": lat} for lon, lat in line], "speedKMH": 5} for line in lines]
    _, entries = feed(cluster, *jams)
    assert all(b"placed" in fields or b"roll_call" in fields for fields in entries)
    router.apply([{"line": line, "speed_kmh": 5} for line in lines])
    for line in lines[:20]:
        ends = line[0][::-1], line[-1][::-1]
        assert cluster.client.route(*ends).routes == router.route(*ends).routes
