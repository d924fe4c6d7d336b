"""The command line, run as a user runs it."""

import json
import os
import re
import signal
import subprocess
import sys

import psutil
import pytest

from jamroute import Client, Router
from tests.cluster import ENVIRONMENT, JAMROUTE, run, wait_for
from tests.drawing import draw

A, C = {"node": 65}, {"node": 67}


@pytest.fixture
def map_file(town, tmp_path):
    (tmp_path / "town.osm").write_text(town.osm)
    return tmp_path / "town.osm"


@pytest.fixture
def launch(tmp_path):
    """Starts a command in a process group of its own, and waits until it has printed the given words."""
    started = []

    def launch(words, *arguments):
        log = tmp_path / f"{len(started)}.log"
        with log.open("w") as file:
            command = [*JAMROUTE, *map(str, arguments)]
            started.append(subprocess.Popen(command, env=ENVIRONMENT, stdout=file, stderr=file, start_new_session=True))
        wait_for(lambda: words in log.read_text() or started[-1].poll() is not None, 120)
        assert words in log.read_text(), log.read_text()
        return started[-1], re.search(r"redis://\S+", log.read_text())[0], log

    yield launch
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def running(processes):
    return [process for process in processes if process.is_running() and process.status() != psutil.STATUS_ZOMBIE]


def test_help_loads_neither_numba_nor_redis():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "jamroute", "--help"], capture_output=True, text=True
    )
    assert "demo" in imported.stdout
    assert not re.search(r"\| +(numba|numpy|redis)$", imported.stderr, re.MULTILINE)


def test_route_prints_json_alone_and_takes_negative_coordinates_and_traffic(map_file, tmp_path):
    (tmp_path / "jam.csv").write_text("from,to,speed_kmh\n68,69,18\n1,2,3\n")
    done = run(
        "route", map_file, "-0.0017986,10", "67", "--within", "0.1km", "--traffic", tmp_path / "jam.csv", "--json"
    )
    assert sorted(round(route["duration_s"]) for route in json.loads(done.stdout)["routes"]) == [40, 60]
    assert "jam.csv, line 3: unknown node '1'." in done.stderr
    assert "Compiling" not in done.stderr


def test_a_table_shows_a_streets_name_as_text(tmp_path):
    (tmp_path / "t.osm").write_text(draw("A---B", roads=["AB"], tags={"AB": {"name": "[red]:smile:\x9b2J"}}).osm)
    assert re.search(r"1 +10.0 s +100 m +best +\[red\]:smile:\\x9b2J", run("route", tmp_path / "t.osm", 65, 66).stdout)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["route", "none.osm", "1", "2"], "none.osm: no such file"),
        (["route", "MAP", "65", "9"], "no node of the map's roads has the id '9'"),
        (["route", "MAP", "65", "67", "--within", "soon"], "expected a bound such as"),
        (["route", "MAP", "65", "67", "--within", "1km", "--by", "time"], "is a distance, but --by is time"),
        (["status", "--redis", "localhost"], "is not a Redis URL"),
    ],
)
def test_a_failure_is_one_message_and_no_traceback(map_file, arguments, words):
    failed = run(*(map_file if word == "MAP" else word for word in arguments))
    assert (failed.returncode, failed.stdout, failed.stderr.count("\n")) == (1, "", 1)
    assert words in failed.stderr


def test_load_feed_ask_and_status(service, map_file):
    assert "3 intersections, 6 arcs" in service.run("map", "load", map_file).stdout
    fed = service.run("feed", "-", input='{"road": 1, "closed": true}\n\n{"road": 9, "closed": true}\n{oops\n')
    assert (fed.returncode, fed.stdout) == (0, "3 read, 1 applied, 2 rejected.\n")
    assert "line 3: unknown road '9'" in fed.stderr
    assert "line 4: not valid JSON" in fed.stderr
    assert json.loads(service.run("ask", 65, 67, "--json").stdout)["routes"][0]["streets"] == ["ADEC"]
    wait_for(lambda: service.status_of(service.worker))
    shown = service.run("status").stdout
    assert all(words in shown for words in ("town.osm", "Workers   1", "2 reports rejected", "unknown road '9'"))
    assert json.loads(service.run("map", "info", "--json").stdout)["shape_points"] == 2


def test_the_demo_reroutes_on_milan(shared):
    done = run("demo", "--once", "--map", shared / "maps/milan.osm.pbf")
    assert (done.returncode, done.stderr) == (0, "")
    assert "Rerouted" in done.stdout
    assert "the route already goes round it" in done.stdout


def test_the_demo_city_and_ctrl_c_leaves_no_process(launch):
    demo, url, log = launch("Ctrl-C stops", "demo", "--port", 0)
    status = Client(url).status()
    assert (round(status.map["intersections"], -3), round(status.map["arcs"] / 5000), len(status.workers)) == (
        12_000,
        7,
        2,
    )
    wait_for(lambda: all(worker.active_reports > 20 for worker in Client(url).status().workers))
    children = psutil.Process(demo.pid).children(recursive=True)
    os.killpg(demo.pid, signal.SIGINT)
    assert demo.wait(30) == 0
    assert len(children) >= 4
    assert running(children) == []
    assert "Rerouted" in log.read_text()
    assert "Traceback" not in log.read_text()


def test_the_demo_does_not_replace_a_map_that_is_in_use(service, town, tmp_path):
    (tmp_path / "other.osm").write_text(draw("A---B", roads=["AB"]).osm)
    wait_for(lambda: service.status_of(service.worker))
    assert "would replace it" in service.run("demo", "--once", "--map", tmp_path / "other.osm").stderr
    assert service.client.route(A, C).map_version == town.router.map_version


def test_up_restarts_a_dead_worker_and_keeps_everything_through_a_kill(launch, map_file, town, tmp_path):
    options = "--data", tmp_path / "data", "--redis-port", 0, "--workers", 1, "--port", 0
    up, url, _ = launch("Ready", "up", map_file, *options)
    client = Client(url)
    assert "Another `jamroute up` is using" in run("up", *options).stderr
    (first,) = client.status().workers
    os.kill(first.pid, signal.SIGKILL)
    wait_for(lambda: [worker for worker in client.status().workers if worker.pid != first.pid])

    children = psutil.Process(up.pid).children()
    client.report(town.reports("AB", closed=True, ttl_s=None))
    os.killpg(up.pid, signal.SIGKILL)
    up.wait()
    wait_for(lambda: not running(children))
    up, url, _ = launch("Ready", "up", *options)
    assert Client(url).route(A, C).routes[0].streets == ["ADEC"]

    children = psutil.Process(up.pid).children()
    up.kill()
    wait_for(lambda: not running(children))


def test_matrix_prints_a_table_from_a_file_or_through_the_queue(service, map_file):
    done = service.run("matrix", 65, 404, "--to", 67, "--avoid", 1, "--partial")
    assert (done.stdout.split()[-8:], done.stderr) == (
        ["min", "00", "s,", "600", "m", "404", "no", "route"],
        "Not on the map: origins.1.\n",
    )
    table = json.loads(run("matrix", 65, 67, "--map", map_file, "--json").stdout)["distances_m"]
    assert [[round(metres) for metres in row] for row in table] == [[0, 200], [200, 0]]


def test_search_reach_steps_and_an_order(service):
    assert re.search(r"ADEC +-0.00\d+,10.0", service.run("search", "adek").stdout)
    assert json.loads(service.run("reach", 65, "--within", 10).stdout)["features"][0]["properties"] == {"within_s": 10}
    shown = service.run("ask", 65, 65, "--via", "67 after=1", "--via", "66 stay_s=60", "--reorder", "--steps").stdout
    assert all(words in shown for words in ("Stops in order: 2, 1.", "Head east on AB.", "Arrives at"))


def test_a_bound_in_metres_says_that_it_changes_the_measure(service):
    done = service.run("ask", 65, 67, "--within", "500m")
    assert ("write 500min" in done.stderr, "with ADEC" in done.stdout) == (True, True)


def test_the_published_map_is_exported(service, town, tmp_path):
    assert service.run("map", "export", tmp_path / "copy.jamroute").returncode == 0
    assert Router.open(tmp_path / "copy.jamroute").map_version == town.router.map_version
    assert "OUT" in run("map", "export", "-h").stdout


def test_arriving_by_a_time_waiting_and_freezing(map_file, tmp_path):
    works = {"road": 2, "closed": True, "starts_at": "2031-05-05T07:00:00Z", "ends_at": "2031-05-05T08:00:20Z"}
    (tmp_path / "works.json").write_text(json.dumps(works))

    def printed(*options):
        return run("route", map_file, 65, 67, "--traffic", tmp_path / "works.json", *options, check=True).stdout

    assert "Leave by 09:59:40 on Mon 2031-05-05." in printed("--arrive-by", "2031-05-05 10:00")
    assert "Waits 10.0 s at " in printed("--depart-at", "2031-05-05T08:00:00Z", "--max-wait", "1min")
    assert "already past" in printed("--arrive-by", "00:00")
    assert "Arrives at 09:00" in printed("--depart-at", "2031-05-06 08:00", "--via", "66 window=09:00..10:00")
    frozen = printed("--depart-at", "2031-05-05T08:00:15Z", "--freeze", "--json")
    assert round(json.loads(frozen)["routes"][0]["duration_s"]) == 60
