"""The HTTP server of a worker's metrics."""

import socket
from urllib.parse import urlsplit

import httpx
import pytest

from tests.cluster import wait_for


@pytest.fixture
def url(service):
    return wait_for(lambda: service.status_of(service.worker)).metrics_url


def test_a_scraper_gets_the_format_the_encoding_and_the_metrics_that_it_asks_for(url):
    headers = {"Accept": "application/openmetrics-text; version=1.0.0", "Accept-Encoding": "gzip"}
    reply = httpx.get(url, headers=headers, params={"name[]": "jamroute_queue_depth"})
    assert reply.headers["Content-Type"].startswith("application/openmetrics-text")
    assert reply.headers["Content-Encoding"] == "gzip"
    assert [line for line in reply.text.splitlines() if not line.startswith("#")] == ["jamroute_queue_depth 0.0"]


def test_a_malformed_request_is_refused_and_harms_nothing(service, url):
    address = "127.0.0.1", urlsplit(url).port
    socket.create_connection(address).close()
    with socket.create_connection(address, timeout=30) as client, client.makefile("rb") as reply:
        client.sendall(b"hello\n\n")
        assert reply.read().startswith(b"HTTP/1.0 400")
    assert httpx.get(url).is_success
    assert "Traceback" not in service.worker.log.read_text()


def test_a_port_that_is_taken_is_named(service, url):
    port = urlsplit(url).port
    failed = service.run("worker", "--metrics-port", port)
    assert f"Cannot serve metrics on 127.0.0.1:{port}: Address already in use. Give another port." in failed.stderr
