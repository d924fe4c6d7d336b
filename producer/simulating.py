"""Sending generated traffic to Redis step by step, and driving couriers through it."""

import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from jamroute.bus.link import Link
from jamroute.bus.sending import push_reports
from jamroute.messages.errors import RouteError
from jamroute.replica import Replica
from jamroute.router import Router

from .couriers import Fleet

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


class _Run:
    """The simulation on one map."""

    def __init__(self, link: Link, router: Router, settings: Settings) -> None:
        self._link, self._settings, self.router = link, settings, router
        self._world = router.simulate(settings.jams, settings.seed)
        self.fleet = Fleet(link, self._world) if settings.couriers else None
        self.sent = self.jammed = 0

    def step(self) -> bool:
        """False once the couriers have all arrived."""
        settings, fleet = self._settings, self.fleet
        if fleet and self.sent:
            fleet.step(STEP_S)
        reports = self._world.move_jams(ttl_s=max(30.0, 5 * settings.every_s))
        self.sent += self._link.run(push_reports(reports)).applied
        self.jammed = sum("clear" not in report for report in reports)
        if fleet is None:
            return True
        fleet.dispatch(settings.couriers - (0 if settings.repeat else fleet.arrived))
        return bool(fleet.driving)

    def close(self) -> None:
        try:
            self._link.run(push_reports(self._world.clear_jams()))
            if self.fleet:
                self.fleet.recall()
        except RouteError:
            logger.info("The last jams and trips are left to expire.")


def simulate(link: Link, settings: Settings, stop: threading.Event) -> Iterator[str]:
    """Until the time is up, the couriers have arrived or `stop` is set. Then yields its summary."""
    replica = Replica(link)
    run, deadline, log_at = _Run(link, replica.require(), settings), time.monotonic() + settings.duration_s, 0.0
    try:
        while not stop.is_set() and time.monotonic() < deadline:
            try:
                if (latest := replica.latest() or run.router) is not run.router:
                    run.close()
                    run = _Run(link, latest, settings)
                if not run.step():
                    break
            except RouteError as error:
                if error.code == "unknown_trip":  # Redis has lost its data
                    run = _Run(link, run.router, settings)
                elif error.code == "timeout" and not settings.repeat:
                    raise
                logger.warning("%s Trying again.", error)
            if time.monotonic() > log_at:
                log_at = time.monotonic() + _LOG_EVERY_S
                logger.info("%d roads are jammed or closed. %s", run.jammed, run.fleet.report() if run.fleet else "")
            stop.wait(min(settings.every_s, deadline - time.monotonic()))
    finally:
        run.close()
    yield f"Sent {run.sent:,} reports."
    if run.fleet:
        yield run.fleet.report()
