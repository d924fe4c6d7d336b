"""Maps drawn as text. A column is 25 m and a row 100 m, so `A---B` is 100 m: ten seconds at 36 km/h."""

import tempfile
from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import quoteattr

import networkx as nx

from jamroute import Router
from jamroute.roads.geometry import METRES_PER_DEGREE


def point(east_m, south_m=0.0, **more):
    """A place, measured from the drawing's top left corner, which is on the equator at 10° E."""
    return {"lat": -south_m / METRES_PER_DEGREE, "lon": 10 + east_m / METRES_PER_DEGREE, **more}


def osm_text(positions, ways, node_tags=None, relations=()):
    """`ways` maps an id to (nodes, tags). A relation is (tags, members), and a member is (role, type, id)."""

    def tags(pairs):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs.items())

    parts = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for node, place in positions.items():
        own = tags((node_tags or {}).get(node, {}))
        parts.append(f'<node id="{node}" lat="{place["lat"]:.7f}" lon="{place["lon"]:.7f}">{own}</node>')
    for way, (nodes, way_tags) in ways.items():
        parts.append(f'<way id="{way}">' + "".join(f'<nd ref="{node}"/>' for node in nodes) + f"{tags(way_tags)}</way>")
    for number, (relation_tags, members) in enumerate(relations, 1):
        listed = "".join(f'<member role="{role}" type="{kind}" ref="{ref}"/>' for role, kind, ref in members)
        parts.append(f'<relation id="{number}">{listed}{tags({"type": "restriction"} | relation_tags)}</relation>')
    return "\n".join([*parts, "</osm>"])


def open_osm(text, profile="", vehicles=None):
    """`van` among the vehicles is 2.8 by 2.2 by 6 m and weighs 3.5 t; `lorry` weighs 7.5 t."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "town.osm"
        path.write_text(text)
        path.with_name("car.toml").write_text(profile)
        for name, weight_t in (("van", 3.5), ("lorry", 7.5)):
            path.with_name(f"{name}.toml").write_text(
                f"height_m = 2.8\nwidth_m = 2.2\nlength_m = 6\nweight_t = {weight_t}\nturn_delay_s = 0"
            )
        chosen = [path.with_name(f"{name}.toml") if name in ("van", "lorry") else name for name in vehicles or ()]
        return Router.open(path, profile=path.with_name("car.toml"), vehicles=chosen)


class Town:
    """A drawing, read through the real OpenStreetMap reader. Capital letters are nodes."""

    def __init__(self, picture, roads, speed_kmh, tags, restrictions, turns, vehicles):
        rows = [row for row in picture.split("\n") if row.strip()]
        margin = min(len(row) - len(row.lstrip()) for row in rows)
        self.positions = {
            letter: point(25 * (column - margin), 100 * number)
            for number, row in enumerate(rows)
            for column, letter in enumerate(row)
            if letter.isupper()
        }
        self.way = {road.replace(">", ""): number for number, road in enumerate(roads, 1)}
        ways = {}
        for number, road in enumerate(roads, 1):
            name = road.replace(">", "")
            usual = {"highway": "residential", "name": name} | ({"oneway": "yes"} if ">" in road else {})
            usual |= {"maxspeed": f"{speed_kmh / 0.8:g}"} if speed_kmh else {}
            ways[number] = (
                [ord(letter) for letter in name],
                {k: v for k, v in (usual | tags.get(name, {})).items() if v},
            )
        self.osm = osm_text(
            {ord(letter): place for letter, place in self.positions.items()},
            ways,
            {ord(letter): tags.get(letter, {}) for letter in self.positions},
            [self._relation(*(rule if isinstance(rule, tuple) else (rule, {}))) for rule in restrictions],
        )
        self.router = open_osm(self.osm, "" if turns else "turn_delay_s = 0", vehicles)
        self.now = 1_000_000.0
        self.router.clock = lambda: self.now

    def _relation(self, text, tags):
        """ "no_left_turn AB B BC" goes via a node, and "no_u_turn AB BC CD" via a way."""
        kind, first, *via, last = text.split()
        through = [("via", "node", ord(name)) if len(name) == 1 else ("via", "way", self.way[name]) for name in via]
        members = [("from", "way", self.way[first]), *through, ("to", "way", self.way[last])]
        return {key: value for key, value in ({"restriction": kind} | tags).items() if value}, members

    def place(self, where):
        return {"node": ord(where)} if isinstance(where, str) else where

    def answer(self, origin, destination, **fields):
        return self.router.route(self.place(origin), self.place(destination), **fields)

    def routes(self, origin, destination, **fields):
        return [self.spell(route) for route in self.answer(origin, destination, **fields).routes]

    def seconds(self, origin, destination, **fields):
        return round(self.answer(origin, destination, **fields).routes[0].duration_s, 1)

    def spell(self, route):
        """The letters that a route's shape passes, shape points included."""
        return "".join(
            letter
            for lat, lon in decode_polyline(route.polyline)
            for letter, place in self.positions.items()
            if abs(place["lat"] - lat) + abs(place["lon"] - lon) < 3e-6
        )

    def reports(self, where, **what):
        """For one node, or for each step of a run of nodes."""
        places = [{"from": ord(a), "to": ord(b)} for a, b in pairwise(where)] or [{"node": ord(where)}]
        return [place | what for place in places]

    def report(self, where, **what):
        assert self.router.apply(self.reports(where, **what)).rejected == []


def draw(picture, *, roads, speed_kmh=36, tags=None, restrictions=(), turns=False, vehicles=None):
    """A road is the letters that it passes; with a > among them it is one-way. `tags` are by road or by letter.

    Turns are free unless `turns` is set, so that times stay round.
    """
    return Town(picture, roads, speed_kmh, tags or {}, restrictions, turns, vehicles)


def weighted(**roads):
    """A map without coordinates: `ab=7` is a one-way road from a to b that takes 7 s and is 70 m long."""
    graph = nx.MultiDiGraph()
    for name, seconds in roads.items():
        graph.add_edge(name[0], name[1], id=name, length=10 * seconds, speed_kph=36)
    return Router.from_networkx(graph)


def decode_polyline(text, precision=6):
    numbers, value, shift = [], 0, 0
    for character in text:
        bits = ord(character) - 63
        value, shift = value | (bits & 31) << shift, shift + 5
        if bits < 32:
            numbers.append(~(value >> 1) if value & 1 else value >> 1)
            value = shift = 0
    points, lat, lon = [], 0, 0
    for north, east in zip(numbers[::2], numbers[1::2], strict=True):
        lat, lon = lat + north, lon + east
        points.append((lat / 10**precision, lon / 10**precision))
    return points


def surveyed(*roads, speed_kmh=36, tags=None):
    """A map from lists of (east, north) in metres. `tags` are by a road's position. Turns are free."""
    nodes = {at: number for number, at in enumerate(dict.fromkeys(at for road in roads for at in road), 1)}
    usual = {"highway": "residential", "maxspeed": f"{speed_kmh / 0.8:g}"}
    ways = {n + 1: ([nodes[at] for at in road], usual | (tags or {}).get(n, {})) for n, road in enumerate(roads)}
    return open_osm(osm_text({number: at(*where) for where, number in nodes.items()}, ways), "turn_delay_s = 0")


def at(east_m, north_m=0.0, **more):
    return point(east_m, -north_m, **more)


def lon_lat(*metres):
    return [[place["lon"], place["lat"]] for place in (at(*pair) for pair in metres)]


def tee():
    """A street of 1,000 m, with a dead end of 800 m from its middle."""
    return surveyed([(0, 0), (500, 0), (1000, 0)], [(500, 0), (500, 800)])


def block():
    """400 by 200 m, with a south side that runs on for 500 m both ways."""
    return surveyed([(-500, 0), (0, 0), (400, 0), (900, 0)], [(0, 0), (0, 200), (400, 200), (400, 0)])
