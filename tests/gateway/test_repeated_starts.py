"""Starting a trip with an idempotency key."""

import signal
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from jamroute import RouteError
from jamroute.bus import idempotency, keys
from jamroute.bus.calls import Calls
from jamroute.bus.link import Link
from tests.cluster import wait_for

A, B, C = {"node": 65}, {"node": 66}, {"node": 67}
TRIP = {"origin": A, "destination": C}


@pytest.fixture(scope="module")
def gateways(_standing_cluster):
    return [_standing_cluster.start_gateway(JAMROUTE_TOKENS="route:ours,route:theirs") for _ in range(2)]


def start(gateway, body=TRIP, key="order 17", token="ours"):
    headers = {"Authorization": f"Bearer {token}", "Idempotency-Key": key}
    return httpx.post(f"{gateway}/v1/trips", json=body, headers=headers, timeout=60)


def calls_of(service, command):
    return service.redis.info("commandstats").get(f"cmdstat_{command}", {}).get("calls", 0)


def test_a_repeat_gets_the_first_reply_even_after_a_reroute_and_the_end(gateways, service):
    first = start(gateways[0]).json()
    service.client.change_trip(first["trip"], destination=B)
    reordered = {"destination": C, "timeout_s": 20, "origin": A}
    assert start(gateways[1], reordered).json() == first
    service.client.end_trip(first["trip"])
    assert start(gateways[1]).json() == first
    assert service.client.trips() == []
    (receipt,) = service.redis.keys(keys.TRIP_RECEIPT + "*")
    assert 86_000 < service.redis.ttl(receipt) <= 86_400


def test_repeats_that_come_at_once_wait_for_one_plan(gateways, service):
    sets_before = calls_of(service, "set")
    service.worker.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(6) as threads:
        try:
            replies = threads.map(start, gateways * 3)
            wait_for(lambda: calls_of(service, "set") >= sets_before + 12)  # each has looked at the claim about twice
            jobs = service.redis.keys(keys.JOB + "*-0")
            queued = [job for job in jobs if service.redis.hget(job, "status") != b"finished"]
        finally:
            service.worker.send_signal(signal.SIGCONT)
        first, *others = (reply.json() for reply in replies)
    assert len(queued) == 1
    assert others == [first] * 5
    assert [trip.id for trip in service.client.trips()] == [first["trip"]]


def test_a_caller_that_stalls_is_overtaken_and_starts_no_second_trip(service):
    link = Link(service.url)
    stalled = Calls(None).start_trip(TRIP, 60, idempotency_key="order 17")
    commands = next(stalled)
    while not service.redis.keys(keys.TRIP_CLAIM + "*"):
        commands = stalled.send(link.send(*commands))

    overtaking = service.client.start_trip(A, C, idempotency_key="order 17")

    def resumed():
        replies = yield commands
        try:
            while True:
                replies = yield stalled.send(replies)
        except StopIteration as end:
            return end.value

    assert link.run(resumed()) == overtaking
    assert len(service.client.trips()) == 1


def test_a_key_is_one_tokens_and_one_requests(gateways, service):
    ours = start(gateways[0]).json()
    assert start(gateways[0], token="theirs").json()["trip"] != ours["trip"]
    assert start(gateways[0], key="order 18").json()["trip"] != ours["trip"]
    refused = start(gateways[1], TRIP | {"label": "Van 7"})
    assert (refused.status_code, "different request" in refused.text) == (409, True)
    assert len(service.client.trips()) == 3


def test_a_failed_start_leaves_its_key_free(gateways, service):
    assert start(gateways[0], TRIP | {"destination": {"node": 1}}).status_code == 422
    assert service.redis.keys(keys.TRIP_CLAIM + "*") == []
    assert start(gateways[1]).status_code == 200


def test_a_key_has_a_limited_length(gateways, service):
    assert [start(gateways[0], key="k" * length).status_code for length in (0, 255, 256)] == [400, 200, 400]
    with pytest.raises(RouteError, match="printable ASCII"):
        service.client.start_trip(A, C, idempotency_key=17)


def test_a_tokens_receipts_are_limited_and_its_repeats_still_answered(gateways, service):
    first = start(gateways[0]).json()
    (tally,) = service.redis.keys(keys.TRIP_RECEIPT_BYTES + "*")
    service.redis.incrby(tally, idempotency.MAX_RECEIPT_BYTES)
    refused = start(gateways[0], key="order 18")
    assert (refused.status_code, "idempotency keys took 1024 MB" in refused.text) == (429, True)
    assert start(gateways[0]).json() == first
    assert 0 < service.redis.ttl(tally) <= 86_400
