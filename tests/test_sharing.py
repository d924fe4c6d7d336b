"""One copy of a map's arrays for a whole machine."""

import fcntl
import mmap
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from jamroute.sharing import share


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_a_shared_array_lies_in_a_file_which_goes_when_the_array_does(folder):
    array = np.frombuffer(mmap.mmap(-1, 8 * 5_000_000), np.int64)  # pages of its own, which go when it does
    array[:] = np.arange(5_000_000)
    share("map", [array])
    (file,) = folder.glob("*/*")
    assert str(file) in Path("/proc/self/maps").read_text()
    before = file.read_bytes()
    array += 1
    assert (array == np.arange(1, 5_000_001)).all()
    assert file.read_bytes() == before
    share("other", [])
    assert file.exists()
    del array
    share("other", [])
    assert not file.exists()


def test_a_process_that_is_frozen_with_its_locks_holds_up_no_other(folder):
    array = np.arange(5_000_000)
    share("map", [array])
    (file,) = folder.glob("*/*")
    with ExitStack() as frozen:
        for name in ("lock", file.name.replace("map", "next")):
            fcntl.flock(frozen.enter_context(file.with_name(name).open("w")), fcntl.LOCK_EX)
        share("next", [array])
    assert (array == np.arange(5_000_000)).all()
