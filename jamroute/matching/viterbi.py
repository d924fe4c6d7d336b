"""Viterbi's algorithm with a beam: the kernels that find the likeliest path through a run of fixes.

For each fix in turn, it finds the candidates, prices the ways to them from the guesses so far, and keeps the cheapest
outcomes as the next guesses. Each guess names its parent, so the path can be traced back from the last one.
"""

from typing import Any

from jamroute.arrays import inline_kernel, inner_kernel, kernel, wide
from jamroute.heap import pop, push
from jamroute.matching.candidates import find_candidates
from jamroute.matching.model import (
    JUMPED,
    MAX_GUESSES,
    MAX_STEPS,
    MOVED,
    NOWHERE,
    PARTS_USED,
    SKIPPED,
    STAYED,
    Records,
    SegmentGraph,
    Style,
    Workspace,
)
from jamroute.matching.transitions import KEYS_PER_COST, cost_of_staying, price_candidates

NEEDS_ROOM = -1


@kernel
def decode(graph: SegmentGraph, style: Style, fixes: Records, work: Workspace) -> int:
    """Match the fixes, starting from guess 0, and return the best guess after the last of them.

    Return NEEDS_ROOM instead if `work.parts` is too short.
    """
    first: int = wide(0)  # the guesses after the last fix lie from here to `end`, cheapest first
    end = wide(1)
    work.counts[PARTS_USED] = 0
    for number in range(len(fixes)):
        if work.counts[PARTS_USED] + MAX_STEPS * 2 > len(work.parts):
            return NEEDS_ROOM
        count = find_candidates(graph, style, fixes[number], work)
        best = price_candidates(graph, style, fixes, number, work, first, end, count)
        kept = _keep_guesses(fixes[number], number, work, first, end, count, best + style.beam)
        first = end
        end += kept
    return first


@kernel
def trace_back(work: Workspace, best: int, landed: Records, parts: Records) -> int:
    """Put each fix's guess in `landed`, and the path at the end of `parts`. Return where the path begins there."""
    position = len(parts)
    while best > 0:
        guess = work.guesses[best]
        landed[guess.fix] = guess
        for at in range(guess.first_part, guess.first_part + guess.part_count):
            position -= 1
            parts[position] = work.parts[at]
        best = guess.parent
    return position


@inner_kernel
def _keep_guesses(fix: Any, number: int, work: Workspace, first: int, end: int, count: int, ceiling: float) -> int:
    """Add the guesses after a fix, from `end` on, and return how many they are.

    They are the cheapest of the `count` candidates, and of the guesses from `first` to `end` staying where they are.
    If none of those costs less than `ceiling`, the one new guess is that the vehicle is nowhere.
    """
    guesses, heap = work.guesses, work.heap
    # An item of the heap is a guess's position, or for a candidate a number that counts down from `first - 1`.
    size = wide(0)
    for at in range(count):
        cost = work.candidates[at].cost
        if cost < ceiling:
            size = push(heap, size, int(KEYS_PER_COST * cost), first - 1 - at)
    for at in range(first, end):
        cost = guesses[at].cost + cost_of_staying(fix, guesses[at])
        if cost < ceiling:
            size = push(heap, size, int(KEYS_PER_COST * cost), at)

    if size == 0:
        _derive_guess(work, end, first, number)
        guesses[end].segment = NOWHERE
        guesses[end].kind = SKIPPED
        return 1

    kept: int = min(size, MAX_GUESSES)
    for position in range(end, end + kept):
        item = heap[0, 1]
        size = pop(heap, size)
        new = guesses[position]
        if item >= first:
            _derive_guess(work, position, item, number)
            cost = cost_of_staying(fix, guesses[item])
            new.cost += cost
            new.kind = SKIPPED if cost >= fix.skip else STAYED
        else:
            _derive_guess(work, position, first, number)
            _move_to(work, new, work.candidates[first - 1 - item])
            new.time = fix.time
    return kept


@inline_kernel
def _derive_guess(work: Workspace, position: int, parent: int, number: int) -> None:
    """Write a guess for the fix of this number, which so far is where its parent is."""
    work.guesses[position] = work.guesses[parent]
    guess = work.guesses[position]
    guess.parent = parent
    guess.fix = number
    guess.first_part = work.counts[PARTS_USED]
    guess.part_count = 0


@inline_kernel
def _move_to(work: Workspace, guess: Any, candidate: Any) -> None:
    """Move a new guess to a candidate, and store the way there. The guess that this sets off from is its parent."""
    guess.segment = candidate.segment
    guess.fraction = candidate.fraction
    guess.cost = candidate.cost
    guess.kind = JUMPED if candidate.step < 0 else MOVED
    at = candidate.step
    end_fraction = candidate.fraction
    while at >= 0 and work.counts[PARTS_USED] < len(work.parts):
        step = work.steps[at]
        part = work.parts[work.counts[PARTS_USED]]
        part.segment = step.segment
        part.start = step.start
        part.end = end_fraction
        part.fix = guess.fix
        work.counts[PARTS_USED] += 1
        guess.part_count += 1
        guess.parent = step.guess
        at = step.parent
        end_fraction = 1.0
