"""Stock RQ's callers and tools against our worker, and jobs that it must not run."""

import os
import subprocess
import sys
import zlib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from rq import Callback, Queue, Retry, Worker
from rq.job import Job
from rq.results import Result
from rq.serializers import JSONSerializer
from rq.suspension import resume, suspend

from jamroute.bus import worker_queue
from jamroute.bus.link import Link
from tests.cluster import wait_for

REQUEST = {"origin": {"lat": 0.0, "lon": 10.000123}, "destination": {"node": 67}}


def rq_info(url):
    command = [Path(sys.executable).with_name("rq"), "info", "--raw", "--url", url]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def tampered(service, **fields):
    """Queue and return a good job, with fields of its hash overwritten before any worker sees it."""
    with service.redis.pipeline() as pipeline:
        job = service.queue.enqueue("jamroute.solve", REQUEST, pipeline=pipeline)
        pipeline.hset(job.key, mapping=fields).execute()
    return job


def test_a_finished_job_reads_as_rq_would_have_left_it(service):
    job = service.queue.enqueue("jamroute.solve", REQUEST, result_ttl=77, ttl=5)
    result = job.latest_result(timeout=4)
    assert (result.type, result.return_value["status"]) == (Result.Type.SUCCESSFUL, "ok")
    assert job.get_status() == "finished"
    fetched = Job.fetch(job.id, service.redis, serializer=JSONSerializer)
    assert fetched.enqueued_at <= fetched.started_at <= fetched.ended_at
    assert getattr(result, "worker_name", fetched.worker_name) == fetched.worker_name != ""  # not in RQ 1
    assert fetched.return_value() == result.return_value
    assert job.id in service.queue.finished_job_registry
    assert 60 < service.redis.ttl(job.key) <= 77
    assert service.redis.zcard("rq:wip:routes") == 0


def test_rq_info_shows_the_worker_and_the_counts(service):
    service.redis.delete("rq:finished:routes")
    for function in ("jamroute.solve", "jamroute.solve", "os.getpid"):
        service.queue.enqueue(function, REQUEST).latest_result(timeout=4)
    (worker,) = wait_for(lambda: Worker.all(connection=service.redis))
    assert (worker.pid, worker.queue_names()) == (service.worker.pid, ["routes"])
    shown = rq_info(service.url)
    assert "queue routes 0, 0 executing, 2 finished, 1 failed" in shown
    assert f"worker {worker.name}" in shown


def test_a_suspended_queue_waits_and_a_cancelled_job_never_runs(service):
    suspend(service.redis)
    kept, cancelled, expired = (service.queue.enqueue("jamroute.solve", REQUEST) for _ in range(3))
    beat = wait_for(lambda: Worker.all(connection=service.redis))[0].last_heartbeat
    wait_for(lambda: Worker.all(connection=service.redis)[0].last_heartbeat > beat)
    assert kept.get_status() == "queued"
    cancelled.cancel()
    service.redis.delete(expired.key)
    resume(service.redis)
    assert service.queue.enqueue("jamroute.solve", REQUEST).latest_result(timeout=4)
    assert (kept.get_status(), cancelled.get_status(), cancelled.latest_result()) == ("finished", "canceled", None)
    assert not service.redis.exists(expired.key)


@pytest.mark.parametrize(
    "request_", [None, [], {"origin": 1}, REQUEST | {"within": float("nan")}, REQUEST | {"\ud800": 1}]
)
def test_a_malformed_request_finishes_its_job_with_an_error(service, request_):
    job = service.queue.enqueue("jamroute.solve", request_)
    assert job.latest_result(timeout=4).return_value["error"]["code"] == "bad_request"
    assert job.get_status() == "finished"


def test_another_function_is_not_run(service, tmp_path):
    job = service.queue.enqueue("os.mkdir", str(tmp_path / "ran"))
    assert "names the function 'os.mkdir'" in job.latest_result(timeout=4).exc_string
    assert job.get_status() == "failed"
    assert job.id in service.queue.failed_job_registry
    assert not (tmp_path / "ran").exists()


def test_a_pickle_is_not_opened(service, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    job = Queue("routes", connection=service.redis).enqueue("jamroute.solve", Trap(), description="trap")
    assert "use Queue(..., serializer=JSONSerializer)" in job.latest_result(timeout=4).exc_string
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "not JSON"),
        (b"x not zlib", "damaged"),
        (b'{"a": 1}', "expected [function"),
        (b'["jamroute.solve", null, [], {}]', "takes one argument"),
        (b"[" * 50_000, "nested too deeply"),
        (b" " * 2_000_000, "too large"),
        (zlib.compress(b" " * 50_000_000), "too large"),
    ],
    ids=range(7),
)
def test_a_malformed_or_oversized_job_fails_with_a_reason(service, data, reason):
    assert reason in tampered(service, data=data).latest_result(timeout=4).exc_string


def test_nonsense_in_the_queue_or_in_a_jobs_other_fields_is_passed_over(service):
    service.redis.set("rq:job:text", "not a hash")
    service.redis.rpush("rq:queue:routes", "text", "missing", b"\xff:")
    job = tampered(service, enqueued_at="soon", result_ttl="long", timeout="?", deaths="x", queued_us=b"\xff")
    assert job.latest_result(timeout=4).return_value["status"] == "ok"


def test_callbacks_webhooks_and_retries_never_run(service):
    # Either callback would end the worker, and the fixture checks that it lives.
    extras = {"on_success": Callback("os.abort"), "on_failure": Callback("os.abort"), "retry": Retry(3)}
    good, bad = (service.queue.enqueue(name, REQUEST, **extras) for name in ("jamroute.solve", "print"))
    hooked = tampered(
        service, webhooks=f'[{{"url": "http://127.0.0.1:{service.server.port}/", "job_status": "finished"}}]'
    )
    assert hooked.latest_result(timeout=4).return_value["status"] == "ok"
    assert (good.get_status(), bad.get_status(), len(bad.results())) == ("finished", "failed", 1)
    assert "Possible SECURITY ATTACK" not in (service.folder / "server" / "valkey.log").read_text()  # said of any HTTP


def test_a_request_past_its_deadline_is_not_solved(service):
    solved = service.metrics_of(service.worker)["jamroute_solve_seconds_count best"]
    long_ago = (datetime.now(UTC) - timedelta(seconds=301)).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    assert tampered(service, enqueued_at=long_ago).latest_result(timeout=4).return_value["error"]["code"] == "timeout"
    hasty = service.queue.enqueue("jamroute.solve", REQUEST | {"timeout_s": 1e-9})
    assert hasty.latest_result(timeout=4).return_value["error"]["code"] == "timeout"
    assert service.metrics_of(service.worker)["jamroute_solve_seconds_count best"] == solved


def test_results_and_registries_are_bounded(service, monkeypatch):
    service.redis.delete("rq:finished:routes")
    brief = service.queue.enqueue("jamroute.solve", REQUEST, result_ttl=1)
    jobs = [service.queue.enqueue("jamroute.solve", REQUEST, result_ttl=ttl) for ttl in (100, 200, -1)]
    jobs[-1].latest_result(timeout=4)
    assert 0 < service.redis.ttl(jobs[-1].key) <= 86_400
    wait_for(lambda: service.redis.zcard("rq:finished:routes") == 3 and not service.redis.exists(brief.key))

    monkeypatch.setattr(worker_queue, "MAX_RESULTS", 2)
    another = worker_queue.WorkerQueue(Link(service.url), "another")
    another.beat({"state": "idle"}, may_reap=False)
    another.leave([])
    assert [job.latest_result() is not None for job in jobs] == [False, True, True]


def test_rejected_reports_are_bounded(service):
    service.client.report([{"road": "nowhere", "closed": True}] * 3_000)
    wait_for(lambda: service.client.status().rejected == 3_000)
    assert service.redis.llen("jamroute:rejected") == 1_000


def test_positions_stay_out_of_the_log(service):
    for function in ("jamroute.solve", "other"):
        service.queue.enqueue(function, REQUEST | {"k": "x"}).latest_result(timeout=4)
    service.client.route(**REQUEST)
    assert "is ready" in service.worker.log.read_text()
    assert "10.000123" not in service.worker.log.read_text()
