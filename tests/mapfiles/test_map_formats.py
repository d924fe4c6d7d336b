"""Tables, GraphML, networkx graphs, profiles and exports."""

import gzip
import json
import random
import zipfile
from itertools import permutations

import networkx as nx
import pyproj
import pytest

from jamroute import JamrouteError, MapError, Router
from jamroute.mapfiles import tables
from tests.brute_force import RandomTown
from tests.cluster import run
from tests.drawing import decode_polyline, draw, point
from tests.search.test_against_brute_force import routes_or_none

NODES = "id,lat,lon,name,delay_s\n1,55.75,37.61,Арбат,\n2,55.751,37.612,,2.5\n3,55.752,37.614,,\n"
ROADS = "from,to,id,length_m,speed_kmh,name,oneway\n1,2,a,100.5,36,Тверская улица,no\n2,3,b,1200,,Пресня,yes\n"
ONE, THREE = {"node": 1}, {"node": 3}

AS_SAVED = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Russian Excel": lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1251"),
    "capitals": lambda text: (text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2]).encode(),
    "a title and empty rows": lambda text: ("Export of May, 2026\n\n" + text.replace("\n", "\n,,,\n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def open_tables(folder, nodes=NODES, roads=ROADS, save=str.encode):
    (folder / "nodes.csv").write_bytes(save(nodes))
    (folder / "roads.csv").write_bytes(save(roads))
    return Router.open(folder)


def test_tables_and_their_defaults(tmp_path):
    router = open_tables(tmp_path)
    (route,) = router.route(ONE, THREE).routes
    assert (route.duration_s, route.streets) == (pytest.approx(10.05 + 2.5 + 86.4), ["Тверская улица", "Пресня"])
    assert routes_or_none(router, THREE, ONE) == []
    bare = open_tables(tmp_path, "ID,Y,Lng\n1,0,0\n3,0,0.001\n", "source,target\n1,3\n")
    assert bare.route(THREE, ONE).routes[0].distance_m == 111.2


@pytest.mark.parametrize("how", AS_SAVED)
def test_tables_as_people_save_them(tmp_path, how):
    assert open_tables(tmp_path, save=AS_SAVED[how]).map_version == open_tables(tmp_path).map_version


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",36,", ",fast,", "roads.csv, line 2: speed_kmh is 'fast'; expected a number such as 50"),
        (",36,", ",-36,", "roads.csv, line 2: speed is -36"),
        ("1200", "NaN", "roads.csv, line 3: length_m is 'NaN'"),
        ("1200", '"1,200"', "roads.csv, line 3: length_m is '1,200', which is ambiguous"),
        ("100.5", "100,5", "roads.csv, line 2: the row has more cells"),
        ("2,3,b", "2,4,b", "roads.csv, line 3: node '4' is not in nodes.csv"),
        ("2,3,b", "2,,b", "roads.csv, line 3: to is empty"),
        ("2,3,b", "2,1.23E+10,b", "a spreadsheet has rounded this id"),
        ("yes", "maybe", "roads.csv, line 3: oneway is 'maybe'"),
        ("length_m", "length_li", "the unit of column length_li is unknown"),
        ("from,to", "a,b", "roads.csv has no header row with from and to"),
        ("3,55.752", "2,55.752", "nodes.csv, line 4: node '2' is given twice"),
        ("55.752", "155.752", "nodes.csv, line 4: node '3' has lat 155.752"),
    ],
)
def test_a_bad_row_is_named_by_file_and_line(tmp_path, old, new, message):
    with pytest.raises(MapError) as caught:
        open_tables(tmp_path, NODES.replace(old, new), ROADS.replace(old, new))
    assert message in str(caught.value)


def test_a_table_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_BYTES", 1 << 20)
    with pytest.raises(MapError, match="larger than 1 MB"):
        open_tables(tmp_path, roads=ROADS + "\n" * 2_000_000, save=AS_SAVED["gzip"])


def exported(router, path):
    router.export(path)
    return Router.open(path)


@pytest.mark.parametrize("target", ["tables", "map.graphml", "map.jamroute"])
@pytest.mark.parametrize("seed", range(12))
def test_an_export_reads_back_to_the_same_routes(tmp_path, target, seed):
    town = RandomTown(random.Random(seed))
    copy = exported(town.router, tmp_path / target)
    for ends in permutations([{"node": node} for node in town.nodes], 2):
        expected, found = (
            sorted((r.duration_s, r.roads) for r in routes_or_none(x, *ends)) for x in (town.router, copy)
        )
        assert found == expected


@pytest.mark.parametrize("target", ["tables", "map.graphml"])
def test_an_export_keeps_shape_points_signals_barriers_and_odd_names(tmp_path, target):
    signal = {"highway": "traffic_signals", "traffic_signals:direction": "forward"}
    tags = {"B": signal, "D": {"barrier": "bollard"}, "ABC": {"name": '=1+1,"<x>"', "maxspeed:backward": "90"}}
    town = draw("A---B---C---D---E", roads=["ABC", "CDE"], tags=tags)
    town.router = exported(town.router, tmp_path / target)
    assert (town.seconds("A", "C"), town.seconds("C", "A"), town.seconds("B", "D")) == (22, 10, 20)
    assert town.answer("A", "C").routes[0].streets == ['=1+1,"<x>"']
    assert routes_or_none(town.router, town.place("A"), town.place("E")) == []
    if target == "tables":
        assert "\"'=1+1" in (tmp_path / "tables/roads.csv").read_text()


def test_shape_points_that_a_data_frame_has_made_into_floats(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,lat,lon\n1,0,10\n2,0.001,10.001\n3,0,10.002\n")
    (tmp_path / "roads.csv").write_text("from,to,speed_kmh,shape\n1,3,36,2.0\n")
    assert Router.open(tmp_path).route({"node": "1"}, {"node": "3"}).routes[0].distance_m == pytest.approx(314, abs=1)


def test_map_export_writes_geojson(town, tmp_path):
    (tmp_path / "t.osm").write_text(town.osm)
    assert run("map", "export", tmp_path / "t.osm", tmp_path / "t.geojson").returncode == 0
    ring = json.loads((tmp_path / "t.geojson").read_text())["features"][2]
    assert (ring["properties"]["name"], ring["geometry"]["coordinates"][0]) == ("ADEC", [10, 0])


def test_to_networkx_has_live_weights_and_agrees_on_times(town):
    town.report("DE", speed_kmh=18)
    town.report("D", delay_s=5)
    town.report("B", delay_s=3)
    town.report("BC", closed=True)
    graph = town.router.to_networkx()
    assert graph.nodes["66"] == {"x": pytest.approx(10.0008993), "y": 0, "delay_s": 3}
    assert graph.edges["66", "67", 0]["speed_kph"] == 0
    ring = graph.edges["65", "67", 0]
    assert round(3.6 * ring["length"] / ring["speed_kph"], 1) == town.seconds("A", "C") == 85
    town.router = Router.from_networkx(graph)
    assert (town.routes("A", "C", k=3), town.seconds("A", "C")) == (["ADEC"], 85)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"length": float("nan")}, "length is nan"),
        ({"length": 1, "speed_kph": -3}, "speed_kph is -3"),
        ({}, "no length"),
    ],
)
def test_a_bad_graph_names_its_edge(attributes, message):
    with pytest.raises(MapError, match=message):
        Router.from_networkx(nx.Graph([(1, 2, attributes)]))


@pytest.mark.parametrize("crs", ["epsg:4326", "{'init': 'epsg:4326'}", "EPSG:32632", "+proj=utm +zone=32 +ellps=WGS84"])
def test_osmnx_strings_lists_geometry_and_projections(tmp_path, crs):
    corners = [(place["lon"], place["lat"]) for place in (point(0), point(100), point(100, 100), point(200, 100))]
    if "4326" not in crs:
        corners = [pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*corner) for corner in corners]
    graph = nx.MultiDiGraph(crs=crs)
    graph.add_nodes_from(
        (node, {"x": str(corners[at][0]), "y": str(corners[at][1])}) for node, at in ((1, 0), (2, 2), (3, 3))
    )
    bend = f"LINESTRING ({', '.join(f'{x} {y}' for x, y in corners[:3])})"
    graph.add_edge(1, 2, osmid="[8, 7]", length="200", maxspeed="['90', '45']", name="['B', 'A']", geometry=bend)
    graph.add_edge(2, 3, osmid="9", length="100", highway="living_street", name="nan")
    nx.write_graphml(graph, tmp_path / "g.graphml")
    (route,) = Router.open(tmp_path / "g.graphml").route(point(0), point(200, 100)).routes
    assert (route.duration_s, route.roads, route.streets) == (20 + 36, ["7", "9"], ["A / B"])
    assert decode_polyline(route.polyline)[1] == (0, 10.000899)


@pytest.mark.parametrize(
    ("text", "message"),
    [("<graphml><graph", "truncated"), ("<a/>", "not GraphML"), ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities")],
)
def test_broken_graphml_is_refused(tmp_path, text, message):
    (tmp_path / "g.graphml").write_text(text)
    with pytest.raises(MapError, match=message):
        Router.open(tmp_path / "g.graphml")


def test_a_profile_overrides_speeds_and_delays(tmp_path):
    town = draw("A---B---C", roads=["ABC"], speed_kmh=None, tags={"B": {"highway": "traffic_signals"}})
    (tmp_path / "t.osm").write_text(town.osm)
    (tmp_path / "van.toml").write_text("signal_delay_s = 20\n[speed_kmh]\nresidential = 18\n", encoding="utf-16")
    town.router = Router.open(tmp_path / "t.osm", profile=tmp_path / "van.toml")
    assert town.seconds("A", "C") == 60
    (tmp_path / "van.toml").write_text("[speed_kmh]\nresidental = 18\n")
    with pytest.raises(JamrouteError, match="'residental' is not a class of road"):
        Router.open(tmp_path / "t.osm", profile=tmp_path / "van.toml")


def test_a_compiled_map_of_a_newer_format_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "m.jamroute", "w") as archive:
        archive.writestr("map.json", '{"format": 4}')
    with pytest.raises(MapError, match="format 4"):
        Router.open(tmp_path / "m.jamroute")
