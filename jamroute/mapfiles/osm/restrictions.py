"""From a restriction relation's members to runs of directed roads."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from jamroute.roads.network import Restriction

MAX_VIA_WAYS = 50


class Relation(NamedTuple):
    kind: str
    when: str
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


class Piece(NamedTuple):
    """A way's stretch between two intersections, driven one way."""

    directed_road: int
    start: int  # an OpenStreetMap node id
    end: int


def resolve(relation: Relation, pieces: Mapping[int, list[Piece]]) -> list[Restriction] | str:
    """The restrictions that a relation stands for, or why there are none."""
    sound_via = len(relation.via_nodes) == 1 if not relation.via_ways else len(relation.via_ways) <= MAX_VIA_WAYS
    if not (relation.from_ways and relation.to_ways and sound_via):
        return "malformed or cut off at the map's edge"
    entries, exits = (
        [piece for way in ways for piece in pieces.get(way, [])] for ways in (relation.from_ways, relation.to_ways)
    )
    if not entries or not exits or not all(way in pieces for way in relation.via_ways):
        return "on a way that is not a road of this map"

    runs = []
    for entry in entries:
        if relation.via_ways:
            approaches = list(_through([entry], frozenset(relation.via_ways), pieces))
        else:
            approaches = [[entry]] if entry.end == relation.via_nodes[0] else []
        for approach in approaches:
            onward = [piece for piece in exits if piece.start == approach[-1].end]
            if len(onward) > 1 and relation.from_ways == relation.to_ways:  # one way runs through the via node
                round_trip = relation.kind.endswith("u_turn")
                onward = [piece for piece in onward if (piece.directed_road == entry.directed_road ^ 1) == round_trip]
            runs += [tuple(piece.directed_road for piece in (*approach, last)) for last in onward]
    return [
        Restriction(relation.kind.startswith("only_"), run, relation.when) for run in runs
    ] or "its members do not join"


def _through(run: list[Piece], ways: frozenset[int], pieces: Mapping[int, list[Piece]]) -> Iterator[list[Piece]]:
    """Each extension of `run` that drives along all of `ways`, in whatever order they join."""
    if not ways:
        yield run
    for way in sorted(ways):
        for direction in (0, 1):
            onward = {piece.start: piece for piece in pieces[way] if piece.directed_road % 2 == direction}
            longer = run
            while (piece := onward.pop(longer[-1].end, None)) and piece.directed_road != longer[-1].directed_road ^ 1:
                longer = [*longer, piece]
                yield from _through(longer, ways - {way}, pieces)
