"""A generated city in the manner of Moscow: rings, radials, and a river with few bridges. No street in it is real."""

import math
import random
from collections.abc import Iterator
from itertools import product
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
LOW_BRIDGE, CLEARANCE_M = (3, 4), 2.6  # on Severny prospekt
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


class _Block(NamedTuple):
    start: Corner
    end: Corner
    name: str
    speed_kmh: float
    major: bool
    two_way: bool = True


def demo_city(profile: Profile = Profile()) -> Network:  # noqa: B008
    """The same city every time, of about 12,000 intersections and 35,000 arcs.

    A vehicle with no motor also gets cycle paths, over the river too. A tall one cannot pass under the low bridge.
    """
    chance = random.Random(1147)
    corners = {
        (ring, position): _place(ring, position, chance)
        for ring in range(1, RINGS + 1)
        for position in range(_corners_on(ring))
    }
    blocks = [
        block
        for block in _blocks(chance)
        if _north_of_river(*corners[block.start]) == _north_of_river(*corners[block.end]) or block.major
    ]
    blocks = _connected(blocks, {corner: number for number, corner in enumerate(corners)})
    majors: dict[Corner, set[str]] = {}
    for block in blocks:
        for corner in (block.start, block.end):
            majors.setdefault(corner, set()).update([block.name] if block.major else [])

    builder = NetworkBuilder()
    nodes: dict[Corner, int] = {}
    east_scale = METRES_PER_DEGREE * math.cos(math.radians(CENTRE[0]))
    for corner, streets in sorted(majors.items()):
        east_m, north_m = corners[corner]
        lat, lon = round(CENTRE[0] + north_m / METRES_PER_DEGREE, 6), round(CENTRE[1] + east_m / east_scale, 6)
        signal = len(streets) > 1 or chance.random() < (0.25 if streets else 0.08)
        delay_s = chance.choice((10, 15, 20, 30)) if signal and "Outer Ring" not in streets else 0
        nodes[corner] = builder.add_node(str(len(nodes) + 1), lat, lon, delay_s=delay_s)
    for number, block in enumerate(blocks, 1):
        ends = nodes[block.start], nodes[block.end]
        speeds = block.speed_kmh, block.speed_kmh * block.two_way
        if (block.start, block.major) != (LOW_BRIDGE, True) or (profile.height_m or 0) <= CLEARANCE_M:
            builder.add_road(
                str(number), ends, *speeds, name=block.name, highway="primary" if block.major else "residential"
            )
    for ring, position in nodes if not profile.motor else ():
        start, end = (ring, position), (ring + 1, (position + 1) * _corners_on(ring + 1) // _corners_on(ring))
        if end in nodes and (ring + 3 * position) % 11 == 0:
            ends = nodes[start], nodes[end]
            builder.add_road(f"path-{ends[0] + 1}", ends, 20, 20, name="Cycle path", highway="cycleway")
    return builder.build()


def _corners_on(ring: int) -> int:
    """The count doubles whenever blocks would grow too long."""
    return RADIALS << max(0, round(math.log2(2 * math.pi * ring * 1.09 / RADIALS)))


def _place(ring: int, position: int, chance: random.Random) -> tuple[float, float]:
    angle = 2 * math.pi * position / _corners_on(ring)
    radius_m = ring * BLOCK_M * (1 + 0.05 * math.sin(3 * angle + 1) + 0.03 * math.sin(5 * angle))
    angle += 0.06 * math.sin(ring / 9 + 2 * angle)
    stray_m = 5 if ring in _RING_ROADS or position * RADIALS % _corners_on(ring) == 0 else 35
    east_m, north_m = 0.92 * radius_m * math.cos(angle), 1.08 * radius_m * math.sin(angle)
    return east_m + chance.uniform(-stray_m, stray_m), north_m + chance.uniform(-stray_m, stray_m)


def _north_of_river(east_m: float, north_m: float) -> bool:
    return north_m > -900 - 0.3 * east_m + 1500 * math.sin(east_m / 1900)


def _blocks(chance: random.Random) -> Iterator[_Block]:
    for ring in range(1, RINGS + 1):
        count = _corners_on(ring)
        for position, around in product(range(count), (True, False)):
            sector, offset = divmod(position * RADIALS, count)
            if around:
                end = ring, (position + 1) % count
                major, street = _RING_ROADS.get(ring), ring * RADIALS + sector
            elif ring < RINGS:
                end = ring + 1, position * _corners_on(ring + 1) // count
                major = (f"{_RADIAL_NAMES[sector]} prospekt", 60) if offset == 0 else None
                street = position * 1024 // count * 7 + ring // 9
            else:
                continue
            if major:
                yield _Block((ring, position), end, *major, major=True)
            elif chance.random() > 0.175:
                number, stem = divmod(street % 153, len(_STREET_NAMES))
                name = f"{number + 1}-ya {_STREET_NAMES[stem]} {'ulitsa' if around else 'liniya'}"
                ends = ((ring, position), end) if street % 2 else (end, (ring, position))
                yield _Block(*ends, name, (25, 30, 40)[street % 3], major=False, two_way=street % 11 > 2)


def _connected(blocks: list[_Block], number: dict[Corner, int]) -> list[_Block]:
    """The blocks between corners that can all reach one another."""
    arcs = [(number[block.start], number[block.end]) for block in blocks]
    arcs += [arc[::-1] for arc, block in zip(arcs, blocks, strict=True) if block.two_way]
    graph = coo_array((np.ones(len(arcs)), tuple(np.array(arcs).T)), shape=(len(number), len(number)))
    _, component = connected_components(graph, connection="strong")
    main = component == np.bincount(component).argmax()
    return [block for block in blocks if main[number[block.start]] and main[number[block.end]]]
