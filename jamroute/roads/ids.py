"""A map's many ids, kept and found in a sixth of the memory that a list and a dict would take."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from jamroute.arrays import Int32Array, offsets


class Ids:
    """A list of strings, stored as one."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._text = "".join(ids)
        self._first = offsets(np.fromiter(map(len, ids), np.int32, len(ids)))
        self._first_view = self._first.data

    def __len__(self) -> int:
        return len(self._first) - 1

    def __getitem__(self, position: int) -> str:
        return self._text[self._first_view[position] : self._first_view[position + 1]]

    def __iter__(self) -> Iterator[str]:
        return (self._text[start:end] for start, end in pairwise(self._first_view))

    def take(self, positions: Int32Array) -> list[str]:
        text, starts, ends = self._text, self._first.take(positions).tolist(), self._first[1:].take(positions).tolist()
        return [text[start:end] for start, end in zip(starts, ends, strict=True)]


class IdIndex:
    def __init__(self, ids: Ids) -> None:
        hashes = np.fromiter(map(hash, ids), np.int64, len(ids))
        order = np.argsort(hashes).astype(np.int32)
        self._ids, self._hashes, self._order = ids, hashes[order].data, order.data

    def all(self, text: str) -> list[int]:
        """Every position that has this id, ascending."""
        key, hashes, found = hash(text), self._hashes, []
        at = bisect_left(hashes, key)
        while at < len(hashes) and hashes[at] == key:
            if self._ids[self._order[at]] == text:
                found.append(self._order[at])
            at += 1
        return sorted(found)

    def find(self, text: str) -> int:
        """Its first position, or -1."""
        found = self.all(text)
        return found[0] if found else -1
