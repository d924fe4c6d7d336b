"""Edits to a map."""

import pytest

from jamroute import MapError, Router
from jamroute.messages.edits import Edits
from jamroute.roads.editing import edited
from tests.drawing import draw, point

PICTURE = """
    X---A---B---C
        D-------E
"""


def edit(**changes):
    town = draw(
        PICTURE, roads=["XA", "AB", "BC", "ADEC"], restrictions=["no_right_turn XA A ADEC", "no_straight_on AB B BC"]
    )
    town.router = Router(edited(town.router.roads.network, Edits(version="any", **changes)))
    return town


def test_restrictions_follow_their_roads_and_go_with_them():
    town = edit(roads={"0": None})
    assert town.routes("A", "C", k=5) == ["ADEC"]
    assert town.router.roads.network.notes == {"restrictions dropped: an edit deleted one of their roads": 1}


def test_a_deleted_node_takes_its_roads():
    assert list(edit(nodes={"66": None}).router.roads.network.road_ids) == ["1", "4"]


def test_properties_and_new_parts():
    town = edit(
        nodes={"65": {"delay_s": 4, "name": "Square"}, "new": point(0, -100)},
        roads={
            "1": {"direction": "backward", "speed_kmh": 18, "length_m": 50},
            "link": {"ends": ["88", "new"], "name": "Link"},
        },
    )
    assert town.seconds("B", {"node": "new"}) == 10 + 4 + 10 + 7.2
    assert town.routes("A", "B", k=5) == ["ADECB"]
    assert town.router.to_networkx().nodes["65"]["name"] == "Square"


def test_two_new_nodes_on_one_segment_each_land_where_they_are_put():
    town = edit(nodes={"near": {"on": "1", **point(140)}, "far": {"on": "1", **point(180)}})
    assert town.seconds("A", {"node": "near"}) == pytest.approx(4)
    assert town.seconds("A", {"node": "far"}) == pytest.approx(8)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"roads": {"9": None}}, "not on the map"),
        ({"roads": {"r": {"ends": ["65", "zz"]}}}, "ends at 'zz'"),
        ({"nodes": {"65": {"on": "0", "lat": 0, "lon": 10}}}, "must be new"),
        ({"nodes": {"n": {}}}, "needs lat and lon"),
        ({"roads": dict.fromkeys("0123")}, "no road"),
    ],
)
def test_an_edit_that_does_not_fit_is_refused(changes, words):
    with pytest.raises(MapError, match=words):
        edit(**changes)


def test_of_two_editors_the_second_is_refused_and_reports_carry_over(http, service, town, tmp_path):
    service.client.report({"road": 2, "speed_kmh": 18})
    first, second = (
        http.post("/console/map/edits", json={"version": town.router.map_version, "roads": {"0": {"name": name}}})
        for name in ("First", "Second")
    )
    assert (first.status_code, second.status_code) == (200, 409)
    (route,) = service.client.route({"node": 65}, {"node": 67}).routes
    assert (route.streets[0], round(route.duration_s)) == ("First", 30)
    (tmp_path / "town.osm").write_text(town.osm)
    (tmp_path / "car.toml").write_text("turn_delay_s = 0")
    done = service.run("map", "load", "--keep-edits", tmp_path / "town.osm", "--profile", tmp_path / "car.toml")
    assert "Keeping the edits" in done.stdout
    assert service.client.status().map["version"] == first.json()["version"]


def test_a_file_that_is_no_map_or_replaces_another_version_changes_nothing(http, service, town):
    broken = http.put(
        "/console/map/file", params={"name": "../x.osm", "replaces": town.router.map_version}, content="<"
    )
    assert (broken.status_code, broken.json()["error"]["message"][:22]) == (400, "_x.osm: it is truncate")
    other = draw("A---B", roads=["AB"]).osm
    assert (
        http.put("/console/map/file", params={"name": "x.osm", "replaces": "older"}, content=other).status_code == 409
    )
    assert service.client.status().map["version"] == town.router.map_version
