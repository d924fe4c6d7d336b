"""Workers that are killed, frozen, stopped, slow or new."""

import signal

import psutil
import pytest

from jamroute import RouteError
from tests.cluster import wait_for
from tests.drawing import draw
from tests.worker.gated import HEAVY, LIGHT, Gates, enqueue, outcomes

A, C = {"node": 65}, {"node": 67}


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_another_worker_answers_a_stopped_workers_jobs_once(cluster, town, fault):
    cluster.publish(town.router)
    gates = Gates(cluster)
    gates.start_workers(2)
    gates.heavy.close()
    heavy, *light = enqueue(cluster, HEAVY, *[LIGHT] * 20)
    fork = gates.heavy.next_arrival()
    victim = fork.parent()
    name = cluster.redis.hget(heavy.key, "worker_name").decode()
    victim.send_signal(fault)
    if fault == signal.SIGSTOP:
        fork.suspend()
    else:
        wait_for(lambda: has_ended(fork))
    gates.heavy.open()
    assert outcomes([heavy, *light]) == ["finished"] * 21
    assert heavy.latest_result().worker_name != name

    if fault == signal.SIGSTOP:
        victim.resume()
        fork.resume()
        wait_for(lambda: not fork.is_running())  # it has offered its late result
        wait_for(lambda: cluster.status_of(victim))
        (result,) = heavy.results()
        assert result.worker_name != name


def has_ended(process):
    """Return whether a process has ended, even if nobody has collected its exit status."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_job_that_kills_three_workers_fails_alone(cluster, town):
    cluster.publish(town.router)
    gates = Gates(cluster)
    gates.heavy.close()
    poison, *others = enqueue(cluster, HEAVY, *[LIGHT] * 10)
    for deaths in range(3):
        (victim,) = gates.start_workers()
        gates.heavy.next_arrival()
        if deaths == 2:
            outcomes(others)  # or one of them might happen to be held at all three deaths
        victim.kill()
        victim.wait()
    gates.start_workers()
    assert outcomes([poison, *others]) == ["failed"] + ["finished"] * 10
    assert "3 workers died or froze" in poison.latest_result().exc_string


def test_sigterm_finishes_the_jobs_in_hand_and_hands_back_the_rest(cluster, town):
    cluster.publish(town.router)
    gates = Gates(cluster)
    (worker,) = gates.start_workers()
    gates.heavy.close()
    gates.light.close()
    jobs = enqueue(cluster, HEAVY, *[LIGHT] * 300)
    gates.heavy.next_arrival()
    gates.light.next_arrival()
    worker.terminate()
    gates.light.open()
    wait_for(lambda: cluster.metrics_of(worker)["jamroute_requests_total ok"] == 1)
    gates.heavy.open()
    assert worker.wait(20) == 0
    assert [job.get_status() for job in jobs] == ["finished"] * 2 + ["queued"] * 299
    assert cluster.queue.job_ids == [job.id for job in jobs[2:]]
    assert cluster.client.status().workers == []
    assert cluster.redis.zcard("rq:wip:routes") == 0


def test_new_and_long_paused_workers_reach_the_same_state_through_the_snapshot(cluster, town):
    cluster.publish(town.router)
    steady, paused = cluster.start_workers(2)
    cluster.client.report([{"road": 3, "closed": True, "ttl_s": None}, *town.reports("ADEC", clear=True)])
    paused.send_signal(signal.SIGSTOP)
    for number in range(60):
        cluster.client.report(town.reports("AB", speed_kmh=1 + number) * 200)
    wait_for(lambda: cluster.redis.xlen("jamroute:traffic") < 40)
    paused.send_signal(signal.SIGCONT)
    (new,) = cluster.start_workers()

    requests = [{"origin": A, "destination": C, "k": 5}, {"origin": C, "destination": A, "k": 5}]
    first, *others = cluster.answers_of_each([steady, paused, new], requests)
    assert [[round(route["duration_s"]) for route in answer["routes"]] for answer in first] == [[16, 60], [20]]
    assert others == [first, first]


@pytest.mark.parametrize("snapshot", [False, True])
def test_a_new_map_is_taken_up_with_no_failed_request_and_keeps_the_reports(service, town, snapshot):
    service.client.report(town.reports("AB", closed=True, ttl_s=None) * (6_000 if snapshot else 1))
    service.client.report(town.reports("DE", speed_kmh=18))
    wait_for(lambda: service.redis.exists("jamroute:snapshot") == snapshot)
    picture = """
        Z---A---B---C
            |       |
            D---F---E
    """
    grown = draw(picture, roads=["ZA", "AB", "BC", "ADFEC"])
    jobs = enqueue(service, *[{"origin": A, "destination": C}] * 300)
    service.publish(grown.router)
    answer = service.client.route({"node": 90}, C)
    assert answer.map_version == grown.router.map_version
    assert round(answer.routes[0].duration_s) == 10 + 20 + 40 + 20
    assert {job.latest_result(timeout=4).return_value["routes"][0]["streets"][0][:2] for job in jobs} == {"AD"}


def test_a_damaged_map_is_named_and_does_not_stop_the_worker(service):
    service.redis.hset("jamroute:map", mapping={"load": "x", "version": "y", "data": "junk"})
    with pytest.raises(RouteError, match="not a compiled map") as caught:
        service.client.route(A, C)
    assert caught.value.code == "no_map"
