"""Where compiled kernels are kept when the install is read-only.

Numba tries NUMBA_CACHE_DIR, the folder beside the code and the user's cache. It does not even read one that it cannot
write to, and it fails if it can write to none. Then the kernels go to a temporary folder, or else stay in memory.
"""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from jamroute.sharing import code_digest, private_folder

_VARIABLE = "NUMBA_CACHE_DIR"
_config: Any = numba.config


def cached_jit(function: Callable[..., object], options: dict[str, Any]) -> Any:
    """Return Numba's dispatcher for a function. What it compiles is kept on disk, if that can be done anywhere."""
    if os.path.isdir(_config.CACHE_DIR) and not os.access(_config.CACHE_DIR, os.W_OK):
        _move_to_temporary_folder()  # the user's cache might do, but it lacks the kernels that are compiled already
    with contextlib.suppress(RuntimeError):  # Numba found no folder
        return numba.jit(cache=True, **options)(function)
    _move_to_temporary_folder()
    with contextlib.suppress(RuntimeError):
        return numba.jit(cache=True, **options)(function)
    return numba.jit(**options)(function)


@cache
def _move_to_temporary_folder() -> None:
    """Point Numba to a folder that this user's processes share, and that starts as a copy of NUMBA_CACHE_DIR."""
    parent = private_folder()
    if parent is None:
        return
    folder = parent / f"kernels-{code_digest()}"
    if _config.CACHE_DIR and not folder.exists():
        with contextlib.suppress(OSError):  # there is nothing to copy, or another process was quicker
            _copy_whole(Path(_config.CACHE_DIR), folder)
    os.environ[_VARIABLE] = str(folder)
    _config.reload_config()


def _copy_whole(source: Path, target: Path) -> None:
    """Make a writable copy of a folder, which gets its name only when it is whole."""
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        draft = Path(scratch, "draft")
        for path in source.glob("*/*.nb[ci]"):
            copy = draft / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        draft.rename(target)
