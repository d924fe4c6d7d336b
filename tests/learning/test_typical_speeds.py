"""Learning, importing and publishing typical speeds, and finding jams in couriers' positions."""

import json
import random
from datetime import UTC, datetime

import numpy as np
import pytest

from jamroute import JamrouteError, Router
from jamroute.learning.traces import TraceReader
from jamroute.learning.vendor_tables import VendorTableImporter
from jamroute.router import SpeedsFile, Trace
from jamroute.typical.speeds_file import VehicleSpeeds
from tests.cluster import run, wait_for
from tests.drawing import at, surveyed

MONDAY = datetime.fromisoformat("2027-01-11T00:00+01:00").timestamp()
STREET = [(east, 0) for east in range(0, 2001, 250)]
SIDE_STREETS = [[(east, 0), (east, 100)] for east in range(250, 2000, 250)]


def street():
    """Return a router for a straight street of 2 km, from node 1 to node 9, which takes 200 s by the map."""
    return surveyed(STREET, *SIDE_STREETS)


def drive(start, metres_per_s, chance=random, waits=()):
    """Return fixes along the street every 10 s, as rows (time, lat, lon). `waits` are (metres along, seconds)."""
    rows = []
    east_m = 0
    waits = list(waits)
    while east_m <= 2000:
        place = at(east_m + chance.gauss(0, 3), chance.gauss(0, 3))
        rows.append((start + 10 * len(rows), place["lat"], place["lon"]))
        if waits and east_m >= waits[0][0]:
            _, wait_s = waits.pop(0)
            if wait_s > 10:
                waits.insert(0, (east_m, wait_s - 10))
        else:
            east_m += 10 * metres_per_s
    return rows


def as_trace(rows):
    return Trace(*np.array(rows).T)


def minutes(router, hour, day=0):
    """Return how long the whole street takes at an hour of a day. Monday is day 0."""
    depart_at = MONDAY + 86_400 * day + 3_600 * hour
    return router.route(at(0), at(2000), depart_at=depart_at, freeze=True).routes[0].duration_s / 60


def write_traces(path, traces):
    lines = ["trace,time,lat,lon\n"]
    for number, rows in enumerate(traces):
        for time, lat, lon in rows:
            lines.append(f"{number},{datetime.fromtimestamp(time, UTC).isoformat()},{lat},{lon}\n")
    path.write_text("".join(lines))
    return path


def lisbon_profile(folder):
    path = folder / "car.toml"
    path.write_text('timezone = "Europe/Lisbon"')
    return path


def test_the_rush_hour_is_learnt_and_stops_are_not():
    router = street()
    chance = random.Random(1)
    learner = router.learner()
    for number in range(80):
        hour, metres_per_s = (8, 4) if number % 2 else (13, 8)
        rows = drive(MONDAY + 3_600 * hour + 20 * number, metres_per_s, chance, waits=[(0, 120), (1000, 600)])
        learner.add(as_trace(rows))
    router.use_speeds(SpeedsFile.from_bytes(learner.finish().to_bytes()))
    found = [minutes(router, 8), minutes(router, 13), minutes(router, 8, day=2)]
    assert found == pytest.approx([500 / 60, 250 / 60, 500 / 60], rel=0.06)
    route = router.route(at(0), at(2000)).routes[0]
    assert route.duration_range_s[0] < route.duration_s < route.duration_range_s[1]
    assert route.traffic_delay_s == 0


def test_learn_add_check_and_load(service, tmp_path):
    chance = random.Random(1)
    router = street()
    map_path = tmp_path / "town.jamroute"
    router.export(map_path)
    out = tmp_path / "town.speeds"
    first, second = (
        write_traces(tmp_path / f"{n}.csv", [drive(MONDAY + 30_000, 5, chance) for _ in range(15)]) for n in "ab"
    )
    assert "Learnt from 15 of 15" in run("speeds", "learn", map_path, first, "--out", out).stdout
    run("speeds", "learn", map_path, second, "--out", out, "--add", check=True)
    speeds = SpeedsFile.from_bytes(out.read_bytes())
    assert speeds.parts["car"].traces == 30
    checked = run("speeds", "check", map_path, second, "--speeds", out, "--json", cwd=tmp_path)
    assert json.loads(checked.stdout)["mean_error"] < 0.04
    assert (tmp_path / "speeds-check.png").read_bytes().startswith(b"\x89PNG")

    service.publish(router)
    service.run("speeds", "load", out, check=True)
    broken = tmp_path / "broken.speeds"
    broken.write_bytes(out.read_bytes()[:-200])
    assert "truncated" in service.run("speeds", "load", broken).stderr
    expected = minutes(Router.open(map_path, speeds=out), 8.4)
    assert minutes(service.client, 8.4) == expected == pytest.approx(400 / 60, rel=0.04)
    service.publish(surveyed(STREET, *SIDE_STREETS, [(2000, 0), (2000, 500)]))
    assert minutes(service.client, 8.4) == pytest.approx(expected, rel=0.02)
    assert service.client.route(at(0), at(9)).speeds_version == speeds.version


def imported(tmp_path, text, router=None):
    """Return a router, by default for the street, that uses the speeds in a table."""
    router = router or street()
    path = tmp_path / "table.csv"
    path.write_text(text)
    importer = VendorTableImporter(VehicleSpeeds(), is_on_map=lambda node: int(node) < 99, encoding=None)
    importer.add(path)
    router.use_speeds(SpeedsFile({"car": importer.finish()}))
    return router


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("from,to,speed_kmh,day,hour\n1,9,12,Mo,8\n1,9,24,,\n1,9,60,Sunday,\n100,101,5,,", [10, 5, 5, 2]),
        ("from;to;speed_kmh;hour\n1;9;12;8", [10, 200 / 60, 10, 10]),
        (
            "year,month,day,hour,osm_start_node_id,osm_end_node_id,speed_mph_mean\n2020,1,6,8,1,9,7.456454",
            [10, 200 / 60, 10, 10],
        ),
        ("1,9," + ",".join(["60"] * 288 + ["12"] * 97 + ["24"] * 1631), [10, 5, 5, 2]),
    ],
    ids=["ours", "by hour", "Uber", "Mapbox"],
)
def test_imported_speeds_are_used_as_given(tmp_path, text, expected):
    router = imported(tmp_path, text)
    assert [minutes(router, *when) for when in ((8, 0), (9, 0), (8, 1), (8, 6))] == pytest.approx(expected, rel=1e-3)


def test_reports_lie_over_typical_speeds(tmp_path):
    router = imported(tmp_path, "from,to,speed_kmh\n1,9,12")
    router.apply({"road": 1, "congestion": 0.5})
    route = router.route(at(0), at(2000)).routes[0]
    assert (round(route.duration_s), round(route.traffic_delay_s), route.duration_range_s) == (1200, 600, None)


def test_hours_follow_the_local_clock_into_summer_time(tmp_path):
    street().export(tmp_path / "tables")
    in_lisbon = Router.open(tmp_path / "tables", profile=lisbon_profile(tmp_path))
    router = imported(tmp_path, "from,to,speed_kmh,hour\n1,9,12,8", in_lisbon)
    times = "2027-03-27T08:30Z", "2027-03-28T08:30Z", "2027-03-28T07:30Z"
    durations_s = [round(router.route(at(0), at(2000), depart_at=time).routes[0].duration_s) for time in times]
    assert durations_s == [600, 200, 600]


def test_old_and_new_workers_agree_on_new_speeds_a_new_map_and_summer_time(cluster, tmp_path):
    profile = lisbon_profile(tmp_path)
    street().export(tmp_path / "old")
    surveyed(STREET, *SIDE_STREETS, [(2000, 0), (2000, 500)]).export(tmp_path / "new")
    times = "2027-03-27T08:30Z", "2027-03-28T08:30Z", "2027-03-28T07:30Z", "2027-10-31T08:30Z"
    requests = [{"origin": at(0), "destination": at(2000), "depart_at": time} for time in times]
    cluster.publish(Router.open(tmp_path / "old", profile=profile))
    workers = cluster.start_workers()
    cluster.client.route_many(requests)  # weights for these times, which the new speeds must replace
    (tmp_path / "town.speeds").write_bytes(imported(tmp_path, "from,to,speed_kmh,hour\n1,9,12,8").speeds.to_bytes())
    cluster.run("speeds", "load", tmp_path / "town.speeds", check=True)
    workers += cluster.start_workers()
    for new_map in (None, tmp_path / "new"):
        if new_map:
            cluster.publish(Router.open(new_map, profile=profile))
        old, new = cluster.answers_of_each(workers, requests)
        assert old == new
        assert [round(answer["routes"][0]["duration_s"]) for answer in old] == [600, 200, 600, 600]


def test_traces_as_gpx_and_as_interleaved_rows(tmp_path):
    point = '<trkpt lat="0" lon="10.00{0}"><time>2027-01-11T08:00:0{0}Z</time></trkpt>'
    gpx = tmp_path / "a.gpx"
    gpx.write_text(f'<gpx version="1.1"><trk><trkseg>{point.format(1)}{point.format(2)}</trkseg></trk></gpx>')
    table = tmp_path / "a.csv"
    table.write_text(
        "Courier;Timestamp;Latitude;Longitude\na;1799654401;0;10,001\nb;1;0;x\nb;1799654401;1;1\na;1799654402;0;10,002"
    )
    reader = TraceReader()
    assert [trace.time.tolist() for trace in reader.read(gpx)] == [[1799654401, 1799654402]]
    assert [trace.time.tolist() for trace in reader.read(table)] == [[1799654401, 1799654402], [1799654401]]
    assert "a.csv, line 3: lon is 'x'" in next(iter(reader.warnings))
    table.write_text("a,1799654401,0,10")
    with pytest.raises(JamrouteError, match="no header row with lat, lon, time"):
        list(reader.read(table))


def heard(*couriers):
    """Return the reports that couriers give rise to, when the latest 30 fixes are looked at after each new one."""
    watch = street().crawl_watch()
    for number, rows in enumerate(couriers):
        for end in range(2, len(rows) + 1):
            watch.hear(str(number), as_trace(rows[max(end - 30, 0) : end]), MONDAY)
    return watch.reports(MONDAY + 1)


def test_two_couriers_who_crawl_make_a_jam_and_others_do_not():
    crawl = drive(MONDAY, 1.5)[:40]
    assert {round(report["speed_kmh"]) for report in heard(crawl, crawl)} in ({5}, {6}, {5, 6})
    assert heard(crawl, drive(MONDAY, 10)) == []
    for wait_s in (40, 90, 900):
        assert heard(*(drive(MONDAY, 10, random.Random(seed), [(700, wait_s)]) for seed in range(5))) == []


def test_following_reports_a_crawl_learns_from_it_and_counts_the_promise(service):
    def far_too_slow():
        metrics = service.metrics_of(service.worker)
        return metrics["jamroute_eta_ratio_count"] - metrics["jamroute_eta_ratio_bucket 3.0"]

    of_other_tests = far_too_slow()  # which share the worker
    service.publish(street())
    follower = service.spawn("speeds", "follow", "--every", 0.1)
    wait_for(lambda: service.redis.exists("jamroute:positions:follower"), 60)
    for _ in range(2):
        trip = service.client.start_trip(at(0), at(2000), margin=1e6).id
        for time, lat, lon in drive(datetime.now().timestamp() - 700, 2.5):
            if lon < at(1960)["lon"]:
                service.client.send_position(trip, {"time": time, "lat": lat, "lon": lon})
        service.client.send_position(trip, at(2000, time=time))
        assert service.client.trip_events(trip, wait=30)[0].reason == "arrived"

    def has_learnt_the_crawl():
        answer = service.client.route(at(0), at(2000))
        return answer.speeds_version and answer.routes[0].duration_s > 600

    wait_for(has_learnt_the_crawl)
    follower.terminate()
    assert follower.wait(30) == 0
    assert far_too_slow() - of_other_tests == 2
