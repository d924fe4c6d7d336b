"""The shape of a customizable contraction hierarchy, which does not depend on speeds.

Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies".
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import Int32Array, allocating_kernel, group_by


class Hierarchy(NamedTuple):
    """Shortcuts of the contracted graph, each stored at its lower end. Nodes are numbered by rank."""

    first_out: Int32Array
    head: Int32Array  # ascending within each node
    parent: Int32Array  # the lowest upward neighbour; -1 at a root
    first_in: Int32Array
    in_shortcut: Int32Array
    in_tail: Int32Array  # ascending within each node


class Arcs(NamedTuple):
    """The map's arcs with their ends as ranks, and grouped by their lower end."""

    tail: Int32Array
    head: Int32Array
    first_at: Int32Array
    at: Int32Array
    slot: Int32Array  # beside `at`: twice the arc's upper end, plus 1 if it leads down


def rank_nodes(node_count: int, tail: Int32Array, head: Int32Array) -> Int32Array:
    """Order the nodes by nested dissection. Any order gives the same routes; a good one gives them sooner."""
    import pymetis  # a worker is handed the ranks, and starts sooner without these
    from scipy.sparse import csr_array

    proper = tail != head
    if not proper.any():
        return np.arange(node_count, dtype=np.int32)
    joined = csr_array((np.ones(proper.sum(), np.bool_), (tail[proper], head[proper])), shape=(node_count, node_count))
    joined = joined + joined.T
    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(joined.indptr.astype(index), joined.indices.astype(index))
    # Uneven halves and a few tries for each give smaller separators: on Porto a query climbs 30% fewer shortcuts.
    options = pymetis.Options(ufactor=400, nseps=5)
    return np.asarray(pymetis.nested_dissection(adjacency, options=options)[1], dtype=np.int32)


def contract(rank: Int32Array, tail: Int32Array, head: Int32Array) -> tuple[Hierarchy, Arcs]:
    """Contract the nodes in order of rank, in time linear in the number of shortcuts."""
    tail, head = rank[tail], rank[head]
    first_at, at = group_by(np.minimum(tail, head), len(rank))
    arcs = Arcs(tail, head, first_at, at, (2 * np.maximum(tail, head) + (tail > head))[at])
    first_in, in_tail, parent = _lower_neighbours(np.minimum(tail, head), *group_by(np.maximum(tail, head), len(rank)))
    first_out, by_tail = group_by(in_tail, len(rank))
    head = np.repeat(np.arange(len(rank), dtype=np.int32), np.diff(first_in))[by_tail]
    in_shortcut = group_by(head, len(rank))[1]
    return Hierarchy(first_out, head, parent, first_in, in_shortcut, in_tail[by_tail][in_shortcut]), arcs


@allocating_kernel
def _lower_neighbours(
    lower_end: Int32Array, first_arc: Int32Array, arcs_by_upper_end: Int32Array
) -> tuple[Int32Array, Int32Array, Int32Array]:
    """A node's lower neighbours are those on the elimination tree's paths up to it from its neighbours on the map."""
    node_count = len(first_arc) - 1
    parent = np.full(node_count, -1, np.int32)
    seen_from = np.full(node_count, -1, np.int32)
    first_in = np.zeros(node_count + 1, np.int32)
    in_tail = np.empty(len(lower_end) + 1, np.int32)
    count = 0
    for node in range(node_count):
        seen_from[node] = node
        for position in range(first_arc[node], first_arc[node + 1]):
            lower = lower_end[arcs_by_upper_end[position]]
            while seen_from[lower] != node:
                seen_from[lower] = node
                if count == len(in_tail):
                    in_tail = np.concatenate((in_tail, in_tail))
                in_tail[count] = lower
                count += 1
                if parent[lower] < 0:
                    parent[lower] = node
                lower = parent[lower]
        first_in[node + 1] = count
    return first_in, in_tail[:count].copy(), parent
