"""Reading a fleet's positions as trackers export them. All the files here are generated."""

import gzip
import json
import random
import struct
import tracemalloc
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from fitdecode.utils import compute_crc

from jamroute import JamrouteError
from jamroute.learning.stale_fixes import are_stale
from jamroute.learning.trace_files import sorting
from jamroute.learning.traces import TraceReader
from jamroute.router import SpeedsFile
from tests.cluster import run
from tests.learning.test_typical_speeds import MONDAY, as_trace, drive, minutes, street

START = 1_799_654_400  # 2027-01-11 08:00 UTC
RIDE = [(START + 60 * step, -33.5, round(-70.5 + step / 1000, 3)) for step in range(3)]


def iso(time):
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def write(tmp_path, content, name="export"):
    path = tmp_path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def shifts(tmp_path, content, reader=None):
    return list((reader or TraceReader()).read_shifts(write(tmp_path, content)))


def rows_of(trace):
    return list(zip(trace.time.tolist(), trace.lat.round(6).tolist(), trace.lon.round(6).tolist(), strict=True))


def van(north_km, start=START, fixes=20, every_s=15):
    """Return the rows (time, lat, lon) of a van that drives east at about 10 m/s."""
    times = range(0, fixes * every_s, every_s)
    return [(start + time, round(1 + north_km * 0.009, 6), round(10 + time * 0.00009, 6)) for time in times]


def fleet(**vans):
    """Return the rows (name, time, lat, lon) of some vans, newest first."""
    return sorted(((name, *row) for name, rows in vans.items() for row in rows), key=lambda row: -row[1])


def traccar_positions():
    for number, (time, lat, lon) in enumerate([*RIDE, (START + 30, 5.0, 5.0)]):
        yield {
            "id": 900 + number,
            "deviceId": 7,
            "protocol": "osmand",
            "serverTime": iso(START + 9_000),
            "deviceTime": iso(time + 5),
            "fixTime": iso(time).replace("Z", ".000+00:00"),
            "valid": lat < 0,
            "latitude": lat,
            "longitude": lon,
            "altitude": 0.0,
            "speed": 3.5,
            "course": 90.0,
            "address": "12 High Street, 8320, Santiago, CL",
            "accuracy": 6.0,
        }


def traccar_csv():
    positions = [position | {"batteryLevel": 85.0} for position in traccar_positions()]
    return table(",".join(positions[0]), (position.values() for position in positions))


def traccar_json():
    return json.dumps([{"attributes": {"motion": True}, "network": None} | each for each in traccar_positions()])


def google_records():
    guess = {"timestamp": iso(START + 1), "latitudeE7": 1, "longitudeE7": 1}
    locations = [
        {
            "latitudeE7": round(lat * 1e7) + 2**32,
            "longitudeE7": round(lon * 1e7),
            "activity": [{"timestamp": iso(time - 9), "activity": [{"type": "STILL"}]}],
            "inferredLocation": [guess],
            "deviceTag": -42,
        }
        | ({"timestampMs": f"{time}000"} if time == START else {"timestamp": iso(time)})
        for time, lat, lon in RIDE
    ]
    return json.dumps({"locations": locations}, indent=2)


def android_timeline(*, has_signals=True):
    path = [{"point": f"{lat}°, {lon}°", "time": iso(time)} for time, lat, lon in RIDE]
    signals = [{"position": {"LatLng": point["point"], "timestamp": point["time"]}} for point in path]
    timeline = {"semanticSegments": [{"startTime": iso(START), "timelinePath": path}]}
    return json.dumps(timeline | {"rawSignals": signals * has_signals}, ensure_ascii=False)


def iphone_timeline():
    offset = "durationMinutesOffsetFromStartTime"
    path = [{"point": f"geo:{lat},{lon}", offset: str((time - START) // 60)} for time, lat, lon in RIDE]
    return json.dumps([{"startTime": "2027-01-11T05:00:00.000-03:00", "timelinePath": path}])


def owntracks_log():
    messages = [("*", {"_type": "location", "tst": time, "lat": lat, "lon": lon}) for time, lat, lon in RIDE]
    messages.insert(0, ("lwt", {"_type": "lwt", "tst": START}))
    messages.append(("waypoint", {"_type": "waypoint", "tst": START + 5, "lat": 1, "lon": 1}))
    return "".join(f"{iso(START)}\t{kind:18}\t{json.dumps(message)}\n" for kind, message in messages)


def tcx():
    position = "<Position><LatitudeDegrees>{}</LatitudeDegrees><LongitudeDegrees>{}</LongitudeDegrees></Position>"
    points = [f"<Time>{iso(time)}</Time>{position.format(lat, lon)}" for time, lat, lon in RIDE]
    points.append(f"<Time>{iso(START + 200)}</Time><Cadence>80</Cadence>")
    laps = "".join(f"<Lap><Track><Trackpoint>{point}</Trackpoint></Track></Lap>" for point in points)
    activities = f"<Activities><Activity>{laps}</Activity></Activities>"
    return f"<TrainingCenterDatabase>{activities}<Courses><Course>{laps}</Course></Courses></TrainingCenterDatabase>"


def fit(file_type=4):
    """Return a FIT file. Its type is 4 for an activity, and 6 for a course."""
    body = struct.pack("<BBBHB6B", 0x40, 0, 0, 0, 2, 0, 1, 0x00, 3, 4, 0x8C)  # the layout of `file_id`
    body += struct.pack("<BBI", 0, file_type, 555)
    body += struct.pack("<BBBHB9B", 0x41, 0, 0, 20, 3, 253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85)  # and of `record`
    since_1989_s = START - 631_065_600
    body += struct.pack("<BIii", 1, since_1989_s - 1, 2**31 - 1, 2**31 - 1)  # it has no position yet
    for time, lat, lon in RIDE:
        body += struct.pack("<BIii", 1, since_1989_s + time - START, round(lat / 180 * 2**31), round(lon / 180 * 2**31))
    content = struct.pack("<BBHI4s", 12, 16, 100, len(body), b".FIT") + body
    return content + struct.pack("<H", compute_crc(content))


EXPORTS = {
    "traccar csv": traccar_csv(),
    "traccar json": traccar_json(),
    "google records": google_records(),
    "android timeline": android_timeline(),
    "android timeline of paths": android_timeline(has_signals=False),
    "iphone timeline": iphone_timeline(),
    "owntracks": owntracks_log(),
    "tcx": tcx(),
    "fit": fit(),
    "json lines": "\n".join(json.dumps({"tst": time, "lat": lat, "lng": lon}) for time, lat, lon in RIDE),
    "e7": table("timestampMs,latitudeE7,longitudeE7", [(t * 1000, round(y * 1e7), round(x * 1e7)) for t, y, x in RIDE]),
    "hemispheres": table("time,lat,lon", [(time, f"{-lat}S", f"W {-lon}°") for time, lat, lon in RIDE]),
    "hemisphere columns": table("time,lat,N/S,lon,E/W", [(time, -lat, "S", -lon, "W") for time, lat, lon in RIDE]),
    "numbered rows": table("id,time,lat,lon", [(number, *row) for number, row in enumerate(RIDE)]),
    "date apart": table("Date,Time,lat,lon", [(*iso(time)[:-1].split("T"), lat, lon) for time, lat, lon in RIDE]),
    "nanoseconds": table("time,lat,lon", [(time * 10**9, lat, lon) for time, lat, lon in RIDE]),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_the_same_ride_plain_or_packed(tmp_path, name):
    plain = write(tmp_path, EXPORTS[name])
    with zipfile.ZipFile(tmp_path / "packed.zip", "w") as archive:
        archive.write(plain, "export")
    for path in plain, write(tmp_path, gzip.compress(plain.read_bytes()), "packed.gz"), tmp_path / "packed.zip":
        assert [rows_of(trace) for trace in TraceReader().read_shifts(path)] == [RIDE]


@pytest.mark.parametrize(
    ("name", "courier"), [("traccar csv", "7"), ("google records", "-42"), ("fit", "555"), ("owntracks", "ann/phone")]
)
def test_the_courier_is_known(tmp_path, name, courier):
    (trace,) = TraceReader().read_shifts(write(tmp_path, EXPORTS[name], "ann/phone/2027-01.rec"))
    assert trace.courier == courier


def test_traccars_accuracy_is_found_behind_an_address_with_commas(tmp_path):
    reader = TraceReader()
    (trace,) = shifts(tmp_path, traccar_csv(), reader)
    assert trace.accuracy_m.tolist() == [6, 6, 6]
    assert "export: positions marked as not valid or as outdated are left out: 1" in reader.warnings


@pytest.mark.parametrize("cell", ["52.52N", "n52.52", "52.52° N", "52°31'12″N", "52 31.2 N", "+52.52°"])
def test_a_latitude_in_any_notation(tmp_path, cell):
    (trace,) = shifts(tmp_path, table("time,lat,lon", [(START, cell, "13.4E")]))
    assert rows_of(trace) == [(START, 52.52, 13.4)]


def test_a_column_that_says_utc_is_not_in_the_maps_zone(tmp_path):
    reader = TraceReader(lambda: ZoneInfo("Europe/Berlin"))
    for header, time in [("Time (UTC)", START), ("Time", START - 3_600)]:
        (trace,) = shifts(tmp_path, table(f"{header},lat,lon", [("2027-01-11 08:00:00", 1, 1)]), reader)
        assert trace.time.tolist() == [time]


@pytest.mark.parametrize("column", ["device", "deviceid", "Device ID", "courier", "vehicle_id", "IMEI"])
def test_a_fleet_gives_a_trace_for_each_device_in_any_order(tmp_path, column):
    rows = [(number, *row) for number, row in enumerate(fleet(a=van(0), b=van(3)))]
    for ordered in rows, random.Random(1).sample(rows * 2, 2 * len(rows)):
        traces = shifts(tmp_path, table(f"id,{column},time,lat,lon", ordered))
        assert {trace.courier: rows_of(trace) for trace in traces} == {"a": van(0), "b": van(3)}


def test_a_name_is_the_same_however_unicode_spells_it(tmp_path):
    rows = [("Jos\u00e9", *RIDE[0]), ("Jose\u0301", *RIDE[1])]
    assert [trace.courier for trace in shifts(tmp_path, table("courier,time,lat,lon", rows))] == ["Jos\u00e9"]


def test_two_couriers_may_both_have_a_trip_1(tmp_path):
    rows = [(1, *row) for row in fleet(a=van(0), b=van(3))] + [(2, "a", *row) for row in van(0, START + 900)]
    traces = shifts(tmp_path, table("trip,courier,time,lat,lon", rows))
    assert [(trace.courier, len(trace.time)) for trace in traces] == [("a", 20), ("a", 20), ("b", 20)]


def test_an_id_that_repeats_names_the_trace_and_matching_keeps_the_files_order(tmp_path):
    path = write(tmp_path, table("id,time,lat,lon", fleet(b=van(3), a=van(0))))
    assert [rows_of(trace) for trace in TraceReader().read(path)] == [van(3)[::-1], van(0)[::-1]]


def test_an_id_is_judged_within_each_device(tmp_path):
    trips_on_one_model = [("iPhone", *row) for row in fleet(a=van(0), b=van(3))]
    numbered_by_device = [(km, number, *row) for km in (0, 3) for number, row in enumerate(van(km, START + km))]
    for rows in trips_on_one_model, numbered_by_device:
        assert [len(trace.time) for trace in shifts(tmp_path, table("device,id,time,lat,lon", rows))] == [20, 20]


def test_json_may_name_the_courier_around_its_positions(tmp_path):
    vans = [{"device": km, "fixes": [{"time": t, "lat": y, "lon": x} for t, y, x in van(km)]} for km in (0, 3)]
    assert [rows_of(trace) for trace in shifts(tmp_path, json.dumps(vans))] == [van(0), van(3)]


def test_a_night_ends_a_shift_and_idle_hours_do_not(tmp_path):
    rows = van(0) + van(0, START + 3 * 3_600) + van(0, START + 86_400)
    assert [len(trace.time) for trace in shifts(tmp_path, table("time,lat,lon", rows))] == [40, 20]


def test_a_long_trace_is_cut_at_a_pause_and_loses_nothing(tmp_path):
    rows = van(0, fixes=15_000, every_s=1) + van(0, START + 18_000, sorting.MAX_FIXES + 1, every_s=1)
    traces = shifts(tmp_path, table("time,lat,lon", rows[::-1]))
    assert [len(trace.time) for trace in traces] == [15_000, sorting.MAX_FIXES, 1]
    assert [row for trace in traces for row in rows_of(trace)] == rows


def test_a_large_json_file_on_one_line_is_not_held_in_memory(tmp_path):
    positions = [{"time": time, "lat": lat, "lon": lon} for time, lat, lon in van(0)]
    path = write(tmp_path, json.dumps({"notes": ["x" * 1_000] * 20_000, "positions": positions}))
    tracemalloc.start()
    (trace,) = TraceReader().read_shifts(path)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert rows_of(trace) == van(0)
    assert peak_bytes < path.stat().st_size / 4


def test_wild_fixes_and_one_flying_trace_do_not_refuse_a_file(tmp_path):
    wild = [(time, lat + (time % 150 == 0), lon) for time, lat, lon in van(0, fixes=100)]
    flying = [(START + number, lat, lon) for number, (_, lat, lon) in enumerate(van(3, every_s=60))]
    reader = TraceReader()
    traces = shifts(tmp_path, table("device,time,lat,lon", fleet(wild=wild, flying=flying)), reader)
    assert [trace.courier for trace in traces] == ["wild"]
    (warning,) = reader.warnings
    assert warning.endswith("since their positions jump about faster than a vehicle drives: 1, from 'flying'")


def refreshed(rows, every):
    """Return the rows as a tracker writes them that looks up its position for only one row in so many."""
    return [(time, *rows[number - number % every][1:]) for number, (time, _, _) in enumerate(rows)]


def fresh_seconds(rows):
    time, lat, lon = np.array(rows).T
    return (time[~are_stale(time, lat, lon)] - START).tolist()


def with_stand(rows, at_row, for_rows):
    places = [row[1:] for row in rows[:at_row] + [rows[at_row]] * for_rows + rows[at_row:]]
    return [(START + 15 * number, *place) for number, place in enumerate(places)]


def test_a_position_that_was_not_refreshed_is_stale_and_true_standing_is_not():
    assert fresh_seconds(refreshed(van(0), 4)) == [0, 60, 120, 180, 240]
    standing_from_120_to_240_s = with_stand(van(0), at_row=8, for_rows=8)
    assert fresh_seconds(refreshed(standing_from_120_to_240_s, 4)) == [0, 60, *range(120, 241, 15), 300, 360]


def test_a_vehicle_that_repeats_its_position_when_it_stands_is_not_stale():
    at_lights = van(0)
    for row in 16, 12, 8, 4, 3:
        at_lights = with_stand(at_lights, row, 3)
    in_a_queue = refreshed([(time, lat, 10 + (lon - 10) / 10) for time, lat, lon in van(0, fixes=40)], 4)
    door_to_door_at_a_fix_a_minute = refreshed(van(0, every_s=60), 2)
    for rows in at_lights, in_a_queue, door_to_door_at_a_fix_a_minute:
        assert len(fresh_seconds(rows)) == len(rows)


def test_true_times_are_learnt_from_a_stale_tracker():
    router = street()
    chance = random.Random(1)
    learner = router.learner()
    for number in range(30):
        learner.add(as_trace(refreshed(drive(MONDAY + 30_000 + 20 * number, 5, chance), 4)))
    router.use_speeds(learner.finish())
    assert minutes(router, 8.4) == pytest.approx(400 / 60, rel=0.05)


def test_dropped_seconds_are_estimated_in_any_order_of_the_rows(tmp_path):
    true_rows = van(0, START + 30, fixes=24)
    rows = [(time - time % 60, lat, lon) for time, lat, lon in true_rows]
    for ordered in rows, rows[::-1], random.Random(1).sample(rows, len(rows)):
        reader = TraceReader()
        (trace,) = shifts(tmp_path, table("time,lat,lon", ordered), reader)
        assert rows_of(trace) == true_rows
        assert "times have no seconds" in next(iter(reader.warnings))


def test_three_decimals_are_thinned_and_two_are_left_out(tmp_path):
    def rounded(decimals):
        return [(time, round(lon - 9, decimals), round(lon, decimals)) for time, _, lon in van(0, fixes=40)]

    reader = TraceReader()
    rows = fleet(two=rounded(2), three=rounded(3), six=rounded(6))
    six, three = shifts(tmp_path, table("device,time,lat,lon", rows), reader)
    assert rows_of(six) == rounded(6)
    assert rows_of(three) == rounded(3)[::3]
    assert three.accuracy_m.min() == 35
    assert list(reader.warnings) == [
        "export: traces left out, since their coordinates have only two decimals (export five): 1, from 'two'",
        "export: traces thinned, since their coordinates have only three decimals (export five): 1, from 'three'",
    ]


MIXED = fleet(a=van(0), b=van(3))
MIXED_AT_A_FIX_A_MINUTE = fleet(a=van(0, every_s=60), b=van(2, START + 30, every_s=60))
REFUSALS = {
    r"Several vehicles .* \(wagen\) .* rename it to `courier`": table("wagen,time,lat,lon", MIXED),
    "Several vehicles .* Add a column": table("time,lat,lon", [row[1:] for row in MIXED]),
    "no one vehicle could have": table("wagen,time,lat,lon", MIXED_AT_A_FIX_A_MINUTE),
    "The times are likely wrong": table("time,lat,lon", [(START, *row[1:]) for row in van(0, every_s=60)]),
    "only numbers the rows": table("trace,time,lat,lon", [(number, *row) for number, row in enumerate(van(0))]),
    "line 2: lat is '13.4E'": table("time,lat,lon", [(START, "13.4E", "52.52N")]),
    "lat is '-52.52N'": table("time,lat,lon", [(START, "-52.52N", 1)]),
    "as its column says E7": table("time,latitudeE7,longitudeE7", [(START, 52.52, 13.4)]),
    "a spreadsheet has rounded this id": table("imei,time,lat,lon", [("3.56938E+14", START, 1, 1)]),
    "cut short, or is not valid JSON": traccar_json()[:-40],
    "position 1: lat is empty": json.dumps([{"time": START, "lat": None, "lon": 1}]),
    r"no column for `time`.*\('data', 'hora'\)": table("Data,Hora,Latitude,Longitude", [("2027/01/11", "8:00", 1, 1)]),
    "If the day comes first, .* dots": table("time,lat,lon", [("01/07/2027 08:00:00", 1, 1)]),
    "export is empty": "",
    "nested over 100 deep": '{"a":' * 200,
    "a value of over 4 MB": '{"a":"' + "x" * (5 << 20),
    "holds no object with lat, lon and time": '{"devices": []}',
    "is cut short": tcx()[:-40],
    "neither GPX nor TCX": '<?xml version="1.0"?><kml/>',
    "truncated or damaged": fit()[:-9],
    "a planned course": fit(file_type=6),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_cause(tmp_path, message):
    with pytest.raises(JamrouteError, match=message):
        shifts(tmp_path, REFUSALS[message])


def test_any_number_of_threads_learns_the_same_speeds():
    router = street()
    chance = random.Random(1)
    traces = [as_trace(drive(MONDAY + 300 * number, chance.uniform(3, 8), chance)) for number in range(200)]
    alone = router.learner()
    for trace in traces:
        alone.add(trace)
    together = router.learner()
    together.add_all(traces, threads=3)
    expected = alone.finish().parts["car"].learnt
    found = together.finish().parts["car"].learnt
    assert np.array_equal(found.seconds, expected.seconds)
    assert np.array_equal(found.hours, expected.hours)


def test_speeds_are_learnt_from_a_fleets_day_in_a_folder_of_folders(tmp_path):
    chance = random.Random(1)
    router = street()
    router.export(tmp_path / "town.jamroute")
    starts = {f"van{number}": MONDAY + 30_000 + 95 * number for number in range(10)}
    rows = fleet(**{name: drive(start, 5, chance) + drive(start + 7_200, 5, chance) for name, start in starts.items()})
    write(tmp_path, table("deviceid,fixtime,latitude,longitude", rows), "exports/north/monday.csv")
    learnt = run("speeds", "learn", "town.jamroute", "exports", "--out", "town.speeds", cwd=tmp_path, check=True)
    assert "Learnt from 10 of 10" in learnt.stdout
    router.use_speeds(SpeedsFile.from_bytes((tmp_path / "town.speeds").read_bytes()))
    assert minutes(router, 8.4) == pytest.approx(400 / 60, rel=0.05)


def test_learning_says_when_fixes_are_far_apart_and_counts_the_traces_left_out(tmp_path):
    street().export(tmp_path / "town.jamroute")
    rows = drive(MONDAY + 30_000, 5, random.Random(1))
    flying = [(START + number, lat, lon) for number, (_, lat, lon) in enumerate(van(3, fixes=7, every_s=60))]
    write(tmp_path, table("device,time,lat,lon", fleet(a=rows[::6], b=rows[1::6], c=flying)), "minute.csv")
    write(tmp_path, table("time,lat,lon", rows[::30]), "five.csv")

    learnt = run("speeds", "learn", "town.jamroute", "minute.csv", "--out", "town.speeds", cwd=tmp_path, check=True)
    assert "Learnt from 2 of 3" in learnt.stdout
    assert "Fixes about 60 s apart make the learnt times less true" in learnt.stderr
    refused = run("speeds", "learn", "town.jamroute", "five.csv", "--out", "town.speeds", cwd=tmp_path)
    assert refused.returncode
    assert "The fixes are about 300 s apart" in refused.stderr
