"""The example of a courier's page, served from another origin."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.drawing import draw, point
from tests.worker.test_trips import PICTURE, ROADS


@pytest.fixture
def origin():
    files = partial(SimpleHTTPRequestHandler, directory=Path(__file__).parents[2] / "examples")
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://localhost:{server.server_port}"
        server.shutdown()


def test_it_shows_the_next_step_the_arrival_and_a_reroute(browser, service, origin):
    service.publish((town := draw(PICTURE, roads=ROADS)).router)
    gateway = service.start_gateway(JAMROUTE_TOKENS="route:r", JAMROUTE_CORS_ORIGINS=origin)
    page = browser.new_page(permissions=["geolocation"], viewport={"width": 390, "height": 700})

    def drive_to(*metres):
        place = point(*metres)
        page.context.set_geolocation({"latitude": place["lat"], "longitude": place["lon"], "accuracy": 5})

    drive_to(0)
    page.goto(f"{origin}/courier.html")
    for field, text in (("#gateway", gateway), ("#token", "r"), ("#to", "{lat}, {lon}".format(**point(800)))):
        page.fill(field, text)
    page.keyboard.press("Enter")
    expect(page.locator("#step")).to_have_text("In 800 m: Arrive at your destination.")
    drive_to(40)
    expect(page.locator("#step")).to_have_text("In 760 m: Arrive at your destination.")
    service.client.report(town.reports("BC", closed=True))
    expect(page.locator("#news")).to_have_text("New route: the road ahead is closed.")
    expect(page.locator("#step")).to_have_text("In 160 m: Turn right onto ADE.")
    (trip,) = service.client.trips()
    expect(page.locator("#arrival")).to_contain_text("1.2 km to go")
    assert trip.label == "Van 7"
    page.click("#end")
    expect(page.locator("#news")).to_have_text("The trip has ended.")
    page.close()
