"""Finding things by id, in a sixth of a dict's memory."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np


class IdIndex:
    def __init__(self, ids: Sequence[str]) -> None:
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
