"""One vehicle's map with all that is built from it and never changes."""

import hashlib
from functools import cached_property

from jamroute.arrays import Int32Array
from jamroute.mapfiles.compiled import Layer, load_compiled
from jamroute.roads.roadmap import RoadMap
from jamroute.search.connectivity import Connectivity
from jamroute.search.hierarchy import Hierarchy, build_hierarchy
from jamroute.search.shortcuts import rank_states
from jamroute.sharing import shared


class BuiltMap:
    """A vehicle's roads, and the hierarchy on them. That is built when it is first needed, if it ever is."""

    def __init__(self, layer: Layer) -> None:
        self.roads = RoadMap(layer.network)
        self._given_rank = layer.rank

    @cached_property
    def rank(self) -> Int32Array:
        """The order in which the states are contracted: as given, or worked out if none was given that fits."""
        turns = self.roads.turns
        if self._given_rank is not None and len(self._given_rank) == len(turns.arc):
            return self._given_rank
        return rank_states(turns.first_turn, turns.turn_to)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        roads = self.roads
        return build_hierarchy(self.rank, roads.turns, roads.turn_ms, roads.timed_turns.all())

    @cached_property
    def connectivity(self) -> Connectivity:
        """What leads where while nothing is closed."""
        return self.hierarchy.connectivity()


def shared_maps(compiled: bytes) -> list[BuiltMap]:
    """Return a compiled map's vehicles, fully built, with their arrays in a file that the machine's processes share."""

    def build() -> list[BuiltMap]:
        maps = [BuiltMap(layer) for layer in load_compiled(compiled)]
        for built in maps:
            _ = built.hierarchy
        return maps

    return shared(hashlib.sha256(compiled).hexdigest()[:24], build)
