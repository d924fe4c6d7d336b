"""A trip's own tokens. test_access_table.py says where they are admitted."""

import httpx
import pytest

from tests.cluster import wait_for

A, B, C = {"node": 65}, {"node": 66}, {"node": 67}
TRIP = {"origin": A, "destination": C, "via": [B], "label": "Van 7"}


def start(http, **options):
    """Return a new trip's URL, and the query that brings each of its tokens."""
    started = http.post("/v1/trips", json=TRIP, **options).json()
    courier, watch = ({"access_token": started["tokens"][role]} for role in ("courier", "watch"))
    return f"/v1/trips/{started['trip']}", courier, watch


def test_a_watcher_sees_the_position_and_the_arrival_and_takes_no_workers_time(http, service, town):
    trip, courier, watch = start(http)
    assert http.get(trip, params=watch).json()["position"] is None
    place = {"lat": 0.0, "lon": 10.0004}
    assert http.post(f"{trip}/position", params=courier, json=place | {"radius_m": 50}).is_success
    wait_for(lambda: http.get(trip, params=watch).json()["remaining_m"] < 190)
    assert http.get(trip, params=courier).json()["label"] == "Van 7"

    service.redis.set("rq:suspended", 1)
    wait_for(lambda: http.get("/readyz").status_code == 503)
    seen = http.get(trip, params=watch, timeout=5).json()
    assert seen.keys() == {"status", "id", "position", "remaining_s", "remaining_m", "arrive_at"}
    assert seen["position"] == place


def test_an_open_stream_hears_the_end_after_which_the_tokens_are_void(http):
    trip, courier, watch = start(http)
    with http.stream("GET", f"{trip}/events", params=courier) as stream:
        lines = stream.iter_lines()
        next(lines)
        http.delete(trip)
        assert "event: ended" in list(lines)
    refusals = [http.get(f"{trip}/events", params=courier), http.get(trip, params=watch)]
    assert [reply.status_code for reply in refusals] == [401, 401]
    assert "has ended" in refusals[0].text


def test_only_the_start_shows_the_tokens(http, service):
    started = service.client.start_trip(A, C)
    trip = f"/v1/trips/{started.id}"
    shown = [http.get(url).text for url in (trip, "/v1/trips", "/console/trips", "/metrics")]
    shown += [http.get(trip, params={"access_token": token}).text for token in started.tokens.values()]
    shown += [repr(started), repr(service.redis.hgetall(f"jamroute:trip:{started.id}"))]
    http.delete(trip)
    shown.append(http.get(f"{trip}/events").text)
    shown += [process.log.read_text() for process in service.processes]
    for token in started.tokens.values():
        assert token[-32:] not in "".join(shown)


@pytest.mark.parametrize("secret", ["", "0" * 32])
def test_a_trip_from_before_tokens_has_none(http, service, secret):
    started = service.client.start_trip(A, C)
    service.redis.hdel(f"jamroute:trip:{started.id}", "courier_digest", "watch_digest")
    guess = {"access_token": started.tokens["courier"][:-32] + secret}
    assert http.get(f"/v1/trips/{started.id}", params=guess).status_code == 401
    assert http.get(f"/v1/trips/{started.id}").status_code == 200


def test_each_token_has_its_own_rate_limit_and_guesses_share_one(http, service):
    first, first_courier, first_watch = start(http)
    second, second_courier, _ = start(http)
    with httpx.Client(base_url=service.start_gateway("--rate", 0.1, JAMROUTE_TOKENS="route:r")) as slow:
        guesses = [{"access_token": first_watch["access_token"][:-32] + digit * 32} for digit in "01"]
        assert [slow.get(first, params=guess).status_code for guess in guesses] == [401, 429]
        assert [slow.get(first, params=first_courier).status_code for _ in range(2)] == [200, 429]
        elsewhere = {"X-Forwarded-For": "192.0.2.7"}
        assert slow.get(first, params=first_courier, headers=elsewhere).status_code == 429
        others = [(first, first_watch), (second, second_courier), (first, {"access_token": "r"})]
        assert [slow.get(trip, params=token).status_code for trip, token in others] == [200, 200, 200]


def test_while_redis_is_away_a_phones_stream_is_asked_to_retry(cluster):
    trip_id = "a" * 32
    courier = {"access_token": f"trip1.courier.{trip_id}.{'b' * 32}"}
    with httpx.Client(base_url=cluster.start_gateway(JAMROUTE_TOKENS="route:r"), timeout=60) as http:
        cluster.server.kill()
        stream = http.get(f"/v1/trips/{trip_id}/events", params=courier)
        assert (stream.status_code, stream.text) == (200, "retry: 1000\n\n")
        assert http.get(f"/v1/trips/{trip_id}", params=courier).status_code == 503
