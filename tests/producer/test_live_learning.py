"""The running learner: what it publishes, what it leaves out, and the commands that take speeds back."""

import random
import re
import time

import pytest

from jamroute.bus import speeds, trips
from jamroute.bus.calls import Calls
from jamroute.bus.link import Link
from jamroute.router import SpeedsFile
from tests.cluster import scrape, wait_for
from tests.drawing import at
from tests.learning.test_fading import IN_2013, passes, taught
from tests.learning.test_typical_speeds import MONDAY, as_trace, drive, street

LOCK = "jamroute:positions:follower"


@pytest.fixture
def follow(service):
    """Publish the street, and give a function that starts a learner, which publishes only when it is stopped."""
    service.publish(street())
    learners = []

    def start(*arguments):
        learner = service.spawn("speeds", "follow", "--every", 3_600, "--metrics-port", 0, *arguments)
        learners.append(learner)
        wait_for(lambda: service.redis.exists(LOCK), 120)
        learner.metrics_url = re.search(r"metrics at (\S+)\.", learner.log.read_text())[1]
        return learner

    yield start
    for learner in learners:
        learner.kill()
        learner.wait()


def stop(learner):
    """Stop a learner, and return its log."""
    learner.terminate()
    assert learner.wait(60) == 0
    return learner.log.read_text()


def send_trip(service, metres_per_s, sender="", fixes=None):
    """Start a trip along the street, and send at once the positions of a drive that ends just now, short of its end."""
    link = Link(service.url)
    trip = link.run(Calls(None).start_trip({"origin": at(0), "destination": at(2000)}, 30, sender), 30)
    rows = drive(0, metres_per_s, random.Random(1))[:-2][:fixes]
    began_at = time.time() - rows[-1][0]
    for seconds, lat, lon in rows:
        link.run(trips.move(trip.id, {"time": began_at + seconds, "lat": lat, "lon": lon}))
    return trip.id


def published(service):
    _, data = Link(service.url).run(speeds.fetch_speeds())
    return SpeedsFile.from_bytes(data) if data else SpeedsFile()


def publish(service, typical):
    Link(service.url).run(speeds.publish_speeds(typical.version, typical.to_bytes()))


def test_export_restore_and_clear(service, tmp_path):
    def version():
        return service.client.route(at(0), at(2000)).speeds_version or ""

    service.publish(street())
    assert "No typical speeds are published" in service.run("speeds", "export", tmp_path / "saved").stderr
    assert "No earlier typical speeds" in service.run("speeds", "restore").stderr
    first, second = (taught(passes(5, seconds, IN_2013)).speeds for seconds in (300, 400))
    for typical in (first, second, second):
        publish(service, typical)
    service.run("speeds", "export", tmp_path / "saved", check=True)
    assert SpeedsFile.from_bytes((tmp_path / "saved").read_bytes()).version == second.version

    steps = [("restore", first.version), ("clear", ""), ("clear", ""), ("restore", first.version), ("restore", "")]
    for command, expected in steps:
        service.run("speeds", command, check=True)
        assert version() == expected


def test_a_stopped_learner_publishes_what_came_after_a_clear_and_lets_go(service, follow):
    publish(service, taught(passes(5, 300, IN_2013)).speeds)
    learner = follow()
    service.client.end_trip(send_trip(service, 8))
    send_trip(service, 8)
    service.run("speeds", "clear", check=True)
    for _ in range(3):
        send_trip(service, 5)
    log = stop(learner)
    assert "Dropped 2 traces" in log
    assert "passed their check" in log
    assert published(service).parts["car"].traces == 3
    assert not service.redis.exists(LOCK)


def test_speeds_that_were_learnt_before_a_clear_are_not_published_after_it(service):
    link = Link(service.url)
    reset_at = link.run(speeds.speeds_reset_at())
    link.run(speeds.clear_speeds())
    assert not link.run(speeds.publish_speeds("late", b"data", "", reset_at))


def test_the_old_speeds_stay_if_they_were_better(service, follow):
    learner = follow()
    for metres_per_s in (7, 10, 7, 7, 7):  # the second is held back, and drives as the map says
        send_trip(service, metres_per_s)
    assert "Kept the old speeds for car, and dropped 5 traces" in stop(learner)
    assert not published(service).parts


@pytest.mark.parametrize("is_asked", [False, True])
def test_generated_couriers_are_learnt_from_only_when_asked(service, follow, is_asked):
    learner = follow(*["--generated"] * is_asked)
    service.run("simulate", "--couriers", 1, "--jams", 1, "--every", 0.01, "--seed", 1, check=True)
    wait_for(lambda: scrape(learner.metrics_url)["jamroute_learner_fixes_total"])
    stop(learner)
    assert bool(published(service).parts) == is_asked


def test_back_dated_trips_of_one_sender_make_no_jam(service, follow):
    def reports_once_heard(fixes):
        wait_for(lambda: scrape(learner.metrics_url)["jamroute_learner_fixes_total"] >= fixes)
        service.client.send_position(idle_trip, at(0, time=time.time()))  # which is heard only in a later step
        wait_for(lambda: not service.redis.xlen("jamroute:positions"))
        return scrape(learner.metrics_url)["jamroute_learner_reports_total"]

    learner = follow()
    idle_trip = service.client.start_trip(at(0), at(2000)).id
    for _ in range(2):
        send_trip(service, 1.5, "one token", fixes=40)
    assert reports_once_heard(80) == 0
    send_trip(service, 1.5, "another token", fixes=40)
    assert reports_once_heard(121) > 0


def test_the_learner_is_told_a_trips_sender_and_stops(service):
    service.publish(street())
    link = Link(service.url)
    link.run(speeds.hear_positions("learner", 0.01))
    request = {"origin": at(0), "via": [at(600)], "destination": {"node": 9}}
    trip = link.run(Calls(None).start_trip(request, 30, "token"), 30).id
    service.client.send_position(trip, at(10))
    service.client.change_trip(trip, via=[at(900)])
    service.client.send_position(trip, at(20))
    first, second = link.run(speeds.hear_positions("learner", 0.01))
    assert first.sender == second.sender != ""
    assert [position.stops[0]["lon"] for position in (first, second)] == pytest.approx([at(600)["lon"], at(900)["lon"]])
    assert str(second.stops[1]["node"]) == "9"


@pytest.mark.parametrize("every", [1, 6], ids=["a fix every 10 s", "a fix a minute"])
def test_couriers_who_walk_to_a_door_make_no_jam(every):
    walk = [(10 * step, 300 + 12 * step) for step in range(13)]
    before = [(-10 * step, 300 - 100 * step) for step in (3, 2, 1)]
    rows = [(MONDAY + seconds, at(east_m)["lat"], at(east_m)["lon"]) for seconds, east_m in before + walk]
    trace = as_trace(rows[::-every][::-1])

    def reports(stops):
        watch = street().crawl_watch()
        for courier in "ab":
            watch.hear(courier, trace._replace(stops=stops), MONDAY)
        return watch.reports(MONDAY)

    assert reports([(at(1500)["lat"], at(1500)["lon"])])
    assert not reports([(at(380)["lat"], at(380)["lon"])])
