"""How the search's kernels are compiled, and the array types that they take."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Int32Array: TypeAlias = NDArray[np.int32]
Int64Array: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., object])
_LEAN: dict[str, Any] = {"cache": True, "nogil": True, "_nrt": False}

index: Any = np.uint64  # an unsigned index spares Numba its test for negative ones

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
