"""An order of stops that is being changed, with what it takes to tell quickly where a stop fits.

Only `add_up` looks up every leg. While stops are taken out and put back, each leg keeps the time that it had, so that a
change reads the large tables for its own legs only.
"""

import math
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Int64Array, index, inline_kernel, inner_kernel, wide
from jamroute.rounds.problem import MISSED_MS, NEVER, WORST, Leg, Problem, Totals, after_leg, estimate_leg, span_at

Rows: TypeAlias = NDArray[Any]
_ROW = np.dtype(
    [
        ("place", np.int64),
        ("looked_up_ms", np.int64),  # the departure for which the leg to it was looked up
        ("leg_ms", np.int64),
        ("cost", np.int64),  # that leg's time or length
        ("pace", np.float64),  # of the span in which that leg begins
        ("leaves_ms", np.int64),
        ("slack_ms", np.int64),  # how much later it may be reached before one more stop is late
        ("delayed", np.int64),  # how many stops that are late already any delay there makes later
    ]
)
_BLINK = 32  # one in so many good positions is overlooked
_PACE_QUANTILE = 0.1


class Tour(NamedTuple):
    """An order from which some stops may be out."""

    rows: Rows  # from the origin to the destination, without the stops that are out
    is_out: BoolArray  # by place, as are the next two
    is_followed: BoolArray  # whether some stop must come after it
    latest_ms: Int64Array  # to which the time of leaving it is set back
    least_from: NDArray[np.float32]  # the least cost from each place to each, at any time
    least_to: NDArray[np.float32]  # the same, with a row for each goal, which is quicker to read than a column
    paces: FloatArray  # in each span, how many times its least cost nearly every leg takes at least
    guesses: FloatArray  # of what a stop would cost at each position; they are seldom too high
    random: Int64Array  # the generator's state

    @classmethod
    def empty(cls, problem: Problem) -> Self:
        size = len(problem.after) + 2
        costs = problem.tables.length_cm if problem.by_length else problem.tables.time_ms
        least = costs.min(axis=0).astype(np.float32)
        is_leg = (least > 0) & (least < NEVER)
        paces = [np.quantile(table[is_leg] / least[is_leg], _PACE_QUANTILE) if is_leg.any() else 1 for table in costs]
        return cls(
            rows=np.zeros(size, _ROW),
            is_out=np.zeros(size, np.bool_),
            is_followed=np.isin(np.arange(size), problem.after),
            latest_ms=np.full(size, WORST),
            least_from=least,
            least_to=least.T.copy(),
            paces=np.array(paces, np.float64),
            guesses=np.zeros(size),
            random=np.ones(1, np.int64),
        )

    def warped(self, problem: Problem) -> Self:
        """Return this tour with Nagata's time warp: a late stop is paid for, and then left as if it had been on time.

        So one delay counts once, and not again at each stop after it.
        """
        latest_ms = np.maximum(problem.closes_ms, 0) + problem.stay_ms
        return self._replace(latest_ms=np.append(latest_ms, [WORST, WORST]))


def rows_of(order: list[int]) -> Rows:
    """Return the rows of an order, which have yet to be added up."""
    count = len(order)
    rows = np.zeros(count + 2, _ROW)
    rows["place"] = [count, *order, count + 1]
    return rows


@inline_kernel
def draw(tour: Tour, count: int) -> int:
    """Return a random number below `count`, from Knuth's linear congruential generator."""
    tour.random[0] = tour.random[0] * 6364136223846793005 + 1442695040888963407
    number: int = (tour.random[0] >> 32 & 0xFFFFFFFF) * count >> 32
    return number


@inline_kernel
def position_of(rows: Rows, place: int) -> int:
    position = 0
    while rows[index(position)].place != place:
        position += 1
    return position


@inline_kernel
def add_up(problem: Problem, tour: Tour) -> tuple[Totals, int, bool]:
    """Look up every leg of a whole order for its own departure.

    Return the totals, the cost of the legs alone, and whether these are exact, which they are unless time was warped.
    """
    totals = Totals(0, 0, 0)
    driven = 0
    is_exact = True
    for position in range(1, len(tour.rows)):
        row = tour.rows[index(position)]
        leg = _look_up(problem, tour, tour.rows[index(position - 1)].place, row, totals.time_ms)
        totals = after_leg(problem, totals, leg, row.place)
        latest_ms = tour.latest_ms[index(row.place)]
        if totals.time_ms > latest_ms:
            totals = Totals(latest_ms, totals.late_ms, totals.length_cm)
            is_exact = False
        driven += row.cost
    return totals, driven, is_exact


@inline_kernel
def _look_up(problem: Problem, tour: Tour, place: int, row: Any, time_ms: int) -> Leg:
    """Return the leg from a place to that of a row, and write it into the row."""
    leg = estimate_leg(problem.tables, place, row.place, time_ms)
    row.looked_up_ms = time_ms
    row.leg_ms = leg.time_ms
    row.cost = leg.length_cm if problem.by_length else leg.time_ms
    row.pace = tour.paces[span_at(problem.tables, time_ms)]
    return leg


@inline_kernel
def take_over(problem: Problem, tour: Tour, kept: Rows) -> int:
    """Begin from the rows of a whole order, without the stops that are out. Return how many places are left."""
    rows = tour.rows
    size = 0
    next_position = 0
    for position in range(len(kept)):
        if tour.is_out[index(kept[position].place)]:
            continue
        rows[index(size)] = kept[position]
        if position != next_position:
            _look_up(problem, tour, rows[size - 1].place, rows[size], kept[next_position].looked_up_ms)
        next_position = position + 1
        size += 1
    _retime(problem, tour.latest_ms, rows, wide(1), size, size)
    return size


@inline_kernel
def put_back(problem: Problem, tour: Tour, stop: int, size: int, late_weight: float) -> None:
    """Put a stop where it seems to cost least among `size` places."""
    rows = tour.rows
    tour.is_out[stop] = False
    best = _best_position(problem, tour, stop, size, late_weight)
    for position in range(size, best, -1):
        rows[index(position)] = rows[index(position - 1)]
    rows[best].place = stop
    time_ms = rows[best].looked_up_ms
    leg = _look_up(problem, tour, rows[best - 1].place, rows[best], time_ms)
    _look_up(problem, tour, stop, rows[best + 1], _leaves_ms(problem, stop, time_ms + leg.time_ms))
    _retime(problem, tour.latest_ms, rows, best, best + 1, size + 1)


@inline_kernel
def _leaves_ms(problem: Problem, stop: int, arrives_ms: int) -> int:
    leaves_ms: int = max(arrives_ms, problem.opens_ms[index(stop)]) + problem.stay_ms[index(stop)]
    return leaves_ms


@inline_kernel
def _best_position(problem: Problem, tour: Tour, stop: int, size: int, late_weight: float) -> int:
    """Return where a stop seems to cost least. The likeliest position is tried first, which rules out most others."""
    earlier = _must_follow(problem, tour, stop)
    first = 1 if earlier < 0 else position_of(tour.rows, earlier) + 1
    last = first if tour.is_followed[stop] else size - 1
    while last < size - 1 and _must_follow(problem, tour, tour.rows[last].place) != stop:
        last += 1

    best = _guess_costs(problem, tour, stop, first, last, late_weight)
    best_cost = math.inf
    position = best
    following = first
    while position <= last:
        tour.guesses[position] = math.inf
        cost = _added_cost(problem, tour, stop, position, late_weight)
        if cost < best_cost and draw(tour, wide(_BLINK)):
            best = position
            best_cost = cost
        while following <= last and tour.guesses[index(following)] >= best_cost:
            following += 1
        position = following
    return best


@inline_kernel
def _must_follow(problem: Problem, tour: Tour, stop: int) -> int:
    """Return the nearest in the chain of stops before one that is not out, or -1."""
    earlier: int = problem.after[stop]
    while earlier >= 0 and tour.is_out[earlier]:
        earlier = problem.after[earlier]
    return earlier


@inline_kernel
def _guess_costs(problem: Problem, tour: Tour, stop: int, first: int, last: int, late_weight: float) -> int:
    """Guess what a stop costs at each position from `first` to `last`, and return where that is least."""
    stay_ms = problem.stay_ms[stop]
    ready_ms = problem.opens_ms[stop] + stay_ms
    closes_ms = problem.closes_ms[stop]
    ms_per_cost = 0 if problem.by_length else 1
    likeliest = first
    least_guess = math.inf
    for position in range(first, last + 1):
        before = tour.rows[index(position - 1)]
        after = tour.rows[index(position)]
        least = tour.least_to[index(stop), index(before.place)] + tour.least_from[index(stop), index(after.place)]
        detour = int(after.pace * least) - after.cost
        delay_ms = max(ms_per_cost * detour + stay_ms, ready_ms - before.leaves_ms - after.leg_ms)
        late_ms = max(before.leaves_ms - closes_ms, 0) + _passed_on_ms(after, delay_ms)
        guess = detour + late_weight * late_ms
        tour.guesses[index(position)] = guess
        if guess < least_guess:
            least_guess = guess
            likeliest = position
    return likeliest


@inline_kernel
def _passed_on_ms(row: Any, delay_ms: int) -> int:
    """Return roughly how much lateness a delay at a row's place adds, there and later."""
    late_ms: int = max(delay_ms - row.slack_ms, 0) + delay_ms * row.delayed
    return late_ms


@inline_kernel
def _added_cost(problem: Problem, tour: Tour, stop: int, position: int, late_weight: float) -> float:
    """Return roughly how much driving and weighted lateness a stop adds if it is made just before a position."""
    tables = problem.tables
    before = tour.rows[position - 1]
    after = tour.rows[position]
    there = estimate_leg(tables, before.place, stop, after.looked_up_ms)
    onward = estimate_leg(tables, stop, after.place, _leaves_ms(problem, stop, after.looked_up_ms + there.time_ms))
    totals = after_leg(problem, Totals(before.leaves_ms, 0, 0), there, stop)
    delay_ms = min(totals.time_ms, tour.latest_ms[stop]) + onward.time_ms - before.leaves_ms - after.leg_ms
    late_ms = totals.late_ms + _passed_on_ms(after, delay_ms)
    if onward.misses:
        missed_before = tables.misses[span_at(tables, after.looked_up_ms), before.place, after.place]
        late_ms += max(onward.misses - missed_before, 0) * MISSED_MS
    driven = there.length_cm + onward.length_cm if problem.by_length else there.time_ms + onward.time_ms
    cost: float = driven - after.cost + late_weight * late_ms
    return cost


@inner_kernel
def _retime(problem: Problem, latest_ms: Int64Array, rows: Rows, first: int, last: int, size: int) -> None:
    """Work out the times and the slack of `size` rows, whose legs have changed from `first` to `last`.

    Each pass ends where the change is no longer felt: the first at a wait, the second at a tighter window.
    """
    end = first
    time_ms = rows[first - 1].leaves_ms
    while end < size - 1:
        row = rows[index(end)]
        time_ms = min(_leaves_ms(problem, row.place, time_ms + row.leg_ms), latest_ms[index(row.place)])
        if end > last and time_ms == row.leaves_ms:
            break
        row.leaves_ms = time_ms
        end += 1

    rows[size - 1].slack_ms = WORST
    end = min(end, size - 2)
    slack_ms = rows[end + 1].slack_ms
    delayed = rows[end + 1].delayed
    for position in range(end, 0, -1):
        row = rows[index(position)]
        begins_ms = row.leaves_ms - problem.stay_ms[index(row.place)]
        wait_ms = begins_ms - rows[index(position - 1)].leaves_ms - row.leg_ms
        spare_ms = problem.closes_ms[index(row.place)] - begins_ms
        if spare_ms < 0:
            delayed += 1
        else:
            slack_ms = min(slack_ms, spare_ms)
        if wait_ms > 0:
            slack_ms = wait_ms if delayed else slack_ms + wait_ms
            delayed = 0
        if position < first and slack_ms == row.slack_ms and delayed == row.delayed:
            break
        row.slack_ms = slack_ms
        row.delayed = delayed
