"""A Redis that restarts, stalls, drops connections, loses data, or sits behind a password, TLS or Sentinel."""

import asyncio
import contextlib
import json
import signal
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

from jamroute import AsyncClient, Client, RouteError
from jamroute.cli.local_service import choose_port
from tests.cluster import Cluster, Server, run, wait_for

A, C = {"node": 65}, {"node": 67}


def streets(client):
    return client.route(A, C, timeout=30).routes[0].streets


def async_streets(url):
    async def ask():
        async with AsyncClient(url) as client:
            return (await client.route(A, C, timeout=30)).routes[0].streets

    return asyncio.run(ask())


@pytest.mark.parametrize("fault", ["restart", "stall"])
def test_workers_producers_and_clients_ride_it_out(tmp_path, town, fault):
    with Cluster(tmp_path, durable=True) as cluster, ThreadPoolExecutor() as threads:
        cluster.publish(town.router)
        feed = cluster.spawn("feed", "-", stdin=subprocess.PIPE)
        (worker,) = cluster.start_workers()

        def send(report):
            feed.stdin.write(json.dumps(report).encode() + b"\n")
            feed.stdin.flush()

        send({"road": 1, "closed": True, "ttl_s": None})
        wait_for(lambda: streets(cluster.client) == ["ADEC"])
        if fault == "restart":
            cluster.server.kill()
        else:
            cluster.server.process.send_signal(signal.SIGSTOP)
        asked = [threads.submit(streets, cluster.client), threads.submit(async_streets, cluster.url)]
        send({"road": 3, "speed_kmh": 18})
        wait_for(lambda: "Trying again" in worker.log.read_text())
        if fault == "restart":
            cluster.server.start()
        else:
            cluster.server.process.send_signal(signal.SIGCONT)

        assert [future.result() for future in asked] == [["ADEC"]] * 2
        feed.stdin.close()
        assert feed.wait(30) == 0
        assert cluster.client.route(A, C).routes[0].duration_s == pytest.approx(120, abs=0.05)


def test_dropped_connections_lose_no_request(service):
    with ThreadPoolExecutor() as threads:
        asked = threads.submit(service.client.route_many, [(A, C)] * 3_000, timeout=60)
        for _ in range(8):
            wait_for(lambda: service.redis.client_kill_filter(_type="normal", skipme=True) or asked.done())
        assert [answer.routes[0].streets for answer in asked.result()] == [["AB", "BC"]] * 3_000


def test_after_redis_loses_its_data_a_worker_says_no_map_and_forgets_the_traffic(cluster, town):
    cluster.publish(town.router)
    cluster.start_workers()
    cluster.client.report(town.reports("AB", closed=True))
    assert streets(cluster.client) == ["ADEC"]
    cluster.server.kill()
    cluster.server.start()
    with pytest.raises(RouteError, match="jamroute map load") as caught:
        streets(cluster.client)
    assert caught.value.code == "no_map"
    cluster.publish(town.router)
    assert streets(cluster.client) == ["AB", "BC"]


def test_a_rewound_log_rewinds_the_worker(service, town):
    service.client.report(town.reports("AB", closed=True))
    assert streets(service.client) == ["ADEC"]
    service.redis.xdel("jamroute:traffic", service.redis.xrevrange("jamroute:traffic", count=1)[0][0])
    assert streets(service.client) == ["AB", "BC"]


def test_an_unreachable_redis_is_named_without_its_password():
    url = f"redis://:hunter2@127.0.0.1:{choose_port(0, 0)}"
    with pytest.raises(RouteError, match="Cannot reach Redis at redis://127") as caught:
        Client(url).route(A, C, timeout=0.1)
    assert caught.value.code == "unavailable"
    failed = run("worker", redis_url=url)
    assert failed.returncode == 1
    assert "Cannot reach Redis" in failed.stderr
    assert "hunter2" not in failed.stderr


@contextlib.contextmanager
def tls_in_front_of(port, authority):
    """Yield the port of a relay that takes TLS, since the embedded server is built without it."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)

    async def copy(reader, writer):
        with contextlib.suppress(OSError), contextlib.closing(writer):
            while data := await reader.read(65536):
                writer.write(data)

    async def relay(reader, writer):
        inner_reader, inner_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(copy(reader, inner_writer), copy(inner_reader, writer))

    with asyncio.Runner() as runner:
        server = runner.run(asyncio.start_server(relay, "127.0.0.1", 0, ssl=context))
        done = threading.Event()
        thread = threading.Thread(target=runner.run, args=[asyncio.to_thread(done.wait)])
        thread.start()
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            done.set()
            thread.join()
            server.close()


def test_a_password_and_tls(tmp_path, town):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Cluster(tmp_path, password="hunter2") as cluster, tls_in_front_of(cluster.server.port, authority) as port:
        url = f"rediss://:hunter2@127.0.0.1:{port}?ssl_ca_certs={tmp_path / 'ca.pem'}"
        cluster.publish(town.router)
        cluster.start_workers(url=url)
        assert streets(Client(url)) == async_streets(url) == ["AB", "BC"]
        with pytest.raises(RouteError, match="refused the password"):
            Client(url.replace("hunter2", "wrong")).route(A, C, timeout=600)
        with pytest.raises(RouteError, match="certificate"):
            Client(url.partition("?")[0]).route(A, C, timeout=0.1)


def test_sentinel_fails_over(tmp_path, town):
    with (
        Cluster(tmp_path, "--repl-diskless-sync-delay", "0", password="pw") as cluster,
        contextlib.ExitStack() as stack,
    ):
        master = cluster.server
        port = choose_port(0, 0)
        follow = "--replicaof", "127.0.0.1", str(master.port), "--masterauth", "pw"
        replica = Server(tmp_path / "replica", *follow, password="pw")
        stack.callback(replica.kill)
        wait_for(lambda: replica.redis.info("replication")["master_link_status"] == "up")
        settings = f"monitor main 127.0.0.1 {master.port} 1", "auth-pass main pw", "down-after-milliseconds main 1000"
        config = tmp_path / "sentinel.conf"
        config.write_text(f"bind 127.0.0.1\nport {port}\n" + "".join(f"sentinel {line}\n" for line in settings))
        cluster.processes.append(subprocess.Popen([master.command[0], config, "--sentinel"], stdout=subprocess.DEVNULL))

        url = f"redis+sentinel://:pw@127.0.0.1:{port}/main"
        cluster.publish(town.router)
        cluster.start_workers(url=url)
        client = Client(url)
        client.report(town.reports("AB", closed=True))
        wait_for(lambda: replica.redis.xlen("jamroute:traffic") and streets(client) == ["ADEC"])
        master.kill()
        assert streets(client) == async_streets(url) == ["ADEC"]
        assert replica.redis.info("replication")["role"] == "master"
