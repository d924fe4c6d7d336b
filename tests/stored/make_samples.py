"""Store a generated town in every format, with the answers given on it. Run it with a release's own code:

git archive RELEASE | tar -x -C OLD && cd OLD && pip install . && python PATH/make_samples.py TARGET
"""

import json
import random
import sys
import tempfile
from base64 import b64encode
from itertools import product
from pathlib import Path

import httpx

from jamroute import RouteError

sys.path.insert(0, ".")
from tests.cluster import Cluster, run, wait_for
from tests.drawing import osm_text, point

SIDE = 6
chance = random.Random(11)


def town():
    """A crooked grid with bends, signals, one-way and private roads, restrictions and a dead end."""
    xy = {
        10 * (row + 1) + column: (200 * column + chance.uniform(-40, 40), 200 * row + chance.uniform(-40, 40))
        for row, column in product(range(SIDE), repeat=2)
    }
    corners, ways = list(xy), {}
    for start, step in product(corners, (1, 10)):
        if (end := start + step) in corners:
            way = 100 * start + end
            xy[way] = tuple((a + b) / 2 + chance.uniform(-15, 15) for a, b in zip(xy[start], xy[end], strict=True))
            tags = {"highway": chance.choice(("residential", "tertiary", "primary")), "name": f"Street {way}"}
            ways[way] = (start, way, end), tags | chance.choice([{}] * 8 + [{"oneway": "yes"}, {"access": "private"}])
    xy[99], ways[99] = (-200, -100), ((10, 99), {"highway": "service"})
    rules = [
        ({"restriction": "no_right_turn"}, [("from", "way", 2122), ("via", "node", 22), ("to", "way", 2232)]),
        ({"restriction": "only_straight_on"}, [("from", "way", 3233), ("via", "node", 33), ("to", "way", 3334)]),
        ({"restriction": "no_u_turn"}, [("from", "way", 4142), ("via", "way", 4252), ("to", "way", 5152)]),
    ]
    signals = {node: {"highway": "traffic_signals"} for node in chance.sample(list(xy), 20)}
    return osm_text({node: point(*at) for node, at in xy.items()}, ways, signals, rules)


def place():
    spot = point(chance.uniform(0, 1000), chance.uniform(0, 1000))
    return chance.choice((spot, spot, spot | {"heading": 90}, {"node": chance.choice((10, 22, 33, 45, 64, 99))}))


def answers(client):
    kinds = ({}, {"by": "distance"}, {"k": 4}, {"within": 15}, {"via": [place()]}, {"avoid": [{"road": 3334}]})
    requests = [{"origin": place(), "destination": place(), **kind} for kind in kinds * 8]
    routes = [
        reply.code if isinstance(reply, RouteError) else [[r.duration_s, r.distance_m, r.roads] for r in reply.routes]
        for reply in client.route_many(requests)
    ]
    places = [place() for _ in range(8)]
    matrix = client.matrix(places, places)
    return {
        "map_version": matrix.map_version,
        "routes": list(zip(requests, routes, strict=True)),
        "matrix": [places, matrix.durations_s, matrix.distances_m],
    }


def dump(redis):
    """Every key that outlives a worker, as the commands that would write it. Bytes are in base64."""
    commands = []
    for key in sorted(redis.keys("jamroute:*")):
        kind = redis.type(key)
        if kind == b"hash":
            commands.append([b"HSET", key, *(part for pair in redis.hgetall(key).items() for part in pair)])
        elif kind == b"stream":
            commands += [[b"XADD", key, at, *sum(fields.items(), ())] for at, fields in redis.xrange(key)]
        elif key == b"jamroute:rejected":
            commands.append([b"RPUSH", key, *redis.lrange(key, 0, -1)])
        elif key == b"jamroute:trips":
            commands += [[b"ZADD", key, b"1e15", trip] for trip in redis.zrange(key, 0, -1)]
    return [[part.decode() for part in parts[:2]] + [b64encode(p).decode() for p in parts[2:]] for parts in commands]


def main(target, folder):
    target.mkdir(parents=True)
    (target / "town.osm").write_text(town())
    for name in ("town.jamroute", "town.graphml", "tables"):
        run("map", "export", target / "town.osm", target / name, check=True)
    with Cluster(folder) as cluster:
        cluster.run("map", "load", target / "town.osm", check=True)
        cluster.start_workers()
        client, http = cluster.client, httpx.Client(base_url=cluster.start_gateway(), timeout=100)
        found = {"on_files": answers(client)}
        edits = {"version": found["on_files"]["map_version"], "roads": {"short cut": {"ends": [10, 21]}}}
        http.post("/console/map/edits", json=edits).raise_for_status()

        line = [[at["lon"], at["lat"]] for at in (point(200, 800), point(400, 800), point(600, 800))]
        lasting = [
            {"road": 2324, "speed_kmh": 7},
            {"from": 23, "to": 2324, "speed_kmh": 20},
            {"road": 2324, "direction": "backward", "congestion": 0.9, "source": "city"},
            {"from": 34, "to": 44, "limit_kmh": 10},
            {"at": point(800, 500), "closed": True},
            {"node": 43, "delay_s": 45},
            {"line": line, "speed_kmh": 9},
            {"road": 404, "closed": True},
        ]
        client.report([report | {"ttl_s": None} for report in lasting])
        wait_for(lambda: cluster.redis.exists("jamroute:snapshot"))
        client.report({"road": 1213, "closed": True, "ttl_s": None})
        jam = {"line": [{"x": lon, "y": lat} for lon, lat in line[::-1]], "speedKMH": 6}
        cluster.run("feed", "-", "--ttl", 1e10, input=json.dumps({"jams": [jam]}), check=True)

        trip = client.start_trip({"node": 10}, {"node": 65}, via=[{"node": 62}], margin=1e6)
        client.send_position(trip.id, {"node": trip.answer.routes[0].nodes[1]})
        saved = {"name": "Morning run", "request": {"by": "time"}, "answer": trip.answer.to_dict()}
        http.post("/console/saved", json=saved).raise_for_status()
        found |= {"in_redis": answers(client), "trip": [trip.id, trip.answer.routes[0].roads]}
        (target / "redis.json").write_text(json.dumps(dump(cluster.redis)))
    (target / "answers.json").write_text(json.dumps(found))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), scratch)
