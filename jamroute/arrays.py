"""Array types, how kernels are compiled, and the few array operations that every layer shares."""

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
_LEAN: dict[str, Any] = {"cache": True, "nogil": True, "_nrt": False}

index: Any = np.uint64  # an unsigned index spares Numba its test for negative ones
wide: Any = np.int64  # for an argument: Numba compiles a kernel anew for a plain int, and for each width

UNREACHABLE = 1 << 60  # a few of these can be added without overflow


def allocating_kernel(function: F) -> F:
    """Compile a function that makes arrays of its own."""
    return cast(F, numba.njit(cache=True, nogil=True)(function))


def kernel(function: F) -> F:
    """Compile a function that only uses the arrays it is given, which spares it all reference counting."""
    return cast(F, numba.jit(**_LEAN)(function))


def inline_kernel(function: F) -> F:
    """As `kernel`, for a helper in a hot loop: a real call would copy its tuples of arrays."""
    return cast(F, numba.jit(**_LEAN, forceinline=True)(function))


def direct(function: F) -> F:
    """A kernel for Python to call with arrays of the same types every time, so that Numba need not look at them.

    Looking takes longer than most of the kernels that one route needs.
    """
    dispatcher: Any = function
    entry: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            numbers = {int: numba.int64, float: numba.float64}
            hints = list(dispatcher.py_func.__annotations__.values())
            types = (numbers.get(hint) or numba.typeof(value) for hint, value in zip(hints, arguments, strict=False))  # type: ignore[no-untyped-call]
            entry = dispatcher.compile(tuple(types))
        return entry(*arguments)

    return cast(F, call)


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


@allocating_kernel
def _deal(keys: Int32Array, free: Int32Array) -> Int32Array:
    items = np.empty(len(keys), np.int32)
    for position, key in enumerate(keys):
        items[free[key]] = position
        free[key] += 1
    return items


@inline_kernel
def first_at_least(ascending: NDArray[Any], value: int) -> int:
    """As `np.searchsorted`, which takes far longer to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


def spread(counts: NDArray[Any]) -> tuple[Int32Array, Int32Array]:
    """For runs of these lengths laid end to end: each element's run, and its position within that run."""
    run = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return run, np.arange(len(run), dtype=np.int32) - offsets(counts)[run]
