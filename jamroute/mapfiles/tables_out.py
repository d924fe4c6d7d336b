"""Writing a map as CSV tables, which `tables` reads back."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote as escape

from jamroute.files.table import write_text
from jamroute.files.text import replacing
from jamroute.mapfiles.tables import COLUMNS, TRAITS
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap


def _write_ids(ids: Iterable[str]) -> str:
    return " ".join(escape(node_id, safe="/~") for node_id in ids)


def write_tables(roadmap: RoadMap, folder: Path) -> None:
    network = roadmap.network
    ids, undelayed = network.node_ids, defaultdict(list)
    for previous, node in network.undelayed.tolist():
        undelayed[node].append(ids[previous])
    numbers = zip(
        network.lat.tolist(), network.lon.tolist(), network.delay_s.tolist(), network.barrier.tolist(), strict=True
    )
    nodes = (
        (
            ids[node],
            lat,
            lon,
            network.node_names.get(ids[node]),
            delay_s or None,
            barrier,
            _write_ids(undelayed.get(node, ())),
        )
        for node, (lat, lon, delay_s, barrier) in enumerate(numbers)
    )
    steps = (
        (number, "only" if rule.only else "no", *step, rule.when)
        for number, rule in enumerate(network.restrictions, 1)
        for step in network.steps_of(rule)
    )
    roads = (_road_row(network, road, length_m) for road, length_m in enumerate(network.road_lengths_m().tolist()))
    tables = {"nodes": nodes, "roads": roads, "restrictions": steps, "turns": roadmap.listed_turns()}
    for kind, rows in (*tables.items(), ("conditions", network.conditions)):
        with replacing(folder / f"{kind}.csv") as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(COLUMNS[kind])
            writer.writerows([_cell(value) for value in row] for row in rows)


def _road_row(network: Network, road: int, length_m: float) -> Sequence[object]:
    start, *shape, end = (network.node_ids[node] for node in network.stops_of(road))
    forward_kmh, backward_kmh = network.speed_kmh[road].tolist()
    oneway = "no" if forward_kmh and backward_kmh else "yes" if forward_kmh else "-1"
    other_kmh = backward_kmh if oneway == "no" and backward_kmh != forward_kmh else None
    name, traits = network.street_names[network.street[road]], network.traits_of(road)
    return (
        start,
        end,
        network.road_ids[road],
        length_m,
        forward_kmh or backward_kmh,
        name,
        oneway,
        other_kmh,
        _write_ids(shape),
        *(traits[name] for name in TRAITS),
    )


def _cell(value: object) -> object:
    if isinstance(value, str):
        return write_text(value)
    if isinstance(value, bool):
        return "yes" if value else ""
    return "" if isinstance(value, float) and math.isnan(value) else value
