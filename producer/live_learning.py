"""Adding couriers' finished traces to the published speeds, unless drives that were held back speak against it."""

import logging
import math
from collections.abc import Sequence
from functools import partial

from prometheus_client import Counter

from jamroute.bus import speeds
from jamroute.bus.link import Link
from jamroute.router import Drive, Router, SpeedsFile, Trace, score, try_drives

from .courier_traces import FinishedTrace

logger = logging.getLogger("jamroute.follower")

HOLD_BACK_EVERY = 5  # one trace in so many is held back
MAX_HELD_BACK = 100
TOLERANCE = 0.03  # one drive's error may grow by so much by chance, and the mean of n by this over the root of n

_TRACES = Counter("jamroute_learner_traces_total", "Traces that have gone into the typical speeds.")
_CHECKS = Counter("jamroute_learner_checks_total", "Checks of new speeds on drives that were held back.", ["outcome"])
for _outcome in ("passed", "kept_old", "no_drives"):
    _CHECKS.labels(_outcome)


def learn_and_publish(link: Link, router: Router, finished: Sequence[FinishedTrace]) -> bool:
    """Add traces to the speeds that the router uses, and publish the result. The router keeps its speeds.

    Return False if the published speeds have changed meanwhile. The traces should then be added to those.
    Traces that began before the speeds were last restored or cleared are left out, since they would undo that.
    """
    reset_at = link.run(speeds.speeds_reset_at())
    wanted = [each for each in finished if each.first_heard_at > reset_at]
    if len(wanted) < len(finished):
        logger.info("Dropped %d traces from before the speeds were restored or cleared.", len(finished) - len(wanted))

    old = router.speeds
    used = 0
    try:
        for vehicle in router.vehicles:
            traces = [each.trace for each in wanted if each.vehicle == vehicle]
            used += _learn_if_no_worse(router, vehicle, traces)
        learnt = router.speeds
    finally:
        _use(router, old)
    if not used:
        return True
    if not link.run(speeds.publish_speeds(learnt.version, learnt.to_bytes(), old.version, reset_at)):
        return False
    _TRACES.inc(used)
    logger.info("Learnt from %d more traces.", used)
    return True


def _learn_if_no_worse(router: Router, vehicle: str, traces: list[Trace]) -> int:
    """Add traces to the router's speeds, and return how many were used. That is none if the old speeds were better."""
    if not traces:
        return 0
    old = router.speeds
    held_back_numbers = range(1, len(traces), HOLD_BACK_EVERY)[:MAX_HELD_BACK]
    held_back = [traces[number] for number in held_back_numbers]
    others = [trace for number, trace in enumerate(traces) if number not in held_back_numbers]

    drives = _drives_in(router, vehicle, held_back)
    old_error = _mean_error(router, vehicle, drives)
    used = _learn(router, vehicle, others)
    new_error = _mean_error(router, vehicle, drives)
    if old_error is None or new_error is None or not used:
        _CHECKS.labels("no_drives").inc()
        logger.info("Too few drives by %s to check the new speeds on.", vehicle)
        return used + _learn(router, vehicle, held_back)

    figures = f"on {len(drives)} held-back drives, the old were wrong by {old_error:.1%} and the new by {new_error:.1%}"
    if new_error > old_error + TOLERANCE / math.sqrt(len(drives)):
        _CHECKS.labels("kept_old").inc()
        logger.warning("Kept the old speeds for %s, and dropped %d traces: %s.", vehicle, len(traces), figures)
        _use(router, old)
        return 0
    _CHECKS.labels("passed").inc()
    logger.info("The new speeds for %s passed their check: %s.", vehicle, figures)
    return used + _learn(router, vehicle, held_back)


def _learn(router: Router, vehicle: str, traces: list[Trace]) -> int:
    """Add traces to the router's speeds. Return how many of them could be used."""
    learner = router.learner(vehicle)
    for trace in traces:
        learner.add(trace)
    if learner.used:
        router.use_speeds(learner.finish())
    return learner.used


def _drives_in(router: Router, vehicle: str, traces: list[Trace]) -> list[Drive]:
    learner = router.learner(vehicle)
    for trace in traces:
        learner.add(trace)
    return learner.plain_drives() if learner.used else []


def _mean_error(router: Router, vehicle: str, drives: list[Drive]) -> float | None:
    """Return by what share the router's times are wrong for some drives, or None if it has a route for none."""
    trials = try_drives(partial(router.route, vehicle=vehicle), drives, router.zone)
    return score(trials)["mean_error"] if trials else None


def _use(router: Router, typical_speeds: SpeedsFile) -> None:
    """Have the router use some speeds. Fitting them takes time, which is spared if it does already."""
    if router.speeds is not typical_speeds:
        router.use_speeds(typical_speeds)
