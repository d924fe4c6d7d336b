"""Answering a request to match a trace."""

from jamroute.conditions.costs import path_cost
from jamroute.conditions.forecast import Forecast
from jamroute.conditions.speeds import Speeds
from jamroute.directions.breakdown import break_down
from jamroute.directions.steps import steps_by_leg
from jamroute.directions.summaries import join_routes, summarizer_for
from jamroute.matching.model import Records
from jamroute.matching.sections import match_sections, path_of_parts
from jamroute.messages.answers import Landed, Matched, Route
from jamroute.messages.fixes import MatchRequest
from jamroute.places.fix_records import fix_records
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.routing.planner import Planner

_LATEST_TIME = 1e11  # in epoch seconds


def solve_match(planner: Planner, request: MatchRequest) -> Matched:
    roads = planner.roads
    fixes = fix_records(roads, request.fixes)
    speeds = speeds_of_trace(planner.forecast, fixes)
    routes = []
    landed: list[Landed | None] = [None] * len(fixes)
    for number, section in enumerate(match_sections(roads, planner.matcher, fixes)):
        routes.append(_route(roads, speeds, path_of_parts(roads, section.parts), with_steps=request.steps))
        placed = zip(section.fixes.tolist(), section.points.tolist(), section.snap_m.tolist(), strict=True)
        for position, (lat, lon), snap_m in placed:
            landed[position] = {"lat": lat, "lon": lon, "snap_m": snap_m, "route": number}
    return Matched(routes, landed)


def speeds_of_trace(forecast: Forecast, fixes: Records) -> Speeds:
    """Return the usual speeds of the time when a trace began, or of now if it has no times.

    Nothing is closed in them: what was driven was open, whatever is reported now.
    """
    began = fixes["time"].item(0) if len(fixes) else 0
    return forecast.usual_at(began if 0 < began < _LATEST_TIME else forecast.now)


def _route(roads: RoadMap, speeds: Speeds, path: RoadPath, *, with_steps: bool) -> Route:
    summarizer = summarizer_for(roads)
    pieces = []
    for piece in path.pieces():
        time_ms, distance_cm = path_cost(speeds, piece)
        pieces.append(summarizer.route(piece, time_ms, distance_cm, time_ms))
    route = join_routes(pieces, summarizer.shape(path)) if path.breaks else pieces[0]
    if with_steps:
        route.steps = steps_by_leg(roads, [break_down(roads, speeds, path)], stop_names=())[0]
    return route
