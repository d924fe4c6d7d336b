"""Sending generated traffic to Redis, step by step."""

import logging
import threading
import time

from jamroute.bus.link import Link, RedisUnavailableError
from jamroute.bus.log import push_reports
from jamroute.bus.maps import NO_MAP
from jamroute.messages.errors import RouteError

from .jams import Jams
from .map_copy import MapCopy

logger = logging.getLogger("jamroute.simulator")

_LOG_EVERY_S = 10.0


def default_jam_count(arcs: int) -> int:
    return min(max(arcs // 800, 1), 200)


def run_jams(
    link: Link, count: int | None, every_s: float, duration_s: float, seed: int | None, stop: threading.Event
) -> int:
    """Until the time is up or `stop` is set. Clears its jams afterwards, and returns how many reports it sent."""
    copy = MapCopy(link, patience_s=0)
    roads = copy.current()
    if roads is None:
        raise RouteError("no_map", NO_MAP)
    jams = Jams(roads, count or default_jam_count(len(roads.arcs.road)), seed)
    sent, deadline, log_at = 0, time.monotonic() + duration_s, 0.0
    while not stop.is_set() and time.monotonic() < deadline:
        try:
            if (latest := copy.current() or roads) is not roads:
                roads, jams = latest, Jams(latest, count or default_jam_count(len(latest.arcs.road)), seed)
            reports = jams.step(ttl_s=max(30.0, 5 * every_s))
            sent += link.run(push_reports(reports)).applied
            if time.monotonic() > log_at:
                log_at = time.monotonic() + _LOG_EVERY_S
                logger.info("%d roads are jammed or closed.", sum("clear" not in report for report in reports))
        except RouteError as error:
            logger.warning("%s Trying again.", error)
        stop.wait(min(every_s, deadline - time.monotonic()))
    try:
        link.run(push_reports(jams.clear_all()))
    except RedisUnavailableError:
        logger.info("Redis is away, so the last jams are left to expire.")
    return sent
