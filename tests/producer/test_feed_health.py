"""Several feeds under one poller, and what the service says of each."""

import asyncio
import json
import re
import signal

import httpx
import psutil

from jamroute import AsyncClient, Client
from jamroute.bus.feed_health import KEPT_S, MAX_LISTED, FeedHealth, publish_health
from jamroute.bus.link import Link
from tests.cluster import run, scrape, wait_for
from tests.producer.test_feed_formats import WAZE_AB
from tests.producer.test_feed_input import here_aged

KEY = "Zq81x7Lm2Pw9"
WAZE = json.dumps({"jams": [{"line": WAZE_AB, "speedKMH": 18}]})
OWN = json.dumps([{"road": 3, "speed_kmh": 18, "note": f"for {KEY}"}, {"road": KEY, "closed": True}])


def test_three_feeds_under_up_break_in_turn_and_harm_no_other(cluster, web, town, tmp_path):
    good = {"/own": (200, {}, OWN), "/waze": (200, {}, WAZE), "/here": (200, {}, here_aged(0, speed=5))}
    web.replies = dict(good)
    settings = 'every = 0.1\nttl = 1.5\ntimeout = 1\nheaders = { X-Api-Key = "${KEY}" }\n'
    entries = [f'[[feed]]\nname = "{path[1:]}"\nurl = "{web.address}{path}"\n{settings}' for path in good]
    (tmp_path / "feeds.toml").write_text("".join(entries))
    (tmp_path / "town.osm").write_text(town.osm)
    options = "--feeds", tmp_path / "feeds.toml", "--workers", 1, "--processes", 1, "--port", 0, "--metrics-port", 0
    assert "KEY is not set" in cluster.run("up", *options).stderr
    up = cluster.spawn("up", tmp_path / "town.osm", *options, environment={"KEY": KEY})
    wait_for(lambda: "Ready" in up.log.read_text() or up.poll() is not None, 120)
    gateway = re.search(r"Console +(\S+)", up.log.read_text())[1]
    metrics_url = re.search(r"Feeds .* at (\S+)", up.log.read_text())[1]

    def feeds():
        return {feed["name"]: feed for feed in httpx.get(f"{gateway}/v1/feeds").json()["feeds"]}

    def wait_for_states(**unwell):
        expected = {"own": "ok", "waze": "ok", "here": "ok"} | unwell
        wait_for(lambda: {name: feed["state"] for name, feed in feeds().items()} == expected)

    def sources():
        return {report["source"] for report in httpx.get(f"{gateway}/v1/traffic", timeout=30).json()["reports"]}

    wait_for_states()
    assert [feeds()["own"][count] for count in ("read", "applied", "rejected", "error")] == [2, 1, 1, None]
    assert {headers["X-Api-Key"] for _, headers in web.requests} == {KEY}
    for name, reply, state, words in [
        ("own", (403, {}, f"bad key {KEY}"), "failing", "answered 403"),
        ("waze", None, "failing", "did not answer within 1 s"),
        ("here", (200, {}, here_aged(86_400, speed=5)), "stale", "24 hours old"),
        ("waze", (200, {}, WAZE[: len(WAZE) // 2]), "failing", "not valid JSON"),
    ]:
        web.replies = good | {f"/{name}": reply}
        wait_for(lambda name=name, words=words: words in (feeds()[name]["error"] or ""))
        wait_for_states(**{name: state})
        wait_for(lambda name=name: sources() == {"own", "waze", "here"} - {name})  # only the others are renewed
        assert scrape(metrics_url)[f"jamroute_feed_state {name} {state}"] == 1
    status = cluster.run("status").stdout
    assert re.search(r"waze +failing +\d{4}-.*waze: .* not valid JSON", status, re.DOTALL)

    # `up` restarts a killed poller too soon for it to be missed, so `up` is held still meanwhile.
    web.replies = good
    (poller,) = [child for child in psutil.Process(up.pid).children() if "--config" in child.cmdline()]
    up.send_signal(signal.SIGSTOP)
    poller.kill()
    wait_for_states(own="stopped", waze="stopped", here="stopped")
    up.send_signal(signal.SIGCONT)
    wait_for_states()

    stored = [cluster.redis.xrange("jamroute:traffic"), cluster.redis.lrange("jamroute:rejected", 0, -1)]
    stored += [cluster.redis.hgetall("jamroute:feeds"), cluster.redis.keys()]
    shown = [status, up.log.read_text(), scrape(metrics_url), httpx.get(f"{gateway}/v1/traffic").text]
    assert KEY not in str(stored + shown)
    up.terminate()
    assert up.wait(30) == 0


def test_a_slow_schedule_is_not_taken_for_a_stop_and_a_removed_feed_can_be_forgotten(service, web, tmp_path):
    web.reply = None
    (tmp_path / "jams.json").write_text(WAZE)
    daily = '[[feed]]\nname = "daily"\npath = "jams.json"\nevery = 86400\n'
    (tmp_path / "feeds.toml").write_text(f'[[feed]]\nname = "hung"\nurl = "{web.address}"\ntimeout = 600\n{daily}')
    poller = service.spawn("feed", "--config", tmp_path / "feeds.toml")

    def states():
        return {feed.name: feed.state for feed in service.client.feeds()}

    wait_for(lambda: states() == {"daily": "ok", "hung": "failing"})
    assert "still polled" in service.run("feed", "--forget", "hung").stderr
    assert states() == {"daily": "ok", "hung": "failing"}
    poller.terminate()
    assert poller.wait(30) == 0
    assert "daily: 1 read, 1 applied" in poller.log.read_text()
    assert service.run("feed", "--forget", "hung").returncode == 0

    async def ask():
        async with AsyncClient(service.url) as client:
            return await client.feeds()

    assert [(feed.name, feed.state, feed.applied) for feed in asyncio.run(ask())] == [("daily", "stopped", 1)]


def test_the_list_is_bounded_and_a_newer_format_does_not_break_it(cluster):
    link = Link(cluster.url)
    link.run(publish_health([FeedHealth("long gone", "ok")], lease_s=-KEPT_S))
    assert cluster.redis.hlen("jamroute:feeds") == 0
    link.run(publish_health([FeedHealth(f"old {number}", "ok") for number in range(MAX_LISTED)], lease_s=0))
    link.run(publish_health([FeedHealth("live", "ok")], lease_s=60))
    assert cluster.redis.hlen("jamroute:feeds") == MAX_LISTED
    cluster.redis.hset("jamroute:feeds", "live", '{"format": 2}')
    assert "newer jamroute" in Client(cluster.url).status().feeds[0].error


def test_a_file_of_feeds_takes_no_flags_of_one_feed():
    assert "settings are in the file" in run("feed", "--config", "feeds.toml", "--every", 5).stderr
