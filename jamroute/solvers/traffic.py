"""The traffic as a dispatcher sees it: in a rectangle, to draw, and as a list of reports."""

from typing import Any

import numpy as np

from jamroute.conditions.segment_speeds import segment_speeds
from jamroute.conditions.speeds import pieces
from jamroute.messages.requests import ListingRequest, ViewRequest
from jamroute.roads.geometry import wrapped
from jamroute.roads.views import touching
from jamroute.routing.planner import Planner
from jamroute.traffic.listing import listed

MAX_SEGMENTS = 20_000


def view_traffic(planner: Planner, request: ViewRequest) -> dict[str, Any]:
    """The segments whose speed is not the map's; the slowest, if there are too many.

    Each is [lat, lon, lat, lon, its share of the usual speed, 2 * road + direction, seconds lost or null if closed].
    """
    roads, bounds, conditions = planner.roads, request.bounds, planner.forecast.at(request.depart_at)
    speeds, network, segments = segment_speeds(roads, conditions.speeds), roads.network, roads.segments
    # With a departure, the typical speeds are of interest too.
    compared_kmh = conditions.usual.usual_kmh if request.depart_at is None else segments.speed_kmh
    chosen = np.flatnonzero(speeds.speed_kmh != compared_kmh)
    chosen = chosen[touching(network, segments.tail[chosen], segments.head[chosen], bounds)]
    if len(chosen) > MAX_SEGMENTS and request.depart_at is not None:  # the main roads
        chosen = np.sort(
            chosen[
                np.argsort(-segments.speed_kmh[chosen] * (1 + 9 * (speeds.speed_kmh[chosen] == 0)), kind="stable")[
                    :MAX_SEGMENTS
                ]
            ]
        )
    total, chosen = len(chosen), chosen[np.argsort(speeds.speed_kmh[chosen] / compared_kmh[chosen])[:MAX_SEGMENTS]]
    whole = chosen[~speeds.is_split[chosen]]
    parts = [(at, *piece) for at in chosen[speeds.is_split[chosen]].tolist() for piece in pieces(conditions.speeds, at)]
    rows = np.vstack(
        (np.column_stack(np.broadcast_arrays(whole, 0, 1, speeds.speed_kmh[whole])), np.reshape(parts, (-1, 4)))
    )
    segment = rows[:, 0].astype(np.int32)
    changed = rows[:, 3] != compared_kmh[segment]
    segment, (start, end, live_kmh) = segment[changed], rows[changed, 1:].T
    tail, head, arc, usual_kmh = (
        segments.tail[segment],
        segments.head[segment],
        segments.arc[segment],
        compared_kmh[segment],
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        lost_s = 3.6 * (end - start) * segments.length_m[segment] * (1 / live_kmh - 1 / usual_kmh)
    ends = [
        axis[tail] + at * wrapped(axis[head] - axis[tail]) for at in (start, end) for axis in (network.lat, network.lon)
    ]
    figures = live_kmh / usual_kmh, 2 * roads.arcs.road[arc] + roads.arcs.backward[arc], lost_s.round(1)
    return {"segments": np.column_stack((*ends, *figures)).round(6).tolist(), "total": total}


def list_reports(planner: Planner, request: ListingRequest) -> dict[str, Any]:
    reports, total = listed(planner.forecast.traffic.fleet, request.source, request.offset, request.limit)
    for report in reports:
        report |= {
            name: planner.local_time(report[name]) for name in ("starts_at", "ends_at", "observed_at") if name in report
        }
    following = request.offset + len(reports)
    return {"reports": reports, "total": total, "next_offset": following if following < total else None}
