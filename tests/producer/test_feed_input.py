"""Reading one feed: its entry in feeds.toml, its pages, its keys and its age."""

import contextlib
import json
import time
from datetime import UTC, datetime
from urllib.parse import quote

import pytest
from jamroute.producer.documents import FeedFormat, Item, ReadingHints
from jamroute.producer.feed_config import read_config
from jamroute.producer.feed_input import FeedInput
from jamroute.producer.staleness import StaleError

from jamroute import JamrouteError
from tests.cluster import run
from tests.producer.test_feed_formats import here

KEY = "k3y/Zq81+" + "x7Lm2Pw9" * 9  # longer than messages quote
NORTH = '[[feed]]\nname = "north"\n'
URL = 'url = "http://127.0.0.1/?key=SECRET"\n'


def read_listed(document):
    """A format whose documents give their `roads`, and perhaps their `next` page and their time."""
    about = Item("", next_page=document.json.get("next", ""), updated_at=document.json.get("time"))
    return [about, *(Item("road", {"road": road}) for road in document.json["roads"])]


LISTED = FeedFormat("listed", read_listed, max_age_s=600)


def listing(*roads, headers=None, **fields):
    return 200, headers or {}, json.dumps({"roads": roads, **fields})


def listed_feed(url, **options):
    return FeedInput(url, ReadingHints(), feed_format=LISTED, **options)


def roads(feed):
    return [item.report["road"] for item in feed.read()[1] if item.report]


def here_aged(age_s, **flow):
    updated = datetime.fromtimestamp(time.time() - age_s, UTC)
    return json.dumps(here(**flow) | {"sourceUpdated": f"{updated:%Y-%m-%dT%H:%M:%SZ}"})


@pytest.fixture
def configured(tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", KEY)

    def configured(text):
        (tmp_path / "feeds.toml").write_text(text)
        return read_config(tmp_path / "feeds.toml")

    return configured


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NORTH + URL + "evry = 5", "feed 'north': unknown key 'evry'; perhaps every"),
        (NORTH + URL + NORTH + URL, "an earlier feed has this name"),
        (NORTH + 'url = "http://127.0.0.1/${NOT_SET_HERE}"', "NOT_SET_HERE is not set"),
        (NORTH + 'url = "http://127.0.0.1/${SECRET"', "a variable's name"),
        (NORTH, "either url or path"),
        (NORTH + 'url = "SECRET.example"', "must begin with http"),
        (NORTH + 'url = "http://127.0.0.1:99999/SECRET"', "impossible port"),
        (NORTH + 'url = ["SECRET"]', "url must be one text"),
        (NORTH + URL + 'headers = "Key: SECRET"', "table of texts"),
        (NORTH + URL + 'headers = { Key = "SECRET\\nx" }', "line break"),
        (NORTH + URL + 'every = "1 min"', "every is '1 min'"),
        (NORTH + URL + "every = 0", "every is 0"),
        (NORTH + URL + "max_age = nan", "max_age is nan"),
        (NORTH + URL + "ttl = 30", "ttl must be longer than every"),
        (NORTH + URL + 'encoding = "klingon"', "encoding 'klingon' is unknown"),
        ("[[feed]]\n" + URL, "feed 1: name is missing"),
        ("[[feeds]]\n" + URL, "unknown key 'feeds'"),
        ("[feed]\n" + URL, "lists no feed"),
        (NORTH + "url = SECRET", "not valid TOML.*line 3"),
    ],
)
def test_a_mistake_in_the_file_is_named_without_its_keys(configured, text, words):
    with pytest.raises(JamrouteError, match=words) as refusal:
        configured(text)
    assert "SECRET" not in str(refusal.value)


def test_a_file_is_found_beside_the_list_or_by_its_url(configured, tmp_path):
    jams = tmp_path / "my jams.csv"
    jams.write_bytes("road,speed_kmh,note\n1,5,Łódź".encode("cp1250"))
    for place in 'path = "my jams.csv"', f'url = "{jams.as_uri()}"':
        (feed,) = configured(f'{NORTH}{place}\nencoding = "cp1250"\nevery = 3600')
        assert [item.report["note"] for item in feed.input.read()[1]] == ["Łódź"]
        assert feed.ttl_s == 3 * 3600


def test_pages_are_followed_by_the_document_or_the_header_and_all_must_arrive(web):
    web.replies = {
        "/a/1": listing(1, next="2", headers={"ETag": '"1"'}),
        "/a/2": listing(2, headers={"ETag": '"2"', "Link": '</a/1>; rel="prev", </3>; rel="next"'}),
        "/3": listing(3),
    }
    feed = listed_feed(f"{web.address}/a/1")
    assert roads(feed) == [1, 2, 3]
    web.replies["/3"] = listing(4)
    assert roads(feed) == [1, 2, 4]
    assert [headers["If-None-Match"] for _, headers in web.requests[3:]] == ['"1"', '"2"', None]
    for web.replies["/3"], words in [
        ((500, {}, ""), "page 3 answered 500"),
        ((200, {}, '{"roads": [3'), "page 3 is not valid JSON"),
        (listing(3, next="/a/2"), "leads back"),
        (listing(3, next="file:///feeds.toml"), "no http"),
        ((302, {"Location": "/3"}, ""), "redirected more than"),
    ]:
        with pytest.raises(JamrouteError, match=words):
            feed.read()


def test_pages_are_bounded_in_number_and_in_size(web):
    web.replies = {f"/{number}": listing("x" * 20_000, next=str(number + 1)) for number in range(101)}
    with pytest.raises(JamrouteError, match="more than 100 pages"):
        listed_feed(f"{web.address}/0").read()
    with pytest.raises(JamrouteError, match="with all its pages, is larger than 1 MB"):
        listed_feed(f"{web.address}/0", max_bytes=1 << 20).read()


def test_half_a_document_is_not_kept_as_unchanged(web):
    feed = listed_feed(web.address)
    web.reply = 200, {"ETag": '"1"'}, '{"roads": ['
    with pytest.raises(JamrouteError, match="not valid JSON"):
        feed.read()
    web.reply = listing(1, headers={"ETag": '"1"'})
    assert roads(feed) == [1]


def test_a_reply_that_trickles_in_is_given_up(web):
    def trickle(handler):
        with contextlib.suppress(OSError):
            handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while handler.wfile.write(b"."):
                time.sleep(0.02)

    web.reply = trickle
    with pytest.raises(JamrouteError, match=r"did not answer within 0\.3 s"):
        listed_feed(web.address, timeout_s=0.3).read()


def test_headers_and_the_password_go_to_the_feeds_own_server_only(web, other_web):
    web.replies = {
        "/1": (302, {"Location": f"{web.address}/moved"}, ""),
        "/moved": (302, {"Location": f"{other_web.address}/1"}, ""),
        "/3": listing(3),
    }
    other_web.replies = {"/1": listing(1, next="/2"), "/2": listing(2, next=f"{web.address}/3")}
    url = f"http://me:word@127.0.0.1:{web.server_port}/1"
    assert roads(listed_feed(url, headers={"X-Api-Key": KEY})) == [1, 2, 3]

    def sent_to(server):
        return [(headers["X-Api-Key"], headers["Authorization"]) for _, headers in server.requests]

    assert sent_to(web) == [(KEY, "Basic bWU6d29yZA==")] * 3
    assert sent_to(other_web) == [(None, None)] * 2


@pytest.mark.parametrize("entry", ['url = "@/${KEY}"', 'url = "@"\nheaders = { Authorization = "Bearer ${KEY}" }'])
@pytest.mark.parametrize(
    "echo",
    [
        json.dumps([{"road": 1, "speed_kmh": KEY}, {"road": KEY, "closed": True, "note": f"for {quote(KEY)}"}]),
        json.dumps({"road": 1, "closed": True, KEY: 1}).replace("/", "\\/"),
        json.dumps({"jams": f"bad key {KEY}"}),
        f"road,speed_kmh,{KEY}\n1,{KEY},2",
    ],
    ids=["values", "a field's name", "an error", "a table"],
)
def test_an_echoed_key_is_hidden_even_where_a_message_cuts_it_short(configured, web, entry, echo):
    web.reply = 200, {}, echo
    (feed,) = configured(NORTH + entry.replace("@", web.address))
    try:
        said = str(feed.input.read()[1])
    except JamrouteError as error:
        said = str(error)
    assert "***" in said
    assert "zq81" not in said.lower()
    assert "x7lm2pw9" not in said.lower()


def test_ordinary_parts_of_a_url_are_not_taken_for_keys(configured, web, monkeypatch):
    monkeypatch.setenv("AREA", "1234")
    report = {"road": "1234", "closed": True, "note": "incidents of any shape"}
    web.reply = 200, {}, json.dumps([report, {"road": KEY}])
    (feed,) = configured(NORTH + f'url = "{web.address}/incidents?by=shape&area=${{AREA}}&key=${{KEY}}"')
    assert [item.report for item in feed.input.read()[1]] == [report, {"road": "***"}]


def test_an_old_document_is_refused_by_a_poll_and_warned_of_when_read_once(web):
    web.replies = {"/1": listing(1, time=time.time(), next="2"), "/2": listing(2, time=time.time() - 3 * 3600)}
    url = f"{web.address}/1"
    with pytest.raises(StaleError, match="3 hours old, and count as fresh for 10 minutes"):
        listed_feed(url).read_fresh()
    ((_, items),) = listed_feed(url).parts()
    assert "3 hours old" in items[-1].warning
    assert not any(item.warning for item in listed_feed(url, max_age_s=4 * 3600).read_fresh()[1])


def test_heres_old_speeds_are_refused_even_when_read_once(town, tmp_path):
    (tmp_path / "town.osm").write_text(town.osm)
    (tmp_path / "flow.json").write_text(here_aged(86_400, speed=1))
    done = run("route", tmp_path / "town.osm", 65, 67, "--traffic", tmp_path / "flow.json")
    assert done.returncode == 1
    assert "is stale, and was not applied: its data are 24 hours old" in done.stderr
