"""Array types, how kernels are compiled, and the few array operations that every layer shares."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba import extending
from numpy.typing import NDArray

from jamroute.kernel_cache import cached_jit

Int32Array: TypeAlias = NDArray[np.int32]
Int64Array: TypeAlias = NDArray[np.int64]
FloatArray: TypeAlias = NDArray[np.float64]
BoolArray: TypeAlias = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., object])
_KERNEL: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
INLINE: dict[str, Any] = _INNER | {"forceinline": True}
_SHARED: dict[str, Any] = INLINE | {"no_cpython_wrapper": True}
_register_jitable: Any = extending.register_jitable

index: Any = np.uint64  # an unsigned index spares Numba its test for negative ones
wide: Any = np.int64  # for an argument: Numba compiles a kernel anew for a plain int, and for each width

UNREACHABLE = 1 << 60  # a few of these can be added without overflow


def allocating_kernel(function: F) -> F:
    """Compile a function that makes arrays of its own."""
    return cast(F, cached_jit(function, _KERNEL))


def kernel(function: F) -> F:
    """Compile a function that only uses the arrays it is given, which spares it all reference counting."""
    return cast(F, cached_jit(function, _KERNEL | _INNER))


def inline_kernel(function: F) -> F:
    """Compile a function into each kernel that calls it, for a hot loop: a real call would copy its tuples of arrays.

    It gets no entry for Python, which would take longer to compile than its body. Python calls it uncompiled.
    """
    return cast(F, _register_jitable(**INLINE)(function))


def inner_kernel(function: F) -> F:
    """Compile a function that only other kernels call, and that is too long or too rarely run to be inlined."""
    return cast(F, _register_jitable(**_INNER)(function))


def shared_kernel(function: F) -> F:
    """Compile a long function once for the several kernels that inline it. Python must not call it.

    An `inline_kernel` is compiled anew for each kind of caller, but takes constants as arguments at no cost.
    """
    return cast(F, numba.jit(**_SHARED)(function))


def direct(function: F) -> F:
    """Wrap a kernel that Python calls with arrays of the same types every time, so that Numba need not look at them.

    Looking takes longer than most of the kernels that one route needs. But a kernel that got another type or layout
    would read the wrong memory, so with JAMROUTE_CHECK_KERNELS set, as in the tests, every call is checked.
    """
    dispatcher: Any = function
    entry: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = dispatcher.compile(_signature(dispatcher, arguments))
        return entry(*arguments)

    return cast(F, _checked(dispatcher, call) if os.environ.get("JAMROUTE_CHECK_KERNELS") else call)


def _signature(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return Numba's types for a call. A number has the type that its annotation says, whatever was passed."""
    numbers = {int: numba.int64, float: numba.float64}
    hints = dispatcher.py_func.__annotations__.values()
    typeof: Any = numba.typeof
    return tuple(numbers.get(hint) or typeof(value) for hint, value in zip(hints, arguments, strict=False))


def _checked(dispatcher: Any, call: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a direct call so that it raises TypeError for arguments that are laid out otherwise than its first."""
    parameters = list(dispatcher.py_func.__annotations__.items())
    first_layouts: dict[str, Any] = {}

    def checked_call(*arguments: Any) -> Any:
        for (name, hint), value in zip(parameters, arguments, strict=False):
            if hint not in (int, float) and first_layouts.setdefault(name, _layout(value)) != _layout(value):
                raise TypeError(f"{dispatcher.__name__} was compiled for another type or layout of {name}.")
        return call(*arguments)

    return checked_call


def _layout(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.aligned, value.flags.writeable
    if isinstance(value, tuple):
        return [_layout(part) for part in value]
    return np.dtype(type(value))


class Groups(NamedTuple):
    """Items grouped by an integer key."""

    first: Int32Array
    items: Int32Array

    def of(self, key: int) -> list[int]:
        members: list[int] = self.items[self.first[key] : self.first[key + 1]].tolist()
        return members


def offsets(counts: NDArray[Any]) -> Int32Array:
    """Return where each run begins, and where the last one ends."""
    first = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=first[1:])
    return first


def sparse_copy(values: FloatArray) -> FloatArray:
    """Return a copy that takes no memory for whole pages of zeros, until they are written to."""
    copy = np.zeros(len(values))
    nonzero = np.flatnonzero(values)
    copy[nonzero] = values[nonzero]
    return copy


def group_by(keys: NDArray[Any], key_count: int) -> Groups:
    """Return the positions of `keys`, grouped by key and ascending within each group."""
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
    """Return the position of the first element that is at least `value`. `np.searchsorted` is far slower to compile."""
    low = 0
    high = len(ascending)
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


def spread(counts: NDArray[Any]) -> tuple[Int32Array, Int32Array]:
    """Return each element's run, and its position within that run, for runs of these lengths laid end to end."""
    run = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return run, np.arange(len(run), dtype=np.int32) - offsets(counts)[run]
