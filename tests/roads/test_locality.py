"""What follows from where a map lies: its country, its sun and its holidays."""

import subprocess
import sys
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from opening_hours import OpeningHours

from jamroute import Router
from jamroute.roads.hours import Hours, Locality
from tests.drawing import open_osm, osm_text

LONDON = 51.5, -0.12
HANOI = 21.03, 105.85
BANGKOK = 13.75, 100.5
TROMSO = 69.65, 18.96
SYDNEY = -33.87, 151.2


def town(position, when="24/7", profile=""):
    """A street from node 1 to node 2 that is shut at some times, and a way round it by node 3."""
    lat, lon = position
    corners = [(lat, lon - 0.002), (lat, lon), (lat, lon + 0.004), (lat + 0.003, lon), (lat, lon + 0.006)]
    nodes = {number or 9: {"lat": lat, "lon": lon} for number, (lat, lon) in enumerate(corners)}
    street = {"highway": "residential"}
    shut = street | {"access:conditional": f"no @ ({when})"}
    ways = {1: ([1, 2], shut), 2: ([1, 3, 2], street), 3: ([9, 1], street), 4: ([2, 4], street)}
    return open_osm(osm_text(nodes, ways), profile)


def is_shut(router, local_time):
    departure = datetime.fromisoformat(local_time).replace(tzinfo=ZoneInfo(router.roads.network.zone_name))
    return "1" not in router.route({"node": 9}, {"node": 4}, depart_at=departure).routes[0].roads


@pytest.mark.parametrize(
    ("position", "when", "shut_at", "open_at"),
    [
        (LONDON, "sunset-sunrise", "2027-06-21 21:30", "2027-06-21 19:30"),
        (LONDON, "sunset-sunrise", "2027-12-21 16:30", "2027-06-21 05:00"),
        (LONDON, "dusk-dawn", "2027-06-21 22:20", "2027-06-21 21:50"),
        (LONDON, "sunset-07:00", "2027-06-21 06:30", "2027-06-21 21:10"),
        (SYDNEY, "sunset-sunrise", "2027-06-21 17:30", "2027-12-21 19:30"),
        (TROMSO, "sunset-sunrise", "2027-12-21 12:00", "2027-06-21 23:50"),
        (LONDON, "PH", "2027-01-01 12:00", "2027-01-04 12:00"),
        (LONDON, "PH", "2027-03-29 12:00", "2027-03-17 12:00"),  # Easter Monday; a holiday in Northern Ireland only
        (LONDON, "Mo-Fr 07:00-19:00; PH off", "2026-12-31 12:00", "2027-01-01 12:00"),
        (LONDON, "PH sunset-sunrise", "2027-01-01 17:00", "2027-01-01 15:00"),
        (HANOI, "Su,PH", "2027-09-02 12:00", "2027-04-13 12:00"),
        (BANGKOK, "Su,PH", "2027-04-13 12:00", "2027-09-02 12:00"),
    ],
)
def test_hours_follow_the_sun_and_the_holidays_of_the_place(position, when, shut_at, open_at):
    router = Router.from_bytes(town(position, when).to_bytes())
    assert (is_shut(router, shut_at), is_shut(router, open_at)) == (True, False)


@pytest.mark.parametrize(
    "text",
    [
        "PH",
        "Mo-Fr 07:00-10:00; PH off",
        "Sa,Su,PH 22:00-06:00",
        "PH 22:00-06:00",
        "Su PH 10:00-12:00",
        "PH -1 day 18:00-24:00",
        "Mo-Fr 08:00-09:00, PH 10:00-12:00",
        "Apr-May PH,SH,Su",
        "Mo-Sa 20:00-07:00; PH 00:00-24:00",
    ],
)
def test_holidays_are_read_as_the_notations_own_library_reads_them(text):
    """Its calendar is right for Portugal in spring."""
    first = datetime(2027, 3, 20)
    start = round(first.replace(tzinfo=ZoneInfo("UTC")).timestamp())
    changes = Hours(text, Locality(ZoneInfo("UTC"), "PT", None)).changes(start, start + 50 * 86_400)
    intervals = OpeningHours(text, country="PT").intervals(first, first + timedelta(50))
    expected = [(start + (begins - first).total_seconds(), str(state) == "open") for begins, _, state, _ in intervals]
    assert list(changes) == expected


def test_a_time_may_be_counted_from_the_sun():
    noon = round(datetime.fromisoformat("2027-06-21 12:00+01:00").timestamp())
    hours = Hours("(sunset-01:00)-24:00", Locality(ZoneInfo("Europe/London"), "GB", LONDON))
    _, (begins, _) = hours.changes(noon, noon + 11 * 3_600)
    assert (begins - noon) / 60 == pytest.approx(8 * 60 + 21, abs=2)


@pytest.mark.parametrize("day", ["2027-03-27", "2027-10-30"])
def test_the_sun_keeps_its_time_when_the_clocks_change(day):
    zone = ZoneInfo("Europe/London")
    noon = round(datetime.fromisoformat(f"{day} 12:00Z").timestamp())
    changes = list(Hours("sunset-sunrise", Locality(zone, "GB", LONDON)).changes(noon, noon + 2 * 86_400))
    _, (sunset, _), (sunrise, _), (next_sunset, _), (next_sunrise, _) = changes
    assert [next_sunset - sunset, next_sunrise - sunrise] == pytest.approx([86_400, 86_400], abs=240)


@pytest.mark.parametrize(
    ("position", "zone", "country", "keeps_left"),
    [
        (HANOI, "", "VN", False),
        (HANOI, "Asia/Bangkok", "VN", False),
        ((18.67, 105.68), "", "VN", False),  # Vinh
        ((17.39, 104.77), "", "TH", True),  # Nakhon Phanom, on the other side of Laos
        (BANGKOK, "Asia/Ho_Chi_Minh", "TH", True),
        (LONDON, "UTC", "GB", True),
        ((38.72, -9.14), "Europe/London", "PT", False),
        ((0, -30), "Europe/London", "GB", True),  # at sea
    ],
)
def test_the_country_is_where_the_map_lies_whatever_its_time_zone(position, zone, country, keeps_left):
    router = town(position, profile=f'timezone = "{zone}"' if zone else "")
    for network in (router.roads.network, Router.from_bytes(router.to_bytes()).roads.network):
        assert (network.country, network.keeps_left) == (country, keeps_left)


def test_a_compiled_map_without_holidays_loads_neither_borders_nor_calendars(tmp_path):
    path = tmp_path / "town.jamroute"
    path.write_bytes(town(LONDON, "sunset-sunrise", 'timezone = "UTC"').to_bytes())
    script = (
        f"import sys, jamroute; jamroute.Router.open({str(path)!r}).route({{'node': 9}}, {{'node': 4}});"
        "print(sorted({'tzfpy', 'holidays'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
