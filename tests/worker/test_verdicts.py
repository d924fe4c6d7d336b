"""Whatever says "applied" is true, and what was reported or edited outlives a mistake."""

import time

import pytest

from jamroute import RouteError
from jamroute.messages.edits import Edits
from tests.cluster import wait_for
from tests.drawing import weighted

A, C = {"node": 65}, {"node": 67}


def streets(service):
    return service.client.route(A, C).routes[0].streets


def test_an_observation_from_the_future_counts_as_made_now(town):
    town.report("AB", closed=True, observed_at=town.now + 3 * 3600)
    town.now += 1
    town.report("AB", clear=True)
    assert town.routes("A", "C") == ["ABC"]


def test_the_gateway_and_the_client_give_the_workers_verdict(service, http):
    now = time.time()
    reports = [{"road": 1, "closed": True, "observed_at": age} for age in (1000 * (now - 5), now - 60)]
    reports += [{"road": "none", "closed": True}, {"road": 1}]
    outcome = http.post("/v1/traffic", json={"reports": reports}).json()
    reasons = [rejection["reason"][:16] for rejection in outcome["rejected"]]
    assert (outcome["applied"], reasons) == (1, ["its source has a", "unknown road 'no", "say what with ex"])
    waited = service.client.report(reports[1:3], wait=True)
    assert (waited.applied, len(waited.rejected), waited.confirmed) == (0, 2, True)
    assert not service.client.report(reports[2]).confirmed


def test_feed_names_a_superseded_row(service, tmp_path):
    (tmp_path / "a.csv").write_text("road,speed,observed_at\n1,5,1700000060000\n1,9,1700000000000\n")
    done = service.run("feed", tmp_path / "a.csv")
    assert "1 applied, 1 rejected" in done.stdout
    assert "line 3: its source has already" in done.stderr


def test_with_no_worker_the_map_alone_judges(cluster, town, tmp_path):
    cluster.publish(town.router)
    (tmp_path / "a.csv").write_text("road,speed\n1,5\nnone,9\n")
    assert "line 3: unknown road" in cluster.run("feed", tmp_path / "a.csv").stderr
    with pytest.raises(RouteError, match="no worker with a map"):
        cluster.client.report({"road": 1, "closed": True}, wait=True)


def test_a_wrong_map_does_not_erase_a_closure(service, town):
    service.client.report({"road": 1, "closed": True, "ttl_s": None}, wait=True)
    service.publish(weighted(ab=1))
    service.client.report([{"from": "a", "to": "b", "speed_kmh": 5}] * 6_000, wait=True)
    wait_for(lambda: service.redis.exists("jamroute:snapshot") and service.client.status().log_entries < 3)
    service.publish(town.router)
    assert streets(service) == ["ADEC"]


def test_map_load_says_that_it_replaces_edits_and_they_can_be_got_back(service, http, town, tmp_path):
    edits = Edits(version=town.router.map_version, roads={"0": None})
    assert http.post("/console/map/edits", content=edits.model_dump_json(exclude_unset=True)).is_success
    town.router.export(tmp_path / "town.jamroute")
    assert "`jamroute map restore`" in service.run("map", "load", tmp_path / "town.jamroute").stderr
    assert streets(service) == ["AB", "BC"]
    assert "Restored" in service.run("map", "restore").stdout
    assert "Keeping" in service.run("map", "load", "--keep-over-demo", "demo").stdout
    assert streets(service) == ["ADEC"]
