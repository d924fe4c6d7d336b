"""Keeping glibc's allocator from holding on to memory while a map is built. With another C library it does nothing."""

import contextlib
import ctypes
from collections.abc import Iterator

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_LARGE_BYTES = 64 << 10
_USUAL_LARGE_BYTES = 32 << 20  # where glibc's own two settings end up
_USUAL_SPARE_BYTES = 64 << 20


@contextlib.contextmanager
def sparing_memory() -> Iterator[None]:
    """Give each large array pages of its own, which cost nothing until they are written, or once they are freed.

    That is too slow for the arrays of a request, so it holds only within the block.
    """
    library = ctypes.CDLL(None)
    if not hasattr(library, "malloc_trim"):
        yield
        return
    library.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
    try:
        yield
    finally:
        library.mallopt(_M_MMAP_THRESHOLD, _USUAL_LARGE_BYTES)
        library.mallopt(_M_TRIM_THRESHOLD, _USUAL_SPARE_BYTES)
        library.malloc_trim(0)
