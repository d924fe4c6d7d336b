"""Each feed format, as the time that it leaves from A to B along a street of 10 s."""

import io
import json
import time
import zipfile
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from jamroute.producer.checked_reports import CheckedReports
from jamroute.producer.documents import Document
from jamroute.producer.formats import recognise
from jamroute.producer.tally import Tally

from jamroute import JamrouteError, RouteError
from tests.drawing import draw, point, surveyed
from tests.mapfiles.test_map_formats import AS_SAVED

PLACES = [point(0, 5), point(100, 5), point(200, 5)]
AB = [[place["lon"], place["lat"]] for place in PLACES[:2]]
WAZE_AB = [{"x": lon, "y": lat} for lon, lat in AB]
CLOSED = None


def fed(content):
    """The seconds from A to B and from B to C, and the tally."""
    town, tally = draw("A---B---C", roads=["ABC"]), Tally()
    town.now = time.time()
    data = (
        content
        if isinstance(content, bytes)
        else (content if isinstance(content, str) else json.dumps(content)).encode()
    )
    kind, items = recognise(Document("feed", data))
    checked = CheckedReports("feed", kind, items, {}, tally)
    checked.count(town.router.apply(checked.reports))

    def seconds(ends):
        try:
            return town.seconds(*ends)
        except RouteError:
            return CLOSED

    return seconds("AB"), seconds("BC"), tally


def here(**flow):
    links = [{"points": [{"lat": p["lat"], "lng": p["lon"]} for p in PLACES[at : at + 2]]} for at in (0, 1)]
    return {"results": [{"location": {"shape": {"links": links}}, "currentFlow": flow}]}


def feature(geometry="LineString", coordinates=AB, **properties):
    return {"type": "Feature", "geometry": {"type": geometry, "coordinates": coordinates}, "properties": properties}


def wzdx(start_h=-1, end_h=1, event_type="work-zone", **properties):
    dates = [(datetime.now(UTC) + timedelta(hours=hours)).strftime("%Y-%m-%dT%H:%M:%SZ") for hours in (start_h, end_h)]
    event = feature(core_details={"event_type": event_type}, start_date=dates[0], end_date=dates[1], **properties)
    return {"feed_info": {}, "type": "FeatureCollection", "features": [event]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ({"from": 65, "to": 66, "speed_kmh": 18}, (20, 10)),
        ('{"from": 65, "to": 66, "speed_kmh": 18}\r\n\r\n{"from": 66, "to": 67, "closed": true}', (20, CLOSED)),
        ("from,to,speed_kmh,closed,comment\n65,66,18,false,rain\n66,67,,TRUE,", (20, CLOSED)),
        (f"lat,lon,heading,congestion\n0,{point(50)['lon']},90,50%", (20, 10)),
        (f'line,speed\n"{AB}",18', (20, 10)),
        ("from;to;speed;observed_at;Remarks\r65;66;18;01.01.1970 9:30;rain", (20, 10)),
        ("65,66,18\n66,67,0,,works", (20, CLOSED)),
        ("65;66;7,2;;", (50, 10)),
        ({"type": "FeatureCollection", "features": [feature(Speed_kmh=18, closed=None, name="x")]}, (20, 10)),
        (feature("Point", [point(150)["lon"], 0, 99], closed=True), (10, CLOSED)),
        ({"jams": [{"line": WAZE_AB, "speed": 5, "level": 3}]}, (20, 10)),
        ({"jams": [{"line": WAZE_AB, "speedKMH": 0, "level": 4, "delay": 80}]}, (360, 10)),
        ({"jams": [{"line": WAZE_AB, "speedKMH": 0, "level": 5, "delay": -1, "pubMillis": 1}]}, (CLOSED, 10)),
        ({"jams": [{"line": WAZE_AB, "speedKMH": speed, "level": 2} for speed in (9, 18)]}, (40, 10)),
        ({"irregularities": [{"line": WAZE_AB, "speed": 18}]}, (20, 10)),
        (
            {"alerts": [{"type": "ROAD_CLOSED", "location": {"x": point(150)["lon"], "y": 0}, "magvar": 88}]},
            (10, CLOSED),
        ),
        ({"alerts": [{"type": "POLICE", "location": WAZE_AB[0]}]}, (10, 10)),
        ({"startTimeMillis": 1, "endTimeMillis": 2}, (10, 10)),
        (here(speed=5, traversability="open"), (20, 20)),
        (
            here(speed=5, subSegments=[{"length": 90, "speed": 2.5}, {"length": 90, "traversability": "closed"}]),
            (40, CLOSED),
        ),
        (here(jamFactor=10, traversability="closed"), (CLOSED, 10)),  # from B, inside the closure, one may leave
        (wzdx(vehicle_impact="all-lanes-closed"), (CLOSED, 10)),
        (wzdx(vehicle_impact="some-lanes-closed", reduced_speed_limit_kph=18), (20, 10)),
        (wzdx(vehicle_impact="some-lanes-closed", reduced_speed_limit_kph=88.5), (10, 10)),
        (wzdx(1, 2, vehicle_impact="all-lanes-closed"), (10, 10)),
        (wzdx(-2, -1, vehicle_impact="all-lanes-closed"), (10, 10)),
        (wzdx(event_type="detour", vehicle_impact="all-lanes-closed"), (10, 10)),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_feed_is_recognised_and_read(content, expected):
    *seconds, tally = fed(content)
    assert (tuple(seconds), tally.examples) == (expected, [])


@pytest.mark.parametrize("how", [how for how in AS_SAVED if how != "gzip"])
def test_a_csv_as_people_save_it(how):
    assert fed(AS_SAVED[how]("from,to,speed_kmh,source\n65,66,7.2,Курьеры\n"))[:2] == (50, 10)


@pytest.mark.parametrize(
    ("content", "example"),
    [
        (
            "from,to,speed_kmh\n\n66,67,fast\n65,66,18",
            "feed, line 3: speed_kmh is 'fast'; expected a number such as 50.",
        ),
        ("65,66,18\n66,67", "feed, line 2: expected from_node,to_node,km/h."),
        ('{"from": 6\n{"from": 65, "to": 66, "speed_kmh": 18}', "feed, line 1: not valid JSON"),
        (
            '[{"from": 65, "to": 66, "speed_kmh": 18}, {"road": 1, "speed_kmh": NaN}]',
            "feed, report 2: speed_kmh is nan",
        ),
        ({"jams": [{"level": 3}, {"line": WAZE_AB, "speedKMH": 18}]}, "feed, jam 1: it has no line."),
        ({"jams": [7, {"line": WAZE_AB, "speedKMH": 18}]}, "feed, jam 1: a field has the wrong type."),
    ],
)
def test_a_bad_row_is_named_and_the_others_apply(content, example):
    seconds, _, tally = fed(content)
    assert (seconds, tally.applied, tally.rejected) == (20, 1, 1)
    assert tally.examples[0].startswith(example)


def test_here_without_shapes_says_which_option_to_ask_for():
    assert (
        "locationReferencing=shape" in fed({"results": [{"location": {"olr": "x"}, "currentFlow": {}}]})[2].examples[0]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("<html>Sign in</html>", "no known format"),
        ({"error": "quota"}, "no known format"),
        ({"jams": "none"}, "expected a list of jam records"),
        (json.dumps({"jams": [{"line": WAZE_AB}] * 2}, indent=1)[:-9], "not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("a,b,mph\n65,66,18", "line 1 is a header"),
        (b"PK\x03\x04", "truncated"),
        ("from,to,speed_kmh,sorce\n65,66,18,a", "Did you mean source"),
        ("from,to,speed_kmh,source\n65,66,18,交通管理局".encode("gbk"), "Save it as UTF-8"),
        ("from,to,speed_kmh,source\n65,66,18,Курьеры".encode("koi8-r") + " Ёж".encode("koi8-r"), "Save it as UTF-8"),
    ],
    ids=range(11),
)
def test_a_document_that_cannot_be_read_is_refused(content, message):
    with pytest.raises(JamrouteError, match=message):
        fed(content)


def test_the_wzdx_examples_are_over_now_were_in_force_then_and_were_scheduled_before(shared, monkeypatch):
    def reports():
        found = []
        for path in sorted((shared / "feeds").glob("wzdx-scenario*")):
            kind, items = recognise(Document(path.name, path.read_bytes()))
            checked = CheckedReports(path.name, kind, items, {}, Tally())
            assert (kind.name, checked.malformed) == ("WZDx", [])
            found += checked.reports
        return found

    assert reports() == []
    monkeypatch.setattr("time.time", datetime(2010, 2, 1, tzinfo=UTC).timestamp)
    assert (88.5, None) in [(report.limit_kmh, report.starts_at) for report in reports()]
    monkeypatch.setattr("time.time", datetime(2009, 12, 1, tzinfo=UTC).timestamp)
    start = datetime(2010, 1, 2, 8, tzinfo=UTC).timestamp()
    assert (88.5, start) in [(report.limit_kmh, report.starts_at) for report in reports()]


ALERT = {"type": "ROAD_CLOSED", "uuid": "u", "location": {"x": point(150)["lon"], "y": 0}, "magvar": 0}
SOON = datetime.now(UTC) + timedelta(days=1)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ({"alerts": [ALERT], "jams": [{"line": WAZE_AB, "level": 5, "blockingAlertUuid": "u"}]}, (CLOSED, 10)),
        ({"alerts": [ALERT]}, (10, CLOSED)),
        ({"routes": [{"line": WAZE_AB, "length": 100, "time": 20, "historicTime": 9, "jamLevel": 2}]}, (20, 10)),
        ({"irregularities": [{"line": WAZE_AB, "length": 100, "time": 40, "jamLevel": 4}]}, (40, 10)),
        ({"routes": [{"line": WAZE_AB, "length": 100, "time": -1}]}, (10, 10)),
        (here(speed=5, confidence=0.9), (20, 20)),
        (here(speed=5, confidence=0.5), (10, 10)),
        (wzdx(vehicle_impact="all-lanes-closed", direction="westbound"), (10, 10)),
        (
            wzdx(vehicle_impact="all-lanes-closed", geometry="MultiPoint", coordinates=[[point(150)["lon"], 0]]),
            (10, CLOSED),
        ),
        ('1,2,30,,"works\n65,66,18\n66,67,9,,5" pipe', (20, 40)),
        ('from,to,speed,note\n66,67,9,"works\n65,66,18,x', (20, 40)),
        ('from,to,speed,note\n65,66,18,"two\nlines"\n66,67,9,', (20, 40)),
        ("from,to,speed,timestamp\n65,66,18,2020-01-02 10:00 UTC\n65,66,9,1577872800000", (20, 10)),
        (f"lat,lon,bearing,speed\n0,{point(50)['lon']},270,18", (10, 10)),
        ("from,to,speed_kmh\n----,--,---------\n65,66,18\n66,67,9", (20, 40)),
        ("from,to,speed,unit\n65,66,5,m/s\n66,67,9,km/h", (20, 40)),
        ("from,to,Speed (m/s),ttl_min\n65,66,5,2\n66,67,9 km/h,", (20, 40)),
        (f"from,to,speed,until\n65,66,18,{SOON:%d %b %Y %H:%M}\n66,67,9,22/12/2020 08:00", (20, 10)),
        ("from,to,speed,observed_at\n65,66,18,02/01/2020 08:00\n65,66,9,01/02/2020\n66,67,9,22/01/2020", (40, 40)),
        ("from,to,speed_kmh,closed\n65,66,0,yes", (CLOSED, 10)),
        ({"reports": [{"from": 65, "to": 66, "speed_kmh": "18", "Timestamp": "22 Dec 2020"}]}, (20, 10)),
    ],
    ids=lambda value: str(value)[:40],
)
def test_feeds_as_their_senders_write_them(content, expected):
    assert fed(content)[:2] == expected


def test_a_date_that_could_be_either_is_named():
    assert "'01/02/2027', which is ambiguous" in fed("road,speed,until\n1,18,01/02/2027")[2].examples[0]


def test_what_is_ignored_or_assumed_is_said():
    assert list(fed("road,speed,lane,until\n1,18,2,2099-01-01 08:00")[2].details()) == [
        "feed: ignored: column lane.",
        "feed: times without a zone are read as UTC.",
    ]
    assert list(fed(feature(speed=18, colour="red"))[2].details()) == ["feed: ignored: property colour."]


def test_a_workbook_and_a_zip_file():
    workbook, saved, zipped = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["Jams"], [], ["From", "To", "Speed", "Until"], [65, 66, 7.2, datetime(2099, 1, 2, 8)]):
        workbook.active.append(row)
    workbook.save(saved)
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("export/jams.csv", "from,to,speed\n65,66,7.2")
    assert fed(saved.getvalue())[:2] == fed(zipped.getvalue())[:2] == (50, 10)


def test_a_year_long_closure_lapses_unless_its_feed_repeats_it():
    document = Document("feed", json.dumps(wzdx(end_h=9000, vehicle_impact="all-lanes-closed")).encode())
    assert CheckedReports("feed", *recognise(document), {}, Tally()).reports[0].ttl_s == 600


@pytest.mark.parametrize(("junctions", "crossing_s"), [("allOpen", 20), ("intermediateClosedEdgeOpen", None)])
def test_here_says_whether_a_closed_road_can_be_crossed(junctions, crossing_s):
    router = surveyed([(0, 0), (100, 0), (200, 0)], [(100, 100), (100, 0), (100, -100)])
    document = Document("feed", json.dumps(here(traversability="closed", junctionTraversability=junctions)).encode())
    router.apply(CheckedReports("feed", *recognise(document), {}, Tally()).reports)
    seconds = router.matrix([{"node": 4}], [{"node": 5}]).durations_s[0][0]
    assert (seconds and round(seconds)) == crossing_s
