"""Which arc may follow which: turning round, restrictions and private roads.

The result is a graph of states. The first states are the arcs themselves. The rest are copies of arcs, for a driver
who is part of the way through a restriction or a bypass, or who has left the public roads for good.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Groups, Int32Array, group_by, spread
from jamroute.roads.arcs import Arcs
from jamroute.roads.network import Network

Run = tuple[int, ...]


class Turns(NamedTuple):
    first_turn: Int32Array
    turn_to: Int32Array
    arc: Int32Array
    identity: Int32Array  # the state that a copy would be, were it not for private roads and bypasses


def allowed_turns(network: Network, arcs: Arcs, leaving: Groups, watched: list[Run]) -> tuple[Turns, list[list[int]]]:
    """Also gives, for each watched run of arcs, the states of a driver who has just driven all of it."""
    exits = np.diff(leaving.first)[arcs.head]
    source, position = spread(exits)
    target = leaving.items[leaving.first[arcs.head[source]] + position]
    turns_round = (exits == 1) & (arcs.twin >= 0)

    rules = _Rules(network, arcs, leaving, watched)
    turns_round[rules.forced_round] = True
    keep = (target != arcs.twin[source]) | turns_round[source]
    keep &= ~np.isin(source, [run[0] for run in rules.beginnings])
    ruled, copied_arcs = rules.turns(turns_round)
    source, target = np.concatenate((source[keep], ruled[:, 0])), np.concatenate((target[keep], ruled[:, 1]))
    state_arc = np.concatenate((np.arange(len(exits), dtype=np.int32), copied_arcs))

    source, target, original = _confine_private(source, target, network.private[arcs.road[state_arc]])
    by_source = group_by(source, len(original))
    identity = np.concatenate((np.arange(len(exits), dtype=np.int32), rules.identities()))[original]
    return Turns(by_source.first, target[by_source.items], state_arc[original], identity), rules.completing(watched)


class _Rules:
    """Restrictions as an automaton: a state is the longest beginning of a restriction that was just driven."""

    def __init__(self, network: Network, arcs: Arcs, leaving: Groups, watched: list[Run]) -> None:
        self._arcs, self._leaving = arcs, leaving
        self._banned: set[Run] = set()
        self._only: defaultdict[Run, set[int]] = defaultdict(set)
        self.beginnings: set[Run] = set()
        drivable = network.speed_kmh.ravel() > 0
        arc_of = np.cumsum(drivable) - 1
        for restriction in network.restrictions:
            if not drivable[list(restriction.roads)].all():
                continue
            run = tuple(arc_of[list(restriction.roads)].tolist())
            for length in range(1, len(run)):
                self.beginnings.add(run[:length])
                if restriction.only:
                    self._only[run[:length]].add(run[length])
            if not restriction.only:
                self._banned.add(run)
        self.forced_round = [
            run[0] for run, ways in self._only.items() if len(run) == 1 and ways == {arcs.twin[run[0]]}
        ]
        self._restricted = set(self.beginnings)
        self.beginnings |= {run[:length] for run in watched for length in range(1, len(run) + 1)}
        copies = sorted(run for run in self.beginnings if len(run) > 1)
        self._state = {run: len(arcs.road) + number for number, run in enumerate(copies)}

    def turns(self, turns_round: BoolArray) -> tuple[Int32Array, Int32Array]:
        """Rows of (state, next state) from every state inside a restriction, and the arc of each new state."""
        state, rows = self._state, []
        for run in sorted(self.beginnings):
            for onto in self._leaving.of(self._arcs.head[run[-1]]):
                endings = _endings((*run, onto))
                if (onto != self._arcs.twin[run[-1]] or turns_round[run[-1]]) and not any(map(self._forbids, endings)):
                    rows.append((state.get(run, run[0]), next((state[end] for end in endings if end in state), onto)))
        return np.array(rows, np.int32).reshape(-1, 2), np.array([run[-1] for run in state], np.int32)

    def identities(self) -> Int32Array:
        """For each new state, the one that restrictions alone would give."""
        found = (next((end for end in _endings(run) if end in self._restricted), run[-1:]) for run in self._state)
        return np.array([self._state.get(run, run[0]) for run in found], np.int32)

    def completing(self, watched: list[Run]) -> list[list[int]]:
        states: dict[Run, list[int]] = {run: [] for run in watched}
        for run, state in self._state.items():
            for end in filter(states.__contains__, _endings(run)):
                states[end].append(state)
        return [states[run] for run in watched]

    def _forbids(self, run: Run) -> bool:
        return run in self._banned or (run[:-1] in self._only and run[-1] not in self._only[run[:-1]])


def _endings(run: Run) -> list[Run]:
    """Of two arcs or more, longest first."""
    return [run[start:] for start in range(len(run) - 1)]


def _confine_private(
    source: Int32Array, target: Int32Array, private: BoolArray
) -> tuple[Int32Array, Int32Array, Int32Array]:
    """Send turns from public onto private roads into copies, from which no turn leads back to a public road."""
    originals = np.flatnonzero(private).astype(np.int32)
    copy = len(private) + np.cumsum(private, dtype=np.int32) - 1
    inside = private[source] & private[target]
    entering = ~private[source] & private[target]
    return (
        np.concatenate((source, copy[source[inside]])),
        np.concatenate((np.where(entering, copy[target], target), copy[target[inside]])),
        np.concatenate((np.arange(len(private), dtype=np.int32), originals)),
    )
