"""Checking a feed against a map, and the drawing of that."""

import json
import time

import pytest
from jamroute.producer.checking import check_feed
from jamroute.producer.documents import Document, FeedFormat, Item
from jamroute.producer.formats import recognise
from playwright.sync_api import expect

from tests.drawing import draw, lon_lat, weighted
from tests.gateway.conftest import browser  # noqa: F401

SNAPSHOT = FeedFormat("test", lambda _: None, is_snapshot=True)
MARKUP = "</script><img src=x onerror=alert(1)> $style <!--"


@pytest.fixture
def street():
    town = draw("A---B-------C", roads=["AB", "B>C"])
    town.now = time.time()
    return town


def items():
    def closure(*metres, **more):
        return {"line": lon_lat(*metres), "closed": True} | more

    nights = [{"starts_at": time.time() + hours * 3600, "ends_at": time.time() + hours * 3700} for hours in (1, 25)]
    return [
        *(Item("record 1", closure((0, 6), (100, 6), direction="both", note=MARKUP, **night)) for night in nights),
        Item("record 2", closure((100, 6), (300, 6), (600, 6))),
        Item("record 3", closure((300, -1), (120, 1))),
        Item("record 4", closure((90_000, 0), (90_100, 0))),
        Item("record 5", closure((0, 0), (100, 0), speed_kmh=5)),
        Item("record 6", "junk", problem=MARKUP),
        Item("record 7", closure((0, 0), (100, 0), ends_at=1000)),
        Item("record 8"),
    ]


def features(router, feed_format, items, tmp_path):
    check_feed(router, "feed", feed_format, items, tmp_path / "check.geojson")
    return json.loads((tmp_path / "check.geojson").read_text())["features"]


def test_a_check_counts_and_applies_nothing(street):
    tally = check_feed(street.router, "feed", SNAPSHOT, items(), None)
    assert tally.totals() == "9 read, 3 applied, 4 rejected, 2 skipped."
    assert street.seconds("A", "C") == 30


def test_each_record_is_drawn_with_its_verdict_and_what_it_marks(street, tmp_path):
    drawn = features(street.router, SNAPSHOT, items(), tmp_path)
    given = [each["properties"] for each in drawn if each["properties"]["shows"] == "given"]
    verdicts = ["matched", "partly matched", "rejected", "off the map", "rejected", "rejected", "skipped", "skipped"]
    assert [each["verdict"] for each in given] == verdicts
    assert [each["where"] for each in given] == [f"record {number}" for number in range(1, 9)]
    assert given[0]["times"].count("until") == 2

    a, b, c = ([round(lon, 7), 0] for lon, _ in lon_lat((0, 0), (100, 0), (300, 0)))
    marked = [each["geometry"]["coordinates"] for each in drawn if each["properties"]["shows"] == "marked"]
    assert marked == [[[a, b], [b, a]], [b, c]]


def test_the_rows_of_a_table_are_drawn_too(street, tmp_path):
    table = "from,to,speed_kmh\n" + "65,66,5\n" * 200 + "67,66,5\n"
    drawn = features(street.router, *recognise(Document("feed", table.encode())), tmp_path)
    assert len(drawn) == 401
    assert drawn[-1]["properties"]["where"] == "line 202"
    assert "one-way" in drawn[-1]["properties"]["reason"]


def test_the_page_lists_draws_and_zooms_with_text_as_text(street, browser, tmp_path):  # noqa: F811
    check_feed(street.router, MARKUP, SNAPSHOT, items(), tmp_path / "check.html")
    page = browser.new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
    page.goto((tmp_path / "check.html").as_uri())

    expect(page.locator("h1")).to_contain_text(MARKUP)
    expect(page.locator("#groups")).to_contain_text("1 skipped: it has ended")
    assert page.locator("#streets").get_attribute("d").count("M") == 2
    assert page.locator('[data-verdict="matched"] .marked').get_attribute("d").count("M") == 2

    page.get_by_role("button", name="record 1").click()
    expect(page.locator("#details")).to_contain_text(MARKUP)
    page.locator("#map").click(position={"x": 400, "y": 600})
    expect(page.locator("#details")).to_be_hidden()
    page.fill("#search", "onerror")
    page.locator("#map").click()  # the record is in the middle
    expect(page.locator("#details")).to_contain_text("closed, both ways")

    expect(page.locator("#scale")).to_have_text("100 m")
    page.mouse.wheel(0, 700)
    expect(page.locator("#scale")).to_have_text("1 km")
    assert (faults, page.locator("img").count()) == ([], 0)


def test_a_map_without_coordinates_gets_the_list_alone(tmp_path):
    (feature,) = features(weighted(ab=7), SNAPSHOT, [Item("row 1", {"road": "ab", "closed": True})], tmp_path)
    assert (feature["geometry"], feature["properties"]["verdict"]) == (None, "matched")
