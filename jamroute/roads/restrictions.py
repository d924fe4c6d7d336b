"""Turn restrictions as an automaton over arcs."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Groups, Int32Array
from jamroute.roads.arcs import Arcs, Run
from jamroute.roads.network import Network


class TimedBan(NamedTuple):
    """A run of arcs that is banned at certain times."""

    when: str  # as opening hours
    run: Run


class RestrictionAutomaton:
    """What a driver must remember to obey the restrictions: the longest beginning of one that was just driven.

    A beginning of one arc has that arc as its state. Each longer beginning is a new state, numbered after the arcs.
    The beginnings of `watched` runs get states too, although those runs forbid nothing.
    """

    def __init__(self, network: Network, arcs: Arcs, leaving: Groups, watched: list[Run]) -> None:
        self._arcs = arcs
        self._leaving = leaving
        self._banned: set[Run] = set()
        self._only_onto: defaultdict[Run, set[int]] = defaultdict(set)
        self._restricted: set[Run] = set()  # the beginnings of the restrictions that always hold
        self._only_at_times: list[Run] = []
        self.timed_bans: list[TimedBan] = []
        self._add_restrictions(network)

        before_timed_bans = [ban.run[:-1] for ban in self.timed_bans if len(ban.run) > 2]
        self._beginnings = set(self._restricted)
        for run in (*watched, *before_timed_bans):
            self._beginnings.update(run[:length] for length in range(1, len(run) + 1))
        longer = sorted(run for run in self._beginnings if len(run) > 1)
        self._new_states = {run: len(arcs.road) + number for number, run in enumerate(longer)}

    def first_arcs(self) -> list[int]:
        """Return the arcs on which a restriction or a watched run begins. `turns` gives the turns out of them."""
        return [run[0] for run in self._beginnings]

    def arcs_forced_round(self) -> list[int]:
        """Return the arcs after which a restriction allows only turning round, always or at some times."""
        twin = self._arcs.twin
        always = [run[0] for run, onto in self._only_onto.items() if len(run) == 1 and onto == {twin[run[0]]}]
        return always + [run[0] for run in self._only_at_times if run[1:] == (twin[run[0]],)]

    def arcs_of_new_states(self) -> Int32Array:
        return np.array([run[-1] for run in self._new_states], np.int32)

    def turns(self, may_turn_round: BoolArray) -> Int32Array:
        """Return rows of (state, next state): the legal turns out of every beginning. `may_turn_round` is by arc."""
        rows = []
        for run in sorted(self._beginnings):
            arc = run[-1]
            for onto in self._leaving.of(self._arcs.head[arc]):
                if onto == self._arcs.twin[arc] and not may_turn_round[arc]:
                    continue
                endings = _endings((*run, onto))
                if any(self._forbids(ending) for ending in endings):
                    continue
                remembered = next((ending for ending in endings if ending in self._new_states), (onto,))
                rows.append((self._state_of(run), self._state_of(remembered)))
        return np.array(rows, np.int32).reshape(-1, 2)

    def identities(self) -> Int32Array:
        """Return for each new state the one that a driver would be in if no run were watched."""
        states = []
        for run in self._new_states:
            remembered = next((ending for ending in _endings(run) if ending in self._restricted), run[-1:])
            states.append(self._state_of(remembered))
        return np.array(states, np.int32)

    def states_after(self, runs: list[Run]) -> list[list[int]]:
        """Return for each run the new states of a driver who has just driven all of it."""
        states: dict[Run, list[int]] = {run: [] for run in runs}
        for remembered, state in self._new_states.items():
            for ending in _endings(remembered):
                if ending in states:
                    states[ending].append(state)
        return [states[run] for run in runs]

    def _add_restrictions(self, network: Network) -> None:
        drivable = network.speed_kmh.ravel() > 0  # by directed road
        arc_of = np.cumsum(drivable) - 1
        for restriction in network.restrictions:
            roads = list(restriction.roads)
            if not drivable[roads].all():
                continue
            run = tuple(arc_of[roads].tolist())
            if restriction.when:
                banned_runs = self._ways_off(run) if restriction.only else [run]
                self.timed_bans += [TimedBan(restriction.when, banned) for banned in banned_runs]
                if restriction.only:
                    self._only_at_times.append(run)
            else:
                self._add_permanent(run, restriction.only)

    def _add_permanent(self, run: Run, only: bool) -> None:
        for length in range(1, len(run)):
            self._restricted.add(run[:length])
            if only:
                self._only_onto[run[:length]].add(run[length])
        if not only:
            self._banned.add(run)

    def _ways_off(self, run: Run) -> list[Run]:
        """Return every run that begins as this one does, and leaves it with its last arc."""
        return [
            (*run[:length], onto)
            for length in range(1, len(run))
            for onto in self._leaving.of(self._arcs.head[run[length - 1]])
            if onto != run[length]
        ]

    def _state_of(self, beginning: Run) -> int:
        return self._new_states.get(beginning, beginning[0])

    def _forbids(self, run: Run) -> bool:
        if run in self._banned:
            return True
        return run[:-1] in self._only_onto and run[-1] not in self._only_onto[run[:-1]]


def _endings(run: Run) -> list[Run]:
    """Return a run's endings of two arcs or more, longest first."""
    return [run[start:] for start in range(len(run) - 1)]
