"""How tokens are sent, the rules without tokens, and the rate limit. test_access_table.py says who may do what."""

import asyncio
import re

import httpx
import pytest
from jamroute.gateway.access import Gate, needs
from jamroute.gateway.app import _create_fastapi
from jamroute.gateway.console.pages import BackgroundTiles

from jamroute.messages.errors import InputError
from tests.cluster import run

TOKENS = {"route": "r-secret", "report": "p-secret", "dispatch": "d-secret", "admin": "a-secret"}


@pytest.fixture(scope="module")
def guarded(_standing_cluster):
    address = _standing_cluster.start_gateway(JAMROUTE_TOKENS=",".join(map(":".join, TOKENS.items())))
    with httpx.Client(base_url=address, timeout=60) as client:
        client.log = _standing_cluster.gateway_log
        yield client


def test_a_token_may_be_a_basic_password(guarded, service):
    assert guarded.get("/v1/feeds", auth=("anyone", "p-secret")).status_code == 200
    assert guarded.get("/v1/feeds", auth=("p-secret", "wrong")).status_code == 401
    assert guarded.get("/v1/feeds?access_token=p-secret", auth=("for", "the proxy")).status_code == 200
    for malformed in (b"Basic", b"Basic A", b"Basic /w==", b"Basic \xff"):
        refused = guarded.get("/v1/feeds", headers={"Authorization": malformed})
        assert (refused.status_code, refused.headers["www-authenticate"]) == (401, "Bearer")


def test_another_sites_page_cannot_write_with_a_password_that_the_browser_remembers(guarded, service):
    other_site = {"Origin": "https://other.example"}
    assert guarded.post("/v1/traffic", json=[], auth=("", "a-secret"), headers=other_site).status_code == 403
    assert guarded.post("/v1/traffic", json=[], auth=("", "a-secret")).status_code == 200


def get_as_tracker(environment, **options):
    """Return a gateway's reply at a route that needs the role track."""
    app = _create_fastapi("redis://127.0.0.1:1", Gate(environment, 100), BackgroundTiles("", ""))
    app.add_api_route("/tracked", lambda: None, dependencies=[needs("track")])
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")
    return asyncio.run(client.get("/tracked", **options))


def test_a_tracker_is_challenged_for_its_password():
    environment = {"JAMROUTE_TOKENS": "track:with:colons"}
    assert get_as_tracker(environment).headers["www-authenticate"].startswith("Basic realm=")
    assert get_as_tracker(environment, auth=("van 7", "with:colons")).status_code == 200


def test_without_tokens_another_sites_image_cannot_pose_as_a_tracker():
    assert get_as_tracker({}).status_code == 200
    assert get_as_tracker({}, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403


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
