"""DATEX II situations, on generated documents and on road authorities' own."""

import gzip
import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openlr
import pyproj
import pytest
from jamroute.producer.checked_reports import CheckedReports
from jamroute.producer.commands import apply_file
from jamroute.producer.documents import Document, ReadingHints
from jamroute.producer.formats import recognise
from jamroute.producer.tally import Tally

from jamroute import JamrouteError, RouteError
from tests.drawing import draw, lon_lat, open_osm, osm_text

A, MIDDLE, B, C = lon_lat((0, 5), (50, 5), (100, 5), (200, 5))
CLOSED = None
ROME = ZoneInfo("Europe/Rome")


def xml(**children):
    return "".join(f"<{name.rstrip('_')}>{content}</{name.rstrip('_')}>" for name, content in children.items())


def measure(name):
    return xml(roadOrCarriagewayOrLaneManagementType=name)


def coordinates(position):
    return xml(latitude=position[1], longitude=position[0])


def gml(*line):
    return xml(gmlLineString=xml(posList=" ".join(f"{lat} {lon}" for lon, lat in line)))


def ends(start, end, direction="unknown"):
    to, from_ = (xml(pointCoordinates=coordinates(position)) for position in (end, start))
    return xml(tpegLinearLocation=xml(tpegDirection=direction, to=to, from_=from_))


def spot(direction):
    point = xml(pointCoordinates=coordinates(MIDDLE))
    return xml(tpegPointLocation=xml(tpegDirection=direction, point=point))


def itinerary(*locations):
    return "".join(xml(locationContainedInItinerary=xml(location=location)) for location in locations)


ROAD_CLOSED = measure("roadClosed")
AB = gml(A, B)
ALERT_C = xml(alertCLinear=xml(alertCDirection=xml(alertCDirectionCoded="positive"), specificLocation=992))
DELAY = xml(impact=xml(delays=xml(delayTimeValue=60)))


def record(what=ROAD_CLOSED, where=AB):
    return f'<s:situationRecord xsi:type="s:Any" id="r">{xml(locationReference=where)}{what}</s:situationRecord>'


def publication(*records, header=""):
    situations = "".join(xml(situation=header + one) for one in records)
    return (
        '<payload xmlns="http://datex2.eu/schema/3/d2Payload" xmlns:s="http://datex2.eu/schema/3/situation" '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="s:SituationPublication">'
        f"{situations}</payload>"
    )


def document(lines):
    """Lines of (lon, lat) as closures."""
    return publication(*(record(where=gml(*line)) for line in lines)).encode()


def items_of(content):
    data = content if isinstance(content, bytes) else content.encode()
    return recognise(Document("feed", data, ReadingHints(zone=lambda: ROME)))


def apply(router, content):
    tally = Tally()
    checked = CheckedReports("feed", *items_of(content), {}, tally)
    checked.count(router.apply(checked.reports))
    return tally


def fed(content, **fields):
    """The seconds from A to B, from B to A and from B to C, which are 10 each without a report."""
    town = draw("A---B---C", roads=["ABC"], vehicles=["car", "van", "lorry"] if fields else None)
    town.now = time.time()
    apply(town.router, content)

    def seconds(ends):
        try:
            return town.seconds(*ends, **fields)
        except RouteError:
            return CLOSED

    return seconds("AB"), seconds("BA"), seconds("BC")


def reports_of(content):
    return [item.report for item in items_of(content)[1] if item.where]


LINEAR_ELEMENT = xml(
    linearElement=xml(startPointOfLinearElement=coordinates(A), endPointOfLinearElement=coordinates(C)),
    fromPoint=xml(distanceAlong=100),
    toPoint=xml(distanceAlong=200),
)


@pytest.mark.parametrize(
    ("what", "where", "seconds"),
    [
        (ROAD_CLOSED, AB, (CLOSED, 10, 10)),
        (measure("carriagewayClosures"), gml(B, A), (10, CLOSED, 10)),
        (xml(impact=xml(trafficConstrictionType="roadBlocked")), AB, (CLOSED, 10, 10)),
        (ROAD_CLOSED + xml(applicableForTrafficDirection="bothWays"), AB, (CLOSED, CLOSED, 10)),
        (ROAD_CLOSED, AB + ALERT_C.replace("positive", "both"), (CLOSED, CLOSED, 10)),
        (ROAD_CLOSED, AB + xml(externalLocationCode="2494;0.2;0.5;BOTH"), (CLOSED, CLOSED, 10)),
        (ROAD_CLOSED, ends(A, B), (CLOSED, 10, 10)),
        (ROAD_CLOSED, ends(A, B, "bothWays"), (CLOSED, CLOSED, 10)),
        (
            ROAD_CLOSED,
            xml(linearCoordinatesStartPoint=coordinates(B), linearCoordinatesEndPoint=coordinates(A)),
            (10, CLOSED, 10),
        ),
        (ROAD_CLOSED, LINEAR_ELEMENT, (10, 10, CLOSED)),
        (ROAD_CLOSED, spot("unknown"), (CLOSED, CLOSED, 10)),
        (ROAD_CLOSED, spot("westBound"), (10, CLOSED, 10)),
        (ROAD_CLOSED, xml(pointByCoordinates=xml(bearing=90, pointCoordinates=coordinates(MIDDLE))), (CLOSED, 10, 10)),
        (ROAD_CLOSED, itinerary(gml(B, C), ALERT_C, spot("unknown")), (10, 10, CLOSED)),
        (xml(temporarySpeedLimit=18), AB, (20, 10, 10)),
        (xml(temporarySpeedLimit=80), AB, (10, 10, 10)),
        (DELAY, AB, (70, 10, 10)),
        (DELAY, itinerary(AB, gml(B, C)), (40, 10, 40)),
    ],
)
def test_a_record_has_its_effect_in_its_place(what, where, seconds):
    assert fed(publication(record(what, where))) == seconds


def for_vehicles(**characteristics):
    return ROAD_CLOSED + xml(forVehiclesWithCharacteristicsOf=xml(**characteristics))


def heavier_than(tonnes):
    return for_vehicles(grossWeightCharacteristic=xml(comparisonOperator="greaterThan", grossVehicleWeight=tonnes))


@pytest.mark.parametrize(
    ("what", "bound"),
    [
        (for_vehicles(vehicleType="anyVehicle"), ["car", "van", "lorry"]),
        (for_vehicles(vehicleType="lorry"), ["lorry"]),
        (heavier_than(3.5), ["lorry"]),
        (heavier_than(12), []),
        (for_vehicles(vehicleType="anyVehicle", widthCharacteristic=xml(vehicleWidth=3)), []),
        (for_vehicles(vehicleType="lorry", loadType="hazardousMaterials"), []),
    ],
)
def test_a_closure_binds_only_the_vehicles_that_it_surely_means(what, bound):
    feed = publication(record(what))
    assert [name for name in ("car", "van", "lorry") if fed(feed, vehicle=name)[0] is CLOSED] == bound


@pytest.mark.parametrize(
    ("what", "where", "reason"),
    [
        (measure("narrowLanes"), AB, "no effect"),
        (measure("laneClosures"), AB, "only some lanes"),
        (ROAD_CLOSED, AB + xml(lane=xml(laneUsage="leftLane")), "only some lanes"),
        (ROAD_CLOSED, AB + xml(affectedCarriagewayAndLanes=xml(lane="hardShoulder")), "only some lanes"),
        (ROAD_CLOSED, AB + xml(carriageway=xml(carriageway="cycleTrack")), "only some lanes"),
        (ROAD_CLOSED + xml(impact=xml(numberOfOperationalLanes=1)), AB, "only some lanes"),
        (measure("overnightClosures"), AB, "no hours"),
        (xml(temporarySpeedLimit=18, complianceOption="advisory"), AB, "only advised"),
        (xml(abnormalTrafficType="queuingTraffic"), AB, "no delayTimeValue"),
        (ROAD_CLOSED + xml(validity=xml(validityStatus="suspended")), AB, "suspended"),
        (ROAD_CLOSED + xml(lifeCycleManagement=xml(cancel="true")), AB, "ended"),
        (ROAD_CLOSED + xml(probabilityOfOccurrence="riskOf"), AB, "only a risk"),
        (ROAD_CLOSED + xml(validPeriod=xml(recurringSpecialDay="")), AB, "holidays"),
        (ROAD_CLOSED, ALERT_C, "ALERT-C"),
        (ROAD_CLOSED, xml(locationForDisplay=coordinates(A)), "no coordinates"),
        (ROAD_CLOSED, spot("bothWays") + xml(carriageway="exitSlipRoad"), "slip road"),
        (ROAD_CLOSED, ends(A, B, "westBound"), "runs against"),
        (measure("carriagewayClosures"), spot("unknown"), "does not say which"),
        (ROAD_CLOSED, spot("unknown") + xml(tpegDirectionRoad="negative"), "does not say which"),
        (DELAY, spot("bothWays"), "at a point"),
    ],
)
def test_what_is_not_certain_is_skipped_with_its_reason(what, where, reason):
    (item,) = items_of(publication(record(what, where)))[1]
    assert (item.report, item.problem) == (None, "")
    assert reason in item.skipped


def test_an_exercise_closes_nothing_and_spares_the_next_situation():
    exercise = xml(headerInformation=xml(informationStatus="technicalExercise")) + record()
    assert fed(publication(exercise, record(where=gml(B, C)))) == (10, 10, CLOSED)


def test_an_old_document_keeps_its_closures_but_not_its_jams():
    feed = publication(record(DELAY), record(where=gml(B, C)))
    assert fed(feed.replace("<situation>", xml(publicationTime="2020-01-01T00:00:00Z") + "<situation>", 1)) == (
        10,
        10,
        CLOSED,
    )


def test_a_bad_record_is_named_and_spares_the_others():
    feed = publication(record(xml(temporarySpeedLimit="slow")), record(where=AB.replace(".", ",")), record())
    tally = apply(draw("A---B", roads=["AB"]).router, feed)
    assert (tally.applied, tally.rejected) == (1, 2)
    assert "record 1: temporarySpeedLimit is 'slow'" in tally.examples[0]


@pytest.mark.parametrize(
    ("attributes", "system", "is_swapped"),
    [
        ('srsName="WGS 84"', 4326, False),
        ('srsName="urn:ogc:def:crs:EPSG::4258"', 4326, False),
        ('srsName="urn:ogc:def:crs:OGC:1.3:CRS84"', 4326, True),
        ('srsName="25832"', 25832, False),
        ('srsName="http://www.opengis.net/def/crs/EPSG/0/31467"', 31467, False),
        ('srsName="EPSG:31467"', 31467, True),
        ('srsDimension="3"', 4326, False),
    ],
)
def test_a_line_may_be_in_any_system(attributes, system, is_swapped):
    project = pyproj.Transformer.from_crs(4326, system).transform
    positions = [project(lat, 9)[:: -1 if is_swapped else 1] for lat in (49, 49.001)]
    height = " 120" if "Dimension" in attributes else ""
    numbers = " ".join(f"{first} {second}{height}" for first, second in positions)
    (report,) = reports_of(
        publication(record(where=f"<gmlLineString {attributes}>{xml(posList=numbers)}</gmlLineString>"))
    )
    assert report["line"] == [pytest.approx((9, 49), abs=1e-6), pytest.approx((9, 49.001), abs=1e-6)]


def test_pieces_that_are_run_together_are_not_joined_by_a_leap():
    west = lon_lat(*((-east, 0) for east in range(0, 510, 10)))
    east = lon_lat(*((east, 0) for east in range(500, -10, -10)))
    reports = reports_of(publication(record(where=gml(*west, *east))))
    assert [len(report["line"]) for report in reports] == [51, 51]


def reference_points(*easts_m):
    def point(name, east_m, bearing, path=""):
        attributes = xml(openlrFunctionalRoadClass="frc3", openlrFormOfWay="singleCarriageway", openlrBearing=bearing)
        position = coordinates(lon_lat((east_m, 0))[0])
        return xml(**{name: xml(openlrCoordinates=position, openlrLineAttributes=attributes) + path})

    path = xml(openlrPathAttributes=xml(openlrLowestFrcToNextLRPoint="frc4", openlrDistanceToNextLRPoint=1000))
    leading = "".join(point("openlrLocationReferencePoint", east_m, 90, path) for east_m in easts_m[:-1])
    return leading + point("openlrLastLocationReferencePoint", easts_m[-1], 270)


def test_openlr_becomes_base64_with_its_offsets_as_shares_of_a_leg():
    offsets = xml(openlrOffsets=xml(openlrPositiveOffset=1250, openlrNegativeOffset=500))
    where = xml(openlrLinear=xml(firstDirection=reference_points(0, 1000, 2000, 3000) + offsets))
    reports = reports_of(publication(record(ROAD_CLOSED + xml(applicableForTrafficDirection="bothWays"), where)))
    there, back = (openlr.binary_decode(report["openlr"]) for report in reports)
    lons = [lon for lon, _ in lon_lat((1000, 0), (2000, 0), (3000, 0))]
    assert [point.lon for point in there.points] == pytest.approx(lons, abs=3e-5)
    assert [point.lon for point in back.points] == pytest.approx(lons[::-1], abs=3e-5)
    assert [point.bear for point in there.points + back.points] == pytest.approx([90, 90, 270, 270, 270, 90], abs=7)
    assert (there.poffs, there.noffs, back.poffs, back.noffs) == pytest.approx((0.25, 0.5, 0.5, 0.25), abs=0.004)
    assert there.points[0][2:4] == (openlr.FRC.FRC3, openlr.FOW.SINGLE_CARRIAGEWAY)


def test_an_openlr_point_keeps_its_orientation():
    along = xml(openlrOrientation="againstLineDirection", openlrPositiveOffset=750) + reference_points(0, 1000)
    (report,) = reports_of(publication(record(where=xml(openlrPointAlongLine=along))))
    point = openlr.binary_decode(report["openlr"])
    assert (point.orientation, point.poffs) == (
        openlr.Orientation.AGAINST_LINE_DIRECTION,
        pytest.approx(0.75, abs=0.004),
    )


def moment(day, hour=0):
    """A time in Rome in the week of Monday, 1 January 2091."""
    return (datetime(2091, 1, day, tzinfo=ROME) + timedelta(hours=hour)).isoformat()


def period(first_day, last_day):
    return xml(startOfPeriod=moment(first_day), endOfPeriod=moment(last_day, 24))


def days(*names):
    return xml(recurringDayWeekMonthPeriod="".join(xml(applicableDay=name) for name in names))


def spans(reports):
    """Each report's start and end in Rome, as "day hour"."""
    times = ((report["starts_at"], report["ends_at"]) for report in reports)
    return ["-".join(f"{datetime.fromtimestamp(end, ROME):%-d %H}" for end in pair) for pair in times]


NIGHTS = xml(recurringTimePeriodOfDay=xml(startTimeOfPeriod="22:00:00", endTimeOfPeriod="05:00:00"))


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        ("", ["1 00-8 00"]),
        (xml(validPeriod=period(2, 2), validPeriod_=period(6, 20)), ["2 00-3 00", "6 00-8 00"]),
        (xml(exceptionPeriod=period(3, 4)), ["1 00-3 00", "5 00-8 00"]),
        (xml(exceptionPeriod=days("tuesday", "sunday")), ["1 00-2 00", "3 00-7 00"]),
        (xml(validPeriod=NIGHTS + days("monday", "friday")), ["1 22-2 05", "5 22-6 05"]),
        (xml(validPeriod=NIGHTS, exceptionPeriod=period(2, 6)), ["1 00-1 05", "1 22-2 00", "7 00-7 05", "7 22-8 00"]),
    ],
)
def test_periods_and_their_exceptions_are_scheduled(periods, expected):
    times = xml(overallStartTime=moment(1), overallEndTime=moment(8)) + periods
    assert spans(reports_of(publication(record(ROAD_CLOSED + xml(validity=times))))) == expected


def test_an_exception_that_recurs_for_ever_is_never_closed_over():
    times = xml(overallStartTime=moment(1), exceptionPeriod=days("sunday"))
    assert spans(reports_of(publication(record(ROAD_CLOSED + xml(validity=times))))) == ["1 00-7 00", "8 00-14 00"]


def test_a_closure_ends_when_it_says_unless_it_overruns():
    ended = xml(overallEndTime=(datetime.now(UTC) - timedelta(hours=1)).isoformat())
    assert fed(publication(record(ROAD_CLOSED + xml(validity=ended))))[0] == 10
    assert fed(publication(record(ROAD_CLOSED + xml(validity=xml(overrunning="true") + ended))))[0] is CLOSED


VERSION_2 = (
    publication(record()).replace("payload", "payloadPublication").replace("locationReference", "groupOfLocations")
)


@pytest.mark.parametrize(
    "content",
    [
        f"<e:Envelope><e:Body><d2LogicalModel>{VERSION_2}</d2LogicalModel></e:Body></e:Envelope>".encode(),
        f"\n<?xml version='1.0' encoding='UTF-16'?>{xml(messageContainer=publication(record()))}".encode(),
        f"<?xml version='1.0' encoding='ISO-8859-1'?><!-- Sèvres -->{VERSION_2}".encode("latin-1"),
        VERSION_2.encode("utf-16"),
    ],
    ids=["SOAP", "a container with a wrong declaration", "Latin-1", "UTF-16"],
)
def test_any_envelope_and_encoding_will_do(content):
    assert fed(content) == (CLOSED, 10, 10)


def test_a_gzipped_file_is_applied(tmp_path):
    town = draw("A---B---C", roads=["ABC"])
    (tmp_path / "feed.xml.gz").write_bytes(gzip.compress(publication(record(DELAY)).encode()))
    apply_file(town.router, tmp_path / "feed.xml.gz", None)
    assert town.seconds("A", "B") == 70


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (publication(record(), record())[:-30], "cut short"),
        (publication().replace("SituationPublication", "MeasuredDataPublication"), "MeasuredDataPublication"),
        (xml(d2LogicalModel=xml(exchange=xml(keepAlive="true"))), "no publication"),
        (xml(Envelope=xml(Body=xml(Fault="denied"))), "no known format"),
        ("<!DOCTYPE html><html><body><p>Sign in<br></body></html>", "web page"),
    ],
)
def test_what_is_no_whole_publication_is_an_error_and_not_an_empty_feed(content, message):
    assert items_of(publication())[1] == []
    with pytest.raises(JamrouteError, match=message):
        items_of(content)


def street_under(start, end):
    """A router on one street between two (lat, lon), and a function that says whether each way along it is closed."""
    positions = {number: {"lat": lat, "lon": lon} for number, (lat, lon) in enumerate((start, end), 1)}
    router = open_osm(osm_text(positions, {1: ([1, 2], {"highway": "primary"})}))

    def is_closed(origin, destination):
        try:
            router.route({"node": origin}, {"node": destination})
        except RouteError:
            return True
        return False

    return router, lambda: (is_closed(1, 2), is_closed(2, 1))


def without_ends(path):
    """A real document whose records have not ended, however old it grows."""
    return path.read_text().replace("overallEndTime", "formerEndTime")


@pytest.mark.parametrize(
    ("name", "start", "end", "closed"),
    [
        (
            "datex3-spain",
            (39.544956, -1.5168742),
            (39.54152, -1.4887686),
            (True, False),
        ),  # a carriageway; one lane back
        ("datex3-spain", (40.917, -1.30285), (40.9185, -1.30285), (True, True)),  # a point
        ("datex3-spain", (40.649975, -3.7358758), (40.6361, -3.7304695), (False, False)),  # a limit, and wide loads
        ("datex2-france", (46.473, 0.2691), (46.474, 0.2691), (False, False)),  # a junction's connector is blocked
    ],
)
def test_real_documents_close_what_they_mean(shared, name, start, end, closed):
    router, closed_ways = street_under(start, end)
    apply(router, without_ends(shared / f"feeds/{name}.xml"))
    assert closed_ways() == closed


def test_a_real_speed_limit_is_read(shared):
    limits = [
        report
        for report in reports_of(without_ends(shared / "feeds/datex3-spain.xml"))
        if "limit_kmh" in (report or ())
    ]
    assert [(report["limit_kmh"], report["line"][0]) for report in limits] == [(60, (-3.7358758, 40.649975))]


def test_norways_projected_line_lies_at_its_bridge(shared):
    works = without_ends(shared / "feeds/datex3-norway.xml")
    point, bridge = reports_of(works.replace("<ns12:roadworksIdentifier>", ROAD_CLOSED + "<ns12:roadworksIdentifier>"))
    assert point is None  # it holds one way, which only Norway's own database of roads can tell
    assert bridge["direction"] == "both"
    assert bridge["line"][32] == pytest.approx((7.7249, 63.1061), abs=0.001)


def test_belgian_lambert_is_unprojected(shared):
    works = without_ends(shared / "feeds/datex3-projected-generated.xml")
    (closure,) = filter(None, reports_of(works.replace("narrowLanes", "roadClosed")))
    assert closure["line"][0] == pytest.approx((4.655, 51.290), abs=0.002)
