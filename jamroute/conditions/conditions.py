"""The conditions under which a request is solved, as a value that is handed down."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from jamroute.conditions.speeds import Speeds
from jamroute.messages.requests import Avoid
from jamroute.roads.roadmap import RoadMap


class Conditions(NamedTuple):
    """What each road and turn costs one vehicle from one departure on, with what the request avoids.

    Their clock either runs or stands still, and only frozen ones have weights. Making them writes nothing. They refer
    to the live reports, so they hold until the next report is taken in.
    """

    roads: RoadMap
    speeds: Speeds  # with the reports and all closures
    by_the_map: Speeds  # with no report, and closed only by the map's hours
    usual: Speeds  # with no report, and nothing closed
    family: Hashable = None  # frozen conditions of one family differ on few roads, and so share one set of weights
    avoid: Sequence[Avoid] = ()
    slack_ms: int = 0  # is taken off each weight, so that a bound holds after scaling however both were rounded

    @property
    def follow_the_clock(self) -> bool:
        return self.speeds.clock.runs
