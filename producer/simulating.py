"""Sending generated traffic to Redis step by step, and driving couriers through it."""

import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from jamroute.bus.link import Link
from jamroute.bus.log import push_reports
from jamroute.bus.maps import NO_MAP
from jamroute.map_copy import MapCopy
from jamroute.messages.errors import RouteError
from jamroute.messages.reports import parse_report
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.live import LiveTraffic

from .couriers import Fleet
from .jams import Jams

logger = logging.getLogger("jamroute.simulator")

STEP_S = 15.0  # of a courier's time
_LOG_EVERY_S = 10.0


@dataclass(frozen=True)
class Settings:
    jams: int | None
    couriers: int
    repeat: bool
    every_s: float
    duration_s: float
    seed: int | None


class _World:
    """The simulation on one map. Couriers meet only its own jams, not other sources' reports."""

    def __init__(self, link: Link, roads: RoadMap, settings: Settings) -> None:
        self._link, self._settings, self.roads = link, settings, roads
        self._jams = Jams(roads, settings.jams or min(max(len(roads.arcs.road) // 800, 1), 200), settings.seed)
        self._traffic = LiveTraffic(roads)
        self.fleet = Fleet(link, roads, settings.seed) if settings.couriers else None
        self.sent = self.jammed = 0

    def step(self) -> bool:
        """False once the couriers have all arrived."""
        settings, fleet = self._settings, self.fleet
        if fleet and self.sent:
            fleet.step(self._traffic.speeds, STEP_S)
        reports = self._jams.step(ttl_s=max(30.0, 5 * settings.every_s))
        self.sent += self._link.run(push_reports(reports)).applied
        self.jammed = sum("clear" not in report for report in reports)
        if fleet is None:
            return True
        for report in reports:
            self._traffic.apply(parse_report(report), time.time())
        self._traffic.advance(time.time())
        self._traffic.changed_arcs()
        fleet.dispatch(settings.couriers - (0 if settings.repeat else fleet.arrived))
        return bool(fleet.driving)

    def close(self) -> None:
        try:
            self._link.run(push_reports(self._jams.clear_all()))
            if self.fleet:
                self.fleet.recall()
        except RouteError:
            logger.info("The last jams and trips are left to expire.")


def simulate(link: Link, settings: Settings, stop: threading.Event) -> Iterator[str]:
    """Until the time is up, the couriers have arrived or `stop` is set. Then yields its summary."""
    copy = MapCopy(link, patience_s=0)
    if (roads := copy.current()) is None:
        raise RouteError("no_map", NO_MAP)
    world, deadline, log_at = _World(link, roads, settings), time.monotonic() + settings.duration_s, 0.0
    try:
        while not stop.is_set() and time.monotonic() < deadline:
            try:
                if (latest := copy.current() or world.roads) is not world.roads:
                    world.close()
                    world = _World(link, latest, settings)
                if not world.step():
                    break
            except RouteError as error:
                if error.code == "unknown_trip":  # Redis has lost its data
                    world = _World(link, world.roads, settings)
                elif error.code == "timeout" and not settings.repeat:
                    raise
                logger.warning("%s Trying again.", error)
            if time.monotonic() > log_at:
                log_at = time.monotonic() + _LOG_EVERY_S
                logger.info(
                    "%d roads are jammed or closed. %s", world.jammed, world.fleet.report() if world.fleet else ""
                )
            stop.wait(min(settings.every_s, deadline - time.monotonic()))
    finally:
        world.close()
    yield f"Sent {world.sent:,} reports."
    if world.fleet:
        yield world.fleet.report()
