"""The conditions under which a request is solved, as a value that is handed down."""

from collections.abc import Hashable
from typing import NamedTuple

from jamroute.conditions.speeds import Speeds
from jamroute.roads.roadmap import RoadMap


class Conditions(NamedTuple):
    """What each road and turn costs one vehicle at one departure, with what the request avoids.

    Making them writes nothing. They refer to the live reports, so they hold until the next report is taken in.
    """

    roads: RoadMap
    speeds: Speeds  # with the reports and all closures
    by_the_map: Speeds  # with no report, and closed only by the map's hours
    usual: Speeds  # with no report, and nothing closed
    family: Hashable  # conditions of one family differ on few roads, and so take turns at one set of weights
