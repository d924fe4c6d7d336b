"""Array types, and the few array operations that the map's modules share."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Int32Array: TypeAlias = NDArray[np.int32]
Int64Array: TypeAlias = NDArray[np.int64]
FloatArray: TypeAlias = NDArray[np.float64]
BoolArray: TypeAlias = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    return cast(F, numba.njit(cache=True, nogil=True)(function))


def compiled_inline(function: F) -> F:
    """For a function that makes no arrays: it counts no references, and its callers copy no tuples to call it."""
    options: dict[str, Any] = {"_nrt": False, "forceinline": True}
    return cast(F, numba.jit(cache=True, nogil=True, **options)(function))


class Groups(NamedTuple):
    """Items grouped by an integer key."""

    first: Int32Array
    items: Int32Array

    def of(self, key: int) -> list[int]:
        members: list[int] = self.items[self.first[key] : self.first[key + 1]].tolist()
        return members


def offsets(counts: NDArray[Any]) -> Int32Array:
    """Where each run begins, and where the last one ends."""
    first = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=first[1:])
    return first


def sparse_copy(values: FloatArray) -> FloatArray:
    """A copy that takes no memory for whole pages of zeros, until they are written to."""
    copy = np.zeros(len(values))
    copy[np.flatnonzero(values)] = values[np.flatnonzero(values)]
    return copy


def group_by(keys: NDArray[Any], key_count: int) -> Groups:
    """The positions of `keys`, grouped by key and ascending within each group."""
    first = offsets(np.bincount(keys, minlength=key_count))
    return Groups(first, _deal(np.ascontiguousarray(keys, np.int32), first.copy()))


@compiled
def _deal(keys: Int32Array, free: Int32Array) -> Int32Array:
    items = np.empty(len(keys), np.int32)
    for position, key in enumerate(keys):
        items[free[key]] = position
        free[key] += 1
    return items


def spread(counts: NDArray[Any]) -> tuple[Int32Array, Int32Array]:
    """For runs of these lengths laid end to end: each element's run, and its position within that run."""
    run = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return run, np.arange(len(run), dtype=np.int32) - offsets(counts)[run]
