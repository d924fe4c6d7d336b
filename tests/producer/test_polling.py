"""`jamroute feed` on snapshots, from files and from a real HTTP server."""

import json
import re

from tests.cluster import scrape, wait_for
from tests.producer.test_feed_formats import WAZE_AB

A, C = {"node": 65}, {"node": 67}
BLOCKED = json.dumps({"jams": [{"line": WAZE_AB, "level": 5, "delay": -1}]})


def streets(service):
    return service.client.route(A, C).routes[0].streets


def test_a_later_run_clears_what_has_left_the_feed_but_not_another_sources_closure(service):
    assert service.run("feed", "-", input=BLOCKED).stdout == "1 read, 1 applied, 0 rejected.\n"
    service.client.report({"road": 3, "speed_kmh": 18})
    assert service.run("feed", "-", input='{"jams": [{"uuid": 1}]}').returncode == 1
    assert streets(service) == ["ADEC"]
    assert "1 cleared that had left the feed" in service.run("feed", "-", input='{"jams": []}').stdout
    assert [round(route.duration_s) for route in service.client.route(A, C, k=2).routes] == [20, 120]


def test_polling_through_every_kind_of_failure(service, web):
    web.reply = 200, {"ETag": '"1"'}, BLOCKED
    feed = service.spawn("feed", web.url, "--every", 0.05, "--timeout", 0.5, "--metrics-port", 0)
    wait_for(lambda: streets(service) == ["ADEC"])
    entries = service.redis.xlen("jamroute:traffic")
    wait_for(
        lambda: web.requests[-1][1]["If-None-Match"] == '"1"' and service.redis.xlen("jamroute:traffic") > entries + 1
    )
    metrics_url = re.search(r"http://\S+/metrics", feed.log.read_text())[0]

    for web.reply, words in [
        ((500, {}, "SECRET"), "answered 500"),
        ((200, {}, BLOCKED[:-5]), "not valid JSON"),
        ((200, {}, '{"error": "bad key SECRET"}'), "no known format"),
        (None, "did not answer within 0.5 s"),
        ((429, {"Retry-After": "2"}, ""), "Trying again in 2 s"),
    ]:
        wait_for(lambda words=words: words in feed.log.read_text())
        assert streets(service) == ["ADEC"]
    refused_at, metrics = web.requests[-1][0], scrape(metrics_url)
    assert metrics["jamroute_feed_polls_total failed"] >= 5
    assert metrics["jamroute_feed_last_good_poll_age_seconds"] > 0.5

    web.reply = 200, {}, '{"alerts": []}'
    wait_for(lambda: streets(service) == ["AB", "BC"])
    assert min(at for at, _ in web.requests if at > refused_at) - refused_at >= 2
    feed.terminate()
    assert feed.wait(30) == 0
    (health,) = service.client.feeds()
    assert re.fullmatch(rf"127.0.0.1:{web.server_port}:\w{{8}} stopped", f"{health.name} {health.state}")
    assert "Trying again in 0.4 s" in feed.log.read_text()
    assert "SECRET" not in feed.log.read_text() + str(service.redis.xrange("jamroute:traffic"))
