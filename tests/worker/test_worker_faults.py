"""Workers that are killed, frozen, stopped, slow or new."""

import signal

import psutil
import pytest

from jamroute import RouteError
from tests.cluster import wait_for
from tests.drawing import draw

QUICK = {"origin": {"node": "0.0"}, "destination": {"node": "3.3"}}
SLOW = {"origin": {"node": "0.0"}, "destination": {"node": "44.44"}, "k": 10_000}
A, C = {"node": 65}, {"node": 67}


def enqueue(cluster, *requests):
    """All at once, so that one worker takes them as one batch."""
    with cluster.redis.pipeline() as pipeline:
        jobs = [cluster.queue.enqueue("jamroute.solve", request, pipeline=pipeline) for request in requests]
        pipeline.execute()
    return jobs


def outcomes(jobs):
    wait_for(lambda: all(job.get_status() in ("finished", "failed") for job in jobs), 60)
    return [job.get_status() for job in jobs]


def holder(cluster, job, workers):
    """The worker that is running the job."""
    pids = {status.name.encode(): status.pid for status in cluster.client.status().workers}
    status, name = cluster.redis.hmget(job.key, "status", "worker_name")
    live = (worker for worker in workers if worker.pid == pids.get(name) and worker.poll() is None)
    return next(live, None) if status == b"started" else None


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_another_worker_answers_a_stopped_workers_jobs_once(cluster, maze, fault):
    cluster.publish(maze)
    workers = cluster.start_workers(2)
    jobs = enqueue(cluster, SLOW, *[QUICK] * 20)
    victim = wait_for(lambda: holder(cluster, jobs[0], workers))
    stopped = [victim, *wait_for(psutil.Process(victim.pid).children)]  # a heavy job runs in a fork
    for process in stopped[: 1 if fault == signal.SIGKILL else None]:
        process.send_signal(fault)
    name = cluster.redis.hget(jobs[0].key, "worker_name").decode()
    assert outcomes(jobs) == ["finished"] * 21
    assert jobs[0].latest_result().worker_name != name

    if fault == signal.SIGSTOP:
        for process in stopped:
            process.send_signal(signal.SIGCONT)
        wait_for(lambda: (status := cluster.status_of(victim)) and status.answered and status.state == "idle")
        assert [result.worker_name != name for result in jobs[0].results()] == [True]


def test_a_job_that_kills_three_workers_fails_alone(cluster, maze):
    cluster.publish(maze)
    workers = cluster.start_workers()
    poison, *others = enqueue(cluster, SLOW, *[QUICK] * 10)
    for _ in range(3):
        victim = wait_for(lambda: holder(cluster, poison, workers))
        victim.kill()
        victim.wait()
        workers.append(cluster.spawn("worker"))
    assert outcomes([poison, *others]) == ["failed"] + ["finished"] * 10
    assert "3 workers died or froze" in poison.latest_result().exc_string


def test_heavy_requests_take_turns_beside_the_light_ones(cluster, maze):
    cluster.publish(maze)
    (worker,) = cluster.start_workers()
    first, second, light = enqueue(cluster, SLOW, SLOW | {"k": 500}, QUICK)
    wait_for(psutil.Process(worker.pid).children)[0].suspend()
    assert outcomes([light]) == ["finished"]
    assert (first.get_status(), second.get_status(), cluster.client.status().queued) == ("started", "queued", 1)

    psutil.Process(worker.pid).children()[0].kill()  # as for lack of memory
    assert outcomes([first, second]) == ["finished"] * 2
    assert "ended abruptly" in first.return_value()["error"]["message"]
    assert second.return_value()["routes"] == maze.ask("route", SLOW | {"k": 500}).to_dict()["routes"]
    assert cluster.metrics_of(worker)["jamroute_solve_seconds_count k"] == 1


def test_sigterm_finishes_or_hands_back_everything(cluster, maze):
    cluster.publish(maze)
    (worker,) = cluster.start_workers()
    jobs = enqueue(cluster, SLOW, *[SLOW | {"k": 300}] * 300)
    wait_for(lambda: cluster.metrics_of(worker)["jamroute_queue_wait_seconds_count"])
    worker.terminate()
    assert worker.wait(20) == 0
    assert (jobs[0].get_status(), jobs[-1].get_status()) == ("finished", "queued")
    assert cluster.queue.job_ids == [job.id for job in jobs if job.get_status() != "finished"]
    assert (cluster.client.status().workers, cluster.redis.zcard("rq:wip:routes")) == ([], 0)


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
    assert (answer.map_version, round(answer.routes[0].duration_s)) == (grown.router.map_version, 10 + 20 + 40 + 20)
    assert {job.latest_result(timeout=4).return_value["routes"][0]["streets"][0][:2] for job in jobs} == {"AD"}


def test_a_damaged_map_is_named_and_does_not_stop_the_worker(service):
    service.redis.hset("jamroute:map", mapping={"load": "x", "version": "y", "data": "junk"})
    with pytest.raises(RouteError, match="not a compiled map") as caught:
        service.client.route(A, C)
    assert caught.value.code == "no_map"
