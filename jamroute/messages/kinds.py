"""Every kind of request. From its row follow each door's `ask`, the job, the HTTP route and the metric's label."""

from typing import Any, NamedTuple

from jamroute.messages import osrm, requests
from jamroute.messages.answers import Answer, Matched, Matrix, Places, Reached
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.fixes import MatchRequest
from jamroute.messages.trip_changes import StoredTrip

HERE = {"lat": 55.80, "lon": 37.55}
THERE = {"lat": 55.71, "lon": 37.68}


class Kind(NamedTuple):
    """One kind of request: its message, its solver, and its names at each door."""

    name: str  # the job is jamroute.NAME
    request: type[requests.Queued]
    solver: str  # module:function in `jamroute.solvers`, which takes the planner and the request
    answer: Any = None  # a class with `from_dict`; without one, the answer is a dict
    summary: str = ""  # a kind that has one is public, at POST /v1/NAME
    example: Any = None
    also_job: str = ""
    also_path: str = ""

    def read(self, reply: dict[str, Any]) -> Any:
        return self.answer.from_dict(reply) if self.answer else reply


_ROWS = (
    Kind(
        "route",
        requests.Request,
        "route:solve_route",
        Answer,
        "The best route, the K shortest, every route within a bound, or distinct alternatives.",
        {"origin": HERE, "destination": THERE, "k": 3},
        also_job="solve",
        also_path="routes",
    ),
    Kind(
        "matrix",
        requests.MatrixRequest,
        "matrix:solve_matrix",
        Matrix,
        "Durations and distances from every origin to every destination.",
        {"origins": [HERE], "destinations": [THERE]},
    ),
    Kind(
        "match",
        MatchRequest,
        "match:solve_match",
        Matched,
        "The roads that a trace of fixes was driven along.",
        {
            "fixes": [
                HERE | {"time": "2026-05-01T09:30:00Z"},
                {"lat": 55.798, "lon": 37.553, "time": "2026-05-01T09:30:30Z"},
            ]
        },
    ),
    Kind(
        "reach",
        requests.ReachRequest,
        "reach:solve_reach",
        Reached,
        "The areas that can be reached within some times, as GeoJSON.",
        {"origin": HERE, "within_s": [60]},
    ),
    Kind(
        "search",
        requests.SearchRequest,
        "find_by_name:solve_search",
        Places,
        "Streets, addresses and named places.",
        {"q": "garden ring"},
    ),
    Kind("plan_trip", requests.TripRequest, "trips:plan_trip"),
    Kind("stored_trip", StoredTrip, "trips:look_at_trip"),
    Kind("list_reports", requests.ListingRequest, "list_reports:list_reports"),
    Kind("view_traffic", requests.ViewRequest, "view_traffic:view_traffic"),
    Kind("osrm_route", osrm.OsrmRoute, "osrm_route:solve_osrm_route"),
    Kind("osrm_table", osrm.OsrmTable, "osrm_table:solve_osrm_table"),
    Kind("osrm_nearest", osrm.OsrmNearest, "osrm_nearest:solve_osrm_nearest"),
    Kind("osrm_match", osrm.OsrmMatch, "osrm_match:solve_osrm_match"),
    Kind("osrm_trip", osrm.OsrmTrip, "osrm_trip:solve_osrm_trip"),
)
KINDS = {kind.name: kind for kind in _ROWS}
JOBS = {f"jamroute.{name}": kind for kind in _ROWS for name in (kind.also_job, kind.name) if name}
SOLVE_LABELS = sorted({label for kind in _ROWS for label in kind.request.LABELS})


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        public = ", ".join(kind.name for kind in _ROWS if kind.summary)
        raise RouteError("bad_request", f"There is no kind of request named {quote(name)}. There are: {public}.")
    return KINDS[name]
