"""OSRM as a peer, from the package `osrm-bindings`, which needs Python 3.12 or newer."""

import contextlib
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from jamroute.cli.local_service import choose_port
from tests.cluster import wait_for

try:
    import osrm
except ImportError:
    sys.exit("This benchmark needs osrm-bindings: make bench PYTHON=python3.12 VENV=.venv-bench")

HOME = Path(osrm.__file__).parent
Point = tuple[float, float]


class Osrm:
    """One of its profiles, prepared on as many threads as it likes."""

    def __init__(self, pbf: Path, folder: Path, profile: str = "car") -> None:
        self._base, copy = folder / "map.osrm", folder / "map.osm.pbf"
        shutil.copy(pbf, copy)
        steps = ("extract", "-p", HOME / f"share/profiles/{profile}.lua", copy), ("partition", self._base)
        self.prepared_ms = sum(self._run(*step) for step in (*steps, ("customize", self._base)))

    def _run(self, program: str, *arguments: object) -> float:
        started = time.perf_counter()
        subprocess.run([HOME / f"bin/osrm-{program}", *map(str, arguments)], check=True, capture_output=True)
        return 1000 * (time.perf_counter() - started)

    def customize_ms(self, speeds: Path) -> float:
        """It keeps these speeds, so do this last."""
        return self._run("customize", self._base, "--segment-speed-file", speeds)

    def open(self, algorithm: str) -> "Bindings":
        return Bindings(osrm.OSRM(storage_config=self._files(algorithm), algorithm=algorithm, use_shared_memory=False))

    @contextlib.contextmanager
    def serving(self, algorithm: str) -> Iterator[str]:
        """The address of `osrm-routed`, with its log off, as ours is."""
        port = choose_port(0, 0)
        settings = f"-a {algorithm} -i 127.0.0.1 -p {port} -l WARNING --max-table-size 1000".split()
        command = [HOME / "bin/osrm-routed", *settings, self._files(algorithm)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env={"DISABLE_ACCESS_LOGGING": "1"}) as process:
            try:
                wait_for(lambda: psutil.Process(process.pid).net_connections())
                yield f"http://127.0.0.1:{port}"
            finally:
                process.terminate()

    def _files(self, algorithm: str) -> str:
        if algorithm == "CH":
            self._run("contract", self._base)
        return str(self._base)


class Bindings:
    """OSRM in this process. Its answers are left as it gives them, not turned into Python's types."""

    def __init__(self, engine: Any) -> None:
        self.engine = engine

    def route(self, start: Point, end: Point, alternatives: int = 0, *, steps: bool = False) -> Any:
        options = {"overview": "full", "geometries": "polyline6", "number_of_alternatives": alternatives}
        return self.engine.Route(osrm.RouteParameters(coordinates=[start[::-1], end[::-1]], steps=steps, **options))

    def table(self, places: list[Point]) -> Any:
        coordinates = [place[::-1] for place in places]
        return self.engine.Table(osrm.TableParameters(coordinates=coordinates, annotations=["duration", "distance"]))

    def trip(self, places: list[Point]) -> list[int]:
        """Their indexes as visited, from the first to the last."""
        ends = {"roundtrip": False, "source": "first", "destination": "last"}
        found = self.engine.Trip(osrm.TripParameters(coordinates=[place[::-1] for place in places], **ends))
        turns = [point["waypoint_index"] for point in found["waypoints"]]
        return sorted(range(len(places)), key=turns.__getitem__)

    def match(self, trace: list[list[float]]) -> Any:
        """Rows of (time, lat, lon), with the accuracy that we assume too."""
        fixes = {"coordinates": [(lon, lat) for _, lat, lon in trace], "timestamps": [int(row[0]) for row in trace]}
        with contextlib.suppress(RuntimeError):  # no match
            return self.engine.Match(osrm.MatchParameters(**fixes, radiuses=[12.0] * len(trace), overview="full"))
