"""Where a vehicle can get to at all."""

from jamroute.search.astar import Graph
from jamroute.search.kernel import UNREACHABLE, BoolArray, Int32Array, Int64Array, kernel


@kernel
def flood(graph: Graph, weight: Int64Array, start: int, entered: BoolArray, stack: Int32Array) -> int:
    """Mark every state that can be entered from the end of `start`, and return how many were not marked before."""
    stack[0], size, count = start, 1, 0
    while size > 0:
        size -= 1
        state = stack[size]
        for turn in range(graph.first_turn[state], graph.first_turn[state + 1]):
            onto = graph.turn_to[turn]
            if not entered[onto]:
                entered[onto] = True
                count += 1
                if weight[graph.arc[onto]] < UNREACHABLE:
                    stack[size] = onto
                    size += 1
    return count
