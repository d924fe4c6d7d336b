"""A city's own JSON, as a table in feeds.toml describes it."""

import json
import re
import tomllib
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pyproj
import pytest
from jamroute.producer.checked_reports import CheckedReports
from jamroute.producer.city_format import CityFormat
from jamroute.producer.documents import Document, ReadingHints
from jamroute.producer.tally import Tally
from pydantic import ValidationError

from jamroute import RouteError
from jamroute.messages.errors import InputError
from jamroute.messages.fields import explain
from tests.drawing import open_osm, osm_text

BERLIN = ZoneInfo("Europe/Berlin")
LISBON = ZoneInfo("Europe/Lisbon")
YEAR = date.today().year + 2
LINE = [(13.4, 52.5), (13.401, 52.5)]
GEOMETRY = {"type": "LineString", "coordinates": LINE}
POINT = {"type": "Point", "coordinates": LINE[0]}
AREA = {"type": "Polygon", "coordinates": [[*LINE, (13.4, 52.6), LINE[0]]]}
UTM = [pyproj.Transformer.from_crs(4326, 25833, always_xy=True).transform(*position) for position in LINE]
MERCATOR = [pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*position) for position in LINE]
CLOSING = {"direction": "forward", "effect": [{"closed": True}]}


def document(lines):
    """A document in which some lines are closed, for the settings in CLOSING."""
    return json.dumps([{"geometry": {"type": "LineString", "coordinates": line}} for line in lines]).encode()


def as_document(value, zone=BERLIN):
    return Document("feed", json.dumps(value).encode(), ReadingHints(zone=lambda: zone))


def read(value, **settings):
    return list(CityFormat.model_validate(CLOSING | settings).feed_format().read(as_document(value)))


def outcomes(record, **settings):
    """A record's reports, or why it has none. It lies on LINE unless it says otherwise."""
    items = [item for item in read([{"geometry": GEOMETRY} | record], **settings) if item.where]
    return [item.problem or item.report or item.skipped for item in items]


def spans(record, **settings):
    def shown(report, name):
        return f"{datetime.fromtimestamp(report[name], BERLIN):%m-%d %H:%M}" if name in report else None

    found = outcomes(record, **{name: name for name in record} | settings)
    return [(shown(each, "starts_at"), shown(each, "ends_at")) if isinstance(each, dict) else each for each in found]


def real_feed(shared, city, zone, streets):
    """Apply a city's file, as the manual describes it and moved into the future, to a map of some streets."""
    manual = (Path(__file__).resolve().parents[2] / "docs/city-feeds.md").read_text()
    (entry,) = tomllib.loads(re.search(rf"`{city}.toml`:\s+```toml(.*?)```", manual, re.DOTALL)[1])["feed"]
    feed_format = CityFormat.model_validate(entry["format"]).feed_format()
    text = re.sub(r"\b2026\b", str(YEAR), (shared / f"feeds/city-{city}.json").read_text())
    nodes = {at: number for number, at in enumerate((at for street in streets for at in street), 1)}
    ways = {number: ([nodes[at] for at in each], {"highway": "residential"}) for number, each in enumerate(streets, 1)}
    router = open_osm(osm_text({number: {"lon": lon, "lat": lat} for (lon, lat), number in nodes.items()}, ways))
    tally = Tally()
    items = feed_format.read(as_document(json.loads(text), zone))
    checked = CheckedReports(city, feed_format, items, {"ttl_s": 10**9}, tally)
    checked.count(router.apply(checked.reports))

    def is_open(origin, destination, *when):
        router.clock = datetime(YEAR, *when, tzinfo=zone).timestamp
        try:
            return router.route({"node": origin}, {"node": destination}).routes[0].duration_s < 200
        except RouteError:
            return False

    return is_open, tally


def test_berlin_closes_a_street_both_ways_between_its_times(shared):
    is_open, tally = real_feed(shared, "berlin", BERLIN, [[(13.42960, 52.53298), (13.43715, 52.52969)]])
    assert is_open(1, 2, 7, 24, 6, 30)
    assert not is_open(1, 2, 7, 24, 7, 30)
    assert not is_open(2, 1, 9, 10, 16, 30)
    assert is_open(2, 1, 9, 10, 17, 30)
    assert tally.skipped_reasons == {"it meets no rule in `effect`": 4}


def test_lisbon_closes_a_street_in_its_daily_hours(shared):
    street = [(-9.14892, 38.71105), (-9.14920, 38.71015), (-9.14922, 38.70965)]
    is_open, tally = real_feed(shared, "lisbon", LISBON, [street])
    hours = (21, 9), (21, 11), (21, 20), (22, 9), (22, 18)
    assert [is_open(3, 1, 7, day, hour) for day, hour in hours] == [True, False, True, True, False]
    assert tally.skipped_reasons == {"it meets no rule in `effect`": 4}


@pytest.mark.parametrize(
    ("geometry", "beside", "settings"),
    [
        ({"type": "MultiLineString", "coordinates": [[(*at, 30) for at in LINE]]}, {}, {}),
        ({"type": "GeometryCollection", "geometries": [POINT, AREA, GEOMETRY]}, {}, {}),
        ({"type": "Feature", "geometry": GEOMETRY}, {}, {}),
        (json.dumps(GEOMETRY), {}, {}),
        ([["13,4", "52,5"], ["13.401", "52.5"]], {}, {}),
        ([at[::-1] for at in LINE], {}, {"swap_axes": True}),
        ("GEOMETRYCOLLECTION (POINT (1 2), LINESTRING Z (13.4 52.5 1, 13.401 52.5 1))", {}, {}),
        ("SRID=25833;MULTILINESTRING(({} {}, {} {}))".format(*UTM[0], *UTM[1]), {}, {}),
        (UTM, {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25833"}}}, {}),
        (LINE, {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::4326"}}}, {}),
        (UTM, {"crs": "EPSG:4326"}, {"crs": 25833}),
        ({"paths": [MERCATOR]}, {"spatialReference": {"wkid": 102100}}, {}),
    ],
)
def test_a_line_in_each_form(geometry, beside, settings):
    (item,) = read({"features": [{"geometry": geometry}]} | beside, **settings)
    assert item.report == {"line": LINE, "closed": True}


def test_the_simplest_feed_needs_only_an_effect_and_a_direction():
    (item,) = CityFormat.model_validate(CLOSING).feed_format().read(Document("feed", document([LINE])))
    assert item.report == {"line": LINE, "closed": True}


def test_two_pairs_of_coordinates_make_a_line():
    record = {"a": 52.5, "b": "13.4", "c": 52.5, "d": 13.401}
    assert outcomes(record, lat="[a, c]", lon="[b, d]") == [{"line": LINE, "closed": True}]


@pytest.mark.parametrize(
    ("geometry", "settings", "reason"),
    [
        (AREA, {"points": True}, "is an area"),
        ({"geometries": [POINT, AREA]}, {"points": True, "street": "'A'", "direction": "both"}, "is an area"),
        ({"rings": AREA["coordinates"]}, {}, "is an area"),
        ({"type": "MultiPoint", "coordinates": LINE}, {}, "`points` is not set"),
        (POINT, {"points": True, "direction": "both"}, "with no street"),
        (POINT, {"points": True, "street": "'A'"}, "with no heading"),
        (None, {}, "has no place"),
        (UTM, {}, "Name its projection"),
        ("LINESTRING (1 2", {}, "expected WKT"),
        ("GEOMETRYCOLLECTION (" * 100_000, {}, "expected WKT"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_place_is_not_guessed(geometry, settings, reason):
    (outcome,) = outcomes({"geometry": geometry}, **settings)
    assert reason in outcome


def test_a_point_with_a_street_and_a_heading():
    record = {"y": "52,5", "x": 13.4, "name": "Badstraße", "course": 270}
    found = outcomes(record, lat="y", lon="x", street="name", heading="course", direction="backward")
    assert found == [{"at": {"lat": 52.5, "lon": 13.4, "street": "Badstraße", "heading": 90}, "closed": True}]


def test_the_direction_may_come_from_a_field():
    direction = "side == 'two' && 'both' || side == 'against' && 'backward'"
    assert outcomes({"side": "two"}, direction=direction) == [{"line": LINE, "direction": "both", "closed": True}]
    assert outcomes({"side": "against"}, direction=direction) == [{"line": LINE[::-1], "closed": True}]
    assert outcomes({"side": "north"}, direction=direction) == ["it does not say in which direction it holds"]


def test_the_first_rule_that_a_record_meets_counts():
    rules = [
        {"when": "contains(kind, 'lorries')", "closed": True, "vehicles": ["lorry"]},
        {"limit_kmh": "limit", "unit": "mph"},
        {"when": "kind == 'queue'", "speed_kmh": 0},
    ]

    def outcome(kind, limit, state="on"):
        return outcomes({"kind": kind, "limit": limit, "state": state}, effect=rules, only="state == 'on'")[0]

    assert outcome("no lorries", 10) == {"line": LINE, "closed": True, "vehicles": ["lorry"]}
    assert outcome(None, "10") == {"line": LINE, "limit_kmh": 16.09344}
    assert outcome("queue", "") == {"line": LINE, "speed_kmh": 1}
    assert outcome("fair", None) == "it meets no rule in `effect`"
    assert "`only`" in outcome("queue", None, "off")
    assert "expected a number" in outcome("queue", "slow")


@pytest.mark.parametrize("no", [0, "false", "N"])
def test_a_word_for_no_closes_nothing(no):
    (outcome,) = outcomes({"shut": no}, effect={"when": "shut", "closed": True})
    assert "expected true or false" in outcome


def test_a_records_lines_share_its_delay():
    lines = {"paths": [LINE, [(13.401, 52.5), (13.404, 52.5)]]}
    reports = outcomes({"geometry": lines}, effect={"delay_s": 2, "unit": "min"})
    assert [report["delay_s"] for report in reports] == [30, 90]


@pytest.mark.parametrize(
    ("written", "settings", "meant"),
    [
        ("24.07.2026 07:00", {}, "07-24 07:00"),
        ("24.07.2026 00:00", {}, "07-24 00:00"),
        ("24.07.2026 24:00", {}, "07-25 00:00"),
        ("2026-07-24T07:00:00Z", {}, "07-24 09:00"),
        ("2026-07-24 07:00", {"timezone": "Europe/Lisbon"}, "07-24 08:00"),
        ("20260724070000", {}, "07-24 07:00"),
        (1784869200000, {}, "07-24 07:00"),
        ("/Date(1784869200000+0200)/", {}, "07-24 07:00"),
        ("24.07.2026  07 Uhr", {"time_format": "%d.%m.%Y %H Uhr"}, "07-24 07:00"),
        ("24.07.2026", {"time_format": "%d.%m.%Y %H Uhr"}, "07-25 00:00"),
        ("2026-07-24+02:00", {}, "07-25 00:00"),
        (20260724, {}, "07-25 00:00"),
        ("2026-10-25", {}, "10-26 00:00"),  # a day of 25 hours
        ("03/04/2026", {"time_format": "%m/%d/%Y"}, "03-05 00:00"),
        ("9999-12-31", {}, None),
        ("", {}, None),
    ],
)
def test_an_end_as_cities_write_it(written, settings, meant):
    assert spans({"ends_at": written}, **settings) == [(None, meant)]


def test_a_time_is_not_guessed():
    assert "time_format" in spans({"ends_at": "03/04/2026"})[0]
    assert "time_format" in spans({"ends_at": "autumn"})[0]
    assert spans({"starts_at": "2026-05-02", "ends_at": "2026-04-02"}) == ["it ends before it starts"]
    assert outcomes({"when": []}, periods="when", ends_at="end") == ["it has no period"]


@pytest.mark.parametrize(
    ("last_day", "hours", "meant"),
    [
        (2, ("8:30", "5 pm"), [("06-01 08:30", "06-01 17:00"), ("06-02 08:30", "06-02 17:00")]),
        (3, ("22h", "05:00"), [("06-01 22:00", "06-02 05:00"), ("06-02 22:00", "06-03 05:00")]),
        (1, ("22:00", "05:00"), [("06-01 22:00", "06-02 05:00")]),
        (30, ("00:00", "23:59:00"), [("06-01 00:00", "07-01 00:00")]),
        (2, ("08:00", ""), ["daily_to is None; expected a time of day such as 08:30"]),
    ],
)
def test_daily_hours(last_day, hours, meant):
    dates = {"starts_at": f"{YEAR}-06-01", "ends_at": f"{YEAR}-06-{last_day:02}"}
    assert spans(dates | {"daily_from": hours[0], "daily_to": hours[1]}) == meant


def test_a_document_tells_its_time_and_its_next_page():
    value = {"data": {"rows": []}, "at": 1784869200, "links": [{"rel": "next", "href": "?page=2"}]}
    items = read(value, records="data.rows", updated_at="at", next_page="links[?rel == 'next'].href | [0]")
    assert [(item.updated_at, item.next_page) for item in items] == [(1784869200, ""), (None, "?page=2")]


FEATURES = {"features": [{"geometry": GEOMETRY, "properties": {"Status": "Open", "end": None}}]}


@pytest.mark.parametrize(
    ("value", "settings", "message"),
    [
        ({"result": {"rows": [{}]}}, {}, "feed: records = 'features' finds nothing. It has lists at: result.rows."),
        (FEATURES, {"records": "features[?properties.status == 'Open']"}, "Did you mean features.properties.Status?"),
        (FEATURES, {"ends_at": "end"}, "ends_at names the field 'end', which is nowhere"),
        (FEATURES, {"ends_at": "end"}, "Did you mean properties.end?"),
        (FEATURES, {"only": "properties.phase != 'over'"}, "The fields there are: Status, end."),
        (FEATURES, {"only": 'properties.Status == "Open"'}, "Write text as 'text'"),
        ([{"shape": GEOMETRY}], {}, "geometry names the field 'geometry'"),
        (FEATURES | {"crs": "EPSG:1"}, {}, "the projection 'EPSG:1' is unknown"),
        (FEATURES | {"crs": "foo"}, {}, "its crs is 'foo'"),
        ("Forbidden", {}, "is not one JSON document"),
    ],
)
def test_a_document_that_does_not_fit_is_refused_with_help(value, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(value, **settings)


def test_a_field_may_be_absent_only_if_it_is_optional():
    assert outcomes({}, ends_at="end", optional=["end"]) == [{"line": LINE, "closed": True}]
    feed_format = CityFormat.model_validate(CLOSING | {"ends_at": "end"}).feed_format()
    feed_format.read(as_document([{"geometry": GEOMETRY, "end": None}]))
    with pytest.raises(InputError, match="'end'"):
        feed_format.read(as_document([{"geometry": GEOMETRY, "renamed": "2026-07-24"}]))


def test_a_quiet_day_does_not_excuse_a_misspelt_field():
    feed_format = CityFormat.model_validate(CLOSING | {"ends_at": "dates.ned"}).feed_format()
    feed_format.read(as_document([{"geometry": GEOMETRY, "dates": None}]))
    with pytest.raises(InputError, match=r"dates\.ned"):
        feed_format.read(as_document([{"geometry": GEOMETRY, "dates": {"end": "2026-07-24"}}]))


def test_a_misspelt_value_is_shown_beside_the_real_ones():
    assert "properties.Status is 'Open'" in read(FEATURES, only="properties.Status == 'open'")[-1].warning


def test_bad_records_spare_the_good_ones():
    bad = [None, 7, {"geometry": {"paths": 3}}, {"geometry": [[1, None], [2, 3]]}, {"geometry": [[10**400, 1]]}]
    *rejected, good = read([*bad, {"geometry": GEOMETRY}])
    assert [bool(item.problem) for item in rejected] == [True] * len(bad)
    assert good.report == {"line": LINE, "closed": True}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"end_at": "end"}, "unknown field end_at"),
        ({"only": "lanes == 2"}, "only: 'lanes == 2' is no JMESPath expression, from column 10"),
        ({"direction": None}, "direction is missing"),
        ({"effect": {"closed": True, "limit_kmh": 30}}, "exactly one of"),
        ({"effect": {"limit_kmh": -30}}, "limit_kmh is -30"),
        ({"effect": {"limit_kmh": 30, "unit": "min"}}, "no unit for limit_kmh"),
        ({"lat": "y"}, "lat and lon go together"),
        ({"crs": "EPSG:1"}, "is unknown"),
        ({"timezone": "Berlin"}, "timezone"),
        ({"time_format": "%d.%m."}, "no format of a whole date"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(ValidationError) as raised:
        CityFormat.model_validate(CLOSING | settings)
    assert message in explain(raised.value)
