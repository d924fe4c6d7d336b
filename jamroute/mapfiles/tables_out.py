"""Writing a map as CSV tables, which `tables` reads back."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from urllib.parse import quote as percent_encode

from jamroute.files.table import write_text
from jamroute.files.text import replacing
from jamroute.mapfiles.table_layout import COLUMNS
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap

_Row = Mapping[str, object]  # by column


def write_tables(roadmap: RoadMap, folder: Path) -> None:
    network = roadmap.network
    _write_table(folder, "nodes", _node_rows(network))
    _write_table(folder, "roads", _road_rows(network))
    _write_table(folder, "restrictions", _restriction_rows(network))
    _write_table(folder, "turns", _turn_rows(roadmap))
    _write_table(folder, "conditions", (condition._asdict() for condition in network.conditions))


def _write_table(folder: Path, kind: str, rows: Iterable[_Row]) -> None:
    columns = COLUMNS[kind]
    with replacing(folder / f"{kind}.csv") as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_cell(row[column]) for column in columns] for row in rows)


def _node_rows(network: Network) -> Iterator[_Row]:
    undelayed_from = defaultdict(list)
    for previous, node in network.undelayed.tolist():
        undelayed_from[node].append(network.node_ids[previous])
    for node, node_id in enumerate(network.node_ids):
        yield {
            "id": node_id,
            "lat": network.lat.item(node),
            "lon": network.lon.item(node),
            "name": network.node_names.get(node_id),
            "delay_s": network.delay_s.item(node) or None,
            "barrier": network.barrier.item(node),
            "undelayed_from": _ids_cell(undelayed_from.get(node, ())),
        }


def _road_rows(network: Network) -> Iterator[_Row]:
    for road, length_m in enumerate(network.road_lengths_m().tolist()):
        from_id, *shape_ids, to_id = (network.node_ids[node] for node in network.stops_of(road))
        forward_kmh, backward_kmh = network.speed_kmh[road].tolist()
        oneway = _oneway_cell(forward_kmh, backward_kmh)
        has_two_speeds = oneway == "no" and backward_kmh != forward_kmh
        yield {
            "from": from_id,
            "to": to_id,
            "id": network.road_ids[road],
            "length_m": length_m,
            "speed_kmh": forward_kmh or backward_kmh,
            "name": network.street_names[network.street[road]],
            "oneway": oneway,
            "backward_kmh": backward_kmh if has_two_speeds else None,
            "shape": _ids_cell(shape_ids),
            **network.traits_of(road),
        }


def _restriction_rows(network: Network) -> Iterator[_Row]:
    """Yield a row for each road of each restriction."""
    for number, rule in enumerate(network.restrictions, 1):
        kind = "only" if rule.only else "no"
        for road_id, from_id, to_id in network.steps_of(rule):
            yield {
                "restriction": number,
                "kind": kind,
                "road": road_id,
                "from": from_id,
                "to": to_id,
                "when": rule.when,
            }


def _turn_rows(roadmap: RoadMap) -> Iterator[_Row]:
    for from_id, via_id, to_id, delay_s in roadmap.listed_turns():
        yield {"from": from_id, "via": via_id, "to": to_id, "delay_s": delay_s}


def _oneway_cell(forward_kmh: float, backward_kmh: float) -> str:
    if not forward_kmh:
        return "-1"
    return "no" if backward_kmh else "yes"


def _ids_cell(ids: Iterable[str]) -> str:
    return " ".join(percent_encode(node_id, safe="/~") for node_id in ids)


def _cell(value: object) -> object:
    """Return a value as it is to be written. False and NaN are empty cells, as None is."""
    if isinstance(value, str):
        return write_text(value)
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float) and math.isnan(value):
        return ""
    return value
