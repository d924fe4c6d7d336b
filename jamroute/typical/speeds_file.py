"""Typical speeds as they are stored. Roads are named by node ids, and nothing is kept of any one trace."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array
from jamroute.files.bundles import MAX_BYTES, dump_bundle, opening_bundle
from jamroute.files.text import read_bytes
from jamroute.messages.errors import InputError

FORMAT = 1
WEEK_HOURS = 168  # from Monday's midnight, by the local clock
PERIODS = 5
BANDS_S = np.array([200.0, 400.0, 800.0, 1600.0])  # of promised times, by their middles
RATIOS = np.arange(-300, 301) / 200  # logarithms of driven over promised times


class Learnt(NamedTuple):
    """Sums, to which more traces can be added."""

    ends: Int32Array  # rows of a segment's two nodes
    seconds: NDArray[np.float32]  # that were spent on it in each period, beyond the map's delays
    metres: NDArray[np.float32]  # that were driven on it
    hours: FloatArray  # for each hour of the week: seconds spent, and seconds that its period alone would predict
    ratios: FloatArray  # for each band, how many held-out trips had each of `RATIOS`
    moving: FloatArray  # of those trips' promised seconds: how many were spent moving, and all


class Given(NamedTuple):
    ends: Int32Array  # the nodes need not be neighbours
    speed_kmh: NDArray[Any]  # a row for each equal part of the week; 0 where it is not given


@dataclass
class Part:
    """One vehicle's."""

    nodes: list[str] = field(default_factory=list)
    learnt: Learnt | None = None
    given: list[Given] = field(default_factory=list)  # a later one overrides an earlier one
    traces: int = 0


@dataclass(frozen=True)
class SpeedsFile:
    parts: dict[str, Part] = field(default_factory=dict)

    @cached_property
    def version(self) -> str:
        document, arrays = self._content()
        digest = hashlib.sha256(orjson.dumps(document))
        for array in arrays.values():
            digest.update(np.ascontiguousarray(array).ravel().data)
        return digest.hexdigest()[:16] if self.parts else ""

    def to_bytes(self) -> bytes:
        parts, arrays = self._content()
        return dump_bundle("speeds.json", {"format": FORMAT, "version": self.version, "parts": parts}, arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        with opening_bundle(data, "speeds.json", FORMAT, "a file of typical speeds") as (document, arrays):
            parts = {}
            for number, about in enumerate(document["parts"]):
                learnt = Learnt(*(arrays[f"{number}/{name}"] for name in Learnt._fields)) if about["learnt"] else None
                given = [
                    Given(*(arrays[f"{number}/{at}/{name}"] for name in Given._fields)) for at in range(about["given"])
                ]
                parts[about["vehicle"]] = Part(about["nodes"], learnt, given, about["traces"])
            if (speeds := cls(parts)).version != document["version"]:
                raise ValueError("its content does not match its checksum")
        return speeds

    def _content(self) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        described, arrays = [], dict[str, Any]()
        for number, (vehicle, part) in enumerate(self.parts.items()):
            about = {"vehicle": vehicle, "nodes": part.nodes, "traces": part.traces}
            described.append(about | {"learnt": part.learnt is not None, "given": len(part.given)})
            arrays |= {
                f"{number}/{name}": array for name, array in (part.learnt._asdict() if part.learnt else {}).items()
            }
            for at, table in enumerate(part.given):
                arrays |= {f"{number}/{at}/{name}": array for name, array in table._asdict().items()}
        return described, arrays


def read_speeds(path: Path) -> SpeedsFile:
    data = read_bytes(path, MAX_BYTES)
    try:
        return SpeedsFile.from_bytes(data)
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
