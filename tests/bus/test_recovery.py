"""A full Redis, a blocked call that is thrown out, and RQ's dependencies and schedules."""

import contextlib
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import httpx
import redis
from rq import Queue
from rq.serializers import JSONSerializer

from tests.cluster import wait_for

TRIP = {"origin": {"node": 65}, "destination": {"node": 67}}


def test_a_full_redis_recovers(cluster, town):
    cluster.publish(town.router)
    entry = {"data": json.dumps([{"road": 1, "speed_kmh": 1, "note": "x" * 900}] * 50)}
    cluster.redis.config_set("maxmemory", cluster.redis.info("memory")["used_memory"] + (4 << 20))
    with contextlib.suppress(redis.ResponseError):
        for _ in range(1_000):
            cluster.redis.xadd("jamroute:traffic", entry)
    assert cluster.redis.xlen("jamroute:traffic") < 1_000
    cluster.start_workers()
    assert cluster.client.route(**TRIP, timeout=60).routes[0].streets == ["ADEC"]
    assert cluster.client.report({"road": 1, "clear": True}, wait=True).applied == 1


def test_a_blocked_call_that_is_unblocked_is_retried(service):
    trip = service.client.start_trip(**TRIP).id
    with ThreadPoolExecutor() as pool:
        events = pool.submit(service.client.trip_events, trip, wait=30)

        def unblocked():
            clients = service.redis.client_list()
            readers = [client["id"] for client in clients if client["cmd"] == "xread" and "b" in client["flags"]]
            return sum(service.redis.client_unblock(reader, error=True) for reader in readers) > 0

        wait_for(unblocked)
        service.client.end_trip(trip)
        assert events.result()[0].type == "ended"


def test_an_event_stream_asks_a_browser_to_come_back_while_redis_is_away(cluster):
    address = cluster.start_gateway()
    cluster.server.kill()
    reply = httpx.get(f"{address}/v1/trips/{'0' * 32}/events")
    assert (reply.status_code, reply.text) == (200, "retry: 1000\n\n")


def test_dependent_and_scheduled_jobs_run(service):
    theirs = Queue("theirs", connection=service.redis, serializer=JSONSerializer)
    first = service.queue.enqueue_in(timedelta(seconds=1), "jamroute.solve", TRIP)
    second = service.queue.enqueue("jamroute.solve", TRIP, depends_on=first)
    third = theirs.enqueue("print", depends_on=second)
    wait_for(lambda: theirs.job_ids == [third.id])
    assert second.latest_result().return_value["status"] == "ok"


def test_a_worker_is_ready_only_with_a_map(cluster, town):
    (worker,) = cluster.start_workers()
    probe = cluster.status_of(worker).metrics_url.replace("metrics", "readyz")
    assert httpx.get(probe).status_code == 503
    cluster.publish(town.router)
    wait_for(lambda: httpx.get(probe).is_success)
