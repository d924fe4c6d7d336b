"""The example of a courier's page, served from another origin."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.cluster import wait_for
from tests.drawing import draw, point
from tests.worker.test_trips import PICTURE, ROADS

MARKUP = "<img src=x onerror=alert(1)>"
STOPS = [
    point(100, id="P-1", name=MARKUP),
    point(300, id=0),
    point(500, id="P-3", name="Bakery"),
    point(700),
]


@pytest.fixture(scope="module")
def origin():
    files = partial(SimpleHTTPRequestHandler, directory=Path(__file__).parents[2] / "examples")
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://localhost:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def gateway(_standing_cluster, origin):
    address = _standing_cluster.start_gateway(JAMROUTE_TOKENS="route:r", JAMROUTE_CORS_ORIGINS=origin)
    process = _standing_cluster.processes[-1]
    yield address
    process.terminate()
    process.wait()


@pytest.fixture
def streets(service):
    town = draw(PICTURE, roads=ROADS)
    service.publish(town.router)
    wait_for(lambda: service.client.route(point(0), point(800)).routes[0].distance_m > 790)
    return town


class Phone:
    """A browser at a phone's size, which notes the requests that were answered."""

    def __init__(self, context, origin, gateway):
        self.context = context
        self.address = f"{origin}/courier.html"
        self.gateway = gateway
        self.page = context.new_page()
        self.requests = []
        self.errors = []
        self.page.on("response", lambda response: self.requests.append(response.request))
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.drive_to(0)

    def open(self, trip, role="courier"):
        link = {"gateway": self.gateway, "trip": trip.id, "token": trip.tokens[role]}
        self.page.goto(f"{self.address}#{urlencode(link)}")

    def drive_to(self, *metres):
        place = point(*metres)
        self.context.set_geolocation({"latitude": place["lat"], "longitude": place["lon"], "accuracy": 5})

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_have_text(text)

    def mentions(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text)

    def tap(self, *selectors):
        for selector in selectors:
            self.page.click(selector)

    def stored(self):
        return self.page.evaluate("Object.keys(localStorage)")


@pytest.fixture
def phone(browser, origin, gateway, streets):
    with browser.new_context(permissions=["geolocation"], viewport={"width": 390, "height": 700}) as context:
        phone = Phone(context, origin, gateway)
        yield phone
        assert not phone.errors


@pytest.fixture
def trip(service, phone):
    """A round that is open on the phone."""
    trip = service.client.start_trip(point(0), point(800), via=STOPS, steps=True, label=MARKUP)
    phone.open(trip)
    phone.shows("#stops .name", [MARKUP, "0", "Bakery", "Stop 4"])
    return trip


def statuses(service, trip):
    return {stop["id"]: stop["status"] for stop in service.client.trip(trip.id).stops}


def test_it_starts_a_trip_and_shows_the_next_step_the_arrival_and_a_reroute(phone, service, streets):
    phone.page.goto(phone.address)
    for field, text in (("#gateway", phone.gateway), ("#token", "r"), ("#to", "{lat}, {lon}".format(**point(800)))):
        phone.page.fill(field, text)
    phone.page.keyboard.press("Enter")
    phone.shows("#step", "In 800 m: Arrive at your destination.")
    phone.drive_to(40)
    phone.shows("#step", "In 760 m: Arrive at your destination.")
    service.client.report(streets.reports("BC", closed=True, note=MARKUP, source="police"))
    phone.shows("#news", f"New route: the road ahead is closed. BC: {MARKUP} (police)")
    phone.shows("#step", "In 160 m: Turn right onto ADE.")
    phone.mentions("#arrival", "1.2 km to go")
    assert [trip.label for trip in service.client.trips()] == ["Van 7"]
    phone.page.on("dialog", lambda dialog: dialog.accept())
    phone.tap("#end")
    phone.shows("#ending", "The trip has ended.")


def test_a_link_lists_the_stops_and_marks_them_once_confirmed(phone, service, trip):
    phone.shows("#next-name", MARKUP)
    phone.mentions("#stops .time", [":"] * 4)
    expect(phone.page.locator("img, #end:visible")).to_have_count(0)
    phone.page.dblclick("#done")
    phone.tap("#skip", "#cancel")
    phone.shows("#stops .status", ["Open"] * 4)

    phone.tap("#skip", "#confirm-skipped")
    phone.shows("#next-name", "0")
    phone.tap("#done", "#confirm-done")
    phone.tap("text=Stop 4", "#confirm-done")
    phone.shows("#stops .status", ["Skipped", "Done", "Done", "Open"])
    phone.tap("#stops .skipped", "#confirm-done")
    phone.shows("#stops .status", ["Done", "Done", "Done", "Open"])
    assert statuses(service, trip) == {"P-1": "done", 0: "done", None: "done", "P-3": "open"}
    assert not any(trip.tokens["courier"] in request.url.partition("#")[0] for request in phone.requests)


def test_what_is_saved_offline_outlives_a_reload_and_a_new_list_and_goes_out_in_order(phone, service, trip):
    phone.page.evaluate("navigator.serviceWorker.ready")
    phone.context.set_offline(True)
    phone.mentions("#connection", "Offline.")
    phone.drive_to(60)
    phone.mentions("#step", "In 40 m")
    phone.tap("#done", "#confirm-done")
    phone.tap("#skip", "#confirm-skipped")
    phone.drive_to(150)
    phone.mentions("#step", "In 150 m")
    phone.tap("#done", "#confirm-done")
    phone.requests.clear()
    phone.page.reload()
    phone.mentions("#connection", "Offline. 3 marks and ")
    phone.shows("#stops .status", ["Done, not sent yet", "Skipped, not sent yet", "Done, not sent yet", "Open"])

    service.client.change_trip(trip.id, via=[point(600, id="new"), STOPS[2], STOPS[0]], notify=True)
    phone.context.set_offline(False)
    phone.shows("#connection", "Online.")
    phone.mentions("#refusal", "0 could not be marked.")
    phone.shows("#next-name", "new")
    phone.shows("#news", "New route: the stops or the destination have changed.")
    assert statuses(service, trip) == {"P-1": "done", "P-3": "done", "new": "open"}
    sent = [request.post_data_json for request in phone.requests if request.method == "POST"]
    told = [body[-1]["lon"] if isinstance(body, list) else body["id"] for body in sent]
    assert told[:5] == [point(60)["lon"], "P-1", 0, point(150)["lon"], "P-3"]


def test_a_trip_that_ended_while_offline_is_cleared_and_names_the_lost_marks(phone, service, trip):
    phone.context.set_offline(True)
    phone.tap("text=Bakery", "#confirm-done")
    assert phone.stored()
    service.client.end_trip(trip.id)
    phone.context.set_offline(False)
    phone.shows("#ending", "The trip has ended. Tell your dispatcher what was not sent: Bakery (done).")
    assert phone.stored() == []
    phone.page.reload()
    phone.shows("#ending", "The trip has ended.")
    assert phone.stored() == []


def test_a_second_tab_takes_over_and_wrong_links_say_so(phone, trip):
    second = phone.context.new_page()
    second.goto(phone.page.url)
    phone.mentions("#ending", "another tab")
    expect(second.locator("#next-name")).to_have_text(MARKUP)
    phone.open(trip, "watch")
    phone.mentions("#ending", "This link is for watching")
    phone.page.goto(f"{phone.address}#trip={trip.id}")
    phone.mentions("#ending", "This link is not complete")


def test_a_full_outbox_keeps_every_mark_and_the_whole_way_in_order(phone):
    phone.page.goto(phone.address)
    lists = phone.page.evaluate("""async () => {
        const { Outbox } = await import("./outbox.js");
        const outbox = new Outbox({ read() {}, write() {} });
        for (let time = 1; time <= 7000; time++) {
            outbox.add(time % 3000 === 2 ? { mark: { time } } : { fix: { time } });
        }
        const lists = [];
        for (let next = outbox.next(); next.length; next = outbox.next()) {
            lists.push(next);
            outbox.remove(next);
        }
        return lists;
    }""")
    times = [(entry.get("fix") or entry["mark"])["time"] for entries in lists for entry in entries]
    assert times == sorted(times)
    assert (times[0], times[-1]) == (1, 7_000)
    assert 3_500 < len(times) <= 5_003
    assert max(map(len, lists)) == 2_000
    assert [entries for entries in lists if "mark" in entries[0]] == [
        [{"mark": {"time": time}}] for time in (2, 3_002, 6_002)
    ]
