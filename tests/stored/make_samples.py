"""A program that stores a generated town in every format, and records the answers given on it.

Run it with a release's own code:

    git archive RELEASE | tar -x -C OLD && cd OLD && pip install . && python PATH/make_samples.py TARGET

It grows with the formats, so a folder of samples is made by the version of this file in the commit that added it.

The recorded answers hold on any date and at any hour. Every drive lies within one hour of the far future, in which no
speed, rule or report changes. Trips run on the real clock, so they keep off the roads that have rules for some times.
"""

import json
import random
import sys
import tempfile
import time
from base64 import b64decode, b64encode
from datetime import datetime, timedelta
from itertools import cycle, islice, pairwise, product
from pathlib import Path

import httpx

from jamroute import RouteError, Router

sys.path.insert(0, ".")
from tests.cluster import Cluster, run, wait_for
from tests.drawing import decode_polyline, osm_text, point

chance = random.Random(11)

# The town. A corner's id is its row, from 1, and its column, from 0. The way from corner 23 to corner 24 is 2324, and
# so is the node at its bend.

BLOCK_M = 200
CORNERS = [10 * row + column for row, column in product(range(1, 6), range(5))]
DEAD_END = 99
SPECIAL_WAYS = {
    1112: {"highway": "primary", "toll": "yes", "ref": "N1"},
    1213: {"highway": "primary", "tunnel": "yes"},
    1424: {"oneway": "yes"},
    2232: {"highway": "primary", "maxheight": "2.5"},
    2333: {"surface": "gravel"},
    3040: {"access": "private"},
    4041: {"highway": "cycleway"},
    5051: {"maxspeed:forward": "20", "maxspeed:backward": "60"},
}
TIMED_WAYS = {
    3334: {"motor_vehicle:conditional": "no @ (Mo-Fr 07:00-10:00)"},
    4344: {"maxspeed:conditional": "10 @ (07:00-10:00)"},
    5354: {"oneway:conditional": "-1 @ (22:00-05:00)"},
    4243: {"highway": "primary"},  # a turn from it is banned at some times
}
RESTRICTIONS = [
    ({"restriction": "no_left_turn"}, [("from", "way", 2122), ("via", "node", 22), ("to", "way", 1222)]),
    ({"restriction": "only_straight_on"}, [("from", "way", 3132), ("via", "node", 32), ("to", "way", 3233)]),
    ({"restriction": "no_u_turn"}, [("from", "way", 4142), ("via", "way", 4252), ("to", "way", 5152)]),
    (
        {"restriction:conditional": "no_left_turn @ (Mo-Fr 07:00-10:00)"},
        [("from", "way", 4243), ("via", "node", 43), ("to", "way", 3343)],
    ),
]
NODE_TAGS = {
    **{node: {"highway": "traffic_signals"} for node in (11, 21, 32, 43, 1314, 3141)},
    4454: {"barrier": "bollard"},
    901: {"addr:street": "Harbour Lane", "addr:housenumber": "7"},
    902: {"amenity": "cafe", "name": "Café Zéro"},
}
VAN = 'height_m = 3.2\nweight_t = 3.5\nmax_speed_kmh = 45\nturn_round_s = 40\ndriving_side = "right"\n'


def draw_town():
    """Return a crooked grid as OpenStreetMap XML."""
    positions = {}
    for corner in CORNERS:
        row, column = divmod(corner - 10, 10)
        positions[corner] = (BLOCK_M * column + chance.uniform(-15, 15), BLOCK_M * row + chance.uniform(-15, 15))
    ways = {}
    for start, end in product(CORNERS, CORNERS):
        if end - start in (1, 10):
            way = 100 * start + end
            ends = zip(positions[start], positions[end], strict=True)
            positions[way] = tuple((a + b) / 2 + chance.uniform(-8, 8) for a, b in ends)
            tags = {"highway": chance.choice(("residential", "tertiary", "secondary")), "name": f"Street {way}"}
            ways[way] = ((start, way, end), tags | SPECIAL_WAYS.get(way, {}) | TIMED_WAYS.get(way, {}))
    ways[DEAD_END] = ((10, DEAD_END), {"highway": "service"})
    positions |= {DEAD_END: (-200, -100), 901: (310, 230), 902: (520, 570)}
    return osm_text({node: point(*at) for node, at in positions.items()}, ways, NODE_TAGS, RESTRICTIONS)


def vehicles(target):
    return ["--vehicle", "car", "--vehicle", target / "van.toml", "--vehicle", "bicycle"]


def store_maps(target):
    (target / "town.osm").write_text(draw_town(), encoding="utf-8")
    (target / "van.toml").write_text(VAN)
    run("map", "export", target / "town.osm", target / "town.jamroute", *vehicles(target), check=True)
    for name in ("town.graphml", "tables"):
        run("map", "export", target / "town.osm", target / name, check=True)


# The questions. Each is a kind of request, and its fields.

MONDAY = datetime.fromisoformat("2125-01-08T00:00:00+01:00")  # in the town's zone
LONGEST_DRIVE = timedelta(minutes=35)


def moment(**since_monday):
    return (MONDAY + timedelta(**since_monday)).isoformat()


RUSH_HOUR = moment(hours=8, minutes=12)
NOON = moment(hours=12, minutes=12)
SUNDAY_NIGHT = moment(days=6, hours=2, minutes=12)


def node(node_id, **more):
    return {"node": node_id, **more}


def spot(east_m, south_m, **more):
    return {name: round(degrees, 6) for name, degrees in point(east_m, south_m).items()} | more


def line(*metres):
    return [[place["lon"], place["lat"]] for place in (spot(*pair) for pair in metres)]


def random_place():
    anywhere = spot(chance.uniform(0, 800), chance.uniform(0, 800))
    return chance.choice(
        (anywhere, anywhere | {"heading": 90}, anywhere | {"side": "curb"}, node(chance.choice(CORNERS)))
    )


def stops_with_windows():
    """Return stops for a round that leaves at NOON. It waits for the first one's window."""
    window = [moment(hours=12, minutes=24), moment(hours=12, minutes=30)]
    return [node(13, stay_s=60, window=window), node(31, stay_s=90, after=2), spot(100, 200, stay_s=30)]


def route_questions():
    """Return one route request of each sort, and one that meets each turn restriction."""
    zone = line((300, 100), (700, 100), (700, 500), (300, 500), (300, 100))
    between_random_places = [
        {},
        {"by": "distance"},
        {"k": 3},
        {"within": 10, "k": 4},
        {"via": [random_place()]},
        {"via": [random_place() for _ in range(3)], "reorder": True},
    ]
    requests = [
        {"origin": random_place(), "destination": random_place(), "depart_at": departure, **sort}
        for sort, departure in zip(between_random_places, cycle((RUSH_HOUR, NOON, SUNDAY_NIGHT, NOON)))
    ]
    across = {"origin": node(10), "destination": node(14), "depart_at": NOON}
    requests += [
        across | {"steps": True, "destination": node(23), "via": [node(12)]},
        across | {"avoid": [{"road": 1011}]},
        across | {"avoid": [{"class": "toll"}]},
        across | {"avoid": [{"class": "tunnel"}]},
        across | {"avoid": [{"class": "unpaved"}], "origin": node(23), "destination": node(33)},
        across | {"avoid": [{"polygon": zone}], "origin": node(20), "destination": node(24)},
        across | {"avoid": [{"road": DEAD_END}], "destination": node(DEAD_END)},
        across | {"via": [node(DEAD_END)]},
        across | {"via": stops_with_windows(), "reorder": True},
    ]
    for _, members in RESTRICTIONS:
        first_way, _, last_way = (way for _, _, way in members)
        requests.append({"origin": node(first_way), "destination": node(last_way), "depart_at": RUSH_HOUR, "k": 2})
    return [("route", request) for request in requests]


def matrix_questions(departure, **common):
    """Return matrices between the black and the white corners of a chessboard, so that each road's ends are a cell."""
    black = [node(corner) for corner in CORNERS[::2]]
    white = [node(corner) for corner in CORNERS[1::2]]
    return [
        ("matrix", {"origins": origins, "destinations": destinations, "depart_at": departure, **common})
        for origins, destinations in ((black, white), (white, black))
    ]


def questions_for_cars():
    places = [random_place() for _ in range(4)]
    return [
        *route_questions(),
        *matrix_questions(RUSH_HOUR),
        *matrix_questions(NOON),
        *matrix_questions(SUNDAY_NIGHT),
        ("matrix", {"origins": places, "destinations": places, "by": "distance", "depart_at": NOON}),
    ]


def questions_for_other_vehicles():
    across = {"origin": node(12), "destination": node(54), "depart_at": RUSH_HOUR}
    return [
        ("route", across | {"vehicle": "van", "via": [node(DEAD_END)]}),
        ("route", across | {"vehicle": "bicycle", "k": 2}),
        *matrix_questions(RUSH_HOUR, vehicle="van"),
        *matrix_questions(RUSH_HOUR, vehicle="bicycle"),
    ]


def questions_on_speeds():
    across = {"origin": node(10), "destination": node(54), "depart_at": RUSH_HOUR}
    return [
        *(("route", across | {"vehicle": vehicle}) for vehicle in ("car", "van", "bicycle")),
        ("route", across | {"depart_at": SUNDAY_NIGHT, "k": 3}),
        *matrix_questions(RUSH_HOUR),
        *matrix_questions(NOON),
    ]


SEARCHES = [("search", {"q": words, "limit": 1}) for words in ("harbour lane 7", "cafe zero", "street 2324")]

# The answers.

STAMPS = {"status", "solve_ms", "map_version", "speeds_version", "traffic_version"}
BULKY = {"nodes", "streets", "polyline", "origins", "destinations"}


def without(names, value):
    """Return JSON without the fields of these names, however deep they lie."""
    if isinstance(value, dict):
        return {name: without(names, inner) for name, inner in value.items() if name not in names}
    if isinstance(value, list):
        return [without(names, inner) for inner in value]
    return value


def record(asker, questions):
    """Ask a `Router` or a `Client`, and return a list of [kind, request, what matters of the answer]."""
    recorded = []
    for kind, request in questions:
        try:
            answer = asker.ask(kind, request).to_dict()
        except RouteError as error:
            answer = {"error": error.code}
        assert answer.get("error") in (None, "no_route"), request
        assert_ends_within_the_hour(answer)
        left_out = STAMPS if request.get("steps") else STAMPS | BULKY
        if kind == "matrix" and "by" not in request:
            left_out = left_out | {"distances_m"}
        recorded.append([kind, request, without(left_out, answer)])
    return recorded


def assert_ends_within_the_hour(answer):
    for route in answer.get("routes", ()):
        assert datetime.fromisoformat(route["arrive_at"]) - datetime.fromisoformat(answer["depart_at"]) < LONGEST_DRIVE
    for row in answer.get("durations_s", ()):
        assert max(filter(None, row), default=0) < LONGEST_DRIVE.total_seconds()


# Typical speeds.


def write_traces(path, router, vehicle):
    """Write drives of a Monday in the past. They are slower than the map says, and slowest in the rush hour."""
    rows = ["trace,time,lat,lon"]
    for number in range(80):
        hour, slowness = chance.choice(((8, 2.0), (12, 1.3)))
        start = datetime.fromisoformat(f"2024-01-08T{hour:02}:10:00+01:00").timestamp()
        origin, destination = chance.sample(CORNERS, 2)
        (route,) = router.route(node(origin), node(destination), vehicle=vehicle, depart_at=start).routes
        points = decode_polyline(route.polyline)
        step_s = route.duration_s * slowness * chance.uniform(0.85, 1.15) / (len(points) - 1)
        rows += [f"{number},{start + at * step_s:.0f},{lat},{lon}" for at, (lat, lon) in enumerate(points)]
    path.write_text("\n".join(rows))


def store_speeds(target, scratch):
    """Write learnt.speeds and imported.speeds, and return a scratch file that holds both."""
    town = target / "town.osm"
    learnt = target / "learnt.speeds"
    router = Router.open(target / "town.jamroute")
    for vehicle in ("car", "bicycle"):
        write_traces(scratch / "traces.csv", router, vehicle)
        run("speeds", "learn", town, scratch / "traces.csv", "--vehicle", vehicle, "--out", learnt, "--add", check=True)

    five_minute_speeds = [50 if slot % 12 == 0 else 12 + slot // 12 % 23 for slot in range(7 * 24 * 12)]
    tables = {
        "hourly.csv": "from,to,day,hour,speed_kmh\n10,11,Mo,8,14\n11,10,Mo,,21.5\n20,2021,,12,9\n",
        "always.csv": "from,to,speed_kmh\n52,53,17\n",
        "mapbox.csv": ",".join(map(str, [13, 1323, *five_minute_speeds])),
    }
    for name, text in tables.items():
        (scratch / name).write_text(text)
    importing = ["speeds", "import", town, *(scratch / name for name in tables)]
    run(*importing, "--out", target / "imported.speeds", check=True)
    run(*importing, "--speeds", learnt, "--out", scratch / "both.speeds", check=True)
    return scratch / "both.speeds"


def record_files(target):
    router = Router.open(target / "town.jamroute")
    found = {
        "map_version": router.map_version,
        "any_map": record(router, questions_for_cars()),
        "compiled_map": record(router, questions_for_other_vehicles() + SEARCHES),
    }
    for name in ("learnt.speeds", "imported.speeds"):
        found[name] = record(Router.open(target / "town.jamroute", speeds=target / name), questions_on_speeds())
    return found


# Redis.

FOR_CENTURIES_S = 1e10
MORNING = {"starts_at": moment(hours=7), "ends_at": moment(hours=10)}
ON_THE_EARLIER_MAP = [
    {"road": "short cut", "direction": "forward", "speed_kmh": 31},
    {"from": 34, "to": 23, "speed_kmh": 33},
]
IN_THE_SNAPSHOT = [
    # Plain rows: one segment each, with no schedule, vehicles or note.
    {"from": 20, "to": 2021, "speed_kmh": 11},
    {"from": 21, "to": 2021, "limit_kmh": 13, "source": "city", "ttl_s": FOR_CENTURIES_S},
    {"from": 12, "to": 1222, "congestion": 0.5, "observed_at": "2024-01-08T08:00:00Z"},
    {"from": 53, "to": 5253, "closed": True},
    # A road, of which a later report replaces one segment and clears another.
    {"road": 2324, "speed_kmh": 12},
    {"from": 23, "to": 2324, "speed_kmh": 20},
    {"from": 24, "to": 2324, "clear": True},
    {"road": 2324, "direction": "backward", "congestion": 0.4, "source": "city", "note": "Market day"},
    {"at": spot(600, 700), "limit_kmh": 8},
    {"node": 41, "delay_s": 25},
    # Lines that begin and end within a segment. The second replaces a part of the first.
    {"line": line((50, 400), (200, 400), (350, 400)), "speed_kmh": 15},
    {"line": line((130, 400), (170, 400)), "speed_kmh": 6},
    {"road": 1323, "closed": True, "source": "works", **MORNING},
    {"road": 1323, "speed_kmh": 10, "source": "works", "starts_at": moment(hours=11), "ttl_s": 3 * 3600},
    {"road": 3242, "speed_kmh": 14, "ends_at": moment(days=1)},
    {"road": 2131, "closed": True, "vehicles": ["bicycle"]},
    {"from": 11, "to": 1121, "speed_kmh": 9, "vehicles": ["van"]},
]
IN_THE_LOG = [
    {"from": 20, "to": 2021, "speed_kmh": 16},
    {"road": 2434, "closed": True, **MORNING},
    {"road": 404, "closed": True},
    {"road": 1011, "speed_kmh": "fast"},
]
TABLE_ROWS = 500  # a shorter run of reports does not go into the log as a table


def send(client, reports, rejected=0):
    """Send reports, which last until they are cleared unless they say otherwise."""
    outcome = client.report([{"ttl_s": None} | report for report in reports], wait=True)
    assert len(outcome.rejected) == rejected, outcome.rejected


def send_tables(client):
    segments = islice(cycle(pairwise((14, 1314, 13, 1314, 14))), TABLE_ROWS)
    rows = [{"from": start, "to": end} for start, end in segments]
    speeds = [row | {"speed_kmh": 10 + at % 7, "observed_at": 1_700_000_000 + at} for at, row in enumerate(rows)]
    send(client, [row | {"source": "probes"} for row in speeds])
    send(client, [{"from": 52, "to": 5152, "congestion": 0.6, "source": "loops"}] * TABLE_ROWS)


def edit_map(client, http, **edits):
    http.post("/console/map/edits", json={"version": client.status().map["version"], **edits}).raise_for_status()


def take_last_snapshot(redis):
    """Wait until the snapshot covers the whole log, and keep the workers from making another."""
    ((last_entry, _),) = redis.xrevrange("jamroute:traffic", count=1)
    wait_for(lambda: redis.hget("jamroute:snapshot", "position") == last_entry, 60)
    redis.set("jamroute:snapshot:lock", 1)
    wait_for(lambda: redis.xlen("jamroute:traffic") == 1)


def start_trip(http, label, origin, destination, **fields):
    """Start a trip that only a closure reroutes, at any hour. Return its id and its route."""
    request = {"origin": node(origin), "destination": node(destination), "label": label, "margin": 1e6}
    request["avoid"] = [{"road": way} for way in TIMED_WAYS]
    started = http.post("/v1/trips", json=request | fields).raise_for_status().json()
    return started["trip"], started["answer"]["routes"][0]


def drive_past_the_first_stop(client, trip, route):
    """Send so many fixes that the earlier ones are kept only as the trip's progress."""
    first_leg, second_leg = (decode_polyline(leg["polyline"]) for leg in route["legs"][:2])
    fixes = [
        {"lat": start[0] + share * (end[0] - start[0]), "lon": start[1] + share * (end[1] - start[1])}
        for start, end in pairwise(first_leg + second_leg[1:3])
        for share in (0, 0.25, 0.5, 0.75)
    ]
    for at, fix in enumerate(fixes):
        client.send_position(trip, fix | {"time": time.time() - 5 * (len(fixes) - at), "accuracy_m": 8})
    assert client.trip_events(trip, wait=30)[0].type == "stop"


def start_trips(cluster, http):
    """Return, by each trip's id, a report that will give it its next event."""
    client = cluster.client
    open_all_day = ["2024-01-08T08:00:00+01:00", moment(days=7)]
    stops = [node(50, stay_s=60, window=open_all_day), node(31, stay_s=45, after=2), node(12, stay_s=30)]
    under_way, route = start_trip(http, "under way", 14, 52, via=stops, reorder=True, vehicle="van", steps=True)
    drive_past_the_first_stop(client, under_way, route)
    wait_for(lambda: json.loads(cluster.redis.hget(f"jamroute:trip:{under_way}", "state")).get("settled"))

    stuck, _ = start_trip(http, "stuck", 20, DEAD_END)
    send(client, [{"road": DEAD_END, "closed": True, "source": "police"}])
    assert client.trip_events(stuck, wait=30)[0].type == "no_route"
    return {
        stuck: {"road": DEAD_END, "clear": True, "source": "police"},
        under_way: {"road": route["legs"][1]["roads"][-1], "closed": True, "vehicles": ["van"]},
    }


def dump(redis):
    """Return every key that outlives a worker, as the commands that would write it. Bytes are in base64."""
    commands = []
    for key in sorted(redis.keys("jamroute:*")):
        kind = redis.type(key)
        if key.startswith(b"jamroute:verdicts:"):
            continue
        if kind == b"hash":
            commands.append([b"HSET", key, *(part for pair in redis.hgetall(key).items() for part in pair)])
        elif kind == b"stream":
            commands += [[b"XADD", key, at, *sum(fields.items(), ())] for at, fields in redis.xrange(key)]
        elif key == b"jamroute:rejected":
            commands.append([b"RPUSH", key, *redis.lrange(key, 0, -1)])
        elif key == b"jamroute:trips":  # with a time of silence that never comes
            commands += [[b"ZADD", key, b"1e15", trip] for trip in redis.zrange(key, 0, -1)]
    return [
        [command.decode(), key.decode(), *(b64encode(argument).decode() for argument in arguments)]
        for command, key, *arguments in commands
    ]


def fill_redis(cluster, http, target):
    """Use the service until Redis holds every format but typical speeds. Return as `start_trips`, and an ended trip."""
    client = cluster.client
    edit_map(client, http, roads={"short cut": {"ends": [23, 34], "speed_kmh": 60}})
    send(client, ON_THE_EARLIER_MAP)
    cluster.run("map", "load", target / "town.osm", *vehicles(target), check=True)  # which puts the edited map aside
    send(client, IN_THE_SNAPSHOT)

    cycling, route = start_trip(http, "from an earlier map", 50, 53, vehicle="bicycle", by="distance")
    client.send_position(cycling, node(route["nodes"][1]))
    edit_map(client, http, nodes={"30": {"name": "Depot", "delay_s": 12}}, roads={"lane": {"ends": [44, 53]}})
    take_last_snapshot(cluster.redis)

    send(client, IN_THE_LOG, rejected=2)
    send_tables(client)
    jam = {"line": [{"x": lon, "y": lat} for lon, lat in line((0, 750), (0, 650))], "speedKMH": 6}
    cluster.run("feed", "-", "--ttl", FOR_CENTURIES_S, input=json.dumps({"jams": [jam]}), check=True)

    next_reports = start_trips(cluster, http)
    next_reports[cycling] = {"road": route["roads"][-1], "closed": True, "vehicles": ["bicycle"]}
    planned, _ = start_trip(http, "planned", 10, 14, via=stops_with_windows(), reorder=True, depart_at=NOON)
    next_reports[planned] = None
    ended, _ = start_trip(http, "ended", 10, 14)
    client.end_trip(ended)

    request = {"origin": node(10), "destination": node(54), "k": 2}
    saved = {"name": "Morning run", "request": request, "answer": client.route(**request).to_dict()}
    http.post("/console/saved", json=saved).raise_for_status()
    return next_reports, ended


def record_reports(http):
    """Return the listed reports, without the place that is shown for each, which may be any that it covers."""
    listed = http.get("/v1/traffic").json()["reports"]
    return [
        {name: value for name, value in report.items() if name not in ("lat", "lon", "street")} for report in listed
    ]


def record_trip(client, trip):
    """Return a trip's status and events, without the times that follow from the real clock."""
    status = client.trip(trip).to_dict()
    del status["arrive_at"], status["late_s"]
    if "depart_at" in status["answer"]:
        del status["remaining_s"]  # it rests on the present traffic, and not on that of the departure
    events = [[event.id, event.type, event.data] for event in client.trip_events(trip)]
    return {"status": status, "events": events}


def record_next_event(client, trip, report):
    """Send a report, and return it with the event that it gives a trip."""
    last = len(client.trip_events(trip))
    send(client, [report])
    (event,) = client.trip_events(trip, after=last, wait=30)
    return {"report": report, "event": [event.id, event.type, without(STAMPS | BULKY | {"arrive_at"}, event.data)]}


def record_redis(cluster, http, target, speeds):
    """Write redis.json, and return what the service said from then on."""
    client = cluster.client
    next_reports, ended = fill_redis(cluster, http, target)
    trips = {trip: record_trip(client, trip) for trip in next_reports}  # before typical speeds tie them to the hour
    cluster.run("speeds", "load", speeds, check=True)
    questions = [*questions_for_cars(), *questions_for_other_vehicles(), *SEARCHES, ("search", {"q": "depot"})]
    (saved,) = http.get("/console/saved").json()
    status = client.status()
    found = {
        "in_redis": record(client, questions),
        "reports": record_reports(http),
        "status": {"map": status.map, "speeds_version": status.speeds_version, "trips": status.trips},
        "rejections": {"rejected": status.rejected, "latest_rejected": status.latest_rejected},
        "saved": http.get(f"/console/saved/{saved['id']}").json(),
        "trips": trips,
        "ended_trip": ended,
    }
    write_json(target / "redis.json", dump(cluster.redis))

    cluster.run("map", "restore", check=True)
    found["on_the_earlier_map"] = record(client, matrix_questions(NOON))
    return found, next_reports


def record_next_events(cluster, target, next_reports):
    """Return each trip's next event, as a service gives it that starts on redis.json without the typical speeds."""
    with cluster.redis.pipeline() as pipeline:
        pipeline.flushall()
        for command, key, *arguments in json.loads((target / "redis.json").read_text()):
            pipeline.execute_command(command, key, *map(b64decode, arguments))
        pipeline.delete("jamroute:speeds").execute()
    wait_for(lambda: cluster.client.status().workers)
    return {trip: record_next_event(cluster.client, trip, report) for trip, report in next_reports.items() if report}


def write_json(path, value):
    path.write_text(json.dumps(value, separators=(",", ":")))


def main(target, scratch):
    target.mkdir(parents=True)
    store_maps(target)
    speeds = store_speeds(target, scratch)
    found = record_files(target)
    with Cluster(scratch) as cluster:
        cluster.run("map", "load", target / "town.osm", *vehicles(target), check=True)
        cluster.start_workers()
        address = cluster.start_gateway(JAMROUTE_TOKENS="admin:sample")  # with a token, a trip has an owner
        with httpx.Client(base_url=address, headers={"Authorization": "Bearer sample"}, timeout=200) as http:
            in_redis, next_reports = record_redis(cluster, http, target, speeds)
        found |= in_redis
        found["next_events"] = record_next_events(cluster, target, next_reports)
    write_json(target / "answers.json", found)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]).resolve(), Path(folder))
