"""Finding streets, addresses and named places by their words."""

import re
import unicodedata
from bisect import bisect_left, bisect_right

import numpy as np
from numpy.typing import NDArray
from rapidfuzz import process
from rapidfuzz.distance import OSA

from jamroute.arrays import Int32Array, group_by
from jamroute.messages.answers import Found
from jamroute.roads.network import Network
from jamroute.roads.streets import central_node, find_streets

# Letters that Unicode does not decompose into a plain letter and an accent.
_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})
_LAST_CHARACTER = "\U0010ffff"
_MAX_QUERY_WORDS = 12
_MAX_RANKED_WORDS = 50  # of a name: any more do not lower its rank

# The faults that one word of a query counts against a name.
_EXACT = 0
_BEGUN = 1
_MISSPELT = 2
_MISSING = 100


def words_of(text: str) -> list[str]:
    """Return the words of a text, in lower case and without accents."""
    decomposed = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN_LETTERS)
    plain = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", plain)


class Gazetteer:
    """An index of a map's names by their words. Its entries are the streets, then the named nodes, then the places."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._streets = find_streets(network)
        self._names = [network.street_names[network.street[roads[0]]] for roads in self._streets]
        nodes = [central_node(network, roads) for roads in self._streets]
        for node_id, name in network.node_names.items():
            node = network.node_index.find(node_id)
            if node >= 0 and not np.isnan(network.lat[node]):
                self._names.append(name)
                nodes.append(node)
        self._names += network.place_names
        node_positions = np.column_stack((network.lat[nodes], network.lon[nodes]))
        self._positions = np.vstack((node_positions, network.places))
        self._index_words()

    def _index_words(self) -> None:
        entry_count = len(self._names)
        words_by_entry = [words_of(name) for name in self._names]
        word_counts = np.array([len(words) for words in words_by_entry], np.int64)
        self._words = sorted({word for words in words_by_entry for word in words})

        number_of = {word: number for number, word in enumerate(self._words)}
        word_of_use = np.array([number_of[word] for words in words_by_entry for word in words], np.int32)
        entry_of_use = np.repeat(np.arange(entry_count, dtype=np.int32), word_counts)
        uses_by_word = group_by(word_of_use, len(self._words))
        self._first_entry = uses_by_word.first  # by word
        self._entries = entry_of_use[uses_by_word.items]

        # Among equally good matches: fewer other words, then streets before places, and long streets first.
        self._rank = np.minimum(word_counts, _MAX_RANKED_WORDS) * entry_count + np.arange(entry_count)

    def find(self, text: str, limit: int) -> list[Found]:
        """Return the entries that fit a text, best first.

        Every word of the text must be in the name, or begin a word of it, or be one letter out.
        """
        words = words_of(text)[:_MAX_QUERY_WORDS]
        if not words:
            return []
        faults = np.zeros(len(self._names), np.int16)
        for word in words:
            faults += self._faults(word)
        matches = np.flatnonzero(faults < _MISSING)
        rank_count = (_MAX_RANKED_WORDS + 1) * len(self._names)
        keys = faults[matches].astype(np.int64) * rank_count + self._rank[matches]
        best = np.argpartition(keys, limit)[:limit] if len(keys) > limit else np.arange(len(keys))
        in_order = best[np.argsort(keys[best])]
        return [self._describe(entry) for entry in matches[in_order].tolist()]

    def street_of(self, road: int) -> list[int]:
        """Return all the roads of a road's street."""
        name = self._network.street
        for roads in self._streets:
            if name[roads[0]] == name[road] and road in roads:
                return roads
        return [road]

    def _faults(self, word: str) -> NDArray[np.int16]:
        """Return for each entry how badly its name fits one word."""
        faults = np.full(len(self._names), _MISSING, np.int16)
        if len(word) > 2 and not word.isdigit():
            for _, _, number in process.extract(word, self._words, scorer=OSA.distance, score_cutoff=1, limit=None):
                faults[self._entries_with(number, number + 1)] = _MISSPELT
        first = bisect_left(self._words, word)
        faults[self._entries_with(first, bisect_left(self._words, word + _LAST_CHARACTER))] = _BEGUN
        faults[self._entries_with(first, bisect_right(self._words, word))] = _EXACT
        return faults

    def _entries_with(self, first_word: int, end_word: int) -> Int32Array:
        """Return the entries whose names hold any of a range of the sorted words."""
        return self._entries[self._first_entry[first_word] : self._first_entry[end_word]]

    def _describe(self, entry: int) -> Found:
        return Found(
            name=self._names[entry],
            lat=self._positions.item(entry, 0),
            lon=self._positions.item(entry, 1),
            kind="street" if entry < len(self._streets) else "place",
        )
