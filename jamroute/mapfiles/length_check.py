"""Noticing that a table's lengths are not in metres, by how they compare with its coordinates."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.geometry import apart_m

_SHORTEST_M = 20.0  # shorter roads are not compared


class LengthCheck:
    """A check that the lengths in a table of roads are in metres.

    A road may wind, and coordinates may be a sketch. So a ratio of given to drawn length is refused only if another
    unit explains it.
    """

    def __init__(self) -> None:
        self._ratios: list[float] = []

    def check_road(self, cell: str, length_m: float, points: Sequence[tuple[float, float]]) -> None:
        """Refuse a length that seems to be in kilometres or miles, given the road's (lat, lon) points."""
        drawn_m = sum(apart_m(*start, *end) for start, end in pairwise(points))
        if math.isnan(drawn_m) or drawn_m < _SHORTEST_M:
            return
        ratio = length_m / drawn_m
        self._ratios.append(ratio)
        if not 0.0005 < ratio < 0.004:
            return
        advice = "miles, in a column length_mi" if ratio < 0.0009 else "kilometres, in a column length_km"
        if re.fullmatch(r"[1-9]\d*[.,]\d{3}", cell):  # the mark may be meant to group thousands
            advice += f"; or write {re.sub('[.,]', '', cell)}"
        raise MapError(
            f"the length is {quote(cell)}, but the road's nodes are {drawn_m:,.0f} m apart. "
            f"If these are not metres, give them as {advice}"
        )

    def check_all(self, table_name: str) -> None:
        """Refuse the table if its lengths seem to be in feet or centimetres, going by its straightest roads."""
        if not self._ratios:
            return
        ratio = np.quantile(self._ratios, 0.2)
        if 3.2 < ratio < 3.45:
            unit = "feet. Name the column length_ft"
        elif 97 < ratio < 104:
            unit = "centimetres"
        else:
            return
        raise MapError(f"{table_name}: lengths are {ratio:.2f} times what the coordinates say, so probably in {unit}")
