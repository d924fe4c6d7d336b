"""Tables and OpenStreetMap files as other people publish them."""

import shutil

import pytest

from jamroute import MapError, Router
from tests.cluster import run
from tests.drawing import at, decode_polyline, draw, open_osm

NODES = "id,lat,lon\n1,0,10\n2,0,10.01079\n"  # 1,200 m apart
ONE, TWO = {"node": 1}, {"node": 2}


def folder(path, **tables):
    for name, text in tables.items():
        (path / f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


@pytest.mark.parametrize(
    ("length", "unit"), [("1.200", "or write 1200"), ("1,2", "kilometres"), ("3937", "feet"), ("0,7456", "miles")]
)
def test_a_length_in_another_unit_is_refused(tmp_path, length, unit):
    with pytest.raises(MapError, match=unit):
        Router.open(folder(tmp_path, nodes=NODES, roads=f"from;to;length\n1;2;{length}\n"))


@pytest.mark.parametrize(
    "roads",
    [
        "from,to,length_km,speed\n1,2,1.2,10 m/s",
        "from,to,Length (ft),free_speed\n1,2,3937,36",
        "from,to,length,maxspeed\n1,2,1200 m,36",
    ],
)
def test_units_and_other_names(tmp_path, roads):
    assert round(Router.open(folder(tmp_path, nodes=NODES, roads=roads)).route(ONE, TWO).routes[0].duration_s) == 120


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp1250") for name in ("Příčná", "Łódzka", "Świętokrzyska", "Dvořákova")),
        *((name, "cp1252") for name in ("Rue de l'Église", "Große Straße", "Praça São João", "Nørre Allé", "Molière")),
        ("Οδός Αθηνάς", "cp1253"),
        ("Şişli Çarşısı", "cp1254"),
        ("Тверская улица", "cp1251"),
    ],
)
def test_code_pages(tmp_path, name, encoding):
    path = folder(tmp_path, nodes=NODES, roads=f"from,to,name\n1,2,{name}".encode(encoding))
    assert Router.open(path).route(ONE, TWO).routes[0].streets == [name]


def test_an_unclear_code_page_can_be_named(tmp_path):
    path = folder(tmp_path, nodes=NODES, roads="from,to,name\n1,2,Bağdat".encode("cp1254"))
    with pytest.raises(MapError, match=r"ambiguous.*--encoding"):
        Router.open(path)
    assert "Bağdat" in run("route", path, 1, 2, "--encoding", "cp1254").stdout


def test_gmns_also_zipped(tmp_path):
    path = folder(
        tmp_path,
        node="node_id,x_coord,y_coord\n1,10,0\n2,10.01079,0",
        link="link_id,from_node_id,to_node_id,directed,length,free_speed,allowed_uses\n7,1,2,1,0.75,30,auto\n8,2,1,1,0.75,3,walk",
        config="dataset_name,short_length,long_length,speed,crs\nx,foot,mile,mph,4326",
    )
    for source in (path, shutil.make_archive(tmp_path.with_suffix(".out"), "zip", path)):
        assert Router.open(source).matrix([ONE, TWO], [ONE, TWO]).durations_s == [[0, 90], [None, 0]]


def test_one_table_with_geometry(tmp_path):
    rows = 'WKT,speed\n"LINESTRING (10 0, 10.001 0.001, 10.002 0)",36\n"MULTILINESTRING ((10.003 0, 10.002 0))",36'
    (route,) = Router.open(folder(tmp_path, streets=rows) / "streets.csv").route((0, 10), (0, 10.003)).routes
    assert (round(route.distance_m), len(decode_polyline(route.polyline))) == (426, 4)


def test_every_command_names_the_columns_that_it_ignores(tmp_path):
    path = folder(tmp_path, nodes=NODES, roads="from,to,lanes,lit\n1,2,2,no")
    for command in (("route", path, 1, 2), ("map", "export", path, tmp_path / "out.graphml")):
        assert "Columns ignored in roads.csv: lanes, lit." in run(*command).stderr


PICTURE = """
    A---B---C---D
        |   |
        E---F
"""


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "footway", "access": "yes"},
        {"access": "military"},
        {"highway": "", "route": "ferry", "foot": "yes", "duration": "00:00:05"},
    ],
)
def test_ways_that_are_not_for_cars(tags):
    assert draw(PICTURE, roads=["AB", "BC", "CD", "BEFC"], tags={"BC": tags}).routes("A", "D") == ["ABEFCD"]


@pytest.mark.parametrize("gate", [{"access": "private"}, {"locked": "yes"}])
def test_a_private_gate_is_passed_only_to_end_behind_it(gate):
    picture = """
        A---B-G-C---D
            |   |
            E---F-H-I---J
    """
    town = draw(
        picture,
        roads=["AB", "BGC", "CD", "BEF", "FC", "FHI", "IJ"],
        tags=dict.fromkeys("GH", {"barrier": "gate"} | gate),
    )
    assert town.routes("A", "D") + town.routes("A", "J") + town.routes("J", "A") == ["ABEFCD", "ABEFHIJ", "JIHFEBA"]


def test_no_limit_means_something_only_on_a_motorway():
    assert (
        draw("A---B", roads=["AB"], tags={"AB": {"highway": "living_street", "maxspeed": "none"}}).seconds("A", "B")
        == 36
    )


def test_what_josm_has_deleted_is_dropped():
    text = draw(PICTURE, roads=["AB", "BC", "CD", "BEFC"]).osm.replace('<way id="2">', "<way id='2' action='delete'>")
    assert round(open_osm(text).route(at(0), at(300)).routes[0].distance_m) == 700


def test_overpass_with_geometry():
    text = """<osm version="0.6" generator="Overpass API"><note>ODbL</note><meta osm_base="2026-01-01T00:00:00Z"/>
      <way id="1"><bounds minlat="0" minlon="10" maxlat="0" maxlon="10.01"/>
      <nd ref="1" lat="0" lon="10"/><nd ref="2" lat="0" lon="10.01"/><tag k="highway" v="primary"/></way></osm>"""
    assert round(open_osm(text).route(ONE, TWO).routes[0].distance_m) == 1112
