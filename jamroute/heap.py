"""A binary min-heap in a fixed array of (key, item) rows. Among equal keys the greater item comes first.

The caller keeps the size, and makes sure that there is room.
"""

from jamroute.arrays import Int64Array, inline_kernel


@inline_kernel
def _precedes(key: int, item: int, other_key: int, other_item: int) -> bool:
    """Return whether one row must come off the heap before another."""
    return key < other_key or (key == other_key and item > other_item)


@inline_kernel
def push(heap: Int64Array, size: int, key: int, item: int) -> int:
    """Add a row, and return the new size."""
    hole = size  # it rises until the new row fits into it
    while hole > 0:
        parent = (hole - 1) >> 1
        if not _precedes(key, item, heap[parent, 0], heap[parent, 1]):
            break
        heap[hole, 0], heap[hole, 1] = heap[parent, 0], heap[parent, 1]
        hole = parent
    heap[hole, 0], heap[hole, 1] = key, item
    return size + 1


@inline_kernel
def pop(heap: Int64Array, size: int) -> int:
    """Remove row 0, and return the new size."""
    size -= 1
    key, item = heap[size, 0], heap[size, 1]
    hole = 0  # it sinks until the last row fits into it
    child = 1
    while child < size:
        if child + 1 < size and _precedes(heap[child + 1, 0], heap[child + 1, 1], heap[child, 0], heap[child, 1]):
            child += 1
        if not _precedes(heap[child, 0], heap[child, 1], key, item):
            break
        heap[hole, 0], heap[hole, 1] = heap[child, 0], heap[child, 1]
        hole = child
        child = 2 * hole + 1
    heap[hole, 0], heap[hole, 1] = key, item
    return size
