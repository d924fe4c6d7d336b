"""From the ledger's rows to the speeds and delays that follow from them."""

import math

from jamroute.arrays import BoolArray, FloatArray, Groups, inline_kernel, kernel
from jamroute.traffic.ledger import TOUCHED, Ledger, delay_at, speed_from
from jamroute.traffic.speeds import Speeds

_LARGEST_GAIN_S = 1e6  # more counts as an opening, so that the sum keeps its precision


@kernel
def settle(
    ledger: Ledger, speeds: Speeds, usual_delay_s: FloatArray, arriving: Groups, changed: BoolArray
) -> tuple[float, int]:
    """Work out the touched targets anew, and mark their arcs. Returns the seconds gained, and the closures ended."""
    gained_s, openings = 0.0, 0
    for target in ledger.touched[: ledger.counters[TOUCHED]]:
        ledger.is_touched[target], node = False, target - len(speeds.arc)
        first, end = (arriving.first[node], arriving.first[node + 1]) if node >= 0 else (target, target + 1)
        for position in range(first, end):
            segment = arriving.items[position] if node >= 0 else target
            if node >= 0:
                old_s = speeds.delay_s[segment]
                speeds.delay_s[segment] = new_s = delay_at(ledger.rows, ledger.first[target], usual_delay_s[segment])
            else:
                old_s = _seconds(speeds, segment)
                openings += speeds.split[segment] and math.isinf(old_s)  # one part may have opened, if not all
                _settle_segment(speeds, segment)
                new_s = _seconds(speeds, segment)
            if new_s < old_s:
                gained_s += old_s - new_s if old_s - new_s < _LARGEST_GAIN_S else 0.0
                openings += old_s - new_s >= _LARGEST_GAIN_S
            changed[speeds.arc[segment]] = True
    ledger.counters[TOUCHED] = 0
    return gained_s, openings


@inline_kernel
def _settle_segment(speeds: Speeds, segment: int) -> None:
    start, pace, speed_kmh, count = 0.0, 0.0, 0.0, 0
    while start < 1 and not speeds.shut[segment]:
        speed_kmh, end = speed_from(
            speeds.rows, speeds.first_row[segment], speeds.usual_kmh[segment], speeds.top_kmh, start
        )
        start, pace, count = end, pace + ((end - start) / speed_kmh if speed_kmh else math.inf), count + 1
    speeds.speed_kmh[segment] = 1 / pace if count > 1 else speed_kmh
    if speeds.split[segment] != (count > 1):  # most of this array is never written, and so takes no memory
        speeds.split[segment] = count > 1


@inline_kernel
def _seconds(speeds: Speeds, segment: int) -> float:
    speed_kmh = speeds.speed_kmh[segment]
    seconds: float = 3.6 * speeds.length_m[segment] / speed_kmh if speed_kmh else math.inf
    return seconds
