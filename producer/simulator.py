"""The simulator: it sends generated traffic to Redis step by step, and drives couriers through that traffic."""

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

from .simulated_couriers import SimulatedFleet

logger = logging.getLogger("jamroute.simulator")

DRIVE_PER_STEP_S = 15.0  # of a courier's own time
_LOG_EVERY_S = 10.0


@dataclass(frozen=True)
class SimulatorOptions:
    """The options of `jamroute simulate`."""

    jams: int | None  # None for as many as suit the map
    couriers: int
    repeat: bool  # start a new trip whenever a courier arrives
    every_s: float  # between steps
    duration_s: float
    seed: int | None


class _MapSimulation:
    """The simulation on one map. When another map is published, another simulation takes its place."""

    def __init__(self, link: Link, router: Router, options: SimulatorOptions) -> None:
        self._link = link
        self._options = options
        self.router = router
        self._world = router.simulate(options.jams, options.seed)
        self.fleet = SimulatedFleet(link, self._world) if options.couriers else None
        self.reports_sent = 0
        self._jammed_roads = 0

    def step(self) -> bool:
        """Move the couriers and the jams on. Return False once the couriers have all arrived."""
        if self.fleet and self.reports_sent:
            self.fleet.drive(DRIVE_PER_STEP_S)
        reports = self._world.move_jams(ttl_s=max(30.0, 5 * self._options.every_s))
        self.reports_sent += self._link.run(push_reports(reports)).applied
        self._jammed_roads = sum("clear" not in report for report in reports)
        if self.fleet is None:
            return True
        wanted_on_road = self._options.couriers
        if not self._options.repeat:
            wanted_on_road -= self.fleet.totals.arrived
        self.fleet.dispatch(wanted_on_road)
        return bool(self.fleet.driving)

    def log_progress(self) -> None:
        arrivals = self.fleet.totals.summary() if self.fleet else ""
        logger.info("%d roads are jammed or closed. %s", self._jammed_roads, arrivals)

    def close(self) -> None:
        """Clear the jams and end the trips, if Redis can still be reached."""
        try:
            self._link.run(push_reports(self._world.clear_jams()))
            if self.fleet:
                self.fleet.end_trips()
        except RouteError:
            logger.info("The last jams and trips are left to expire.")


def simulate(link: Link, options: SimulatorOptions, stop: threading.Event) -> Iterator[str]:
    """Simulate until the time is up, the couriers have arrived or `stop` is set. Then yield the lines of a summary."""
    replica = Replica(link)
    simulation = _MapSimulation(link, replica.require(), options)
    deadline = time.monotonic() + options.duration_s
    log_at = 0.0
    try:
        while not stop.is_set() and time.monotonic() < deadline:
            try:
                latest = replica.latest()
                if latest and latest is not simulation.router:
                    simulation.close()
                    simulation = _MapSimulation(link, latest, options)
                if not simulation.step():
                    break
            except RouteError as error:
                if error.code == "unknown_trip":  # Redis has lost its data
                    simulation = _MapSimulation(link, simulation.router, options)
                elif error.code == "timeout" and not options.repeat:
                    raise
                logger.warning("%s Trying again.", error)
            if time.monotonic() > log_at:
                log_at = time.monotonic() + _LOG_EVERY_S
                simulation.log_progress()
            stop.wait(min(options.every_s, deadline - time.monotonic()))
    finally:
        simulation.close()
    yield f"Sent {simulation.reports_sent:,} reports."
    if simulation.fleet:
        yield simulation.fleet.totals.summary()
