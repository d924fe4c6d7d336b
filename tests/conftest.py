import os
from functools import cache
from pathlib import Path

import httpx
import networkx as nx
import pytest

from jamroute import Router
from tests.cluster import Cluster
from tests.drawing import draw

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames or item.path.stem == "test_docs":
            continue  # they are slow, and ask nothing of a server that the others do not
        if {"cluster", "_standing_cluster"} & set(item.fixturenames) or item.path.stem == "test_redis_faults":
            item.add_marker("redis")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may be skipped in CI: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "maps").is_dir():
        pytest.skip("the real maps and feeds in ../shared are not here")
    return SHARED


@pytest.fixture
def town():
    """A to C takes 20 s along the top, and 60 s round the ring."""
    picture = """
        A---B---C
        |       |
        D-------E
    """
    return draw(picture, roads=["AB", "BC", "ADEC"])


@pytest.fixture(scope="session")
def maze():
    """A grid on which asking for 10,000 routes from corner to corner keeps a worker busy for a good while."""
    graph = nx.relabel_nodes(nx.grid_2d_graph(45, 45), lambda node: f"{node[0]}.{node[1]}")
    for number, (start, end) in enumerate(graph.edges):
        graph.edges[start, end]["length"] = 100 + number * 7919 % 50
    return Router.from_networkx(graph)


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def _standing_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("service")) as started:
        (started.worker,) = started.start_workers()
        yield started


@pytest.fixture
def service(_standing_cluster, town):
    """An emptied Redis that holds `town`, and one worker that tests share and must leave running."""
    cluster = _standing_cluster
    cluster.redis.flushall()
    cluster.publish(town.router)
    cluster.client.route(town.place("A"), town.place("C"))
    yield cluster
    assert cluster.worker.poll() is None, cluster.worker.log.read_text()


@pytest.fixture(scope="session")
def real_map(shared):
    """Opens a map in ../shared by the beginning of its name, once. Tests must not apply reports to it."""
    return cache(lambda name: Router.open(min((shared / "maps").glob(f"{name}*"), key=lambda path: len(path.name))))


@pytest.fixture(scope="session")
def _standing_gateway(_standing_cluster):
    return _standing_cluster.start_gateway()


@pytest.fixture
def http(service, _standing_gateway):
    """A client of a gateway without tokens, in front of `service`."""
    with httpx.Client(base_url=_standing_gateway, timeout=60) as client:
        yield client
