"""The console, in a real browser."""

import json
import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from jamroute import Router
from jamroute.bus.feed_health import FeedHealth, publish_health
from jamroute.bus.link import Link
from tests.drawing import draw, point

PICTURE = """
    A-------B-------C
    |               |
    D---------------E
"""
HOSTILE = "<script>alert(1)</script><img src=x>"


@pytest.fixture
def page(browser, http, service):
    """A to C takes 40 s along the top, and 80 s round the ring. No script may fail, and nothing leave the gateway."""
    service.publish(draw(PICTURE, roads=["AB", "BC", "ADEC"], tags={"BC": {"name": HOSTILE}}).router)
    page, mishaps = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("pageerror", lambda error: mishaps.append(error))
    page.on(
        "request", lambda request: request.url.startswith((str(http.base_url), "blob:")) or mishaps.append(request.url)
    )
    page.on("dialog", lambda dialog: (dialog.type == "alert" and mishaps.append(dialog.message), dialog.accept()))
    page.goto(str(http.base_url))
    expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()
    yield page
    page.close()
    assert mishaps == []


def pixel(page, *metres):
    script = """async ({lat, lon}) => {
        const {map} = await import("/static/map.js");
        const [at, box] = [map.latLngToContainerPoint([lat, lon]), map.getContainer().getBoundingClientRect()];
        return [box.x + at.x, box.y + at.y];
    }"""
    return page.evaluate(script, point(*metres))


def click(page, *metres):
    page.mouse.click(*pixel(page, *metres))


def ask(page, kind="k"):
    page.get_by_role("tab", name="Route").click()
    page.select_option("#kind", kind)
    for field, node in (("#origin", "65"), ("#destination", "67")):
        page.fill(field, node)
        page.press(field, "Enter")
    return page.locator("#results li")


def test_click_choose_drag_and_clear(page):
    page.select_option("#kind", "within")
    click(page, 100, 0)
    click(page, 300, 0)
    results = page.locator("#results li")
    expect(results).to_have_count(1)
    page.fill("#within", "100")
    page.press("#within", "Enter")
    expect(results).to_have_count(2)
    results.nth(1).click()
    expect(results.nth(1)).to_contain_class("active")
    expect(page.locator("#solve-time")).to_contain_text("Solved in")

    page.mouse.move(*pixel(page, 300, 0))
    expect(page.locator("#under-cursor")).to_contain_text(f"{HOSTILE} · 200 m · 36 km/h")
    page.mouse.down()
    page.mouse.move(*pixel(page, 100, 200), steps=5)
    page.mouse.up()
    expect(results.first).to_contain_text("AB, ADEC")
    page.click("#clear")
    expect(results).to_have_count(0)


def test_results_follow_a_jam_a_closure_and_a_clear(page):
    results = ask(page)
    expect(results.first).to_contain_text(f"AB, {HOSTILE}")
    page.select_option("#labels", "time")
    page.get_by_role("tab", name="Traffic").click()
    click(page, 100, 0)
    for button, best, count, label in (
        ("Report jam", "ADEC", 2, "2 min 24 s"),
        ("Close road", "ADEC", 1, "closed"),
        ("Clear", "AB", 2, "20 s"),
    ):
        page.locator("#report").get_by_role("button", name=button).click()
        expect(page.locator(".road-label", has_text=label).first).to_be_attached()
        expect(results).to_have_count(count)
        expect(results.first).to_contain_text(best)


def test_save_reload_reopen_download_and_delete(page, service):
    results = ask(page)
    expect(results).to_have_count(2)
    page.fill("#save-name", HOSTILE)
    page.press("#save-name", "Enter")
    expect(page.locator("#saved li")).to_have_count(1)
    service.client.report({"road": 1, "closed": True})
    page.reload()
    page.get_by_role("button", name=HOSTILE, exact=True).click()
    expect(results).to_have_count(2)

    def downloaded(button):
        with page.expect_download() as download:
            page.get_by_role("button", name=button).click()
        return download.value.path().read_text()

    assert json.loads(downloaded("GeoJSON"))["features"][0]["geometry"]["coordinates"][0] == [10, 0]
    for index, name in enumerate((f"AB to {HOSTILE}", "ADEC to ADEC")):
        results.nth(index).click()
        assert [each.text for each in ElementTree.fromstring(downloaded("GPX")).findall("{*}trk/{*}name")] == [name]
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#saved li")).to_have_count(0)


def open_editor(page):
    page.get_by_role("tab", name="Edit").click()
    expect(page.locator("#edit-hint")).to_contain_text("Click")


def set_property(page, label, value):
    page.locator("#properties").get_by_label(label).fill(value)
    page.keyboard.press("Tab")


def test_edit_undo_save_and_reload(page, service):
    open_editor(page)
    click(page, 200, 200)
    page.get_by_role("button", name="Delete road").click()
    page.get_by_role("button", name="Undo").click()
    click(page, 100, 0)
    page.get_by_role("button", name="Delete road").click()
    page.get_by_label("Add intersection").check()
    click(page, 100, 100)
    set_property(page, "Delay, s", "5")
    page.get_by_label("Add road").check()
    for start, end in (((0, 0), (100, 100)), ((100, 100), (200, 0))):
        click(page, *start)
        click(page, *end)
        for label, value in (("Name", "New Cut"), ("Length, m", "100"), ("Speed, km/h", "36")):
            set_property(page, label, value)
    page.locator("#properties").get_by_label("Direction").select_option("forward")
    page.click("#publish")
    expect(page.locator("#map-name")).to_contain_text("edited · 4 intersections")

    page.reload()
    results = ask(page)
    expect(results).to_have_count(2)
    expect(results.first).to_contain_text("45 s")
    expect(results.first).to_contain_text("New Cut")
    assert service.client.route({"node": 67}, {"node": 65}).routes[0].streets == ["ADEC"]


def test_an_editor_is_told_that_the_map_has_changed(page, service, town):
    open_editor(page)
    click(page, 100, 0)
    set_property(page, "Name", "Mine")
    service.publish(town.router)
    expect(page.locator("#edit-hint")).to_contain_text("Someone else has changed the map")
    page.click("#publish")
    expect(page.locator("#toast")).to_contain_text("nothing was saved")
    assert service.client.status().map["version"] == town.router.map_version


def test_load_a_map_and_download_it(page, town, tmp_path):
    (tmp_path / "other.osm").write_text(town.osm)
    open_editor(page)
    page.get_by_role("tab", name="Map file").click()
    page.set_input_files("#map-file", tmp_path / "other.osm")
    expect(page.locator("#map-name")).to_contain_text("other.osm")
    with page.expect_download() as download:
        page.click("#download-map")
    download.value.save_as(tmp_path / "copy.jamroute")
    assert Router.open(tmp_path / "copy.jamroute").map_version == Router.open(tmp_path / "other.osm").map_version


def test_trips_and_latency_are_live(page, service):
    service.client.start_trip(point(0), {"node": 67}, label=HOSTILE)
    page.locator("#map .courier").click()
    expect(page.locator("#courier-name")).to_have_text(HOSTILE)
    service.client.report({"road": 2, "closed": True})
    expect(page.locator("#courier-events")).to_contain_text("Rerouted round a closure")
    expect(ask(page)).to_have_count(1)
    page.get_by_role("tab", name="Latency").click()
    expect(page.locator("#figures dd").first).to_contain_text("ms")
    expect(page.locator("#workers tr")).to_have_count(1)


def test_by_keyboard_on_a_narrow_screen(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.focus("#map")
    for key in ("Enter", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#results li")).to_have_count(1)
    page.focus("#tab-route")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#panel-latency")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_each_role_is_told_what_it_may_not_see_and_can_sign_out(browser, service):
    page = browser.new_page()
    page.goto(service.start_gateway(JAMROUTE_TOKENS="report:p,route:r,dispatch:d"))
    service.client.report({"road": 3, "speed_kmh": 9})

    def sign_in(token):
        page.get_by_label("Token", exact=True).fill(token)
        page.keyboard.press("Enter")

    def is_denied(tab, role):
        page.get_by_role("tab", name=tab).click()
        expect(page.locator(f"#panel-{tab.lower()}").get_by_text(f"needs a token with the role {role}")).to_be_visible()

    sign_in("p")
    expect(page.locator("#reports")).to_contain_text("ADEC: 9 km/h")
    expect(page.locator("#no-map")).to_be_visible()
    page.click("#sign-out")
    sign_in("r")
    expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()
    expect(ask(page)).to_have_count(2)
    is_denied("Couriers", "dispatch")
    is_denied("Traffic", "report")
    page.click("#sign-out")
    sign_in("d")
    expect(page.locator("#trip-count")).to_have_text("None is under way.")
    is_denied("Edit", "admin")
    page.close()


def test_markup_in_a_name_or_a_note_stays_text_and_clear_tells_the_truth(page, service):
    expect(page.locator(".street-name", has_text=HOSTILE)).to_be_attached()
    service.client.report({"road": 2, "speed_kmh": 4, "source": HOSTILE, "note": HOSTILE})
    page.get_by_label("Find a street").fill("script")
    page.get_by_role("option", name=HOSTILE).click()
    page.get_by_role("button", name="Report or close").click()
    page.locator("#report").get_by_role("button", name="Clear").click()
    expect(page.locator("#toast")).to_contain_text("Still slow or closed")
    expect(page.locator("#reports li")).to_contain_text(re.compile(f"({re.escape(HOSTILE)}.*){{3}}"))
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#reports li")).to_have_count(0)


def test_a_drawn_stretch_is_closed_and_undoing_one_report_leaves_the_others(page, http):
    page.get_by_role("tab", name="Traffic").click()
    page.get_by_label("Draw a stretch").check()
    click(page, 100, 200)
    click(page, 300, 200)
    for start in ("", "2090-01-01T08:00", "2090-01-02T08:00"):
        page.fill("#report-from", start)
        page.click("#report-close")
        expect(page.locator("#toast")).to_contain_text(f"{start[9]} Jan" if start else "Closed.")
    rows = page.locator("#reports li")
    expect(rows).to_have_count(3)

    def metres(east_m):
        route = http.post("/v1/routes", json={"origin": point(50, 200), "destination": point(east_m, 200)}).json()
        return round(route["routes"][0]["distance_m"])

    assert (metres(90), metres(350)) == (40, 900)
    for words, left in (("1 Jan", 2), (re.compile("console · until"), 1)):
        rows.filter(has_text=words).get_by_role("button", name="Undo").click()
        expect(rows).to_have_count(left)
    expect(rows).to_contain_text("2 Jan")
    assert metres(350) == 300


def test_stops_steps_a_pin_off_the_road_and_reach(page):
    page.click("#add-stop")
    page.get_by_label("Stop 1", exact=True).fill("adec")
    page.get_by_role("option", name="ADEC").click()
    expect(ask(page)).to_have_count(1)
    page.click("#steps-title")
    expect(page.locator("#steps")).to_contain_text("Arrive at stop 1.")
    page.fill("#origin", "0.009, 10")
    page.press("#origin", "Enter")
    expect(page.locator("#results-warning")).to_contain_text("Start is 1.00 km from the road")
    page.select_option("#kind", "reach")
    expect(page.locator(".area")).to_have_text(["3 min", "6 min", "9 min"])


def test_a_road_is_split_and_saving_shows_its_progress(page, service):
    open_editor(page)
    page.get_by_label("Split road").check()
    click(page, 200, 200)
    page.get_by_label("Add road").check()
    click(page, 200, 200)
    click(page, 200, 0)
    page.click("#publish")
    expect(page.locator("#saving")).to_contain_text("Step 1 of 2")
    assert service.client.route({"node": 66}, point(250, 200)).routes[0].distance_m > 500
    expect(page.locator("#map-name")).to_contain_text("edited · 4 intersections")
    assert service.client.route({"node": 66}, point(250, 200)).routes[0].distance_m == pytest.approx(250, abs=5)


def test_a_feed_that_is_not_well_is_named_on_every_tab(page, service):
    link = Link(service.url)
    link.run(publish_health([FeedHealth("north", "failing", error=HOSTILE), FeedHealth("south", "ok")], lease_s=60))
    expect(page.locator("#feed-trouble")).to_have_text("Feed north is failing.")
    page.get_by_role("tab", name="Traffic").click()
    expect(page.locator("#feeds li").first).to_contain_text(HOSTILE)
    link.run(publish_health([FeedHealth("north", "ok", "2027-01-11T05:00:00+00:00")], lease_s=60))
    expect(page.locator("#feed-trouble")).to_be_empty()
