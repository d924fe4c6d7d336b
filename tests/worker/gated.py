"""A real worker whose work a test can hold at chosen points, so that no test has to race with it.

Run as a program, this file is `jamroute` with the gates put in. A gate is closed while its file exists.
"""

import os
import sys
import threading
import time
from pathlib import Path

import psutil

from tests.cluster import wait_for

LIGHT = {"origin": {"node": 65}, "destination": {"node": 67}}
HEAVY = LIGHT | {"k": 1_000}  # a request is heavy by what it asks for, however small the map is

_ROOT = Path(__file__).parents[2]
_FOLDER_VARIABLE = "TEST_GATES"
_FORKS_FILE = "threads-at-forks"


class Gate:
    """A point in a worker's work at which it waits while the gate is closed."""

    def __init__(self, folder, name):
        self._closed = folder / f"{name}.closed"
        self._arrivals = folder / f"{name}.arrivals"
        self._seen = 0

    def close(self):
        self._arrivals.touch()
        self._closed.touch()

    def open(self):
        self._closed.unlink()

    def next_arrival(self):
        """Wait until one more process is held at the gate, and return that process."""
        pids = wait_for(lambda: self._arrivals.read_text().split()[self._seen :])
        self._seen += 1
        return psutil.Process(int(pids[0]))

    def pass_through(self):
        """In the worker: wait here while the gate is closed."""
        if self._closed.exists():
            with self._arrivals.open("a") as file:
                file.write(f"{os.getpid()}\n")
        while self._closed.exists():
            time.sleep(0.005)


class Gates:
    """The gates of a cluster's workers: one before light jobs, one before heavy jobs, and one before a coming map."""

    def __init__(self, cluster):
        self._cluster = cluster
        self.light = Gate(cluster.folder, "light")
        self.heavy = Gate(cluster.folder, "heavy")
        self.coming_map = Gate(cluster.folder, "coming_map")

    def start_workers(self, count=1):
        environment = {_FOLDER_VARIABLE: str(self._cluster.folder), "OPENBLAS_NUM_THREADS": "1"}  # as `main` sets it
        program = [sys.executable, "-m", __name__]
        return self._cluster.start_workers(count, program=program, environment=environment, cwd=_ROOT)

    def threads_at_forks(self):
        """Return the names of the Python threads that were running, for each fork that a worker has made."""
        path = self._cluster.folder / _FORKS_FILE
        lines = path.read_text().splitlines() if path.exists() else []
        return [line.split(",") for line in lines]


def enqueue(cluster, *requests):
    """Queue route requests all at once, so that a worker can take them as one batch. Return their jobs."""
    with cluster.redis.pipeline() as pipeline:
        jobs = [cluster.queue.enqueue("jamroute.solve", request, pipeline=pipeline) for request in requests]
        pipeline.execute()
    return jobs


def outcomes(jobs):
    """Wait until the jobs have ended, and return the status of each."""
    wait_for(lambda: all(job.get_status() in ("finished", "failed") for job in jobs), 60)
    return [job.get_status() for job in jobs]


def _put_in_gates(folder):
    from jamroute.worker import run_job

    from jamroute.bus import maps

    worker_pid = os.getpid()
    solve = run_job.solve
    fetch_coming_map = maps.fetch_coming_map

    def gated_solve(*arguments):
        Gate(folder, "light" if os.getpid() == worker_pid else "heavy").pass_through()
        return solve(*arguments)

    def gated_fetch_coming_map():
        Gate(folder, "coming_map").pass_through()
        return fetch_coming_map()

    def note_threads():
        with (folder / _FORKS_FILE).open("a") as file:
            file.write(",".join(thread.name for thread in threading.enumerate()) + "\n")

    run_job.solve = gated_solve
    maps.fetch_coming_map = gated_fetch_coming_map
    os.register_at_fork(before=note_threads)


if __name__ == "__main__":
    from jamroute.cli.main import main

    _put_in_gates(Path(os.environ[_FOLDER_VARIABLE]))
    main()
