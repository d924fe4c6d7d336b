"""The graph of legal turns: which arc may follow which, given dead ends, restrictions and private roads.

Its nodes are called states. The first states are the arcs themselves. The rest are copies of arcs, for a driver who is
part of the way through a restriction or a bypass, or who has left the public roads for good. Stored contraction orders
and trips rest on how states and turns are numbered.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Groups, Int32Array, group_by, spread
from jamroute.roads.arcs import Arcs, Run
from jamroute.roads.network import NO_ACCESS, PRIVATE, Network
from jamroute.roads.restrictions import RestrictionAutomaton


class Turns(NamedTuple):
    """The graph of states, as adjacency arrays."""

    first_turn: Int32Array  # by state, where its turns begin in `turn_to`
    turn_to: Int32Array  # by turn, the state that it leads to
    arc: Int32Array  # by state
    identity: Int32Array  # the state that a copy would be, were it not for private roads and bypasses


class TimedTurns(NamedTuple):
    """The turns that exist only at certain times, by their positions in `Turns.turn_to`."""

    banned: dict[str, Int32Array]  # by the hours during which they are banned
    beside_private: Int32Array  # the turns into or out of a road that is private only sometimes
    arcs: Int32Array  # two rows: the arc before each of `beside_private`, and the arc after it
    copies: BoolArray  # likewise: whether the state is for a driver who has left the public roads

    def all(self) -> Int32Array:
        return np.unique(np.concatenate((self.beside_private, *self.banned.values())))

    def closed(self, private: BoolArray, in_force: frozenset[str]) -> Int32Array:
        """Return the turns that do not exist while these arcs are private and these hours are in force."""
        from_private, into_private = private[self.arcs]
        from_copy, into_copy = self.copies
        needs_copy = into_private & (from_copy | ~from_private)
        into_wrong_state = self.beside_private[needs_copy != into_copy]
        banned = [turns for when, turns in self.banned.items() if when in in_force]
        return np.concatenate((into_wrong_state, *banned))


def allowed_turns(
    network: Network, arcs: Arcs, leaving: Groups, watched: list[Run]
) -> tuple[Turns, list[list[int]], TimedTurns]:
    """Return the graph of legal turns, the states that end each watched run, and the turns that depend on the time.

    `leaving` groups the arcs by their tails. A state ends a run if a driver in it has just driven all of that run.
    """
    automaton = RestrictionAutomaton(network, arcs, leaving, watched)
    source, target = _legal_turns(network, arcs, leaving, automaton)
    every_arc = np.arange(len(arcs.road), dtype=np.int32)
    state_arc = np.concatenate((every_arc, automaton.arcs_of_new_states()))
    identity = np.concatenate((every_arc, automaton.identities()))

    always_private = network.private[arcs.road]
    sometimes_private = _arcs_with_condition(network, arcs, ("access",), PRIVATE) & ~always_private
    ever_private = always_private | sometimes_private
    source, target, original = _confine_private(source, target, ever_private[state_arc], ~always_private[state_arc])

    by_source = group_by(source, len(original))
    turns = Turns(by_source.first, target[by_source.items], state_arc[original], identity[original])

    ends = np.stack((source[by_source.items], turns.turn_to))  # the state before each turn, and the state after it
    beside_private = np.flatnonzero(sometimes_private[turns.arc][ends].any(axis=0)).astype(np.int32)
    timed = TimedTurns(
        banned=_turns_banned_at_times(turns, original, automaton),
        beside_private=beside_private,
        arcs=turns.arc[ends[:, beside_private]],
        copies=ends[:, beside_private] >= len(state_arc),
    )
    return turns, automaton.states_after(watched), timed


def _legal_turns(
    network: Network, arcs: Arcs, leaving: Groups, automaton: RestrictionAutomaton
) -> tuple[Int32Array, Int32Array]:
    """Return the state before and the state after each turn that the restrictions allow.

    A driver may turn round only where no other way on is always open, or where a restriction demands it.
    """
    source, position = spread(np.diff(leaving.first)[arcs.head])
    target = leaving.items[leaving.first[arcs.head[source]] + position]
    goes_on = target != arcs.twin[source]

    sometimes_shut = _arcs_with_condition(network, arcs, ("access", "way"), NO_ACCESS)
    sure_exits = np.bincount(source[goes_on & ~sometimes_shut[target]], minlength=len(arcs.road))
    may_turn_round = (sure_exits == 0) & (arcs.twin >= 0)
    may_turn_round[automaton.arcs_forced_round()] = True

    plain = (goes_on | may_turn_round[source]) & ~np.isin(source, automaton.first_arcs())
    ruled = automaton.turns(may_turn_round)
    return np.concatenate((source[plain], ruled[:, 0])), np.concatenate((target[plain], ruled[:, 1]))


def _arcs_with_condition(network: Network, arcs: Arcs, subjects: tuple[str, ...], value: int) -> BoolArray:
    """Return for each arc whether a condition on one of the subjects gives it this value at some time."""
    found = np.zeros((len(network.private), 2), np.bool_)  # by road and direction
    for condition in network.conditions:
        if condition.value == value and condition.what in subjects:
            found[network.road_index.all(condition.road), int(condition.backward)] = True
    return found[arcs.road, arcs.backward.astype(np.int8)]


def _confine_private(
    source: Int32Array, target: Int32Array, private: BoolArray, public: BoolArray
) -> tuple[Int32Array, Int32Array, Int32Array]:
    """Send turns from public onto private roads into copies, from which no turn leads back to a public road.

    Returns the new sources and targets, and for each state the one that it is a copy of, or else itself. A state that
    is `private` at some times and `public` at others gets the turns of both kinds.
    """
    state_count = len(private)
    copy_of = state_count + np.cumsum(private, dtype=np.int32) - 1  # meaningful for private states only
    within_private = private[source] & private[target]
    enters_private = public[source] & private[target]
    needs_no_copy = private[source] | public[target]
    both_kinds = enters_private & needs_no_copy

    redirected = np.where(needs_no_copy, target, copy_of[target])
    sources = np.concatenate((source, copy_of[source[within_private]], source[both_kinds]))
    targets = np.concatenate((redirected, copy_of[target[within_private]], copy_of[target[both_kinds]]))
    original = np.concatenate((np.arange(state_count, dtype=np.int32), np.flatnonzero(private).astype(np.int32)))
    return sources, targets, original


def _turns_banned_at_times(
    turns: Turns, original: Int32Array, automaton: RestrictionAutomaton
) -> dict[str, Int32Array]:
    """Return the last turn of each run that is banned at times, by those times. `original` is `_confine_private`'s."""
    banned: defaultdict[str, list[int]] = defaultdict(list)
    approach_states = automaton.states_after([ban.run[:-1] for ban in automaton.timed_bans])
    for ban, states in zip(automaton.timed_bans, approach_states, strict=True):
        is_approach = np.isin(original, states) if len(ban.run) > 2 else turns.arc == ban.run[0]
        for state in np.flatnonzero(is_approach).tolist():
            onward = range(turns.first_turn[state], turns.first_turn[state + 1])
            banned[ban.when] += [turn for turn in onward if turns.arc[turns.turn_to[turn]] == ban.run[-1]]
    return {when: np.array(listed, np.int32) for when, listed in banned.items()}
