"""Matching many traces on all the cores. The matcher's kernels release the GIL, so threads are enough."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import LifoQueue
from typing import TypeVar

from jamroute.learning.traces import Trace
from jamroute.matching.matcher import Matcher
from jamroute.roads.roadmap import RoadMap

_BATCH_FIXES = 2_000
_BATCHES_AHEAD_PER_THREAD = 2

T = TypeVar("T")


def match_in_parallel(
    roads: RoadMap, match: Callable[[Matcher, Trace], T], traces: Iterable[Trace], threads: int | None = None
) -> Iterator[T]:
    """Yield what `match` makes of each trace, in the order given, so that no result depends on the number of threads.

    `match` must change nothing but its matcher. Only a few batches of traces are taken ahead.
    """
    threads = threads or _usable_cores()
    idle_matchers: LifoQueue[Matcher] = LifoQueue()
    for _ in range(threads):
        idle_matchers.put(Matcher(roads))

    def match_batch(batch: list[Trace]) -> list[T]:
        matcher = idle_matchers.get()
        try:
            return [match(matcher, trace) for trace in batch]
        finally:
            idle_matchers.put(matcher)

    pending: deque[Future[list[T]]] = deque()
    pool = ThreadPoolExecutor(threads, "matcher")
    try:
        for batch in _batches(traces):
            pending.append(pool.submit(match_batch, batch))
            if len(pending) > _BATCHES_AHEAD_PER_THREAD * threads:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _batches(traces: Iterable[Trace]) -> Iterator[list[Trace]]:
    """Yield the traces in lists that are each worth handing to a thread."""
    batch = []
    fix_count = 0
    for trace in traces:
        batch.append(trace)
        fix_count += len(trace.time) + 1
        if fix_count >= _BATCH_FIXES:
            yield batch
            batch = []
            fix_count = 0
    if batch:
        yield batch
