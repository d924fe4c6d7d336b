"""Finding streets, addresses and named places by their words."""

import re
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from itertools import product

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from jamroute.arrays import Int32Array, group_by
from jamroute.messages.answers import Found
from jamroute.roads.network import Network

_CELL_DEGREES = 0.005  # roads of one name in cells that touch are one street
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})
_EXACT, _BEGUN, _MISSPELT, _MISSING = 0, 1, 2, 100
_MOST_WORDS = 12


def words_of(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text.casefold()).translate(_LETTERS)
    return re.findall(r"[^\W_]+", "".join(letter for letter in plain if not unicodedata.combining(letter)))


class Gazetteer:
    def __init__(self, network: Network) -> None:
        self._network, self.streets = network, _streets(network)
        middles = [_middle(network, roads) for roads in self.streets]
        named = [
            (name, node)
            for node_id, name in network.node_names.items()
            if (node := network.node_index.find(node_id)) >= 0
        ]
        named = [(name, node) for name, node in named if not np.isnan(network.lat[node])]
        self._names = [network.street_names[network.street[roads[0]]] for roads in self.streets]
        self._names += [*(name for name, _ in named), *network.place_names]
        nodes = [*middles, *(node for _, node in named)]
        self._positions = np.vstack((np.column_stack((network.lat[nodes], network.lon[nodes])), network.places))
        by_name = [words_of(name) for name in self._names]
        self._words = sorted({word for words in by_name for word in words})
        number = {word: at for at, word in enumerate(self._words)}
        sizes = np.array(list(map(len, by_name)), np.int64)
        self._first, order = group_by(
            np.array([number[word] for words in by_name for word in words], np.int32), len(number)
        )
        self._entries = np.repeat(np.arange(len(by_name), dtype=np.int32), sizes)[order]
        # Among equally good matches: fewer other words, then streets before places, and long streets first.
        self._rank = np.minimum(sizes, 50) * len(sizes) + np.arange(len(sizes))

    def find(self, text: str, limit: int) -> list[Found]:
        """Every word must be in the name, or begin a word of it, or be one letter out."""
        words, faults = words_of(text)[:_MOST_WORDS], np.zeros(len(self._names), np.int16)
        for word in words:
            own = np.full(len(faults), _MISSING, np.int16)
            near = (
                process.extract(word, self._words, scorer=OSA.distance, score_cutoff=1, limit=None)
                if len(word) > 2 and not word.isdigit()
                else ()
            )
            for _, _, at in near:
                own[self._holding(at, at + 1)] = _MISSPELT
            first = bisect_left(self._words, word)
            own[self._holding(first, bisect_left(self._words, word + "\U0010ffff"))] = _BEGUN
            own[self._holding(first, first + (self._words[first : first + 1] == [word]))] = _EXACT
            faults += own
        matches = np.flatnonzero(faults < _MISSING * bool(words))
        keys = faults[matches].astype(np.int64) * 51 * len(faults) + self._rank[matches]
        best = np.argpartition(keys, limit)[:limit] if len(keys) > limit else np.arange(len(keys))
        return [
            Found(
                name=self._names[at],
                lat=self._positions.item(at, 0),
                lon=self._positions.item(at, 1),
                kind="street" if at < len(self.streets) else "place",
            )
            for at in matches[best[np.argsort(keys[best])]].tolist()
        ]

    def street_of(self, road: int) -> list[int]:
        """All the roads of a road's street."""
        street = self._network.street
        return next((roads for roads in self.streets if street[roads[0]] == street[road] and road in roads), [road])

    def _holding(self, first_word: int, end_word: int) -> Int32Array:
        return self._entries[self._first[first_word] : self._first[end_word]]


def _streets(network: Network) -> list[list[int]]:
    """Longest first."""
    ends = network.stops[network.first_stop[:-1]], network.stops[network.first_stop[1:] - 1]
    named = np.flatnonzero((network.street > 0) & ~np.isnan(network.lat[ends[0]] + network.lat[ends[1]]))
    cells: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    keys = [
        np.column_stack(
            (network.street[named], *(axis[end[named]] // _CELL_DEGREES for axis in (network.lat, network.lon)))
        )
        .astype(int)
        .tolist()
        for end in ends
    ]
    other_cell: defaultdict[tuple[int, ...], set[tuple[int, ...]]] = defaultdict(set)
    for road, start, end in zip(named.tolist(), *(map(tuple, side) for side in keys), strict=True):
        cells[start].append(road)
        cells.setdefault(end, [])
        other_cell[start].add(end)
        other_cell[end].add(start)
    streets = []
    while cells:
        cell, roads = cells.popitem()
        todo = [cell]
        for name, row, column in todo:
            around = ((name, row + down, column + across) for down, across in product((-1, 0, 1), repeat=2))
            for near in (*around, *sorted(other_cell[name, row, column])):
                if near in cells:
                    roads += cells.pop(near)
                    todo.append(near)
        streets.append(sorted(roads))
    lengths_m = network.road_lengths_m()
    return sorted(streets, key=lambda roads: -lengths_m[roads].sum())


def _middle(network: Network, roads: list[int]) -> int:
    """A node of the street that is near its centre, and if possible no junction."""
    first = network.first_stop
    nodes = network.stops[(first[roads] + first[np.add(roads, 1)]) // 2]
    lat, lon = network.lat[nodes], network.lon[nodes]
    return nodes.item(np.nanargmin((lat - np.nanmean(lat)) ** 2 + (lon - np.nanmean(lon)) ** 2))
