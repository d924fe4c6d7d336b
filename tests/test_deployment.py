"""The deployment files, as far as they can be run without containers."""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import pytest
import yaml

from jamroute import Client
from jamroute.cli.local_service import choose_port
from tests.cluster import ENVIRONMENT, JAMROUTE, wait_for

ROOT = Path(__file__).resolve().parents[1]
DEPLOY = ROOT / "deploy"
TRIP = {"origin": [55.80, 37.55], "destination": [55.71, 37.68]}


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compose(**variables):
    with tempfile.NamedTemporaryFile() as no_secrets:
        command = program("docker-compose"), "--env-file", no_secrets.name, "config"
        secrets = {"REDIS_PASSWORD": "a", "GRAFANA_PASSWORD": "b", "TOKENS": "admin:local-only"}
        return yaml.safe_load(output(*command, env={"PATH": ENVIRONMENT["PATH"], **secrets, **variables}))["services"]


def test_compose_keeps_ports_on_loopback_and_takes_a_map_from_one_variable():
    services = compose(MAP="/maps/city.osm.pbf")
    assert services["loader"]["command"][-1] == "/maps/city.osm.pbf"
    assert "/maps/city.osm.pbf" in str(services["loader"]["volumes"])
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["loader"]
    assert all("127.0.0.1" in str(port) for service in services.values() for port in service.get("ports", ()))


def test_compose_gives_the_poller_its_feeds_and_their_keys(tmp_path):
    (tmp_path / "keys").write_text("NORTH_KEY=abc\n")
    make = output("make", "--dry-run", "--no-print-directory", "up", "FEEDS=/etc/north.toml").splitlines()[-1]
    variables = dict(word.split("=", 1) for word in shlex.split(make) if "=" in word)
    services = compose(FEED_KEYS=str(tmp_path / "keys"), **variables)
    assert "/etc/north.toml" in str(services["producer"]["volumes"])
    assert all("/etc/jamroute/feeds.toml" in str(services["producer"][part]) for part in ("command", "volumes"))
    assert [name for name, service in services.items() if "NORTH_KEY" in service.get("environment", ())] == ["producer"]


def test_the_kubernetes_manifests_are_valid():
    manifests = sorted((DEPLOY / "kubernetes").iterdir())
    validated = output(Path(sys.executable).with_name("kubernetes-validate"), "--strict", *manifests)
    assert validated.count("passed for resource") == sum(
        len(list(yaml.safe_load_all(path.read_text()))) for path in manifests
    )


def test_each_alert_fires():
    output(program("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    output(program("promtool"), "test", "rules", DEPLOY / "prometheus/alerts_test.yml")
    (group,) = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    cases = (DEPLOY / "prometheus/alerts_test.yml").read_text()
    assert all(f'alertname="{rule["alert"]}"' in cases and rule["annotations"]["action"] for rule in group["rules"])


@pytest.fixture
def start(tmp_path):
    processes = []

    def start(*command, **environment):
        with (tmp_path / f"{len(processes)}.log").open("w") as log:
            processes.append(
                subprocess.Popen(command, env=ENVIRONMENT | environment, cwd=tmp_path, stdout=log, stderr=log)
            )
        processes[-1].log = Path(log.name)
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def answers(url, **options):
    try:
        return httpx.get(url, **options).is_success
    except httpx.TransportError:
        return False


def test_the_compose_services_answer_a_route_and_fill_the_dashboard(start, tmp_path):
    """Only addresses and paths differ from the compose file."""
    services, prometheus = compose(LOG_FORMAT="json"), program("prometheus")
    names = "redis", "gateway", "producer", "learner", "worker 1", "worker 2", "prometheus"
    port = {name: choose_port(0, 0) for name in names}
    redis_url = services["worker"]["environment"]["JAMROUTE_REDIS_URL"].replace(
        "@redis:6379", f"@127.0.0.1:{port['redis']}"
    )

    def start_service(name):
        service, own_port = services[name.split()[0]], str(port.get(name, 0))
        local = {"JAMROUTE_REDIS_URL": redis_url, "JAMROUTE_PORT": own_port, "JAMROUTE_METRICS_PORT": own_port}
        environment = {key: value.replace("0.0.0.0", "127.0.0.1") for key, value in service["environment"].items()}
        words = shlex.split(service["command"]) if isinstance(service["command"], str) else service["command"]
        return start(*JAMROUTE, *words, **environment | local)

    start(
        program("redis-server"), *services["redis"]["command"][1:], "--bind", "127.0.0.1", "--port", str(port["redis"])
    )
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config |= {"global": {"scrape_interval": "1s"}, "rule_files": [str(DEPLOY / "prometheus/alerts.yml")]}
    for job in config["scrape_configs"]:
        (service_name,) = job.pop("dns_sd_configs")[0]["names"]
        job["static_configs"] = [
            {"targets": [f"127.0.0.1:{port[name]}" for name in port if name.startswith(service_name)]}
        ]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = [flag.replace("=/etc/prometheus/", "=").replace("=/", "=") for flag in services["prometheus"]["command"]]
    start(prometheus, *flags, f"--web.listen-address=127.0.0.1:{port['prometheus']}")
    Client(redis_url).status(timeout=30)
    loader, worker, *_ = [start_service(name) for name in ("loader", "worker 1", "worker 2", "gateway", "learner")]
    assert loader.wait(120) == 0
    start_service("producer")

    gateway, queries = f"http://127.0.0.1:{port['gateway']}", f"http://127.0.0.1:{port['prometheus']}/api/v1/query"
    wait_for(lambda: answers(f"{gateway}/readyz") and answers(queries, params={"query": "up"}), 60)
    panels = json.loads((DEPLOY / "grafana/dashboards/jamroute.json").read_text())["panels"]
    empty = {target["expr"].replace("$__rate_interval", "30s") for panel in panels for target in panel["targets"]}
    empty |= {
        "sum(up) == 5",
        "count(jamroute_map_info) == 2",
        'jamroute_segments{state="jammed"} > 0',
        "sum(jamroute_trips) > 0",
    }

    def all_have_data():
        with Client(redis_url) as client:
            trip = client.start_trip((55.80, 37.55), (55.801, 37.55))
            for seconds_ago, at in ((20, trip.answer.origin), (0, trip.answer.destination)):
                client.send_position(trip.id, {"lat": at["lat"], "lon": at["lon"], "time": time.time() - seconds_ago})
        for fields in ({}, {"k": 3}, {"within": 20}):
            reply = httpx.post(
                f"{gateway}/v1/routes", json=TRIP | fields, headers={"Authorization": "Bearer local-only"}
            )
            assert reply.json()["routes"][0]["duration_s"] > 600
        for query in list(empty):
            if any(
                row["value"][1] != "NaN" for row in httpx.get(queries, params={"query": query}).json()["data"]["result"]
            ):
                empty.remove(query)
        return not empty

    wait_for(all_have_data, 90)
    assert "info" in [json.loads(line)["level"] for line in worker.log.read_text().splitlines()]


def test_compose_builds_one_image_and_has_no_default_secret():
    assert [name for name, service in compose().items() if "build" in service] == ["loader"]
    with pytest.raises(AssertionError, match="run make up"):
        compose(TOKENS="")
