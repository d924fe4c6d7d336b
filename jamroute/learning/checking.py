"""How far promised times are from driven ones."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.files.text import replacing
from jamroute.learning.observing import Drive
from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError
from jamroute.typical.week import second_of_week

_KILOMETRES = 0, 2, 5, 10, 20


class Trial(NamedTuple):
    hour: int
    distance_m: float
    promised_s: float
    driven_s: float
    in_range: bool | None


def try_drives(
    route: Callable[..., Answer],
    drives: Iterable[Drive],
    zone: ZoneInfo,
    on_progress: Callable[[float], None] = lambda _: None,
) -> list[Trial]:
    """Each is asked for by its two ends and its departure alone; in order of the week, since a new hour costs time."""
    trials, ordered = [], sorted((int(second_of_week(drive.depart_at, zone) // 3_600), drive) for drive in drives)
    for number, (hour, drive) in enumerate(ordered):
        on_progress(number / len(ordered))
        try:
            best = route(drive.origin, drive.destination, depart_at=drive.depart_at).routes[0]
        except RouteError:
            continue
        in_range = (
            best.duration_range_s[0] <= drive.duration_s <= best.duration_range_s[1] if best.duration_range_s else None
        )
        trials.append(Trial(hour % 24, best.distance_m, best.duration_s, drive.duration_s, in_range))
    return trials


def score(trials: Sequence[Trial]) -> dict[str, Any]:
    """A negative bias means that promises are too short."""
    error = np.array([trial.promised_s / trial.driven_s - 1 for trial in trials])
    in_range = [trial.in_range for trial in trials if trial.in_range is not None]
    return {
        "trips": len(trials),
        "mean_error": round(float(abs(error).mean()), 4),
        "median_bias": round(float(np.median(error)), 4),
        "in_range": round(float(np.mean(in_range)), 4) if in_range else None,
    }


def scores(trials: Sequence[Trial]) -> dict[str, Any]:
    names = [f"{low} to {high} km" for low, high in pairwise(_KILOMETRES)] + [f"over {_KILOMETRES[-1]} km"]
    by_hour = {f"{hour:02d}:00": [trial for trial in trials if trial.hour == hour] for hour in range(24)}
    bands = np.digitize([trial.distance_m / 1000 for trial in trials], _KILOMETRES[1:])
    by_length = {name: [trials[at] for at in np.flatnonzero(bands == band).tolist()] for band, name in enumerate(names)}
    groups = {"by_hour": by_hour, "by_length": by_length}
    return score(trials) | {
        key: {name: score(own) for name, own in group.items() if own} for key, group in groups.items()
    }


def draw(trials: Sequence[Trial], path: Path) -> None:
    """Promised against driven minutes, as a PNG."""
    from matplotlib.figure import Figure

    driven, promised = np.array([(trial.driven_s, trial.promised_s) for trial in trials]).T / 60
    most, axes = (
        1.1 * np.quantile((driven, promised), 0.99),
        (figure := Figure((7, 7), layout="constrained")).subplots(),
    )
    axes.plot(
        np.minimum(driven, most),
        np.minimum(promised, most),
        ".",
        alpha=max(0.15, min(1, 100 / len(trials))),
        clip_on=False,
    )
    axes.plot((0, most), (0, most), color="#c2410c")
    title = (
        f"{len(trials):,} trips, wrong by {score(trials)['mean_error']:.1%} on average. Those below the line were late."
    )
    axes.set(xlim=(0, most), ylim=(0, most), xlabel="Driven, minutes", ylabel="Promised, minutes", title=title)
    axes.grid(alpha=0.3)
    with replacing(path) as draft:
        figure.savefig(draft, format="png")
