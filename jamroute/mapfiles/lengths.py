"""Noticing that a table's lengths are not in metres, by how they compare with its coordinates."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.geometry import apart_m

_SHORTEST_M = 20.0


class LengthCheck:
    """A road may wind, and coordinates may be a sketch. So only a ratio that a unit explains is refused."""

    def __init__(self) -> None:
        self._ratios: list[float] = []

    def add(self, cell: str, length_m: float, points: Sequence[tuple[float, float]]) -> None:
        drawn_m = sum(apart_m(*start, *end) for start, end in pairwise(points))
        if not drawn_m >= _SHORTEST_M:
            return
        self._ratios.append(ratio := length_m / drawn_m)
        if 0.0005 < ratio < 0.004:
            likely = "miles, in a column length_mi" if ratio < 0.0009 else "kilometres, in a column length_km"
            grouped = f"; or write {re.sub('[.,]', '', cell)}" if re.fullmatch(r"[1-9]\d*[.,]\d{3}", cell) else ""
            raise MapError(
                f"the length is {quote(cell)}, but the road's nodes are {drawn_m:,.0f} m apart. "
                f"If these are not metres, give them as {likely}{grouped}"
            )

    def finish(self, name: str) -> None:
        """The straightest roads tell."""
        straight = np.quantile(self._ratios, 0.2) if self._ratios else 1
        for low, high, unit in ((3.2, 3.45, "feet. Name the column length_ft"), (97, 104, "centimetres")):
            if low < straight < high:
                raise MapError(
                    f"{name}: lengths are {straight:.2f} times what the coordinates say, so probably in {unit}"
                )
