"""Kernels in an install that cannot be written to."""

import os
import subprocess
import sys

import pytest

from tests.cluster import ENVIRONMENT

# Root could write anywhere, so its child gives that right up.
RESTRICTED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.getuid() == 0 else []
PROGRAM = """
import os, tempfile
tempfile.tempdir = os.environ["TMPDIR"]  # or Python would fall back on /tmp
from jamroute.arrays import kernel

@kernel
def double(number):
    return 2 * number

print(double(21), "loaded" if double.stats.cache_hits else "compiled")
"""


def make_read_only(folder):
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)


@pytest.fixture
def run(tmp_path):
    """Runs a program with one kernel from a read-only folder, as a user without a home, and returns what it says."""
    for name in "install", "tmp":
        (tmp_path / name).mkdir()
    program = tmp_path / "install/program.py"
    program.write_text(PROGRAM)
    make_read_only(program.parent)
    inherited = {name: value for name, value in ENVIRONMENT.items() if not name.startswith(("NUMBA_", "XDG_"))}

    def run_program(**settings):
        environment = inherited | {"HOME": os.devnull, "TMPDIR": tmp_path / "tmp"} | settings
        done = subprocess.run([*RESTRICTED, sys.executable, program], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    yield run_program
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


def test_with_no_folder_for_the_cache_a_kernel_is_compiled_only_once(run):
    assert [run(), run()] == ["42 compiled", "42 loaded"]


def test_kernels_that_another_user_compiled_are_loaded(run, tmp_path):
    kernels = tmp_path / "kernels"
    assert run(NUMBA_CACHE_DIR=kernels) == "42 compiled"
    make_read_only(kernels)
    assert run(NUMBA_CACHE_DIR=kernels, HOME=tmp_path) == "42 loaded"


def test_with_nowhere_at_all_to_write_a_kernel_still_runs(run, tmp_path):
    make_read_only(tmp_path / "tmp")
    assert run() == "42 compiled"
