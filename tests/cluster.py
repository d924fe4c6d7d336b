"""Real servers and real workers on loopback, for the tests and the benchmarks."""

import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import redis
from prometheus_client.parser import text_string_to_metric_families
from rq import Queue
from rq.serializers import JSONSerializer

from jamroute import Client
from jamroute.bus.link import Link
from jamroute.cli.local_service import choose_port, server_command
from jamroute.cli.maps import publish

JAMROUTE = [sys.executable, "-P", "-m", "jamroute"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("JAMROUTE_")}


def wait_for(condition, timeout_s=30):
    """Return the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout_s} s"
        time.sleep(0.01)
    return value


def run(*arguments, redis_url=None, **options):
    """Run a jamroute command to its end, and return the finished process."""
    environment = ENVIRONMENT | ({"JAMROUTE_REDIS_URL": redis_url} if redis_url else {})
    command = [*JAMROUTE, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200, **options)


def scrape(url):
    """Return the value of every sample, by its name followed by its label values."""
    with urllib.request.urlopen(url, timeout=10) as reply:
        families = text_string_to_metric_families(reply.read().decode())
    samples = [sample for family in families for sample in family.samples]
    return {" ".join([sample.name, *sample.labels.values()]): sample.value for sample in samples}


class Server:
    """The embedded Valkey, or the program that TEST_REDIS_SERVER names."""

    def __init__(self, folder, *settings, durable=False, password=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.port = choose_port(0, 0)
        credentials = f":{password}@" if password else ""
        self.url = f"redis://{credentials}127.0.0.1:{self.port}"
        self.command = [*server_command(self.port, folder, durable=durable), *settings]
        if password:
            self.command += ["--requirepass", password]
        if program := os.environ.get("TEST_REDIS_SERVER"):
            self.command[0] = program
            option = self.command.index("--locale-collate")  # not in Redis 7.0
            del self.command[option : option + 2]
        protocol = {"protocol": 2} if redis.VERSION[0] >= 5 else {}
        self.redis = redis.Redis.from_url(self.url, **protocol)
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL)
        Link(self.url).send(("PING",), deadline=time.monotonic() + 30)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.redis.connection_pool.disconnect()


class Cluster:
    """A server, and the programs started against it. All of them end with the `with` block."""

    def __init__(self, folder, *settings, **options):
        self.folder = Path(folder)
        self.server = Server(self.folder / "server", *settings, **options)
        self.url = self.server.url
        self.redis = self.server.redis
        self.client = Client(self.url)
        self.queue = Queue("routes", connection=self.redis, serializer=JSONSerializer)
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()
        self.server.kill()

    def publish(self, router, name="town.osm"):
        publish(Link(self.url, 60), router, Path(name))

    def run(self, *arguments, **options):
        return run(*arguments, redis_url=self.url, **options)

    def spawn(self, *arguments, url=None, environment=None, program=JAMROUTE, **options):
        """Start a jamroute command, and return its process, whose `log` is the file that takes its output."""
        log = self.folder / f"{arguments[0]}-{len(self.processes)}.log"
        settings = ENVIRONMENT | {"JAMROUTE_REDIS_URL": url or self.url} | (environment or {})
        with log.open("w") as file:
            process = subprocess.Popen(
                [*program, *map(str, arguments)], env=settings, stdout=file, stderr=file, **options
            )
        process.log = log
        self.processes.append(process)
        return process

    def start_workers(self, count=1, url=None, **options):
        """Start workers, and return their processes once each has shown itself in Redis."""
        workers = [self.spawn("worker", "--metrics-port", 0, url=url, **options) for _ in range(count)]
        for worker in workers:
            wait_for(lambda worker=worker: worker.poll() is not None or self.status_of(worker), 120)
            assert worker.poll() is None, worker.log.read_text()
        return workers

    def start_gateway(self, *arguments, url=None, **settings):
        """Start a gateway with these environment variables, and return its address."""
        gateway = self.spawn("serve", "--port", 0, *arguments, url=url, environment=settings)
        wait_for(lambda: "Serving" in gateway.log.read_text() or gateway.poll() is not None)
        self.gateway_log = gateway.log
        return re.search(r"Serving (\S+)", gateway.log.read_text())[1]

    def status_of(self, worker):
        return next((status for status in self.client.status().workers if status.pid == worker.pid), None)

    def metrics_of(self, worker):
        return scrape(wait_for(lambda: self.status_of(worker)).metrics_url)

    def held_by(self, name):
        return self.redis.llen(f"jamroute:held:{name}")

    def answers_of_each(self, workers, requests):
        """Return what each worker alone answers, without the solve times, which may differ."""
        answers = []
        for worker in workers:
            others = [other for other in workers if other is not worker]
            for other in others:
                other.send_signal(signal.SIGSTOP)
            wait_for(lambda worker=worker: [status.pid for status in self.client.status().workers] == [worker.pid])
            replies = self.client.route_many(requests, timeout=60)
            answers.append([reply.to_dict() | {"solve_ms": 0} for reply in replies])
            for other in others:
                other.send_signal(signal.SIGCONT)
        return answers
