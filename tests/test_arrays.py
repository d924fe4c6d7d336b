"""Calling kernels."""

import numpy as np
import pytest

from jamroute.arrays import Int32Array, direct, first_at_least, kernel


@kernel
def position_in(ascending: Int32Array, value: int) -> int:
    return first_at_least(ascending, value)


@pytest.mark.parametrize("wrong", [np.arange(8, dtype=np.int64), np.arange(8, dtype=np.int32)[::2], np.zeros((2, 2))])
def test_a_direct_call_refuses_an_array_of_another_type_or_layout(wrong):
    find = direct(position_in)
    assert find(np.arange(8, dtype=np.int32), 5) == 5
    with pytest.raises(TypeError, match="position_in was compiled for another type or layout of ascending"):
        find(wrong, 5)
