"""Google's polyline encoding: a line's points as ASCII text, each as its difference from the one before."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, direct, inline_kernel, kernel, wide

Text: TypeAlias = NDArray[np.uint8]
MOST_BYTES_PER_POINT = 14


def encode_polyline(points: FloatArray, decimals: int = 6) -> str:
    """Return the encoding of rows of (lat, lon). Points without coordinates are left out."""
    text = np.empty(len(points) * MOST_BYTES_PER_POINT, np.uint8)
    length = _write_polyline_directly(points, 10.0**decimals, text)
    return str(text[:length].data, "ascii")


@kernel
def write_polyline(points: FloatArray, units_per_degree: float, text: Text) -> int:
    """Write the encoding of some points into `text`, and return its length."""
    length = wide(0)
    previous_lat = 0
    previous_lon = 0
    for row in range(len(points)):
        if math.isnan(points[row, 0]):
            continue
        lat = math.floor(points[row, 0] * units_per_degree + 0.5)
        lon = math.floor(points[row, 1] * units_per_degree + 0.5)
        length = _append_number(lat - previous_lat, text, length)
        length = _append_number(lon - previous_lon, text, length)
        previous_lat = lat
        previous_lon = lon
    return int(length)


@inline_kernel
def _append_number(number: int, text: Text, length: int) -> int:
    """Append a number to `text`, and return the new length.

    The sign goes into the lowest bit. Each character then takes five bits, and a sixth that says whether more follow.
    """
    bits = ~(number << 1) if number < 0 else number << 1
    while bits >= 32:
        text[length] = (32 | bits & 31) + 63
        length += 1
        bits >>= 5
    text[length] = bits + 63
    return length + 1


_write_polyline_directly = direct(write_polyline)
