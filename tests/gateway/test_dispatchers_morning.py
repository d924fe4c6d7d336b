"""A dispatcher's morning on Porto, from another time zone. SCREENSHOTS=FOLDER keeps a picture of each step."""

import os
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from tests.cluster import wait_for

STREET = "Rua de Camões"
NORTH, SOUTH = "41.1640, -8.6085", "41.1500, -8.6112"
SIZES = {"desk": {"width": 1400, "height": 860}, "phone": {"width": 390, "height": 800}}


def look(page, name):
    for size in ("phone", "desk"):
        page.set_viewport_size(SIZES[size])
        assert page.evaluate("document.documentElement.scrollWidth") == SIZES[size]["width"]
        if folder := os.environ.get("SCREENSHOTS"):
            page.wait_for_timeout(1500)
            page.screenshot(path=f"{folder}/{name}-{size}.png")


def test_a_dispatchers_morning(browser, cluster, real_map):
    cluster.publish(real_map("porto"), "porto.osm.pbf")
    cluster.start_workers()
    address, client = cluster.start_gateway(JAMROUTE_TOKENS="dispatch:d"), cluster.client
    tomorrow, mishaps = (datetime.now(ZoneInfo("Europe/Lisbon")) + timedelta(1)).date(), []

    def open_page(url):
        page = browser.new_page(viewport=SIZES["desk"], timezone_id="Asia/Tokyo")
        page.on("pageerror", lambda error: mishaps.append(error))
        page.goto(url)
        page.get_by_label("Token", exact=True).fill("d")
        page.keyboard.press("Enter")
        expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()
        return page

    page = open_page(address)
    page.get_by_label("Find a street").fill("rua de camoez")
    page.get_by_role("option", name=STREET).first.click()
    expect(page.locator(".street-name", has_text=STREET).first).to_be_attached()
    look(page, "1-found")

    page.get_by_role("button", name="Report or close").click()
    page.fill("#report-from", f"{tomorrow}T08:00")
    page.fill("#report-until", f"{tomorrow}T10:00")
    page.fill("#report-note", "Crane at work")
    page.click("#report-close")
    closure = page.locator("#reports li", has_text="Crane at work")
    expect(closure).to_contain_text(re.compile(f"{STREET}: Closed.*console.*08:00 until 10:00"))
    look(page, "2-closed")

    def best_route_at(hour):
        page.get_by_role("tab", name="Route").click()
        page.fill("#depart", f"{tomorrow}T{hour}:00")
        expect(best := page.locator("#results li").first).to_contain_text(f"Arrives {hour}:0")
        return best.locator(".streets").get_attribute("title")

    page.get_by_role("tab", name="Route").click()
    for field, place in (("#origin", NORTH), ("#destination", SOUTH)):
        page.fill(field, place)
        page.press(field, "Enter")
    assert STREET in best_route_at("11")
    look(page, "3-at-eleven")
    assert STREET not in best_route_at("09")
    page.click("#steps-title")
    look(page, "4-at-nine")
    wait_for(lambda: "T09:00" in page.evaluate("location.href"))
    link, streets = page.url, best_route_at("09")

    for number in range(1, 6):
        client.start_trip((41.14 + number / 200, -8.59), (41.16, -8.66), label=f"Van {number}")
    late = client.start_trip((41.148, -8.62), (41.17, -8.585), label="Van 7", eta_margin_s=60)
    jam = [{"road": road, "speed_kmh": 1, "source": "waze"} for road in set(late.answer.routes[0].roads[-6:])]
    client.report(jam)
    page.get_by_role("tab", name="Couriers").click()
    expect(first := page.locator("#couriers li").first).to_contain_text(re.compile(r"Van 7.*min late"))
    first.get_by_role("button").click()
    expect(page.locator("#courier-events")).to_contain_text(re.compile("Told to expect|Rerouted"))
    look(page, "5-late-courier")

    for process in cluster.processes:
        process.kill()
        process.wait()
    page.get_by_role("button", name="Zoom in").click()
    expect(page.locator("#trouble")).to_contain_text("cannot be reached")
    wait_for(
        lambda: page.evaluate(
            "[...document.querySelectorAll('.leaflet-tile')].some(tile => tile.complete && !tile.naturalWidth)"
        )
    )
    cluster.server.redis.save()
    cluster.server.kill()
    cluster.server.start()
    cluster.start_workers()
    cluster.start_gateway("--port", address.rpartition(":")[2], JAMROUTE_TOKENS="dispatch:d")
    wait_for(
        lambda: page.evaluate("[...document.querySelectorAll('.leaflet-tile')].every(tile => tile.naturalWidth)"), 60
    )
    expect(page.locator("#trouble")).to_be_empty()

    shared = open_page(link)
    expect(shared.locator("#results li .streets").first).to_have_attribute("title", streets)
    expect(shared.locator("#depart")).to_have_value(f"{tomorrow}T09:00")
    look(shared, "6-shared-link")

    page.get_by_role("tab", name="Traffic").click()
    closure.get_by_role("button", name="Undo").click()
    expect(closure).to_have_count(0)
    expect(page.locator("#reports")).to_contain_text("waze")
    look(page, "7-undone")
    expect(shared.locator("#results li").first).to_contain_text(STREET)
    assert mishaps == []
