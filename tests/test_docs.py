"""Tests of the examples and the links in the README and the docs. Each page's examples run in order, in one folder.

In a `console` block, each line between the commands must be a whole line of the output, with the same figures. Only the
width of a gap may differ, and what `…` stands for. So a page writes `…` for whatever varies from run to run, such as a
version, a trip's id or a time of day.

In an `sh` block, each line starts a server, which is stopped again unless it says to leave it running. `make` is only
asked what it would do: .ci/try-install runs its demo, and test_deployment.py the services of `make up`.
"""

import json
import os
import random
import re
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from jamroute import Router
from jamroute.messages.reports import parse_report
from jamroute.messages.requests import Request, parse
from tests.cluster import ENVIRONMENT, wait_for

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
STARTED = re.compile(r"Ready\.|is ready|Serving (http|HTTP)|Polling|Following the couriers")


@cache
def city():
    return Router.open("demo", vehicles=["car", "bicycle"])


def write_traces(path, start):
    """Write 100 generated drives that begin at `start`. They are the same in every run."""
    world = city().simulate(seed=7)
    chance = random.Random(start)
    rows = ["trace,time,lat,lon"]
    for number in range(100):
        origin, destination = ({"node": chance.randint(1, 6_000)} for _ in range(2))
        for course in city().solve(parse(Request, {"origin": origin, "destination": destination}))[0].paths:
            rows += [f"{number},{time:.0f},{lat:.5f},{lon:.5f}" for time, lat, lon in world.trace(course, start)]
    path.write_text("\n".join(rows))


def is_shown_as(printed, shown):
    """Return whether a printed line is the one that a page shows. A `…` never stands for some digits of a number."""
    between_numbers = r"(?!(?<=\d)\.?\d|(?<=\d\.)\d)"
    parts = (re.escape(part) for part in " ".join(shown.split()).split("…"))
    pattern = f"{between_numbers}.*{between_numbers}".join(parts)
    return re.fullmatch(pattern, " ".join(printed.split())) is not None


def assert_prints(output, shown_lines):
    """Assert that the output has the shown lines in their order. It may have others between them."""
    printed_lines = iter(output.splitlines())
    for shown in shown_lines:
        assert any(is_shown_as(printed, shown) for printed in printed_lines), f"{shown}\nis not in:\n{output}"


class Reader:
    """Someone who types what a page says."""

    def __init__(self, folder, service, address):
        self.folder = folder
        self.address = address
        self.servers = []
        self.environment = ENVIRONMENT | {
            "PATH": f"{Path(sys.executable).parent}:{ENVIRONMENT['PATH']}",
            "JAMROUTE_REDIS_URL": service.url,
            "PYTHONUNBUFFERED": "1",
            "COLUMNS": "140",
        }

    def run(self, *command):
        done = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def console(self, text):
        """Type a block's commands, and check what they print. A file carries the variables on to the next block."""
        lines = text.replace("localhost:8080", self.address).splitlines()
        script = [". ./variables", *(f"{line[2:]}\necho" for line in lines if line.startswith("$ "))]
        keep = 'for name in TRIP ROAD TOKEN; do echo "$name=${!name}"; done > variables'
        (self.folder / "variables").touch()
        output = self.run("bash", "-eo", "pipefail", "-c", "\n".join([*script, keep]))
        assert_prints(output, [line for line in lines if not line.startswith("$ ")])

    def start(self, line):
        if line.startswith("make "):
            self.run("make", "--dry-run", "--directory", ROOT, *line.partition("#")[0].split()[1:])
            return
        ports = dict.fromkeys(("JAMROUTE_PORT", "JAMROUTE_REDIS_PORT", "JAMROUTE_METRICS_PORT"), "0")
        environment = self.environment | ports | ({"JAMROUTE_REDIS_URL": ""} if "--data" in line else {})
        local = line.replace("https://feeds.example", f"http://{self.address}").replace("server 8000", "server 0")
        log = self.folder / "server.log"
        with log.open("w") as file:
            options = {"stdout": file, "stderr": file, "start_new_session": True}
            self.servers.append(subprocess.Popen(["bash", "-c", local], cwd=self.folder, env=environment, **options))
        wait_for(lambda: STARTED.search(log.read_text()) or self.servers[-1].poll() is not None, 120)
        assert self.servers[-1].poll() is None, log.read_text()
        assert "No map" not in log.read_text()
        if "leave it running" not in line:
            self.stop()

    def stop(self):
        server = self.servers.pop()
        os.killpg(server.pid, signal.SIGTERM)
        server.wait(30)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_the_examples_work(page, service, http, tmp_path, request):
    service.publish(city())
    wait_for(lambda: http.get("/v1/search?q=ring").json().get("places"))
    reader = Reader(tmp_path, service, http.base_url.netloc.decode())
    text = page.read_text()
    if "up city.osm.pbf" in text:
        (tmp_path / "city.osm.pbf").symlink_to(request.getfixturevalue("shared") / "maps/porto.osm.pbf")
    if "monday.csv" in text:
        write_traces(tmp_path / "monday.csv", 1_799_650_000)
        write_traces(tmp_path / "tuesday.csv", 1_799_736_400)
    try:
        for file_name, language, example in BLOCK.findall(text):
            if language == "json":
                fields = json.loads(example)
                assert service.client.route(**fields).routes if "origin" in fields else parse_report(fields)
            elif language == "toml":
                (tmp_path / file_name).write_text(example)
            elif language == "python":
                reader.run(sys.executable, "-c", example)
            elif language == "console":
                reader.console(example)
            else:
                assert language == "sh"
                for line in example.splitlines():
                    reader.start(line)
    finally:
        while reader.servers:
            reader.stop()


OUTPUT = """\
12 read, 11 applied, 1 rejected.
 1   27 min 09 s   17.43 km   best
{"duration_s":338.344,"roads":["4335","3213"],"solve_ms":0.31}
"""


def test_a_page_may_leave_out_lines_and_parts_of_lines():
    assert_prints(OUTPUT, ["1 27 min 09 s 17.43 km best", '{"duration_s":338.344,…"3213"],"solve_ms":…}'])


@pytest.mark.parametrize(
    "shown_lines",
    [
        ["12 read, 11 applied, 2 rejected."],
        ["2 read, 11 applied, 1 rejected."],
        ["…2 read, 11 applied, 1 rejected."],
        ["1 27 min 09 s 17.44 km best"],
        ["1 27 min 09 s …43 km best"],
        ['{"duration_s":338.34…'],
        ['{"duration_s":338…'],
        ['{"duration_s":338.344,"roads":["4336",…'],
        ["1 27 min 09 s …", "12 read, …"],
    ],
    ids=" / ".join,
)
def test_a_changed_number_or_order_is_noticed(shown_lines):
    with pytest.raises(AssertionError, match="is not in"):
        assert_prints(OUTPUT, shown_lines)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
