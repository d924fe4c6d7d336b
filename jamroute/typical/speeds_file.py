"""The file of typical speeds. Roads are named by node ids, and nothing is kept of any one trace.

It is a bundle of `speeds.json` and arrays. With the vehicles numbered in order, a learnt array is named
"<vehicle>/<field>", and an array of a given table "<vehicle>/<table>/<field>".
"""

import hashlib
from collections.abc import Mapping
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

FORMAT = 2  # format 1 has no `traces_by_day`
WEEK_HOURS = 168  # from Monday's midnight, by the local clock
PERIODS = 5  # the kinds of hour, such as night, for which sums are kept apart
BANDS_S = np.array([200.0, 400.0, 800.0, 1600.0])  # the middles of the bands into which promised times are sorted
RATIOS = np.arange(-300, 301) / 200  # logarithms of driven over promised times
_DOCUMENT_NAME = "speeds.json"


class Learnt(NamedTuple):
    """What traces have shown, as sums to which more traces can be added."""

    ends: Int32Array  # rows of a segment's two nodes
    seconds: NDArray[np.float32]  # that were spent on it in each period, beyond the map's delays
    metres: NDArray[np.float32]  # that were driven on it
    hours: FloatArray  # for each hour of the week: seconds spent, and seconds that its period alone would predict
    ratios: FloatArray  # for each band, how many held-out trips had each of `RATIOS`
    moving: FloatArray  # of those trips' promised seconds: how many were spent moving, and all


class Given(NamedTuple):
    """A table of speeds that were imported as they are, and not learnt."""

    ends: Int32Array  # rows of two nodes, which need not be neighbours
    speed_kmh: NDArray[Any]  # a row for each equal part of the week, a column for each pair; 0 where it is not given


@dataclass
class VehicleSpeeds:
    """One vehicle's typical speeds, as they are stored."""

    nodes: list[str] = field(default_factory=list)  # the node ids that `ends` refer to by position
    learnt: Learnt | None = None
    given: list[Given] = field(default_factory=list)  # a later one overrides an earlier one
    traces: int = 0  # how many it was learnt from
    # How many traces the sums count for, as they have faded, by their day in UTC from 1970. The first day stands for
    # all that came before it too. It is empty if the sums have no date.
    traces_by_day: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class SpeedsFile:
    """The typical speeds of some vehicles, by their names. They are tied to no one version of a map."""

    parts: dict[str, VehicleSpeeds] = field(default_factory=dict)

    @cached_property
    def version(self) -> str:
        """A checksum of the content. It is empty if there is no vehicle."""
        if not self.parts:
            return ""
        digest = hashlib.sha256(orjson.dumps(self._descriptions()))
        for array in self._arrays().values():
            digest.update(np.ascontiguousarray(array).ravel().data)
        return digest.hexdigest()[:16]

    def to_bytes(self) -> bytes:
        """Return the file, in the earliest format that can hold it, so that as many releases as possible read it."""
        file_format = FORMAT if any(part.traces_by_day for part in self.parts.values()) else 1
        document = {"format": file_format, "version": self.version, "parts": self._descriptions()}
        return dump_bundle(_DOCUMENT_NAME, document, self._arrays())

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Read what `to_bytes` wrote. Raises InputError if it is something else, or damaged."""
        with opening_bundle(data, _DOCUMENT_NAME, FORMAT, "a file of typical speeds") as (document, arrays):
            parts = {}
            for number, description in enumerate(document["parts"]):
                parts[description["vehicle"]] = _read_vehicle(number, description, arrays)
            speeds = cls(parts)
            if speeds.version != document["version"]:
                raise ValueError("its content does not match its checksum")
        return speeds

    def _descriptions(self) -> list[dict[str, Any]]:
        """Return what the JSON document says of each vehicle."""
        return [_describe_vehicle(vehicle, part) for vehicle, part in self.parts.items()]

    def _arrays(self) -> dict[str, Any]:
        """Return all the arrays, by their names in the bundle."""
        arrays = {}
        for number, part in enumerate(self.parts.values()):
            if part.learnt is not None:
                for name, array in part.learnt._asdict().items():
                    arrays[f"{number}/{name}"] = array
            for table_number, table in enumerate(part.given):
                for name, array in table._asdict().items():
                    arrays[f"{number}/{table_number}/{name}"] = array
        return arrays


def _describe_vehicle(vehicle: str, part: VehicleSpeeds) -> dict[str, Any]:
    description = {
        "vehicle": vehicle,
        "nodes": part.nodes,
        "traces": part.traces,
        "learnt": part.learnt is not None,
        "given": len(part.given),
    }
    if part.traces_by_day:  # left out otherwise, so that a file of format 1 keeps its checksum
        description["traces_by_day"] = sorted(part.traces_by_day.items())
    return description


def _read_vehicle(number: int, description: dict[str, Any], arrays: Mapping[str, Any]) -> VehicleSpeeds:
    learnt = None
    if description["learnt"]:
        learnt = Learnt(**{name: arrays[f"{number}/{name}"] for name in Learnt._fields})
    given = [
        Given(**{name: arrays[f"{number}/{table_number}/{name}"] for name in Given._fields})
        for table_number in range(description["given"])
    ]
    traces_by_day = dict(description.get("traces_by_day", ()))
    return VehicleSpeeds(description["nodes"], learnt, given, description["traces"], traces_by_day)


def read_speeds(path: Path) -> SpeedsFile:
    """Read a file of typical speeds. Raises an InputError that names the file."""
    data = read_bytes(path, MAX_BYTES)
    try:
        return SpeedsFile.from_bytes(data)
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
