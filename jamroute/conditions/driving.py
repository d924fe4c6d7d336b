"""The kernels that drive along one arc, and round one turn, as the clock runs. All driving time comes from these.

A speed that changes while the vehicle is on a road applies from that moment, so setting off later never means arriving
sooner, unless a closure or a node's delay ends meanwhile. A stretch must be left before it closes.
"""

import math

from jamroute.arrays import UNREACHABLE, first_at_least, inline_kernel, inner_kernel, kernel, wide
from jamroute.conditions.clock import BANNED, REGIME, epoch_at, note_wait, shut_until, time_after
from jamroute.conditions.closures import OPEN, WRONG_WAY
from jamroute.conditions.speeds import Speeds, head_delay_s, least_head_delay_s, piece_at, usual_kmh_in

CLOSED = UNREACHABLE
LONGEST_S = 1e9  # for one road, however slow, so that no sum comes near CLOSED
_INSTANT_S = 1e-5  # more than the error of adding seconds to a time of day

Cost = tuple[int, int]  # whole milliseconds and centimetres


@inline_kernel
def drive(
    speeds: Speeds, first: int, start: float, last: int, end: float, passing: bool, setting_off: bool, elapsed_ms: int
) -> Cost:
    """Return the cost along one arc, from `start` of the way along segment `first` to `end` along `last`.

    It is entered `elapsed_ms` after the clock's start. `passing` adds the node at the end. A vehicle that is
    `setting_off` inside a closure may drive out of it. This is the quick way, for a drive that meets nothing unusual.
    """
    clock = speeds.clock
    reported = speeds.closures.reports.first
    entered = time_after(clock, elapsed_ms)
    epoch = epoch_at(clock, entered)
    is_usual = not (clock.runs and clock.schedule.ruled[speeds.arc[first]])
    seconds = 0.0
    metres = 0.0
    for segment in range(first, last + 1):
        is_reported = reported[segment] or reported[len(speeds.arc) + speeds.head[segment]]
        if is_reported or speeds.closures.segments[segment] != OPEN:
            is_usual = False
            break
        part = (end if segment == last else 1.0) - (start if segment == first else 0.0)
        if part > 0:
            metres += part * speeds.length_m[segment]
            seconds += 3.6 * part * speeds.length_m[segment] / usual_kmh_in(speeds, epoch, segment)
            seconds += speeds.usual_delay_s[segment] if segment < last or passing else 0.0
    if is_usual and entered + seconds <= clock.schedule.ends[epoch]:
        return round(1000 * min(seconds, LONGEST_S)), round(100 * metres)
    escaping = _closed_behind(speeds, wide(first), start, entered) & ~WRONG_WAY if setting_off else wide(OPEN)
    return _drive_piece_by_piece(speeds, wide(first), start, wide(last), end, bool(passing), escaping, entered)


@inner_kernel
def _drive_piece_by_piece(
    speeds: Speeds, first: int, start: float, last: int, end: float, passing: bool, escaping: int, entered: float
) -> Cost:
    """Return what `drive` does, through whatever is reported, closed or changes on the way.

    A vehicle that meets a closure which it can wait out must not wait inside it. So it goes back to where it last
    stood, drives up to the beginning of what stays closed that long, and waits there.

    `escaping` holds the reasons for which the road is closed where it sets off. Each is ignored until it ceases.
    """
    clock = speeds.clock
    segment = first
    fraction = start
    seconds = 0.0
    metres = 0.0
    now = entered
    stood_at = segment, fraction, seconds, metres, escaping
    waited_s = 0.0  # there
    reopens = -math.inf  # the closure that is to be waited out
    while segment <= last:
        stop = end if segment == last else 1.0
        if fraction < stop:
            if reopens > now and piece_at(speeds, segment, fraction, reopens - _INSTANT_S, escaping).speed_kmh == 0:
                waited_s = reopens - now + (waited_s if (segment, fraction) == stood_at[:2] else 0.0)
                if waited_s > clock.max_wait_s + _INSTANT_S:
                    return CLOSED, CLOSED
                note_wait(clock, segment, fraction, reopens - now)
                now = reopens
                seconds = now - entered
                stood_at = segment, fraction, seconds, metres, escaping
            piece = piece_at(speeds, segment, fraction, now, escaping)
            speed_kmh = piece.speed_kmh
            if speed_kmh > 0:
                escaping &= piece.reasons
            elif math.isinf(piece.changes_at) or piece.changes_at - now > clock.max_wait_s + _INSTANT_S:
                return CLOSED, CLOSED
            else:
                reopens = piece.changes_at
                segment, fraction, seconds, metres, escaping = stood_at
                now = entered + seconds
                continue

            part = min(piece.until, stop) - fraction
            part_s = 3.6 * part * speeds.length_m[segment] / speed_kmh
            if clock.runs and now + part_s > piece.changes_at + _INSTANT_S:
                part *= (piece.changes_at - now) / part_s
                fraction += part
                now = piece.changes_at
                seconds = now - entered
            else:
                fraction = piece.until
                seconds += part_s
                now = entered + seconds if clock.runs else entered
            metres += part * speeds.length_m[segment]
            if fraction < stop:
                continue
            if segment < last or passing:
                seconds += pass_head_s(speeds, segment, now)
                if math.isinf(seconds):
                    return CLOSED, CLOSED
                now = entered + seconds if clock.runs else entered
        segment += 1
        fraction = 0.0
    return round(1000 * min(seconds, LONGEST_S)), round(100 * metres)


@kernel
def pass_head_s(speeds: Speeds, segment: int, reached: float) -> float:
    """Return how long it takes to pass the node at a segment's end, with any wait. It is infinite if that is closed.

    The delay is that of the moment when the node is reached. Only a vehicle that may wait for ever waits for its end.
    """
    clock = speeds.clock
    time = reached
    delay_s, reopens = head_delay_s(speeds, segment, time)
    while reopens > time:
        if not clock.runs or math.isinf(reopens) or reopens - reached > clock.max_wait_s + _INSTANT_S:
            return math.inf
        time = reopens
        delay_s, reopens = head_delay_s(speeds, segment, time)
    is_endlessly_patient = math.isinf(clock.max_wait_s)
    if clock.runs and (is_endlessly_patient or len(speeds.has_cut_a_delay)):
        least_s = least_head_delay_s(speeds, segment, time, delay_s)
        if least_s < delay_s and not is_endlessly_patient:
            speeds.has_cut_a_delay[0] = True
        delay_s = least_s
    if time == reached:
        return delay_s
    note_wait(clock, segment, 1.0, time - reached)
    return time - reached + delay_s


@inner_kernel
def _closed_behind(speeds: Speeds, segment: int, fraction: float, time: float) -> int:
    """Return why the road just behind a point is closed. At the very edge of a closure, one is still outside it."""
    if fraction == 0:
        if segment == speeds.first_segment[speeds.arc[segment]]:
            return OPEN
        segment -= 1
        fraction = 1.0
    return piece_at(speeds, segment, max(fraction - 1e-9, 0.0), time, wide(OPEN)).reasons


@inline_kernel
def turn_delay_ms(speeds: Speeds, arc: int, onto: int) -> int:
    """Return the delay between two arcs, or 0 if the one does not lead into the other."""
    for turn in range(speeds.first_turn[arc], speeds.first_turn[arc + 1]):
        if speeds.turn_arc[turn] == onto:
            delay_ms: int = speeds.turn_ms[turn]
            return delay_ms
    return 0


@inline_kernel
def turn_closure(speeds: Speeds, turn: int, elapsed_ms: int) -> tuple[int, int]:
    """Return why the clock closes a turn when it is reached, or OPEN, and the wait for it, which may be CLOSED."""
    clock = speeds.clock
    schedule = clock.schedule
    column = first_at_least(schedule.timed_turns, turn)
    if column == len(schedule.timed_turns) or schedule.timed_turns[column] != turn:
        return OPEN, 0
    reached = time_after(clock, elapsed_ms)
    epoch = epoch_at(clock, reached)
    reason = int(schedule.closed_turns[schedule.epochs[epoch, REGIME], column])
    if reason == OPEN:
        return OPEN, 0
    wait_s = shut_until(schedule, epoch, schedule.closed_turns, column) - reached
    can_wait = reason == BANNED and not math.isinf(wait_s) and wait_s <= clock.max_wait_s + _INSTANT_S
    return reason, math.ceil(1000 * (wait_s - _INSTANT_S)) if can_wait else CLOSED


@inline_kernel
def follow_turn(speeds: Speeds, state: int, arc: int, onto: int, elapsed_ms: int) -> tuple[int, int]:
    """Return the state after turning from one arc into the next, and the wait if that turn is banned when reached.

    Where no open turn leads there, as after a stop on a private road, the vehicle starts afresh on that arc.
    """
    clock = speeds.clock
    for turn in range(speeds.first_turn[state], speeds.first_turn[state + 1]):
        if speeds.turn_arc[turn] == onto:
            is_timed = clock.heeds_closures and clock.schedule.ruled[arc]
            reason, wait_ms = turn_closure(speeds, turn, elapsed_ms) if is_timed else (OPEN, 0)
            if reason == BANNED:
                note_wait(clock, speeds.first_segment[arc + 1] - 1, 1.0, wait_ms / 1000)
            if reason in (OPEN, BANNED):
                return wide(speeds.turn_to[turn]), wait_ms
    return wide(onto), 0
