"""Which arc may follow which: turning round, restrictions and private roads.

The result is a graph of states. The first states are the arcs themselves. The rest are copies of arcs, for a driver
who is part of the way through a restriction or a bypass, or who has left the public roads for good.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Groups, Int32Array, group_by, spread
from jamroute.roads.arcs import Arcs
from jamroute.roads.network import NO_ACCESS, PRIVATE, Network

Run = tuple[int, ...]


class Turns(NamedTuple):
    first_turn: Int32Array
    turn_to: Int32Array
    arc: Int32Array
    identity: Int32Array  # the state that a copy would be, were it not for private roads and bypasses


class TimedTurns(NamedTuple):
    """The turns that exist only at certain times, by their positions in `turn_to`."""

    banned: dict[str, Int32Array]  # by when
    beside_private: Int32Array  # those into or out of a road that is private only sometimes,
    arcs: Int32Array  # their two arcs,
    copies: BoolArray  # and whether those two states are for a driver who has left the public roads

    def all(self) -> Int32Array:
        return np.unique(np.concatenate((self.beside_private, *self.banned.values())))

    def closed(self, private: BoolArray, in_force: frozenset[str]) -> Int32Array:
        (was_private, is_private), (from_copy, into_copy) = private[self.arcs], self.copies
        needs_copy = is_private & (from_copy | ~was_private)
        banned = (turns for when, turns in self.banned.items() if when in in_force)
        return np.concatenate((self.beside_private[needs_copy != into_copy], *banned))


def allowed_turns(
    network: Network, arcs: Arcs, leaving: Groups, watched: list[Run]
) -> tuple[Turns, list[list[int]], TimedTurns]:
    """Also gives, for each watched run of arcs, the states of a driver who has just driven all of it."""
    exits = np.diff(leaving.first)[arcs.head]
    source, position = spread(exits)
    target = leaving.items[leaving.first[arcs.head[source]] + position]
    timed_shut = _with_condition(network, arcs, NO_ACCESS)
    timed_private = _with_condition(network, arcs, PRIVATE) & ~network.private[arcs.road]
    sure_exits = np.bincount(source[(target != arcs.twin[source]) & ~timed_shut[target]], minlength=len(exits))
    turns_round = (sure_exits == 0) & (arcs.twin >= 0)
    rules = _Rules(network, arcs, leaving, watched)
    turns_round[rules.forced_round] = True
    keep = (target != arcs.twin[source]) | turns_round[source]
    keep &= ~np.isin(source, [run[0] for run in rules.beginnings])
    ruled, copied_arcs = rules.turns(turns_round)
    source, target = np.concatenate((source[keep], ruled[:, 0])), np.concatenate((target[keep], ruled[:, 1]))
    state_arc = np.concatenate((np.arange(len(exits), dtype=np.int32), copied_arcs))
    always_private = network.private[arcs.road[state_arc]]
    source, target, original = _confine_private(
        source, target, always_private | timed_private[state_arc], ~always_private
    )
    by_source = group_by(source, len(original))
    identity = np.concatenate((np.arange(len(exits), dtype=np.int32), rules.identities()))[original]
    turns = Turns(by_source.first, target[by_source.items], state_arc[original], identity)

    ends = np.stack((source[by_source.items], turns.turn_to))
    beside = np.flatnonzero(timed_private[turns.arc][ends].any(axis=0)).astype(np.int32)
    banned: defaultdict[str, list[int]] = defaultdict(list)
    for (when, run), states in zip(rules.timed, rules.completing([run[:-1] for _, run in rules.timed]), strict=True):
        for state in np.flatnonzero(np.isin(original, states) if len(run) > 2 else turns.arc == run[0]).tolist():
            onward = range(turns.first_turn[state], turns.first_turn[state + 1])
            banned[when] += [turn for turn in onward if turns.arc[turns.turn_to[turn]] == run[-1]]
    by_time = {when: np.array(listed, np.int32) for when, listed in banned.items()}
    timed = TimedTurns(by_time, beside, turns.arc[ends[:, beside]], ends[:, beside] >= len(state_arc))
    return turns, rules.completing(watched), timed


def _with_condition(network: Network, arcs: Arcs, value: int) -> BoolArray:
    """The arcs that are private at some times, or that are closed at some."""
    found = np.zeros((len(network.private), 2), np.bool_)
    for rule in network.conditions:
        if rule.value == value and rule.what in (("access",) if value == PRIVATE else ("access", "way")):
            found[network.road_index.all(rule.road), int(rule.backward)] = True
    return found[arcs.road, arcs.backward.astype(np.int8)]


class _Rules:
    """Restrictions as an automaton: a state is the longest beginning of a restriction that was just driven."""

    def __init__(self, network: Network, arcs: Arcs, leaving: Groups, watched: list[Run]) -> None:
        self._arcs, self._leaving = arcs, leaving
        self._banned: set[Run] = set()
        self._only: defaultdict[Run, set[int]] = defaultdict(set)
        self.beginnings: set[Run] = set()
        self.timed: list[tuple[str, Run]] = []  # banned at certain times
        drivable = network.speed_kmh.ravel() > 0
        arc_of = np.cumsum(drivable) - 1
        for restriction in network.restrictions:
            if not drivable[list(restriction.roads)].all():
                continue
            run = tuple(arc_of[list(restriction.roads)].tolist())
            if restriction.when:
                others = (
                    (*run[:at], onto)
                    for at in range(1, len(run))
                    for onto in leaving.of(arcs.head[run[at - 1]])
                    if onto != run[at]
                )
                self.timed += [(restriction.when, banned) for banned in (others if restriction.only else [run])]
                continue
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
        watched = [*watched, *(run[:-1] for _, run in self.timed if len(run) > 2)]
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
    source: Int32Array, target: Int32Array, private: BoolArray, public: BoolArray
) -> tuple[Int32Array, Int32Array, Int32Array]:
    """Send turns from public onto private roads into copies, from which no turn leads back to a public road.

    A road that is `private` at some times and `public` at others gets the turns of both kinds.
    """
    originals = np.flatnonzero(private).astype(np.int32)
    copy = len(private) + np.cumsum(private, dtype=np.int32) - 1
    inside = private[source] & private[target]
    entering, plain = public[source] & private[target], private[source] | public[target]
    both = entering & plain
    return (
        np.concatenate((source, copy[source[inside]], source[both])),
        np.concatenate((np.where(plain, target, copy[target]), copy[target[inside]], copy[target[both]])),
        np.concatenate((np.arange(len(private), dtype=np.int32), originals)),
    )
