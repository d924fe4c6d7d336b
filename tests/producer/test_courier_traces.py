"""How the learner cuts couriers' positions into traces, and whom it takes for one courier."""

import random
import time

import orjson
import pytest
from jamroute.producer.courier_traces import GrowingTrace, HeardFix

from jamroute.bus import couriers
from jamroute.bus.link import Link
from jamroute.messages.couriers import Tracker
from jamroute.messages.fixes import parse_fix
from tests.cluster import scrape, wait_for
from tests.drawing import at
from tests.learning.test_typical_speeds import drive
from tests.producer.test_live_learning import follow, published, stop  # noqa: F401


def fixes_until_now(metres_per_s, count=None):
    rows = drive(0, metres_per_s, random.Random(1))[:count]
    began_at = time.time() - rows[-1][0]
    return [parse_fix({"time": began_at + seconds, "lat": lat, "lon": lon}) for seconds, lat, lon in rows]


def track(service, courier, fixes, vehicle=None):
    Link(service.url).run(couriers.track(Tracker(id=courier, vehicle=vehicle), fixes, "the fleet's token"))


def reports_once_heard(service, learner, fixes):
    wait_for(lambda: scrape(learner.metrics_url)["jamroute_learner_fixes_total"] >= fixes)
    service.client.track("idle", at(0, time=time.time()))  # which is heard only in a later step
    wait_for(lambda: not service.redis.xlen("jamroute:positions"))
    return scrape(learner.metrics_url)["jamroute_learner_reports_total"]


def test_trackers_without_trips_teach_speeds_unless_parked_or_of_another_vehicle(service, follow):  # noqa: F811
    learner = follow()
    for courier in "abc":
        track(service, courier, fixes_until_now(5))
    track(service, "cyclist", fixes_until_now(4), vehicle="bicycle")
    track(service, "parked", [parse_fix(at(500, time=time.time() - seconds)) for seconds in range(100)])
    stop(learner)
    assert published(service).parts["car"].traces == 3


def test_back_dated_trackers_of_one_token_make_no_jam(service, follow):  # noqa: F811
    learner = follow()
    for courier in "ab":
        track(service, courier, fixes_until_now(1.5, 40))
    assert reports_once_heard(service, learner, 80) == 0


@pytest.mark.parametrize(("trackers", "is_a_jam"), [("ab", True), ("aa", False)])
def test_live_couriers_of_one_token_are_told_apart_by_their_ids(service, follow, trackers, is_a_jam):  # noqa: F811
    """The entries are written with the times at which they would have come, since a crawl takes minutes."""
    learner = follow()
    with service.redis.pipeline() as entries:
        for fix in fixes_until_now(1.5, 40):
            for number, tracker in enumerate(trackers):
                fields = {"courier": f"trip {number}", "tracker": tracker, "sender": "one token", "vehicle": ""}
                fix_json = orjson.dumps(fix.model_dump(exclude_none=True))
                entries.xadd("jamroute:positions", fields | {"fix": fix_json}, id=f"{int(1000 * fix.time)}-{number}")
        entries.execute()
    assert bool(reports_once_heard(service, learner, 80)) == is_a_jam


def test_a_trace_is_its_couriers_and_holds_a_repeated_fix_once():
    fixes = [HeardFix(seconds, 0.0, 10.0, 5.0, 100.0) for seconds in (20, 10, 20, 30)]
    trace = GrowingTrace("car", "token", "van", False, fixes).as_trace()
    assert (trace.courier, trace.time.tolist()) == ("van", [10, 20, 30])


def test_a_trace_is_cut_after_half_an_hour_or_sooner_among_very_many():
    growing = GrowingTrace(
        "car", "", "van", False, [HeardFix(at_s, 0.0, 10.0, 5.0, at_s) for at_s in range(0, 1800, 10)]
    )
    assert not growing.has_reached_limit(1800, growing_traces=500)
    assert growing.has_reached_limit(1801, growing_traces=500)
    assert growing.has_reached_limit(1800, growing_traces=10_000)
