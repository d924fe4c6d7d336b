"""The shape of a customizable contraction hierarchy on the graph of turns. It does not depend on speeds.

Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies". It is directed, as in Buchhold, Wagner, Zeitz and
Zündorf, "Customizable Contraction Hierarchies with Turn Costs": the half of the shortcuts that no speeds could make
drivable is never made.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import Int32Array, allocating_kernel, group_by, index, inner_kernel, kernel, spread
from jamroute.search.graph import Graph


class Shortcuts(NamedTuple):
    """A graph's shortcuts. Each is stored at its lower end: FORWARD if it is driven from there, else BACKWARD."""

    first_out: Int32Array
    head: Int32Array  # the upper end, ascending within each row
    parent: Int32Array  # in the elimination tree, where every upper end is an ancestor; -1 at a root
    first_in: Int32Array  # the same shortcuts by their upper end
    in_shortcut: Int32Array
    in_tail: Int32Array  # the lower end, ascending within each row


def rank_states(first_turn: Int32Array, turn_to: Int32Array) -> Int32Array:
    """Order the states by nested dissection. Any order gives the same costs; a good one gives them sooner."""
    import pymetis  # a worker is handed the ranks, and starts sooner without these
    from scipy.sparse import csr_array

    count = len(first_turn) - 1
    tail = spread(np.diff(first_turn))[0]
    proper = tail != turn_to
    if not proper.any():
        return np.arange(count, dtype=np.int32)
    joined = csr_array((np.ones(proper.sum(), np.bool_), (tail[proper], turn_to[proper])), shape=(count, count))
    joined = joined + joined.T
    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(joined.indptr.astype(kind), joined.indices.astype(kind))
    # Uneven halves and a few tries for each give smaller separators.
    options = pymetis.Options(ufactor=400, nseps=3)
    return np.asarray(pymetis.nested_dissection(adjacency, options=options)[1], dtype=np.int32)


def contract(graph: Graph) -> Shortcuts:
    """Contract the nodes in order of rank, in about the time of one customization."""
    count = len(graph.state)
    parent = np.full(count, -1, np.int32)
    _elimination_tree(graph, parent, parent.copy())
    first_out, head = _shortcuts(graph)
    row = np.repeat(np.arange(2 * count, dtype=np.int32), np.diff(first_out))
    first_in, in_shortcut = group_by(2 * head + (row & 1), 2 * count)
    return Shortcuts(first_out, head, parent, first_in, in_shortcut, row[in_shortcut] >> 1)


@kernel
def _elimination_tree(graph: Graph, parent: Int32Array, top: Int32Array) -> None:
    """Fill `parent` by Liu's algorithm. `top` leads from a node to the root of its tree so far."""
    for node in range(len(parent)):
        for edge in range(graph.first[2 * node], graph.first[2 * node + 2]):
            lower = graph.neighbour[edge]
            while 0 <= lower < node:
                onward = top[lower]
                top[lower] = node
                if onward < 0:
                    parent[lower] = node
                lower = onward


@allocating_kernel
def _shortcuts(graph: Graph) -> tuple[Int32Array, Int32Array]:
    """Return each row's upper ends: its own neighbours above it, and those of each lower node that it reaches.

    As in a sparse LU factorization, each finished row waits in a list at the next of its upper ends.
    """
    rows = len(graph.first) - 1
    first_out = np.zeros(rows + 1, np.int32)
    head = np.empty(rows, np.int32)
    seen = np.full(rows, -1, np.int32)
    waiting = np.full(rows, -1, np.int32)
    behind = np.empty(rows, np.int32)
    cursor = np.empty(rows, np.int32)
    count = 0
    for row in range(rows):
        node = row >> 1
        if count + rows > len(head):
            head = np.concatenate((head, head))
        for edge in range(graph.first[row], graph.first[row + 1]):
            upper = graph.neighbour[edge]
            if upper > node and seen[upper] != row:
                seen[upper] = row
                head[count] = upper
                count += 1
        lower = waiting[row ^ 1]
        while lower >= 0:
            for onward in range(first_out[(lower ^ 1) + 1] - 1, first_out[lower ^ 1] - 1, -1):
                upper = head[index(onward)]
                if upper <= node:
                    break
                if seen[index(upper)] != row:
                    seen[upper] = row
                    head[count] = upper
                    count += 1
            following = behind[lower]
            cursor[lower] += 1
            _wait(first_out, head, waiting, behind, cursor, lower)
            lower = following
        _sort(head, first_out[row], count)
        first_out[row + 1], cursor[row] = count, first_out[row]
        _wait(first_out, head, waiting, behind, cursor, np.int32(row))
    return first_out, head[:count].copy()


@inner_kernel
def _wait(
    first_out: Int32Array, head: Int32Array, waiting: Int32Array, behind: Int32Array, cursor: Int32Array, row: np.int32
) -> None:
    if cursor[row] < first_out[row + 1]:
        upper_row = 2 * head[cursor[row]] + (row & 1)
        behind[row] = waiting[upper_row]
        waiting[upper_row] = row


@inner_kernel
def _sort(values: Int32Array, first: int, end: int) -> None:
    """Sort a run by insertion: rows are short, and Numba's own sort takes seconds to compile."""
    for position in range(first + 1, end):
        value = values[position]
        hole = position
        while hole > first and values[hole - 1] > value:
            values[hole] = values[hole - 1]
            hole -= 1
        values[hole] = value
