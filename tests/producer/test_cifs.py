"""CIFS, as XML and as JSON, on generated documents."""

import json

import pytest

from jamroute import JamrouteError
from tests.producer.test_datex import CLOSED, MIDDLE, A, B, fed, items_of, moment, reports_of, spans, xml


def polyline(*line):
    return " ".join(f"{lat} {lon}" for lon, lat in line)


def closure(**fields):
    return {"type": "ROAD_CLOSED", "polyline": polyline(A, B)} | fields


def elements(value):
    return xml(**{name: elements(inner) for name, inner in value.items()}) if isinstance(value, dict) else value


def as_xml(*incidents):
    return xml(incidents="".join(xml(incident=elements(incident)) for incident in incidents))


def as_json(*incidents):
    return json.dumps({"incidents": incidents})


def as_wrapped_json(*incidents):
    return as_json(*({"incident": incident} for incident in incidents))


def document(lines):
    """Lines of (lon, lat) as closures."""
    return as_xml(*(closure(polyline=polyline(*line)) for line in lines)).encode()


@pytest.mark.parametrize("write", [as_xml, as_json, as_wrapped_json])
@pytest.mark.parametrize(
    ("incident", "seconds"),
    [
        (closure(direction="ONE_DIRECTION"), (CLOSED, 10, 10)),
        (closure(direction="BOTH_DIRECTIONS"), (CLOSED, CLOSED, 10)),
        ({"type": "ROAD_CLOSED", "location": {"polyline": polyline(B, A)}}, (10, CLOSED, 10)),
        (closure(polyline=polyline(MIDDLE), direction="BOTH_DIRECTIONS"), (CLOSED, CLOSED, 10)),
        (closure(polyline=polyline(MIDDLE)), (10, 10, 10)),
        (closure(type="HAZARD"), (10, 10, 10)),
        (closure(lanes={"lane": {"status": "OPEN"}}), (10, 10, 10)),
        (closure(endtime="2020-01-01T00:00:00+01:00"), (10, 10, 10)),
        (closure(starttime=moment(1)), (10, 10, 10)),
        (closure(endtime="9999-12-31T23:59:59Z"), (CLOSED, 10, 10)),
    ],
)
def test_only_a_closure_in_force_closes(write, incident, seconds):
    assert fed(write(incident)) == seconds


@pytest.mark.parametrize("write", [as_xml, as_json])
def test_a_schedule_recurs_by_weekday_in_local_time(write):
    schedule = {"monday": "9:00-12:00, 14:00-24:00", "friday": "22:00-05:00"}
    feed = write(closure(starttime=moment(1), endtime=moment(8), schedule=schedule))
    assert spans(reports_of(feed)) == ["1 09-1 12", "1 14-2 00", "5 22-6 05"]


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({"schedule": {"daily": "09:00-18:00"}}, "expected a weekday"),
        ({"schedule": {"monday": "mornings"}}, "a time of day"),
        ({"direction": "NORTH"}, "direction is 'NORTH'"),
        ({"polyline": "45.1 9.1 45.2"}, "expected pairs"),
        ({"endtime": "soon"}, "endtime is 'soon'"),
    ],
)
def test_a_bad_incident_is_named_and_spares_the_others(fields, problem):
    bad, good = items_of(as_xml(closure(**fields), closure()))[1]
    assert problem in bad.problem
    assert good.report["closed"]


def test_an_empty_feed_is_read_but_another_list_of_incidents_is_not():
    assert items_of(as_xml())[1] == items_of(as_json())[1] == []
    for other in as_xml({"road": "A1"}), xml(incidents=xml(error="denied")):
        with pytest.raises(JamrouteError, match="no known format"):
            items_of(other)
