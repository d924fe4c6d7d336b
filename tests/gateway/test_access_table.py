"""Every route of the gateway against every kind of caller."""

import re

import httpx
import pytest
from fastapi import routing
from jamroute.gateway.access import Gate
from jamroute.gateway.app import _create_fastapi
from jamroute.gateway.console.pages import BackgroundTiles

ROLES = {"route", "report", "track", "dispatch", "admin"}
OWN_TRIP = {"courier", "watch"}
OTHER_TRIP = {"other courier", "other watch"}
ENDED_TRIP = {"ended courier", "ended watch"}
FORGED = {"forged courier", "watch as courier", "other courier renamed"}
STRANGERS = {"nobody", "wrong token"}
TRIP_TOKENS = OWN_TRIP | OTHER_TRIP | ENDED_TRIP | FORGED
EVERYONE = ROLES | TRIP_TOKENS | STRANGERS

ADMIN = {"admin"}
DISPATCH = ADMIN | {"dispatch"}
ROUTE = DISPATCH | {"route"}
REPORT = DISPATCH | {"report"}
TRACK = DISPATCH | {"track"}

OSRM = "GET /{service}/v{version:int}/{profile}/{coordinates:path}"
ADMITTED = {
    "GET /": EVERYONE,
    "GET /static": EVERYONE,
    "GET /leaflet": EVERYONE,
    "GET /docs": EVERYONE,
    "GET /docs/oauth2-redirect": EVERYONE,
    "GET /static-offline-docs": EVERYONE,
    "GET /openapi.json": EVERYONE,
    "HEAD /openapi.json": EVERYONE,
    "GET /healthz": EVERYONE,
    "GET /readyz": EVERYONE,
    "GET /metrics": EVERYONE,
    "POST /v1/routes": ROUTE,
    "POST /v1/route": ROUTE,
    "POST /v1/matrix": ROUTE,
    "POST /v1/match": ROUTE,
    "POST /v1/reach": ROUTE,
    "POST /v1/search": ROUTE,
    "GET /v1/search": ROUTE,
    OSRM: ROUTE,
    "POST /{service}/v{version:int}/{profile:path}": ROUTE,
    "POST /v1/traffic": REPORT,
    "GET /v1/traffic": REPORT,
    "GET /v1/feeds": REPORT,
    "POST /v1/trips": ROUTE,
    "GET /v1/trips": DISPATCH,
    "GET /v1/trips/{trip_id}": ROUTE | {"courier", "watch"},
    "PATCH /v1/trips/{trip_id}": ROUTE,
    "DELETE /v1/trips/{trip_id}": ROUTE,
    "POST /v1/trips/{trip_id}/position": ROUTE | {"courier"},
    "GET /v1/trips/{trip_id}/events": ROUTE | {"courier"},
    "POST /v1/trips/{trip_id}/stops/{index}": ROUTE | {"courier"},
    "GET /v1/events": DISPATCH,
    "GET /v1/track": TRACK,
    "POST /v1/track": TRACK,
    "GET /v1/couriers": DISPATCH,
    "GET /console/me": ROUTE | REPORT,
    "GET /console/map": ROUTE,
    "GET /console/tiles/{version}/{zoom}/{column}/{row}.png": ROUTE,
    "GET /console/roads": ROUTE,
    "GET /console/road": ROUTE,
    "GET /console/names": ROUTE,
    "GET /console/traffic": ROUTE,
    "GET /console/status": DISPATCH,
    "GET /console/trips": DISPATCH,
    "GET /console/saved": DISPATCH,
    "POST /console/saved": DISPATCH,
    "GET /console/saved/{saved_id}": DISPATCH,
    "DELETE /console/saved/{saved_id}": DISPATCH,
    "POST /console/map/edits": ADMIN,
    "PUT /console/map/file": ADMIN,
    "GET /console/map/file": ADMIN,
}
# The URLs to try for a route, where its path will not do. The gateway has two ways to OSRM's handler.
URLS = {
    "GET /static": ["/static/main.js"],
    "POST /{service}/v{version:int}/{profile:path}": ["/route/v1/car"],
    "GET /leaflet": ["/leaflet/leaflet.js"],
    "GET /static-offline-docs": ["/static-offline-docs/swagger-ui.css"],
    OSRM: [f"/{name}/car/1" for name in ("route/v1", "table/v1", "nearest/v1", "match/v1", "trip/v1", "tile/v2")],
}


@pytest.fixture(scope="module")
def guarded(_standing_cluster):
    address = _standing_cluster.start_gateway(JAMROUTE_TOKENS=",".join(f"{role}:{role}-secret" for role in ROLES))
    with httpx.Client(base_url=address, timeout=60) as client:
        yield client


def test_the_table_has_a_row_for_every_route_and_no_other():
    app = _create_fastapi("redis://127.0.0.1:1", Gate({}, 1), BackgroundTiles("", ""))
    flattened = getattr(routing, "iter_route_contexts", iter)  # an older FastAPI keeps its routes flat
    served = {
        f"{method} {route.path}"
        for route in flattened(app.routes)
        for method in getattr(route, "methods", None) or ["GET"]  # a folder of files has none
    }
    assert served == ADMITTED.keys()


def start_trips(service, town):
    """Return the id of a new trip, and each caller's token."""
    own, other, ended = (service.client.start_trip(town.place("A"), town.place("C")) for _ in range(3))
    service.client.end_trip(ended.id)
    tokens = dict(own.tokens)
    tokens |= {f"other {role}": token for role, token in other.tokens.items()}
    tokens |= {f"ended {role}": token for role, token in ended.tokens.items()}
    tokens["forged courier"] = own.tokens["courier"][:-32] + "0" * 32
    tokens["watch as courier"] = own.tokens["watch"].replace("watch", "courier")
    tokens["other courier renamed"] = other.tokens["courier"].replace(other.id, own.id)
    tokens |= {"nobody": None, "wrong token": "admin-secre"}
    tokens |= {role: f"{role}-secret" for role in ROLES}  # last, since they may end the trip
    assert tokens.keys() == EVERYONE
    return own.id, tokens


def outcome(http, method, url, token):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    with http.stream(method, url, headers=headers) as reply:
        if not reply.headers.get("content-type", "").startswith("text/event-stream"):
            reply.read()
        return reply.status_code if reply.status_code in (401, 403, 429, 500) else "admitted"


def expected(caller, admitted):
    if caller in admitted:
        return "admitted"
    return 401 if caller in STRANGERS | ENDED_TRIP | FORGED else 403


@pytest.mark.parametrize("has_tokens", [True, False], ids=["with tokens", "without tokens"])
def test_every_caller_against_every_route(guarded, http, service, town, has_tokens):
    gateway = guarded if has_tokens else http
    callers = EVERYONE if has_tokens else TRIP_TOKENS | {"nobody"}
    wrong = {}
    for route, admitted in ADMITTED.items():
        method, path = route.split()
        trip_id, tokens = start_trips(service, town)
        admitted = admitted if has_tokens else admitted | {"nobody"}
        for url in URLS.get(route, [re.sub("{.*?}", "1", path.replace("{trip_id}", trip_id))]):
            for caller in filter(callers.__contains__, tokens):
                found = outcome(gateway, method, url, tokens[caller])
                if found != expected(caller, admitted):
                    wrong[method, url, caller] = found
    assert wrong == {}


def test_what_is_open_to_everyone_shows_nothing_of_a_trip(guarded, service, town):
    trip = service.client.start_trip(town.place("A"), town.place("C"), label="Van 7")
    assert guarded.get(f"/v1/trips/{trip.id}", params={"access_token": trip.tokens["courier"]}).is_success
    guarded.get(f"/unknown/{trip.id}")
    for route in ("/metrics", "/readyz", "/healthz"):
        assert not re.search(f"{trip.id}|Van 7|secret", guarded.get(route).text)
