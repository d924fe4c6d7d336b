"""Heavy jobs: what they and the light ones may do to each other, and the fork that runs them."""

import os
import socket
import threading
from urllib.parse import urlsplit

import httpx
import pytest
from jamroute.worker.forking import fork_alone

from jamroute import RouteError
from jamroute.bus import maps
from jamroute.bus.link import Link
from tests.cluster import wait_for
from tests.drawing import weighted
from tests.worker.gated import HEAVY, LIGHT, Gates, enqueue, outcomes


@pytest.fixture
def gates(cluster, town):
    """The gates of one worker, which is `cluster.worker` and serves `town`."""
    cluster.publish(town.router)
    gates = Gates(cluster)
    (cluster.worker,) = gates.start_workers()
    return gates


def test_heavy_requests_take_turns_beside_the_light_ones(cluster, gates, town):
    gates.heavy.close()
    first, second, light = enqueue(cluster, HEAVY, HEAVY, LIGHT)
    fork = gates.heavy.next_arrival()
    assert outcomes([light]) == ["finished"]
    assert (first.get_status(), second.get_status()) == ("started", "queued")
    assert cluster.client.status().queued == 1

    fork.kill()  # as for lack of memory
    gates.heavy.next_arrival()
    gates.heavy.open()
    assert outcomes([first, second]) == ["finished"] * 2
    assert "ended abruptly" in first.return_value()["error"]["message"]
    assert second.return_value()["routes"] == town.router.ask("route", HEAVY).to_dict()["routes"]
    wait_for(lambda: cluster.metrics_of(cluster.worker)["jamroute_solve_seconds_count k"] == 1)


def test_a_heavy_job_sees_the_traffic_of_its_moment(cluster, gates, town):
    cluster.client.report(town.reports("AB", closed=True))
    gates.heavy.close()
    (heavy,) = enqueue(cluster, HEAVY)
    gates.heavy.next_arrival()
    cluster.client.report(town.reports("AB", clear=True), wait=True)
    gates.heavy.open()
    assert outcomes([heavy]) == ["finished"]
    assert [route["streets"] for route in heavy.return_value()["routes"]] == [["ADEC"]]


def test_the_lease_is_renewed_after_a_fork_while_the_loop_is_busy(cluster, gates):
    gates.heavy.close()
    gates.light.close()
    jobs = enqueue(cluster, HEAVY, LIGHT)
    gates.heavy.next_arrival()
    gates.light.next_arrival()

    def lease_end_ms():
        ((_, end_ms),) = cluster.redis.zrange("jamroute:leases", 0, -1, withscores=True)
        return end_ms

    first_end_ms = lease_end_ms()
    wait_for(lambda: lease_end_ms() > first_end_ms + 1_000)
    gates.heavy.open()
    gates.light.open()
    assert outcomes(jobs) == ["finished"] * 2


def test_no_other_thread_runs_at_a_fork_and_a_slow_scraper_neither_delays_it_nor_is_cut_off(cluster, gates):
    url = cluster.status_of(cluster.worker).metrics_url
    with socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=30) as scraper:
        scraper.sendall(b"GET /metrics HTTP/1.1\r\n")
        assert httpx.get(url).is_success  # so the earlier connection has been accepted too
        assert outcomes(enqueue(cluster, *[HEAVY] * 20)) == ["finished"] * 20
        gates.heavy.close()
        enqueue(cluster, HEAVY)
        gates.heavy.next_arrival()  # this fork holds a copy of the scraper's connection
        scraper.sendall(b"\r\n")
        with scraper.makefile("rb") as reply:
            assert b'jamroute_requests_total{outcome="ok"} 20.0' in reply.read()
    assert gates.threads_at_forks() == [["MainThread"]] * 21


def test_a_heavy_job_waits_while_a_coming_map_is_prepared(cluster, gates):
    coming = weighted(ab=1)
    gates.coming_map.close()
    Link(cluster.url).run(maps.announce_map(coming.to_bytes(), coming.map_version, 600))
    gates.coming_map.next_arrival()
    heavy, light = enqueue(cluster, HEAVY, LIGHT)
    assert outcomes([light]) == ["finished"]

    cluster.redis.hdel(heavy.key, "worker_name")  # which every claim sets
    cluster.client.route(**LIGHT)
    assert heavy.get_status() == "queued"
    assert not cluster.redis.hexists(heavy.key, "worker_name")  # it is not claimed and put off over and over
    assert gates.threads_at_forks() == []

    gates.coming_map.open()
    assert outcomes([heavy]) == ["finished"]
    assert heavy.return_value()["status"] == "ok"
    assert gates.threads_at_forks() == [["MainThread"]]
    wait_for(lambda: cluster.status_of(cluster.worker).ready_for == coming.map_version)


def test_there_is_no_fork_beside_an_unknown_thread(caplog):
    calls = []

    class Known:
        def start(self):
            calls.append("start")

        def stop(self):
            calls.append("stop")

    done = threading.Event()
    stranger = threading.Thread(target=done.wait, name="stranger")
    stranger.start()
    try:
        with pytest.raises(RouteError, match="unknown thread"):
            fork_alone(lambda: os._exit(0), [Known()])
    finally:
        done.set()
        stranger.join()
    assert "stranger" in caplog.text
    assert calls == ["stop", "start"]
