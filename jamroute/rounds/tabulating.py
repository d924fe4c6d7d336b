"""A round's problem and its tables: frozen at its departure, through its day, or as a lower bound."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, Int64Array
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import DISTANCE, TIME
from jamroute.messages.requests import By, MatrixRequest
from jamroute.rounds.changes import Changes
from jamroute.rounds.every_order import MOST_EXACT
from jamroute.rounds.legs import Round
from jamroute.rounds.problem import FOR_EVER_MS, MOVED, NEVER, NO_WAY, Problem, Tables
from jamroute.routing.matrix import frozen_costs

# How many tables a day may have follows from their rows in all, between two limits.
_MOST_ROWS = 6_100
_FEWEST_TABLES = 16
_MOST_TABLES = 64


class Day(NamedTuple):
    """A round's tables from its departure until a time."""

    tables: Tables
    until: float
    is_steady: BoolArray  # for each span, whether nothing changes in it, so that a leg within it is exact


def frozen_problem(round_: Round) -> Problem:
    """Return the problem of ordering a round's stops on the conditions at its departure."""
    departure = round_.departure
    costs, _ = _table(round_, round_.request.by, _frozen_at(round_, round_.request.depart_at))
    times_s = np.array([(stop.stay_s or 0, stop.opens - departure, stop.closes - departure) for stop in round_.stops])
    stay_ms, opens_ms, closes_ms = np.clip(1000 * times_s, -NEVER, 16 * NEVER).round().astype(np.int64).T.copy()
    after = np.array([-1 if stop.after is None else stop.after for stop in round_.stops])
    tables = Tables.frozen(costs[TIME], costs[DISTANCE])
    return Problem(tables, round_.request.by == "distance", stay_ms, opens_ms, closes_ms, after)


def tabulate_day(round_: Round, changes: Changes, until: float) -> Day:
    """Return a table for each span between the chosen changes, as things stand in its middle.

    The last table also serves for all times after `until`, in a span of its own.
    """
    size = len(round_.stops) + 2
    most = min(max(_MOST_ROWS // size, _FEWEST_TABLES), _MOST_TABLES)
    edges = np.array([round_.departure, *changes.chosen(round_.departure, most - 1), until])
    time_ms = np.empty((len(edges), size, size), np.int64)
    length_cm = np.empty_like(time_ms) if round_.request.by == "distance" else time_ms  # else they are of no account
    misses = np.empty(time_ms.shape, np.uint8)
    traps = np.zeros((len(edges), size), np.bool_)
    finds_traps = len(round_.stops) > MOST_EXACT  # a few stops are followed into their traps on the clock
    for span, middle in enumerate((edges[:-1] + edges[1:]) / 2):
        costs, is_cut_off = _table(round_, round_.request.by, _frozen_at(round_, float(middle)), finds_traps)
        length_cm[span] = costs[DISTANCE]
        time_ms[span] = costs[TIME]
        misses[span] = np.where(costs[TIME] < NEVER, MOVED * is_cut_off, NO_WAY)
        traps[span] = finds_traps & _are_traps(is_cut_off)
    misses[-1] = misses[-2]
    traps[-1] = traps[-2]
    for table in (time_ms, length_cm):
        table[-1] = table[-2]
        np.copyto(table, table.min(axis=0), where=misses == NO_WAY)  # the way may open while it is driven

    ends_ms = np.append(np.round(1000 * (edges[1:] - round_.departure)).astype(np.int64), FOR_EVER_MS)
    is_steady = changes.times.searchsorted(edges[:-1], "right") == changes.times.searchsorted(edges[1:])
    tables = Tables(ends_ms, time_ms, length_cm, misses)
    if traps.any():
        tables = _with_traps(tables, traps)
    return Day(tables, until, np.append(is_steady, False))


def _are_traps(is_cut_off: BoolArray) -> BoolArray:
    """Return for each row of a table whether it is a stop that is cut off from the destination and most others."""
    is_stop = np.arange(len(is_cut_off)) < is_cut_off.shape[1] - 2
    are_traps: BoolArray = is_stop & is_cut_off[:, -1] & (is_cut_off.mean(axis=1) > 0.5)
    return are_traps


def _with_traps(tables: Tables, traps: BoolArray) -> Tables:
    """Return tables with traps, whose own rows are rewritten for a vehicle that has stopped outside them."""
    for span, stop in np.argwhere(traps).tolist():
        tables.misses[span, stop] = np.median(tables.misses[span], axis=0)
        for table in (tables.time_ms, tables.length_cm):
            way_there = table[span, :, stop].copy()
            way_there[-1] = way_there[-2]  # no leg leaves the destination, so the origin stands in for it
            table[span, stop] = np.where(table[span, stop] < NEVER, table[span, stop], way_there)
    return tables._replace(traps=traps)


def lower_bound(round_: Round, day: Day) -> Tables:
    """Return tables by which no order scores worse than it does on the clock."""
    planner = round_.planner
    tables = day.tables
    on_the_clock = planner.forecast.on_the_clock(round_.request.depart_at, round_.request.avoid)
    bound = planner.bounds.covering(on_the_clock, day.until)
    costs, _ = _table(round_, "time", bound.conditions)
    least_ms = np.minimum((bound.scale * costs[TIME]).astype(np.int64), tables.time_ms.min(axis=0))
    time_ms = np.where(day.is_steady[:, None, None] & (tables.misses == 0), tables.time_ms, least_ms)
    length_cm = tables.length_cm.min(axis=0, keepdims=True).repeat(len(time_ms), axis=0)

    # A stop that is missed is left from wherever the vehicle got to, so nothing is known of the legs from it.
    may_move = (tables.misses == MOVED).any(axis=(0, 1))
    for table in (least_ms, time_ms, length_cm):
        table[..., may_move, :] = 0
    least_ms[:, may_move] = 0
    misses = np.minimum.accumulate(tables.misses[::-1])[::-1].copy()
    misses[:, may_move] = np.minimum(misses[:, may_move], misses[:, [len(round_.stops)]])
    return Tables(tables.ends_ms, time_ms, length_cm, misses, least_ms=least_ms)


def _frozen_at(round_: Round, time: float | None) -> Conditions:
    return round_.planner.forecast.at(time, round_.request.avoid, departure=round_.departure)


def _table(round_: Round, by: By, frozen: Conditions, skips_traps: bool = False) -> tuple[Int64Array, BoolArray]:
    """Return the times and the lengths between a round's places, and where closures cut one off from another.

    Moving every stop towards a trap takes long, so with `skips_traps` there is no way out of one.
    """
    ends: dict[str, Any] = {"origins": round_.starts[:-1], "destinations": [*round_.stops, round_.request.destination]}
    matrix = MatrixRequest.model_construct(**ends, by=by)
    given_up = (lambda is_unjoined: _are_traps(_square(is_unjoined))[:-1]) if skips_traps else None
    found, is_cut_off = frozen_costs(round_.planner, frozen, matrix, round_.leavings, round_.arrivals, given_up)
    return _square(np.minimum(found, NEVER)), _square(is_cut_off)


def _square(table: NDArray[Any]) -> NDArray[Any]:
    """Return a matrix's table with zeros for the legs that there are not: from the destination, and to the origin."""
    size = table.shape[-1] + 1
    square = np.zeros((*table.shape[:-2], size, size), table.dtype)
    square[..., :-1, [*range(size - 2), -1]] = table
    return square
