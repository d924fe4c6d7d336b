"""The accuracy of promised times: how far they are from driven ones, as figures and as a picture."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.files.text import replacing
from jamroute.learning.observations import Drive
from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError

_BANDS_FROM_KM = 0, 2, 5, 10, 20  # where each band of lengths begins
_BAND_NAMES = [f"{low} to {high} km" for low, high in pairwise(_BANDS_FROM_KM)] + [f"over {_BANDS_FROM_KM[-1]} km"]


class Trial(NamedTuple):
    """One real drive, beside what the best route between its ends promised."""

    hour: int  # of the day
    distance_m: float  # of the route
    promised_s: float
    driven_s: float
    in_range: bool | None  # whether the driven time lay in the route's `duration_range_s`, if it had one


def try_drives(
    route: Callable[..., Answer],
    drives: Iterable[Drive],
    zone: ZoneInfo,
    on_progress: Callable[[float], None] = lambda _: None,
) -> list[Trial]:
    """Ask for a route by each drive's two ends and its departure alone, and return a trial for each that has one.

    The drives are asked for in the order of the week, since each change of hour costs the router time.
    """
    ordered = sorted((drive.hour_of_week(zone), drive) for drive in drives)
    trials = []
    for number, (hour_of_week, drive) in enumerate(ordered):
        on_progress(number / len(ordered))
        try:
            best = route(drive.origin, drive.destination, depart_at=drive.depart_at).routes[0]
        except RouteError:
            continue
        in_range = None
        if best.duration_range_s:
            shortest_s, longest_s = best.duration_range_s
            in_range = shortest_s <= drive.duration_s <= longest_s
        trials.append(Trial(hour_of_week % 24, best.distance_m, best.duration_s, drive.duration_s, in_range))
    return trials


def score(trials: Sequence[Trial]) -> dict[str, Any]:
    """Return the errors of some trials, as shares of the driven times. A negative bias means promises too short."""
    error = np.array([trial.promised_s / trial.driven_s - 1 for trial in trials])
    in_range = [trial.in_range for trial in trials if trial.in_range is not None]
    return {
        "trips": len(trials),
        "mean_error": round(float(abs(error).mean()), 4),
        "median_bias": round(float(np.median(error)), 4),
        "in_range": round(float(np.mean(in_range)), 4) if in_range else None,
    }


def score_by_group(trials: Sequence[Trial]) -> dict[str, Any]:
    """Return the score of all the trials, with one for each hour of the day and each band of lengths that has any."""
    by_hour: defaultdict[int, list[Trial]] = defaultdict(list)
    by_band: defaultdict[int, list[Trial]] = defaultdict(list)
    for trial in trials:
        by_hour[trial.hour].append(trial)
        by_band[bisect_right(_BANDS_FROM_KM, trial.distance_m / 1000) - 1].append(trial)
    return score(trials) | {
        "by_hour": {f"{hour:02d}:00": score(by_hour[hour]) for hour in sorted(by_hour)},
        "by_length": {_BAND_NAMES[band]: score(by_band[band]) for band in sorted(by_band)},
    }


def draw_trials(trials: Sequence[Trial], path: Path) -> None:
    """Plot promised against driven minutes, and write that as a PNG. The longest trips are drawn on the edge."""
    from matplotlib.figure import Figure

    driven_min = np.array([trial.driven_s for trial in trials]) / 60
    promised_min = np.array([trial.promised_s for trial in trials]) / 60
    edge_min = 1.1 * np.quantile((driven_min, promised_min), 0.99)
    opacity = max(0.15, min(1, 100 / len(trials)))
    mean_error = score(trials)["mean_error"]

    figure = Figure((7, 7), layout="constrained")
    axes = figure.subplots()
    axes.plot(np.minimum(driven_min, edge_min), np.minimum(promised_min, edge_min), ".", alpha=opacity, clip_on=False)
    axes.plot((0, edge_min), (0, edge_min), color="#c2410c")
    axes.set(
        xlim=(0, edge_min),
        ylim=(0, edge_min),
        xlabel="Driven, minutes",
        ylabel="Promised, minutes",
        title=f"{len(trials):,} trips, wrong by {mean_error:.1%} on average. Those below the line were late.",
    )
    axes.grid(alpha=0.3)
    with replacing(path) as draft:
        figure.savefig(draft, format="png")
