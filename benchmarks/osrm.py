"""OSRM as a peer. BENCH_OSRM names the `osrm` folder of an `osrm-bindings` installed for another Python."""

import http.client
import importlib.util
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import orjson

from jamroute.cli.stack import choose_port
from tests.cluster import wait_for


def find_osrm() -> Path | None:
    spec = importlib.util.find_spec("osrm")
    home = os.environ.get("BENCH_OSRM") or (spec and spec.origin and Path(spec.origin).parent)
    return Path(home) if home else None


class Osrm:
    """Its car profile and its MLD pipeline, on as many threads as it likes."""

    def __init__(self, home: Path, pbf: Path, folder: Path) -> None:
        self._home, self._base, copy = home, folder / "map.osrm", folder / "map.osm.pbf"
        self._requests = 0
        shutil.copy(pbf, copy)
        steps = (
            ("extract", "-p", home / "share/profiles/car.lua", copy),
            ("partition", self._base),
            ("customize", self._base),
        )
        self.prepared_ms = sum(self._run(*step) for step in steps)

    def _run(self, program: str, *arguments: object) -> float:
        started = time.perf_counter()
        subprocess.run([self._home / f"bin/osrm-{program}", *map(str, arguments)], check=True, capture_output=True)
        return 1000 * (time.perf_counter() - started)

    def customize_ms(self, reports: list[dict[str, Any]]) -> float:
        speeds = self._base.with_name("speeds.csv")
        speeds.write_text("".join(f"{report['from']},{report['to']},5\n" for report in reports))
        return self._run("customize", self._base, "--segment-speed-file", speeds)

    @contextmanager
    def serving(self) -> Iterator[None]:
        port = choose_port(0, 0)
        command = [
            self._home / "bin/osrm-routed",
            "-a",
            "mld",
            "-i",
            "127.0.0.1",
            "-p",
            str(port),
            "-l",
            "ERROR",
            self._base,
        ]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
            try:
                wait_for(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
                self._connection = http.client.HTTPConnection("127.0.0.1", port)
                yield
            finally:
                server.kill()

    def route(self, start: tuple[float, float], end: tuple[float, float], alternatives: int = 0) -> Any:
        options = f"overview=full&geometries=polyline6&alternatives={alternatives or 'false'}"
        self._requests += 1
        if self._requests % 500 == 0:  # OSRM hangs up after 512
            self._connection.close()
        self._connection.request("GET", f"/route/v1/car/{start[1]},{start[0]};{end[1]},{end[0]}?{options}")
        return orjson.loads(self._connection.getresponse().read())
