"""Clients, a real Redis and a real worker, when all is well."""

import asyncio
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

from jamroute import AsyncClient, Client, RouteError, Router
from tests.cluster import wait_for

A, C = {"node": 65}, {"node": 67}

STOCK_CALLER = """
import json, sys
sys.modules["jamroute"] = None
from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

redis = Redis.from_url(sys.argv[1])
def ask():
    request = {"origin": {"node": "65"}, "destination": {"node": "67"}}
    job = Queue("routes", connection=redis, serializer=JSONSerializer).enqueue("jamroute.solve", request)
    print(job.latest_result(timeout=4).return_value["routes"][0]["streets"])
ask()
redis.xadd("jamroute:traffic", {"data": json.dumps({"from": "65", "to": "66", "speed_kmh": 4})})
ask()
"""


def python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True).stdout


def test_a_caller_with_only_redis_and_rq_reports_a_jam_and_gets_the_changed_route(service):
    assert python(STOCK_CALLER, service.url).splitlines() == ["['AB', 'BC']", "['ADEC']"]


def test_a_client_never_loads_numba(service):
    code = "import sys, jamroute; jamroute.Client(sys.argv[1]).route({'node': 65}, {'node': 67}); print(*sys.modules)"
    assert not {"numba", "numpy"} & set(python(code, service.url).split())


def test_the_worker_answers_as_the_router_does(service, town):
    reports = town.reports("AB", congestion=0.9) + town.reports("E", delay_s=4)
    assert service.client.report(reports).applied == town.router.apply(reports).applied == 2
    place = (0.0, 10.0015)
    assert service.client.route(A, place, within=999).routes == town.answer(A, place, within=999).routes


def test_every_answer_reflects_the_report_just_before_it(service, town):
    for speed_kmh in range(20, 320):
        service.client.report(town.reports("AB", speed_kmh=speed_kmh))
        answer = service.client.route(A, {"node": 66})
        assert answer.routes[0].duration_s == pytest.approx(360 / speed_kmh, abs=0.002)
        assert answer.traffic_version == service.redis.xrevrange("jamroute:traffic", count=1)[0][0].decode()


def test_a_long_backlog_of_reports_is_read_before_any_answer(service, town):
    with service.redis.pipeline() as pipeline:
        job = service.queue.enqueue("jamroute.solve", {"origin": A, "destination": {"node": 66}}, pipeline=pipeline)
        for number in range(6_001):  # in the same transaction
            pipeline.xadd("jamroute:traffic", {"data": json.dumps(town.reports("AB", speed_kmh=72 - number % 2))})
        pipeline.execute()
    assert job.latest_result(timeout=4).return_value["routes"][0]["duration_s"] == pytest.approx(5, abs=0.002)


def test_a_report_expires_by_the_clock_of_redis(service, town):
    service.client.report(town.reports("AB", closed=True, ttl_s=1))
    accepted_ms = int(service.redis.xrevrange("jamroute:traffic", count=1)[0][0].split(b"-")[0])
    wait_for(lambda: service.client.route(A, C).routes[0].streets == ["AB", "BC"])
    seconds, microseconds = service.redis.time()
    assert seconds + microseconds / 1e6 >= accepted_ms / 1000 + 1


def test_rejected_reports_are_counted_and_kept_with_their_reasons(service):
    before = service.metrics_of(service.worker)["jamroute_reports_total rejected"]
    batch = [{"road": 1, "speed_kmh": float("nan")}, {"road": 404, "closed": True}, {"road": 2, "closed": True}]
    for fields in ({"data": json.dumps(batch)}, {"data": "{oops"}, {"date": "{}"}, {"data": "[" * 100_000}):
        service.redis.xadd("jamroute:traffic", fields)
    outcome = service.client.report([{"road": 1, "closed": True, "ttl_s": float("inf")}])
    assert (outcome.applied, len(outcome.rejected)) == (0, 1)

    assert service.client.route(A, C).routes[0].streets == ["ADEC"]
    reasons = [json.loads(record)["reason"] for record in reversed(service.redis.lrange("jamroute:rejected", 0, -1))]
    expected = ["speed_kmh is nan", "unknown road '404'", "not JSON", "no field named data", "nested", "ttl_s is inf"]
    for words, reason in zip(expected, reasons, strict=True):
        assert words in reason
    assert service.client.status().rejected == 6
    assert service.metrics_of(service.worker)["jamroute_reports_total rejected"] == before + 6


def test_the_contracts_metrics_are_served(service, town):
    before = service.metrics_of(service.worker)
    service.client.report(town.reports("AB", speed_kmh=4))
    for fields in ({}, {"k": 2}, {"within": 9}):
        service.client.route(A, C, **fields)
    with pytest.raises(RouteError, match="no node"):
        service.client.route(A, {"node": "secret"})
    after = service.metrics_of(service.worker)
    growth = {
        "jamroute_solve_seconds_count best": 2,
        "jamroute_solve_seconds_count k": 1,
        "jamroute_solve_seconds_count within": 1,
        "jamroute_queue_wait_seconds_count": 4,
        "jamroute_requests_total ok": 3,
        "jamroute_requests_total unknown_node": 1,
        "jamroute_reports_total applied": 1,
        "jamroute_traffic_apply_seconds_count": 1,
    }
    assert {name: after[name] - before[name] for name in growth} == growth
    others = {"jamroute_traffic_lag_seconds", "jamroute_queue_depth", "jamroute_solve_seconds_bucket best 0.0001"}
    assert others < set(after)
    assert not any("secret" in name for name in after)


def test_route_many_keeps_the_order_and_puts_errors_in_their_place(service):
    requests = [
        (A, C),
        {"origin": A, "destination": C, "k": 0},
        (A, {"node": 1}),
        {"origin": C, "destination": A, "k": 2},
    ]
    replies = service.client.route_many(requests * 300)
    summary = [reply.code if isinstance(reply, RouteError) else len(reply.routes) for reply in replies]
    assert summary == [1, "bad_request", "unknown_node", 2] * 300


def test_threads_share_a_client_and_it_leaves_nothing_in_redis(service):
    before = len(service.redis.keys("rq:job:*")), len(service.redis.keys("rq:results:*"))
    with Client(service.url) as client, ThreadPoolExecutor(8) as threads:
        goals = [{"node": node} for node in (66, 67, 68, 69)] * 50
        answers = list(threads.map(lambda goal: client.route(A, goal), goals))
    assert [int(answer.destination["node"]) for answer in answers] == [goal["node"] for goal in goals]
    assert (len(service.redis.keys("rq:job:*")), len(service.redis.keys("rq:results:*"))) == before


def test_the_asyncio_client_does_the_same(service, town):
    async def use():
        async with AsyncClient(service.url) as client:
            await client.report(town.reports("AB", closed=True))
            with pytest.raises(RouteError, match="no node"):
                await client.route(A, {"node": 1})
            singly = await asyncio.gather(*(client.route(A, C) for _ in range(40)))
            together = await client.route_many([(A, C)])
            return [*singly, *together]

    assert [answer.routes[0].streets for answer in asyncio.run(use())] == [["ADEC"]] * 41


def test_with_no_worker_the_message_says_so(cluster):
    with pytest.raises(RouteError, match=r"No worker answered within 0.2 s, and none is running") as caught:
        cluster.client.route(A, C, timeout=0.2)
    assert caught.value.code == "timeout"


def test_past_the_queue_depth_a_client_is_refused_without_queueing(cluster):
    for _ in range(3):
        cluster.queue.enqueue("jamroute.solve", {})
    with pytest.raises(RouteError, match="3 requests are already waiting") as caught:
        Client(cluster.url, max_queue_depth=3).route(A, C, timeout=600)
    assert (caught.value.code, len(cluster.queue)) == ("overloaded", 3)


def test_a_speed_file_goes_through_the_log_and_the_snapshot_in_tables(service, maze, tmp_path):
    graph = maze.to_networkx()
    nodes = {node: str(number) for number, node in enumerate(graph)}
    router = Router.from_networkx(nx.relabel_nodes(graph, nodes))
    service.publish(router)
    rows = [(nodes[start], nodes[end], 5 + number % 40) for number, (start, end, _) in enumerate(graph.edges)]
    (tmp_path / "speeds.csv").write_text("".join(f"{a},{b},{kmh}\n" for a, b, kmh in [*rows, (1, 99_999, 5)]))
    done = service.run("feed", tmp_path / "speeds.csv")
    assert done.stdout == "7,921 read, 7,920 applied, 1 rejected.\n"
    assert "line 7921: unknown node" in done.stderr

    router.apply([{"from": a, "to": b, "speed_kmh": kmh} for a, b, kmh in rows])
    ends = {"node": 0}, {"node": 2024}
    assert service.client.route(*ends).routes == router.route(*ends).routes
    assert [set(fields) for _, fields in service.redis.xrevrange("jamroute:traffic", count=1)] == [{b"table", b"reply"}]
    wait_for(lambda: service.redis.hget("jamroute:snapshot", "format") == b"3")
    service.publish(router)  # which makes the worker start again from the snapshot
    assert service.client.route(*ends).routes == router.route(*ends).routes
