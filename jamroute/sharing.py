"""Letting the processes of one machine keep one copy of the arrays that are the same in all of them.

Each array's pages are replaced, where they lie, by a private mapping of a file with the same bytes. So nothing that
refers to the array changes, and a process that later writes to a page simply gets its own again. A mapping keeps its
file locked, and files that nobody has locked are deleted. No process waits for another, which might be frozen.
"""

import contextlib
import ctypes
import fcntl
import mmap
import os
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

_SMALLEST_BYTES = 64 << 10
_MAP_FIXED = 0x10
_TRIM_FROM, _OWN_PAGES_FROM = -1, -3  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD


@contextlib.contextmanager
def aligning() -> Iterator[None]:
    """Within it, glibc gives a large array pages of its own, so that it lies alike in every process.

    Afterwards, freed memory goes back to the system: building a map frees as much as it keeps.
    """
    library = ctypes.CDLL(None)
    if not hasattr(library, "malloc_trim"):
        yield
        return
    library.mallopt(_OWN_PAGES_FROM, _SMALLEST_BYTES)
    try:
        yield
    finally:
        library.mallopt(_OWN_PAGES_FROM, 32 << 20)  # where glibc's own two settings end up
        library.mallopt(_TRIM_FROM, 64 << 20)
        library.malloc_trim(0)


def share(name: str, arrays: Iterable[object]) -> None:
    """`name` stands for the content. Arrays stay as they are wherever sharing is not possible."""
    folder = Path(tempfile.gettempdir()) / f"jamroute-shared-{os.getuid()}"
    with contextlib.suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        about = folder.lstat()
        if sys.platform != "linux" or about.st_uid != os.getuid() or about.st_mode != stat.S_IFDIR | 0o700:
            return
        for number, array in enumerate(arrays):
            if isinstance(array, np.ndarray) and array.flags.c_contiguous and array.nbytes >= _SMALLEST_BYTES:
                with contextlib.suppress(OSError):
                    _replace(array.reshape(-1).view(np.uint8), folder / f"{name}-{number}")
        for path in folder.iterdir():
            with contextlib.suppress(OSError), path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                path.unlink()


@contextlib.contextmanager
def _held(path: Path, pages: np.ndarray) -> Iterator[IO[bytes]]:
    """The file, open and locked. If it is new, it gets its name only when it is whole."""
    with contextlib.ExitStack() as stack:
        if not path.exists():
            draft = stack.enter_context(tempfile.NamedTemporaryFile(dir=path.parent))
            fcntl.flock(draft, fcntl.LOCK_SH | fcntl.LOCK_NB)
            draft.write(pages.data)
            draft.flush()
            with contextlib.suppress(FileExistsError):
                os.link(draft.name, path)
        file = stack.enter_context(path.open("rb"))
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        yield file


def _replace(data: np.ndarray, stem: Path) -> None:
    skipped = -data.ctypes.data % mmap.PAGESIZE
    pages = data[skipped : skipped + (len(data) - skipped) // mmap.PAGESIZE * mmap.PAGESIZE]
    with _held(stem.with_name(f"{stem.name}-{skipped}"), pages) as file:
        if os.fstat(file.fileno()).st_size != len(pages) or not np.array_equal(np.memmap(file, mode="r"), pages):
            return
        where = ctypes.c_void_p(pages.ctypes.data), ctypes.c_size_t(len(pages))
        how = mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_PRIVATE | _MAP_FIXED
        ctypes.CDLL(None).mmap(*where, *how, file.fileno(), ctypes.c_long(0))
