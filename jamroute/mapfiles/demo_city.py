"""A generated city in the manner of Moscow: rings, radials, and a river with few bridges. No street in it is real."""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jamroute.mapfiles.osm.profile import Profile
from jamroute.roads.builder import NetworkBuilder
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.network import Network

CENTRE = 55.752, 37.618
RINGS = 59
BLOCK_M = 240.0
RADIALS = 16
LOW_BRIDGE = (3, 4)  # the corner on Severny prospekt where the block under the low bridge starts
CLEARANCE_M = 2.6
# The name and the speed in km/h of each ring that is a major road.
_RING_ROADS = {
    5: ("Boulevard Ring", 35),
    10: ("Garden Ring", 55),
    22: ("Third Ring", 70),
    40: ("Park Ring", 55),
    RINGS: ("Outer Ring", 90),
}
# fmt: off
_RADIAL_NAMES = (
    "Vostochny", "Ozyorny", "Lesnoy", "Zavodskoy", "Severny", "Portovy", "Zvyozdny", "Gorny",
    "Zapadny", "Parkovy", "Rechnoy", "Solnechny", "Yuzhny", "Stepnoy", "Polevoy", "Torgovy",
)
_STREET_NAMES = (
    "Lipovaya", "Sadovaya", "Tikhaya", "Beryozovaya", "Klenovaya", "Shkolnaya", "Pochtovaya", "Lugovaya", "Sosnovaya",
    "Vishnyovaya", "Kuznechnaya", "Goncharnaya", "Khlebnaya", "Ryabinovaya", "Svetlaya", "Zelyonaya", "Kamennaya",
)
# fmt: on

Corner = tuple[int, int]  # (ring, position on it)
Offset = tuple[float, float]  # metres (east, north) of the centre


class _Block(NamedTuple):
    """A street's stretch from one corner to the next."""

    start: Corner
    end: Corner
    name: str
    speed_kmh: float
    major: bool
    two_way: bool = True


def demo_city(profile: Profile = Profile()) -> Network:  # noqa: B008
    """Return the demo city, which is the same every time, with about 12,000 intersections and 35,000 arcs.

    A vehicle with no motor also gets cycle paths, over the river too. A tall one cannot pass under the low bridge.
    """
    chance = random.Random(1147)  # the city depends on the order in which numbers are drawn from this
    offsets_m = {
        (ring, position): _corner_offset_m(ring, position, chance)
        for ring in range(1, RINGS + 1)
        for position in range(_corners_on(ring))
    }
    blocks = [block for block in _blocks(chance) if block.major or not _crosses_river(block, offsets_m)]
    blocks = _largest_connected_part(blocks, list(offsets_m))

    builder = NetworkBuilder()
    nodes = _add_corners(builder, blocks, offsets_m, chance)
    _add_blocks(builder, blocks, nodes, profile)
    if not profile.motor:
        _add_cycle_paths(builder, nodes)
    return builder.build()


def _add_corners(
    builder: NetworkBuilder, blocks: list[_Block], offsets_m: dict[Corner, Offset], chance: random.Random
) -> dict[Corner, int]:
    """Add a node for each corner that a block touches, and return the nodes' numbers."""
    major_streets: dict[Corner, set[str]] = {}
    for block in blocks:
        for corner in (block.start, block.end):
            streets = major_streets.setdefault(corner, set())
            if block.major:
                streets.add(block.name)

    centre_lat, centre_lon = CENTRE
    metres_per_degree_east = METRES_PER_DEGREE * math.cos(math.radians(centre_lat))
    nodes = {}
    for number, corner in enumerate(sorted(major_streets), 1):
        east_m, north_m = offsets_m[corner]
        lat = round(centre_lat + north_m / METRES_PER_DEGREE, 6)
        lon = round(centre_lon + east_m / metres_per_degree_east, 6)
        delay_s = _signal_delay_s(major_streets[corner], chance)
        nodes[corner] = builder.add_node(str(number), lat, lon, delay_s=delay_s)
    return nodes


def _signal_delay_s(major_streets: set[str], chance: random.Random) -> float:
    """Return a corner's delay. Major streets meet at a signal, some other corners have one, the Outer Ring has none."""
    signal_share = 0.25 if major_streets else 0.08
    has_signal = len(major_streets) > 1 or chance.random() < signal_share
    if not has_signal or "Outer Ring" in major_streets:
        return 0
    return chance.choice((10, 15, 20, 30))


def _add_blocks(builder: NetworkBuilder, blocks: list[_Block], nodes: dict[Corner, int], profile: Profile) -> None:
    is_too_tall = (profile.height_m or 0) > CLEARANCE_M
    for number, block in enumerate(blocks, 1):
        if is_too_tall and block.major and block.start == LOW_BRIDGE:
            continue
        ends = nodes[block.start], nodes[block.end]
        backward_kmh = block.speed_kmh if block.two_way else 0
        highway = "primary" if block.major else "residential"
        builder.add_road(str(number), ends, block.speed_kmh, backward_kmh, name=block.name, highway=highway)


def _add_cycle_paths(builder: NetworkBuilder, nodes: dict[Corner, int]) -> None:
    """Add a path from every eleventh corner, diagonally out to the next ring."""
    for (ring, position), start_node in nodes.items():
        end = ring + 1, (position + 1) * _corners_on(ring + 1) // _corners_on(ring)
        if end in nodes and (ring + 3 * position) % 11 == 0:
            ends = start_node, nodes[end]
            builder.add_road(f"path-{start_node + 1}", ends, 20, 20, name="Cycle path", highway="cycleway")


def _corners_on(ring: int) -> int:
    """Return how many corners a ring has. The count doubles whenever blocks would grow too long."""
    return RADIALS << max(0, round(math.log2(2 * math.pi * ring * 1.09 / RADIALS)))


def _corner_offset_m(ring: int, position: int, chance: random.Random) -> Offset:
    """Return where a corner lies. Rings and radials are a little bent, and corners off the major streets stray more."""
    angle = 2 * math.pi * position / _corners_on(ring)
    radius_m = ring * BLOCK_M * (1 + 0.05 * math.sin(3 * angle + 1) + 0.03 * math.sin(5 * angle))
    angle += 0.06 * math.sin(ring / 9 + 2 * angle)
    is_on_radial = position * RADIALS % _corners_on(ring) == 0
    stray_m = 5 if ring in _RING_ROADS or is_on_radial else 35
    east_m = 0.92 * radius_m * math.cos(angle) + chance.uniform(-stray_m, stray_m)
    north_m = 1.08 * radius_m * math.sin(angle) + chance.uniform(-stray_m, stray_m)
    return east_m, north_m


def _crosses_river(block: _Block, offsets_m: dict[Corner, Offset]) -> bool:
    return _north_of_river(*offsets_m[block.start]) != _north_of_river(*offsets_m[block.end])


def _north_of_river(east_m: float, north_m: float) -> bool:
    return north_m > -900 - 0.3 * east_m + 1500 * math.sin(east_m / 1900)


def _blocks(chance: random.Random) -> Iterator[_Block]:
    """Yield the blocks that lead from each corner along its ring, and outwards. Some minor ones are left out."""
    for ring in range(1, RINGS + 1):
        for position in range(_corners_on(ring)):
            candidates = [_block_along_ring(ring, position)]
            if ring < RINGS:
                candidates.append(_block_outwards(ring, position))
            for block in candidates:
                if block.major or chance.random() > 0.175:
                    yield block


def _block_along_ring(ring: int, position: int) -> _Block:
    count = _corners_on(ring)
    start = ring, position
    end = ring, (position + 1) % count
    if ring in _RING_ROADS:
        name, speed_kmh = _RING_ROADS[ring]
        return _Block(start, end, name, speed_kmh, major=True)
    sector = position * RADIALS // count
    return _minor_block(start, end, street=ring * RADIALS + sector, street_type="ulitsa")


def _block_outwards(ring: int, position: int) -> _Block:
    count = _corners_on(ring)
    start = ring, position
    end = ring + 1, position * _corners_on(ring + 1) // count
    sector, past_radial = divmod(position * RADIALS, count)
    if past_radial == 0:
        return _Block(start, end, f"{_RADIAL_NAMES[sector]} prospekt", 60, major=True)
    return _minor_block(start, end, street=position * 1024 // count * 7 + ring // 9, street_type="liniya")


def _minor_block(start: Corner, end: Corner, street: int, street_type: str) -> _Block:
    """Return a block of a side street. The number `street` decides its name, its speed and its direction."""
    number, stem = divmod(street % 153, len(_STREET_NAMES))
    name = f"{number + 1}-ya {_STREET_NAMES[stem]} {street_type}"
    speed_kmh = (25, 30, 40)[street % 3]
    if street % 2 == 0:
        start, end = end, start
    return _Block(start, end, name, speed_kmh, major=False, two_way=street % 11 > 2)


def _largest_connected_part(blocks: list[_Block], corners: list[Corner]) -> list[_Block]:
    """Return the blocks within the largest set of corners that can all reach one another."""
    index = {corner: number for number, corner in enumerate(corners)}
    arcs = [(index[block.start], index[block.end]) for block in blocks]
    arcs += [(index[block.end], index[block.start]) for block in blocks if block.two_way]
    tails, heads = np.array(arcs).T
    graph = coo_array((np.ones(len(arcs)), (tails, heads)), shape=(len(corners), len(corners)))
    _, component = connected_components(graph, connection="strong")
    in_largest = component == np.bincount(component).argmax()
    return [block for block in blocks if in_largest[index[block.start]] and in_largest[index[block.end]]]
