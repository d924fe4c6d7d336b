"""Every role against every route, and the rules without tokens."""

import re

import httpx
import pytest
from fastapi import APIRouter
from jamroute.gateway import api, probes
from jamroute.gateway.access import Gate
from jamroute.gateway.console import editing_api, viewing_api
from jamroute.gateway.osrm import services

from jamroute.messages.errors import InputError
from tests.cluster import run

TOKENS = {"route": "r-secret", "report": "p-secret", "dispatch": "d-secret", "admin": "a-secret"}
NEEDED = {
    None: "GET /, GET /docs, GET /openapi.json, GET /healthz, GET /readyz, GET /metrics, GET /static/main.js",
    "any": "GET /console/me",
    "report": "POST /v1/traffic, GET /v1/traffic, GET /v1/feeds",
    "route": """POST /v1/routes, POST /v1/route, POST /v1/matrix, POST /v1/match, POST /v1/reach, POST /v1/search,
        GET /v1/search, POST /v1/trips, GET /v1/trips/1, PATCH /v1/trips/1, POST /v1/trips/1/position,
        DELETE /v1/trips/1, GET /v1/trips/1/events, GET /route/v1/1/1, GET /table/v1/1/1, GET /nearest/v1/1/1,
        GET /match/v1/1/1, GET /trip/v1/1/1, GET /console/map, GET /console/tiles/1/1/1/1.png, GET /console/roads,
        GET /console/road, GET /console/names, GET /console/traffic, POST /route/v1/1""",
    "dispatch": """GET /v1/trips, GET /console/status, GET /console/trips, GET /console/saved, POST /console/saved,
        GET /console/saved/1, DELETE /console/saved/1""",
    "admin": "POST /console/map/edits, PUT /console/map/file, GET /console/map/file",
}
ROUTES = [(route.strip(), role) for role, routes in NEEDED.items() for route in routes.split(",")]


@pytest.fixture(scope="module")
def guarded(_standing_cluster):
    address = _standing_cluster.start_gateway(JAMROUTE_TOKENS=",".join(map(":".join, TOKENS.items())))
    with httpx.Client(base_url=address, timeout=60) as client:
        client.log = _standing_cluster.gateway_log
        yield client


def test_the_table_here_lists_every_route():
    modules = api, probes, services, viewing_api, editing_api
    routers = [value for module in modules for value in vars(module).values() if isinstance(value, APIRouter)]
    declared = {f"{method} {route.path}" for router in routers for route in router.routes for method in route.methods}
    assert {re.sub("{.*?}", "1", route.replace("{service}", "route")) for route in declared} <= dict(ROUTES).keys()


@pytest.mark.parametrize(("route", "needed"), ROUTES)
def test_every_role_against_every_route(guarded, route, needed):
    for role, token in (*TOKENS.items(), ("stranger", "a-secre"), ("nobody", None)):
        status = guarded.request(
            *route.split(), headers={"Authorization": f"Bearer {token}"} if token else {}
        ).status_code
        holds = {role, "any", *(("route", "report") if role == "dispatch" else ())} if role in TOKENS else ()
        expected = None if needed is None or needed in holds or role == "admin" else 403 if role in TOKENS else 401
        assert (status if status in (401, 403, 500) else None) == expected, role


def test_a_token_may_be_a_parameter_and_stays_out_of_the_log(guarded, service):
    assert guarded.get("/nearest/v1/driving/10.000123,0", params={"access_token": "r-secret"}).json()["code"] == "Ok"
    assert not re.search("secret|000123", guarded.log.read_text())


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "other.example"},
    ],
)
def test_without_tokens_another_sites_page_cannot_write(http, service, headers):
    assert http.post("/v1/traffic", json={"road": 1, "closed": True}, headers=headers).status_code == 403
    assert service.redis.xlen("jamroute:traffic") == 0
    own = {"Origin": str(http.base_url), "Sec-Fetch-Site": "same-origin"}
    assert http.post("/v1/traffic", json={"road": 1, "closed": True}, headers=own).status_code == 200


def test_without_tokens_it_refuses_to_bind_beyond_loopback():
    refused = run("serve", "--host", "0.0.0.0", "--port", 0)
    assert (refused.returncode, "Set JAMROUTE_TOKENS" in refused.stderr) == (1, True)


def test_a_malformed_token_list_is_refused_without_showing_it(cluster):
    gateway = cluster.spawn("serve", "--port", 0, environment={"JAMROUTE_TOKENS": "route:a,hunter2"})
    assert gateway.wait(30) == 1
    assert ("entry 2" in gateway.log.read_text(), "hunter2" in gateway.log.read_text()) == (True, False)


def test_each_caller_has_its_own_rate_limit(cluster):
    with httpx.Client(base_url=cluster.start_gateway("--rate", 0.1, JAMROUTE_TOKENS="report:one,report:two")) as http:
        replies = [
            http.post("/v1/traffic", json=[], params={"access_token": token})
            for token in ("one", "one", "two", "x", "y")
        ]
    assert [reply.status_code for reply in replies] == [200, 429, 200, 401, 429]


def test_a_listed_origin_may_call_and_an_open_network_needs_no_token_for_osrm(service):
    settings = {"JAMROUTE_CORS_ORIGINS": "https://App.example/", "JAMROUTE_OPEN_NETWORKS": "10.0.0.0/8, 127.0.0.1"}
    with httpx.Client(base_url=service.start_gateway(JAMROUTE_TOKENS="route:r", **settings)) as http:
        asking = {"Access-Control-Request-Method": "PATCH", "Access-Control-Request-Headers": "authorization"}
        own, other = (
            http.options("/v1/trips/1", headers=asking | {"Origin": origin}).headers.get("access-control-allow-origin")
            for origin in ("https://app.example", "https://other.example")
        )
        assert (own, other) == ("https://app.example", None)
        refused = http.post("/v1/routes", headers={"Origin": own})
        assert (refused.status_code, refused.headers["access-control-allow-origin"]) == (401, own)
        assert http.get("/nearest/v1/car/10,0").json()["code"] == "Ok"
        assert http.get("/nearest/v1/car/10,0", headers={"X-Forwarded-For": "192.0.2.7"}).status_code == 401


@pytest.mark.parametrize("name", ["JAMROUTE_CORS_ORIGINS", "JAMROUTE_OPEN_NETWORKS"])
def test_a_malformed_setting_is_named(name):
    with pytest.raises(InputError, match=f"{name}: 'app.example'"):
        Gate({name: "app.example"}, 1)
