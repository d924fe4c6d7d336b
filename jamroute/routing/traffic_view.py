"""The traffic in a rectangle, to draw."""

from typing import Any

import numpy as np

from jamroute.messages.requests import ViewRequest
from jamroute.roads.views import touching
from jamroute.routing.planner import Planner

MAX_SEGMENTS = 20_000


def view_traffic(planner: Planner, request: ViewRequest) -> dict[str, Any]:
    """The segments whose speed is not the map's; the slowest, if there are too many.

    Each is [lat, lon, lat, lon, its share of the usual speed, 2 * road + direction, seconds lost or null if closed].
    """
    roads, bounds = planner.roads, request.bounds
    speeds, network, segments = planner.traffic.speeds, roads.network, roads.segments
    chosen = np.flatnonzero(speeds.speed_kmh != speeds.usual_kmh)
    chosen = chosen[touching(network, segments.tail[chosen], segments.head[chosen], bounds)]
    total, chosen = len(chosen), chosen[np.argsort(speeds.speed_kmh[chosen] / speeds.usual_kmh[chosen])[:MAX_SEGMENTS]]
    tail, head, arc, live_kmh = (
        segments.tail[chosen],
        segments.head[chosen],
        segments.arc[chosen],
        speeds.speed_kmh[chosen],
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        lost_s = 3.6 * segments.length_m[chosen] * (1 / live_kmh - 1 / speeds.usual_kmh[chosen])
    ends = network.lat[tail], network.lon[tail], network.lat[head], network.lon[head]
    figures = live_kmh / speeds.usual_kmh[chosen], 2 * roads.arcs.road[arc] + roads.arcs.backward[arc], lost_s.round(1)
    return {"segments": np.column_stack((*ends, *figures)).round(6).tolist(), "total": total}
