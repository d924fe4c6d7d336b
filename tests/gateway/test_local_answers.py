"""The gateway's own replica, its processes, and what heavy requests may do to the others."""

import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
import pytest
from jamroute.gateway.answerer import MAX_HEAVY_QUEUED, MAX_HEAVY_WAITING

from jamroute import Router
from tests.cluster import scrape, wait_for

TRIP = {"origin": {"node": 65}, "destination": {"node": 67}}
CORNERS = {"origin": {"node": "0.0"}, "destination": {"node": "44.44"}}


def freeze(process):
    """Stop a process, and wait until the signal has taken effect. Return False if the process has ended instead."""
    try:
        process.suspend()
        wait_for(lambda: process.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE))
        return process.status() == psutil.STATUS_STOPPED
    except psutil.NoSuchProcess:
        return False


def test_two_processes_answer_freshly_with_no_worker_and_count_as_one(cluster, town):
    cluster.publish(town.router)
    address = cluster.start_gateway("--processes", 2)
    parent = psutil.Process(cluster.processes[-1].pid)

    def streets():
        return httpx.post(f"{address}/v1/routes", json=TRIP, timeout=60).json().get("routes", [{}])[0].get("streets")

    wait_for(lambda: all(streets() for _ in range(20)), 120)
    before = scrape(f"{address}/metrics")["jamroute_solve_seconds_count best"]
    for what, expected in [("closed", ["ADEC"]), ("clear", ["AB", "BC"])] * 20:
        cluster.client.report({"road": 1, what: True})
        assert streets() == expected
    assert scrape(f"{address}/metrics")["jamroute_solve_seconds_count best"] == before + 40
    assert httpx.post(f"{address}/v1/routes", json=TRIP | {"k": 100}).status_code == 503

    assert parent.num_threads() == 1  # it is about to fork again
    killed = parent.children()[0]
    killed.kill()
    wait_for(lambda: not killed.is_running() and len(parent.children()) == 2)
    wait_for(lambda: all(streets() for _ in range(20)), 120)
    children = parent.children()
    parent.terminate()
    assert (len(children), psutil.wait_procs(children, 30)[1]) == (2, [])


def test_light_requests_pass_a_heavy_one_on_a_single_worker(service, maze):
    service.publish(maze)
    service.client.route(**CORNERS)
    worker = psutil.Process(service.worker.pid)

    def freeze_a_heavy_job():
        """Return a heavy job and its frozen fork, or None if the fork was too quick and another must be tried."""
        wait_for(lambda: not worker.children())
        job = service.queue.enqueue("jamroute.solve", CORNERS | {"k": 10_000})
        wait_for(lambda: worker.children() or job.latest_result())
        for fork in worker.children():
            if freeze(fork):
                if job.latest_result() is None:
                    return job, fork
                fork.resume()
        return None

    heavy, lane = wait_for(freeze_a_heavy_job, 120)
    assert service.client.route(**CORNERS).routes[0].duration_s > 0
    assert heavy.latest_result() is None
    lane.kill()
    assert "abruptly" in wait_for(heavy.latest_result).return_value["error"]["message"]
    assert len(service.client.route(**CORNERS, k=400).routes) == 400


def test_one_caller_has_only_a_few_heavy_requests_in_the_queue(service, http):
    service.redis.set("rq:suspended", 1)
    wait_for(lambda: "suspended" in http.get("/readyz").text)
    with ThreadPoolExecutor(MAX_HEAVY_WAITING + 1) as threads:
        sent = [threads.submit(http.post, "/v1/routes", json=TRIP | {"k": 1000}) for _ in range(MAX_HEAVY_WAITING + 1)]
        (refused,) = wait_for(lambda: [each.result() for each in sent if each.done()])
        assert (refused.status_code, len(service.queue) <= MAX_HEAVY_QUEUED) == (429, True)
        service.redis.delete("rq:suspended")
        assert sorted(each.result().status_code for each in sent) == [200] * MAX_HEAVY_WAITING + [429]
    assert http.get("/readyz").status_code == 200


def test_it_is_not_ready_while_requests_wait_too_long(service, http):
    wait_for(lambda: http.get("/readyz").status_code == 200)
    assert freeze(psutil.Process(service.worker.pid))
    try:
        jobs = [service.queue.enqueue("jamroute.solve", TRIP) for _ in range(2)]
        service.redis.hset(jobs[1].key, "enqueued_at", "2020-01-01T00:00:00.000000Z")
        service.redis.lrem(service.queue.key, 0, jobs[0].id)
        assert http.get("/readyz").status_code == 503
    finally:
        service.worker.send_signal(signal.SIGCONT)


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="memory is shared on Linux only")
def test_routers_that_share_their_memory_keep_their_own_traffic(maze):
    first, second = (Router.from_bytes(maze.to_bytes()) for _ in range(2))
    for router in (first, second):
        router.share_memory()
    assert "jamroute-shared" in Path("/proc/self/maps").read_text()
    usual = maze.route(**CORNERS).routes
    first.apply([{"road": road, "speed_kmh": 1} for road in usual[0].roads])
    assert first.route(**CORNERS).routes != usual == second.route(**CORNERS).routes
