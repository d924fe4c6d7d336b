"""A map's many ids, kept and found in a sixth of the memory that a list and a dict would take."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import Int32Array, inline_kernel, kernel, offsets, wide
from jamroute.messages.errors import MapError

_ERRORS = "surrogatepass"


class Packed(NamedTuple):
    """Strings in UTF-8, each followed by a separator that none of them holds."""

    text: NDArray[np.uint8]
    first: Int32Array


class Ids:
    """A list of strings, stored as one."""

    def __init__(self, ids: Sequence[str]) -> None:
        whole = "".join(ids)
        separator = next((chr(code) for code in range(128) if chr(code) not in whole), "")
        if not separator:
            raise MapError("its ids or names hold every control character, so they are not text")
        text = np.frombuffer(separator.join([*ids, ""]).encode(errors=_ERRORS), np.uint8)
        lengths = np.diff(np.flatnonzero(text == ord(separator)), prepend=-1)
        self.__setstate__((separator, Packed(text, offsets(lengths))))

    def __getstate__(self) -> tuple[str, Packed]:
        return self._separator, self.packed

    def __setstate__(self, state: tuple[str, Packed]) -> None:
        self._separator, self.packed = state
        self._text = self.packed.text.data  # memory views are quicker to index than arrays
        self._first = self.packed.first.data
        self.longest = int(np.diff(self.packed.first).max(initial=0))  # in bytes, with the separator

    def __len__(self) -> int:
        return len(self._first) - 1

    def __getitem__(self, position: int) -> str:
        return str(self._text[self._first[position] : self._first[position + 1] - 1], "utf-8", _ERRORS)

    def __iter__(self) -> Iterator[str]:
        return iter(self.split(self._text))

    def take(self, positions: Int32Array) -> list[str]:
        first = self.packed.first
        text = np.empty((first[positions + 1] - first[positions]).sum(), np.uint8)
        _copy_all(self.packed, np.ascontiguousarray(positions, np.int32), text)
        return self.split(text.data)

    def split(self, text: bytes | memoryview) -> list[str]:
        """Return the strings that `copy_id` has written into a text."""
        return str(text[:-1], "utf-8", _ERRORS).split(self._separator) if len(text) else []


@inline_kernel
def copy_id(ids: Packed, position: int, text: NDArray[np.uint8], length: int) -> int:
    """Append one string to `text`, and return its new length."""
    for at in range(ids.first[position], ids.first[position + 1]):
        text[length] = ids.text[at]
        length += 1
    return length


@kernel
def _copy_all(ids: Packed, positions: Int32Array, text: NDArray[np.uint8]) -> None:
    length = wide(0)
    for position in positions:
        length = copy_id(ids, position, text, length)


class IdIndex:
    """The positions of some ids, found by their hashes."""

    def __init__(self, ids: Ids) -> None:
        hashes = np.fromiter(map(hash, ids), np.int64, len(ids))
        self._ids = ids
        self._order = np.argsort(hashes).astype(np.int32)
        self._hashes = hashes[self._order]
        self._views = self._hashes.data, self._order.data

    def __reduce__(self) -> tuple[type["IdIndex"], tuple[Ids]]:
        """Have a pickle build the index anew, since hashes differ from process to process."""
        return IdIndex, (self._ids,)

    def all(self, text: str) -> list[int]:
        """Return every position that has this id, ascending."""
        hashes, order = self._views
        key = hash(text)
        found = []
        at = bisect_left(hashes, key)
        while at < len(hashes) and hashes[at] == key:
            if self._ids[order[at]] == text:
                found.append(order[at])
            at += 1
        return sorted(found)

    def find(self, text: str) -> int:
        """Return an id's first position, or -1."""
        found = self.all(text)
        return found[0] if found else -1

    def find_each(self, texts: Sequence[str]) -> Int32Array:
        """Return the position or -1 of each of many ids that do not repeat. It trusts their salted 64-bit hashes."""
        keys = np.fromiter(map(hash, texts), np.int64, len(texts))
        at = np.minimum(self._hashes.searchsorted(keys), len(self._hashes) - 1)
        return np.where(self._hashes[at] == keys, self._order[at], np.int32(-1))
