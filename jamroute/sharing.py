"""Building something once for a whole machine: the first process writes it to a file, and every process maps that.

The file holds the object's arrays, and after them a pickle of the rest. It lies in a folder that only its user can
enter, and its name holds a digest of this package's code, so it is only ever read by the code that wrote it. It is
opened read-only and never changes once it has its name. A mapping keeps its file locked, and files that nobody has
locked are deleted. No process waits for another, which might be frozen.
"""

import contextlib
import fcntl
import hashlib
import io
import mmap
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")
_ALIGNMENT = 64
_OFFSET_BYTES = 8  # the file ends with where its pickle begins


class _StoredArray(NamedTuple):
    """Where in the file an array lies, and what it is like."""

    offset: int
    dtype: str
    shape: tuple[int, ...]
    is_writeable: bool  # Numba compiles a kernel anew for an array that differs in this


def shared(name: str, build: Callable[[], T]) -> T:
    """Return what `build` makes, with its arrays mapped from a file. `name` stands for the content.

    Where no file can be written, as on a full disk, the process keeps a copy of its own.
    """
    folder = private_folder()
    if folder is None:
        return build()
    path = folder / f"{name}-{code_digest()}"
    made: T
    try:
        made = _map(path)
    except OSError:
        made = build()
        with contextlib.suppress(OSError):
            made = _write_and_map(made, path)
    _delete_unused(folder)
    return made


def private_folder() -> Path | None:
    """Return a temporary folder that only this user can enter, or None if there can be none."""
    try:
        folder = Path(tempfile.gettempdir()) / f"jamroute-shared-{os.getuid()}"
        folder.mkdir(0o700, exist_ok=True)
        about = folder.lstat()
    except OSError:
        return None
    return folder if about.st_uid == os.getuid() and about.st_mode == stat.S_IFDIR | 0o700 else None


@cache
def code_digest() -> str:
    """Return a digest that two processes share only if they work everything out alike."""
    digest = hashlib.sha256(f"{sys.version} {np.__version__}".encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _write_and_map(made: Any, path: Path) -> Any:
    """Write the file, which gets its name only when it is whole. If another process was quicker, its file is used."""
    with tempfile.NamedTemporaryFile(dir=path.parent) as draft:
        fcntl.flock(draft, fcntl.LOCK_SH | fcntl.LOCK_NB)
        rest = io.BytesIO()
        _Writer(rest, draft).dump(made)
        pickle_offset = draft.tell()
        draft.write(rest.getbuffer())
        draft.write(pickle_offset.to_bytes(_OFFSET_BYTES))
        draft.flush()
        os.fsync(draft.fileno())
        with contextlib.suppress(FileExistsError):
            os.link(draft.name, path)
        return _map(path)


def _map(path: Path) -> Any:
    with path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)  # a stray write could not reach the file
    return _Reader(mapping).load()


class _Writer(pickle.Pickler):
    """Pickles an object, but writes its arrays of plain numbers to another file."""

    def __init__(self, rest: IO[bytes], arrays: IO[bytes]) -> None:
        super().__init__(rest, pickle.HIGHEST_PROTOCOL)
        self._arrays = arrays
        self._written: dict[int, tuple[np.ndarray, _StoredArray]] = {}  # holding each keeps its id from being reused

    def persistent_id(self, value: Any) -> _StoredArray | None:
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
            return None
        if id(value) not in self._written:
            self._arrays.write(bytes(-self._arrays.tell() % _ALIGNMENT))
            stored = _StoredArray(self._arrays.tell(), value.dtype.str, value.shape, value.flags.writeable)
            self._arrays.write(np.ascontiguousarray(value).reshape(-1).data)
            self._written[id(value)] = value, stored
        return self._written[id(value)][1]


class _Reader(pickle.Unpickler):
    """Unpickles what `_Writer` wrote. The arrays are views of the mapping."""

    def __init__(self, mapping: mmap.mmap) -> None:
        pickle_offset = int.from_bytes(mapping[-_OFFSET_BYTES:])
        super().__init__(io.BytesIO(mapping[pickle_offset:-_OFFSET_BYTES]))
        self._mapping = mapping

    def persistent_load(self, stored: _StoredArray) -> np.ndarray:
        array = np.ndarray(stored.shape, stored.dtype, self._mapping, stored.offset)
        array.flags.writeable = stored.is_writeable
        return array


def _delete_unused(folder: Path) -> None:
    for path in folder.glob("*"):
        with contextlib.suppress(OSError), path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            path.unlink()
