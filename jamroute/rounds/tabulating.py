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
_MOST_ROWS = 5_100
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
    middles = ((edges[:-1] + edges[1:]) / 2).tolist()
    is_few = len(round_.stops) <= MOST_EXACT
    time_ms = np.empty((len(edges), size, size), np.int64)
    length_cm = np.empty_like(time_ms) if round_.request.by == "distance" else time_ms  # else they are of no account
    misses = np.empty(time_ms.shape, np.uint8)
    for span, middle in enumerate(middles):
        costs, is_cut_off = _table(round_, round_.request.by, _frozen_at(round_, middle), falls_back=is_few)
        length_cm[span] = costs[DISTANCE]
        time_ms[span] = costs[TIME]
        misses[span] = np.where(costs[TIME] < NEVER, MOVED * is_cut_off, NO_WAY)
    misses[-1] = misses[-2]
    for table in (time_ms, length_cm):
        table[-1] = table[-2]
        np.copyto(table, table.min(axis=0), where=misses == NO_WAY)  # the way may open while it is driven

    ends_ms = np.append(np.round(1000 * (edges[1:] - round_.departure)).astype(np.int64), FOR_EVER_MS)
    is_steady = changes.times.searchsorted(edges[:-1], "right") == changes.times.searchsorted(edges[1:])
    tables = Tables.of_spans(ends_ms, time_ms, length_cm, misses)
    if not is_few and misses.any():
        tables = _with_traps(_with_fall_backs(round_, tables, middles[0]))
    return Day(tables, until, np.append(is_steady, False))


def _with_fall_backs(round_: Round, tables: Tables, time: float) -> Tables:
    """Return tables in which a leg without a way ends near its goal.

    Fall-backs take long for many stops. So they are found at one time only, and for the legs that never have a way.
    """
    never_joined = tables.time_ms[0] >= NEVER
    np.minimum(tables.misses, MOVED, out=tables.misses)
    if never_joined.any():
        costs, is_cut_off = _table(round_, round_.request.by, _frozen_at(round_, time))
        tables.length_cm[:, never_joined] = costs[DISTANCE, never_joined]
        tables.time_ms[:, never_joined] = costs[TIME, never_joined]
        tables.misses[:, never_joined] = np.where(costs[TIME] < NEVER, MOVED * is_cut_off, NO_WAY)[never_joined]
    return tables


def _with_traps(tables: Tables) -> Tables:
    """Return tables with their traps: the stops that are cut off from the destination and from most others.

    A trap's own row is rewritten for a vehicle that has missed it, and so has stopped outside.
    """
    is_cut_off = tables.misses > 0
    traps = is_cut_off[:, :, -1] & (is_cut_off.mean(axis=2) > 0.5)
    traps[:, -2:] = False
    for span in np.flatnonzero(traps.any(axis=1)):
        tables.misses[span, traps[span]] = np.median(tables.misses[span], axis=0)
    for stop in np.flatnonzero(traps.all(axis=0)):
        for table in (tables.time_ms, tables.length_cm):
            table[:, stop] = table[:, :, stop]  # the way back is taken to be like the way there
            table[:, stop, -1] = table[:, -2, stop]
    return tables._replace(traps=traps) if traps.any() else tables


def lower_bound(round_: Round, day: Day) -> Tables:
    """Return tables by which no order scores worse than it does on the clock."""
    planner = round_.planner
    tables = day.tables
    on_the_clock = planner.forecast.on_the_clock(round_.request.depart_at, round_.request.avoid)
    bound = planner.bounds.covering(on_the_clock, day.until)
    costs, _ = _table(round_, "time", bound.conditions)
    least_ms = np.minimum((bound.lowest_scale * costs[TIME]).astype(np.int64), tables.time_ms.min(axis=0))
    time_ms = np.where(day.is_steady[:, None, None] & (tables.misses == 0), tables.time_ms, least_ms)
    length_cm = tables.length_cm.min(axis=0, keepdims=True).repeat(len(time_ms), axis=0)

    # A stop that is missed is left from wherever the vehicle got to, so nothing is known of the legs from it.
    may_move = (tables.misses == MOVED).any(axis=(0, 1))
    for table in (least_ms, time_ms, length_cm):
        table[..., may_move, :] = 0
    least_ms[:, may_move] = 0
    misses = np.minimum.accumulate(tables.misses[::-1])[::-1].copy()
    misses[:, may_move] = np.minimum(misses[:, may_move], misses[:, [len(round_.stops)]])
    return tables._replace(time_ms=time_ms, length_cm=length_cm, misses=misses, least_ms=least_ms)


def _frozen_at(round_: Round, time: float | None) -> Conditions:
    return round_.planner.forecast.at(time, round_.request.avoid, departure=round_.departure)


def _table(round_: Round, by: By, frozen: Conditions, *, falls_back: bool = True) -> tuple[Int64Array, BoolArray]:
    """Return the times and the lengths between a round's places, and where closures cut one off from another."""
    ends: dict[str, Any] = {"origins": round_.starts[:-1], "destinations": [*round_.stops, round_.request.destination]}
    matrix = MatrixRequest.model_construct(**ends, by=by)
    places = round_.leavings, round_.arrivals
    found, is_cut_off = frozen_costs(round_.planner, frozen, matrix, *places, falls_back=falls_back)
    return _square(np.minimum(found, NEVER)), _square(is_cut_off)


def _square(table: NDArray[Any]) -> NDArray[Any]:
    """Return a matrix's table with zeros for the legs that there are not: from the destination, and to the origin."""
    size = table.shape[-1] + 1
    square = np.zeros((*table.shape[:-2], size, size), table.dtype)
    square[..., :-1, [*range(size - 2), -1]] = table
    return square
