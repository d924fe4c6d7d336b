"""TomTom, HERE, Open511, WZDx and Waze: what each closes or slows, when, and why the rest is skipped."""

import json
import time
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from jamroute.producer.checked_reports import CheckedReports
from jamroute.producer.documents import Document, ReadingHints
from jamroute.producer.formats import recognise, tomtom
from jamroute.producer.tally import Tally

from jamroute import JamrouteError, RouteError
from tests.drawing import draw, lon_lat, open_osm, osm_text
from tests.producer.feed_documents import DOCUMENTS, here_incident, line_string, open511_event, tomtom_incident
from tests.producer.test_feed_formats import ALERT, WAZE_AB, feature, here, wzdx

A, B, C, D = lon_lat((0, -5), (100, -5), (200, -5), (300, -5))
CLOSED = None
OPEN = (10, 10, 10)
OPENLR = "Cw+/AAAA"  # only carried here, not decoded
ROME = ZoneInfo("Europe/Rome")
MONDAY = datetime(2031, 3, 24, tzinfo=ROME).timestamp()  # the clocks go forward on the Sunday after it


def read(content, zone=ROME):
    data = json.dumps(content).encode() if isinstance(content, dict | list) else content
    return recognise(Document("feed", data, ReadingHints(zone=lambda: zone)))


def checked(content, zone=ROME):
    tally = Tally()
    return CheckedReports("feed", *read(content, zone), {}, tally).reports, tally


def town_with(content):
    town = draw("A---B---C---D", roads=["AB", "BC", "CD"])
    town.now = time.time()
    reports, tally = checked(content)
    assert (tally.examples, town.router.apply(reports).rejected) == ([], [])
    return town


def seconds(town, ends, **fields):
    try:
        return town.seconds(*ends, **fields)
    except RouteError:
        return CLOSED


def in_hours(hours):
    return datetime.fromtimestamp(round(time.time() + 3600 * hours), UTC).isoformat()


def tomtom_feed(*line, **properties):
    return {"incidents": [tomtom_incident(line or [A, B], **properties)]}


def here_feed(*links, **details):
    return {"results": [here_incident(*(links or [[A, B]]), **details)]}


def open511(direction="E", line=(A, B), **fields):
    return {"events": [open511_event(line, direction, **fields)], "meta": {"version": "v1"}}


def road(state="CLOSED", direction="E", name="High Street", **fields):
    return {"name": name, "state": state, "direction": direction, **fields}


def restricted(kind, value):
    return [{"restriction_type": kind, "value": value}]


def camel_case(value):
    if isinstance(value, list):
        return [camel_case(element) for element in value]
    if not isinstance(value, dict):
        return value
    return {key[0] + key.title().replace("_", "")[1:]: camel_case(field) for key, field in value.items()}


@pytest.mark.parametrize(
    ("content", "ab_ba_bc"),
    [
        (tomtom_feed(), (CLOSED, 10, 10)),
        (tomtom_feed(B, A, delay=None, endTime=None, timeValidity="present"), (10, CLOSED, 10)),
        (tomtom_feed(A, B, C, category=6, delay=60), (40, 10, 40)),
        (tomtom_feed(category=9, delay=30), (40, 10, 10)),
        ({"type": "FeatureCollection", "features": [tomtom_incident([A, B], delay=5)]}, (CLOSED, 10, 10)),
        (here_feed(), (CLOSED, 10, 10)),
        (here_feed([A, B], [C, D]), (CLOSED, 10, 10)),
        (here_feed(vehicleRestrictions=[{"vehicleType": "all"}]), (CLOSED, 10, 10)),
        (open511("E"), (CLOSED, 10, 10)),
        (open511("W"), (10, CLOSED, 10)),
        (open511("NE", line=[B, A]), (CLOSED, 10, 10)),
        (open511("BOTH"), (CLOSED, CLOSED, 10)),
        (open511("W", geography={"type": "Point", "coordinates": lon_lat((50, 0))[0]}), (10, CLOSED, 10)),
        (
            open511(roads=[road("SOME_LANES_CLOSED", restrictions=restricted("SPEED", 18)), road(direction="W")]),
            (20, CLOSED, 10),
        ),
        (camel_case(wzdx(vehicle_impact="all-lanes-closed")), (CLOSED, 10, 10)),
        (camel_case(wzdx(vehicle_impact="someLanesClosed", reduced_speed_limit_kph=18)), (20, 10, 10)),
        (camel_case(wzdx(-2, -1, vehicle_impact="all-lanes-closed")), OPEN),
        (feature(delay_s=30, direction="Both"), (40, 40, 10)),
        (feature("MultiLineString", [[A, B], [B, C, D]], delay=90), (40, 10, 40)),
        (f'line,delay (min),direction,vehicles\n"{[A, B]}",0.5,BOTH,car'.encode(), (40, 40, 10)),
    ],
)
def test_what_a_record_does_to_each_side_of_the_road(content, ab_ba_bc):
    town = town_with(content)
    assert tuple(seconds(town, ends) for ends in ("AB", "BA", "BC")) == ab_ba_bc


@pytest.mark.parametrize("document", DOCUMENTS)
def test_a_closure_with_no_end_holds_until_further_notice_and_reads_the_same_each_time(document):
    lines = [[A, B], [D, C]]
    reports, _ = checked(document(lines))
    assert [[list(point) for point in report.line] for report in reports] == lines
    assert all(report.closed and report.until_further_notice for report in reports)
    assert reports == checked(document(lines))[0]


@pytest.mark.parametrize(
    "content",
    [
        tomtom_feed(startTime=in_hours(24), endTime=in_hours(26), timeValidity="future"),
        here_feed(startTime=in_hours(24), endTime=in_hours(26)),
        open511(schedule={"intervals": [f"{in_hours(24)}/{in_hours(26)}"]}),
        wzdx(24, 26, vehicle_impact="all-lanes-closed"),
    ],
)
def test_planned_works_are_scheduled(content):
    town = town_with(content)
    assert [seconds(town, "AB", depart_at=in_hours(hours)) for hours in (0, 25, 27)] == [10, CLOSED, 10]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (tomtom_feed(category=7), "no effect"),
        (tomtom_feed(category=6), "gives no delay"),
        (tomtom_feed(probabilityOfOccurrence="risk_of"), "only a risk"),
        (tomtom_feed(timeValidity="future"), "when it next begins"),
        (tomtom_feed(endTime=in_hours(-1)), "has ended"),
        ({"incidents": [None]}, "has ended"),
        ({"incidents": [feature("Point", A, iconCategory=8)]}, "direction is unknown"),
        (here_feed(roadClosed=False), "no effect"),
        (here_feed(vehicleRestrictions=[{"vehicleType": "lorry"}]), "only some vehicles"),
        (here_feed([A]), "direction is unknown"),
        (here(speed=5, confidence=0.5), "not measured"),
        (open511(status="ARCHIVED"), "not active"),
        (open511(roads=[road("SHUT")]), "not one that Open511 defines"),
        (open511("N"), "which side"),
        (open511(None), "which side"),
        (open511(roads=[road("SOME_LANES_CLOSED")]), "no effect"),
        (open511(roads=[road(restrictions=restricted("WEIGHT", 7.5))]), "only some vehicles"),
        (open511(roads=[road(impacted_systems=["SIDEWALK"])]), "on foot"),
        (open511(roads=[road(), road("ALL_LANES_OPEN", name="Ring Road")]), "one geography"),
        (open511(geography={"type": "Polygon", "coordinates": [[A, B, C, A]]}), "an area"),
        (wzdx(vehicle_impact="some-lanes-closed-merge-left"), "only some lanes"),
        (wzdx(event_type="detour"), "a detour"),
        (wzdx(event_status="cancelled", vehicle_impact="all-lanes-closed"), "cancelled"),
        ({"routes": [{"line": WAZE_AB, "length": 100, "time": -1}]}, "not measured"),
    ],
)
def test_what_is_skipped_is_counted_by_its_reason(content, reason):
    reports, tally = checked(content)
    assert (reports, tally.skipped, tally.rejected) == ([], 1, 0)
    assert reason in next(iter(tally.skipped_reasons))


def recurring(*exceptions, **rule):
    return {"recurring_schedules": [{"start_date": "2031-03-01", **rule}], "exceptions": exceptions}


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (tomtom_feed(category="n/a"), "iconCategory is 'n/a'"),
        (tomtom_feed(endTime=[1]), "is not a time"),
        (tomtom_feed(category=6, delay=-5), "delay_s"),
        (here_feed(roadClosed="false"), "neither true nor false"),
        ({"results": [{"location": {"olr": "CCkB"}, "incidentDetails": {}}]}, "TPEG's OpenLR"),
        (open511(timezone="America"), "timezone is 'America'"),
        (open511(schedule={"intervals": ["soon"]}), "is not an interval"),
        (open511(schedule={}), "neither intervals nor"),
        (open511(schedule=recurring(days=[0])), "from 1 (Monday) to 7"),
        (open511(schedule=recurring(daily_start_time="08:00")), "no daily_end_time"),
        (open511(schedule={"intervals": ["2031-01-01T00:00/"] * 1_001}), "more than 1,000 entries"),
        (open511(roads=[road()] * 101, schedule={"intervals": ["2031-01-01T00:00/"] * 100}), "than 10,000 reports"),
        (wzdx(vehicle_impact="all-lanes-closed", coordinates=[]), "wrong type"),
    ],
)
def test_a_malformed_record_is_rejected_with_its_problem(content, problem):
    reports, tally = checked(content)
    assert (reports, tally.rejected) == ([], 1)
    assert problem in tally.examples[0]


NIGHTS = {"daily_start_time": "22:00", "daily_end_time": "05:00"}


@pytest.mark.parametrize(
    ("fields", "hours_from_monday"),
    [
        ({"schedule": {"intervals": ["2031-03-24T08:00/2031-03-24T09:00", "2031-03-25T00:00/"]}}, [(8, 9), (24, None)]),
        ({"schedule": {"intervals": ["2031-03-24T08:00/"]}, "timezone": "Europe/Lisbon"}, [(9, None)]),
        ({"schedule": recurring(**NIGHTS, start_date="2031-03-25", end_date="2031-03-26")}, [(46, 53), (70, 77)]),
        ({"schedule": recurring(**NIGHTS, end_date="2031-03-23")}, [(None, 5)]),
        ({"schedule": recurring(**NIGHTS, days=[6], end_date="2031-03-31")}, [(142, 148)]),
        ({"schedule": recurring(**NIGHTS, days=[1])}, [(22, 29), (189, 196), (357, 364)]),
        ({"schedule": recurring(days=[2, 3], end_date="2031-03-30")}, [(24, 72)]),
        ({"schedule": recurring()}, [(None, None)]),
        ({"schedule": recurring(end_date="2031-05-04")}, [(None, 42 * 24 - 1)]),
        (
            {"schedule": recurring("2031-03-25", "2031-03-26 09:00-10:00 12:00-24:00", end_date="2031-03-26")},
            [(None, 24), (57, 58), (60, 72)],
        ),
    ],
)
def test_an_open511_schedule_is_laid_out_in_local_time(fields, hours_from_monday, monkeypatch):
    def hours(moment):
        return moment and (moment - MONDAY) / 3600

    monkeypatch.setattr("time.time", lambda: MONDAY + 60)
    reports, _ = checked(open511(**fields))
    assert [(hours(report.starts_at), hours(report.ends_at)) for report in reports] == hours_from_monday


def test_open511_names_its_next_page():
    _, items = read(open511() | {"pagination": {"offset": 0, "next_url": "/events?offset=50"}})
    assert [item.next_page for item in items if not item.where] == ["/events?offset=50"]
    assert all(item.where for item in read(open511() | {"pagination": {"offset": "0", "next_url": None}})[1])


def test_the_real_feeds_of_british_columbia_and_new_york_close_nothing(shared):
    for name, reasons in [
        ("open511-british-columbia.json", {"it has no effect on speed": 6}),
        ("wzdx-new-york.json", {"its effect on traffic is not given": 2}),
    ]:
        reports, tally = checked((shared / "feeds" / name).read_bytes())
        assert (reports, tally.examples, tally.skipped_reasons) == ([], [], reasons)


def test_british_columbias_events_would_close_the_side_and_the_hours_that_their_text_names(shared, monkeypatch):
    pacific = ZoneInfo("America/Vancouver")
    monkeypatch.setattr("time.time", datetime(2026, 7, 13, tzinfo=pacific).timestamp)  # a Monday
    _, night_works, southbound, *_ = json.loads((shared / "feeds/open511-british-columbia.json").read_text())["events"]
    for event in night_works, southbound:
        event["roads"][0]["state"] = "CLOSED"
    (first_night, *weekdays), _ = checked({"events": [night_works, southbound]}, pacific)
    assert first_night.starts_at == datetime(2026, 7, 14, 20, tzinfo=pacific).timestamp()

    northwards = southbound["geography"]["coordinates"][:5]
    nodes = {number: {"lon": lon, "lat": lat} for number, (lon, lat) in enumerate(northwards, 1)}
    router = open_osm(osm_text(nodes, {1: (list(nodes), {"highway": "primary"})}))
    router.clock = time.time
    assert router.apply(weekdays).rejected == []

    def is_open(origin, destination, day, hour):
        depart_at = datetime(2026, 7, day, hour, tzinfo=pacific).isoformat()
        try:
            return bool(router.route({"node": origin}, {"node": destination}, depart_at=depart_at).routes)
        except RouteError:
            return False

    assert [is_open(5, 1, 14, 9), is_open(1, 5, 14, 9), is_open(5, 1, 14, 18), is_open(5, 1, 18, 9)] == [0, 1, 1, 1]


@pytest.mark.parametrize(
    ("content", "is_stale"),
    [
        (here(speed=5) | {"sourceUpdated": "2020-01-01T00:00:00Z"}, True),
        (here_feed() | {"sourceUpdated": "2020-01-01T00:00:00Z"}, True),
        ({"alerts": [ALERT], "endTimeMillis": 1_577_836_800_000}, True),
        ({"usersOnJams": [], "routes": [], "updateTime": 1_577_836_800_000}, True),
        (wzdx() | {"feed_info": {"update_date": "2020-01-01T00:00:00.0000000+00:00"}}, False),
    ],
)
def test_a_document_tells_its_own_time(content, is_stale):
    kind, items = read(content)
    assert [item.updated_at for item in items if not item.where] == [1_577_836_800]
    assert (kind.max_age_s < 3_600) == is_stale


def test_a_time_that_cannot_be_read_is_a_warning():
    reports, tally = checked(here_feed() | {"sourceUpdated": "lately"})
    assert len(reports) == 1
    assert "age is unknown" in next(tally.details())


def test_tomtoms_default_reply_says_which_fields_to_ask_for_as_the_manual_does():
    assert f"fields={tomtom.FIELDS}" in next(checked(tomtom_feed())[1].details())
    assert not checked(tomtom_feed(delay=None))[1].warnings
    assert tomtom.FIELDS in (Path(__file__).parents[2] / "docs/feed-formats.md").read_text()


@pytest.mark.parametrize(
    "content",
    [
        {"results": [{"name": "Ann", "location": {"lat": 1, "lng": 2}}]},
        {"results": [], "status": "REQUEST_DENIED"},
        {"results": [{"id": 1}], "from": 0, "to": 20, "source": "shop", "timestamp": 1},
        {"results": "none"},
        {"startTimeMillis": 1, "endTimeMillis": 2, "events": [{"steps": 9}]},
        {"events": [{"headline": "Concert", "schedule": {}}], "pagination": {}},
        {"events": [], "error": "quota"},
        {"incidents": [{"name": "Outage", "status": "resolved"}]},
        {"alerts": [{"type": "STORM", "location": "coast"}]},
        {"routes": [{"line": "M1", "stops": []}]},
        {"features": ["search", "export"]},
        {"type": "FeatureCollection", "features": [feature(name="Cycle path", source="survey")]},
        {"feed_info": {}, "features": [feature(core_details={"device_type": "camera"})]},
        [{"type": "Feature", "geometry": line_string([A, B]), "properties": {"street": "High Street"}}],
        {"reports": [{"title": "Annual"}]},
        {"columns": ["id", "from", "to", "speed", "x"], "rows": []},
        b'{"rows": [\n1,2,30,\n4,5,60\n]}',
    ],
)
def test_other_json_is_named_as_unknown(content):
    with pytest.raises(JamrouteError, match="no known format"):
        read(content)


def test_tomtom_leaves_cifs_alone():
    closure = {"id": "1", "type": "ROAD_CLOSED", "polyline": "0 10 0 10.001", "direction": "ONE_DIRECTION"}
    for feed in {"incidents": [closure]}, {"incidents": [], "timestamp": 1}:
        assert tomtom.read(Document("feed", json.dumps(feed).encode())) is None


@pytest.mark.parametrize(
    ("empty", "full"),
    [
        ({"incidents": []}, tomtom_feed()),
        ({"sourceUpdated": in_hours(0), "results": []}, here_feed()),
        ({"results": []}, here(speed=5)),
        ({"events": [], "pagination": {}, "meta": {}}, open511()),
        (wzdx() | {"features": []}, wzdx()),
    ],
)
def test_an_empty_reply_is_a_snapshot_of_the_same_source(empty, full):
    kind, _ = read(empty)
    assert (kind.source, kind.is_snapshot) == (read(full)[0].source, True)


@pytest.mark.parametrize(
    "content",
    [
        f"openlr,closed,until_further_notice,vehicles\n{OPENLR},yes,yes,van; lorry".encode(),
        {"openlr": OPENLR, "closed": "yes", "until_further_notice": True, "vehicles": "van,lorry"},
        feature(OpenLR=OPENLR, closed=True, until_further_notice="true", vehicles=["van", "lorry"]),
    ],
)
def test_our_own_formats_take_every_field_of_a_report(content):
    (report,), _ = checked(content)
    assert (report.openlr, report.until_further_notice, report.vehicles) == (OPENLR, True, ["van", "lorry"])
