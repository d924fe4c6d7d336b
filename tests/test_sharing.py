"""One copy of a map's arrays for a whole machine."""

import fcntl
import gc
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from jamroute import Router
from jamroute.sharing import shared


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def build():
    return {"name": "town", "lengths": np.arange(500_000), "none": np.empty((0, 3))}


def must_not_build():
    raise AssertionError("it was built a second time")


def test_the_first_builds_and_the_second_maps_the_same_file(folder):
    first = shared("map", build)
    second = shared("map", must_not_build)
    (file,) = folder.glob("*/*")
    assert Path("/proc/self/maps").read_text().count(str(file)) == 2
    assert (second["name"], second["none"].shape) == ("town", (0, 3))

    first["lengths"] += 1
    assert (second["lengths"] == np.arange(500_000)).all()


def test_the_file_goes_once_nobody_maps_it(folder):
    made = shared("map", build)
    (file,) = folder.glob("*/*")
    shared("other", build)
    assert file.exists()
    del made
    gc.collect()
    shared("other", build)
    assert not file.exists()


def test_a_process_that_is_frozen_with_a_lock_holds_up_no_other(folder):
    shared("map", build)
    gc.collect()
    (file,) = folder.glob("*/*")
    with file.open("rb") as frozen:
        fcntl.flock(frozen, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert shared("map", build)["lengths"][-1] == 499_999


def test_without_room_for_the_file_a_process_keeps_its_own_copy(folder):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, limits[1]))
    try:
        made = shared("map", build)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert made["lengths"][-1] == 499_999
    assert list(folder.glob("*/*")) == []


def test_a_folder_that_others_can_enter_is_not_trusted(folder):
    shared("map", build)
    (own,) = folder.iterdir()
    own.chmod(0o777)
    assert shared("map", lambda: "built here") == "built here"


def test_another_process_finds_ids_on_the_map_that_this_one_built(town, folder):
    compiled = folder / "town.jamroute"
    compiled.write_bytes(town.router.to_bytes())
    router = Router.from_bytes(compiled.read_bytes(), shared=True)
    (file,) = folder.glob("jamroute-shared-*/*")
    script = f"""
import pathlib, tempfile, jamroute
tempfile.tempdir = {str(folder)!r}
router = jamroute.Router.from_bytes(pathlib.Path({str(compiled)!r}).read_bytes(), shared=True)
router.apply({{"road": 2, "closed": True}})
print(round(router.route({{"node": 65}}, {{"node": 67}}).routes[0].duration_s), router.map_version)
print({str(file)!r} in pathlib.Path("/proc/self/maps").read_text())
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["60", router.map_version, "True"]


def test_a_router_keeps_its_traffic_when_it_moves_into_the_file(town, folder):
    town.report("AB", closed=True)
    town.router.share_memory()
    assert town.routes("A", "C") == ["ADEC"]
    assert len(list(folder.glob("jamroute-shared-*/*"))) == 1
