"""The search's weights for any conditions. A few sets are kept, and each is changed only where it has to be."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from jamroute.arrays import BoolArray, Int32Array, Int64Array
from jamroute.built_map import BuiltMap
from jamroute.conditions.closures import AVOIDED, OPEN, PARTLY_AVOIDED
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, TIME, weigh
from jamroute.search.connectivity import Connectivity
from jamroute.search.weights import Weights
from jamroute.traffic.targets import segments_of_targets

MAX_SETS = 12


@dataclass
class _WeightSet:
    """Some weights, and how they may differ from the conditions that they are asked for next."""

    weights: Weights
    is_stale: BoolArray  # by arc
    fitted_to: Conditions | None = None


class WeightSets:
    """The weights of one vehicle's search: a set for the live conditions, and some for others that were asked for."""

    def __init__(self, built: BuiltMap) -> None:
        self.built = built
        self._sets: OrderedDict[Hashable, _WeightSet] = OrderedDict()  # by family, the latest used last
        self._live_family: Hashable = None
        self._by_the_map: tuple[object, Connectivity] | None = None

    @property
    def are_in_use(self) -> bool:
        return bool(self._sets)

    def weights(self, conditions: Conditions) -> Weights:
        """Return the weights for frozen conditions. They are valid until the next call, which may reuse them."""
        chosen = self._set_for(conditions.family)
        if chosen.fitted_to is not conditions:
            _fit(chosen, conditions)
        return chosen.weights

    def note_change(self, arcs: Int32Array) -> None:
        """Take note that the reports on some arcs have changed."""
        for each in self._sets.values():
            each.is_stale[arcs] = True

    def move_live_to(self, family: Hashable) -> None:
        """Make a family the live one. Its set is never given to another, and the old live set serves if it has none."""
        old = self._sets.pop(self._live_family, None)
        self._live_family = family
        if old is not None:
            self._sets.setdefault(family, old)

    def connectivity_by_the_map(self, conditions: Conditions) -> Connectivity:
        """Return what leads where under the map's own hours, whatever is reported or avoided."""
        closures = conditions.by_the_map.closures
        if self._by_the_map is None or self._by_the_map[0] is not closures:
            shut_arcs = conditions.roads.segments.arc[closures.segments != OPEN]
            if len(shut_arcs) or len(closures.turns):
                self._by_the_map = closures, self.built.hierarchy.connectivity(shut_arcs, closures.turns)
            else:
                self._by_the_map = closures, self.built.connectivity
        return self._by_the_map[1]

    def _set_for(self, family: Hashable) -> _WeightSet:
        if family not in self._sets:
            self._sets[family] = self._spare_set()
        self._sets.move_to_end(family)
        return self._sets[family]

    def _spare_set(self) -> _WeightSet:
        """Return the set that was used longest ago, or while there is room a copy of the live one."""
        if len(self._sets) >= MAX_SETS:
            return self._sets.pop(next(family for family in self._sets if family != self._live_family))
        if live := self._sets.get(self._live_family):
            return replace(live, weights=live.weights.copy(), is_stale=live.is_stale.copy())
        hierarchy = self.built.hierarchy
        return _WeightSet(Weights(hierarchy), np.ones(hierarchy.arc_count, np.bool_))


def _fit(chosen: _WeightSet, conditions: Conditions) -> None:
    """Weigh again the arcs on which a set may differ from some conditions."""
    closures = conditions.speeds.closures
    is_stale = chosen.is_stale
    if chosen.fitted_to is None or not _have_one_basis(chosen.fitted_to, conditions):
        is_stale[:] = True
    else:
        is_stale[conditions.roads.segments.arc[_segments_that_may_differ(chosen.fitted_to, conditions)]] = True
    is_stale[chosen.weights.close_states(closures.states)] = True
    arcs = np.flatnonzero(is_stale).astype(np.int32)
    costs = weigh(conditions.speeds, arcs)
    if conditions.slack_ms:
        costs[TIME] = np.where(costs[TIME] < CLOSED, np.maximum(costs[TIME] - conditions.slack_ms, 0), CLOSED)
    chosen.weights.close_turns(closures.turns)
    chosen.weights.set_arcs(arcs, costs)
    chosen.fitted_to = conditions
    is_stale[arcs] = False


def _have_one_basis(one: Conditions, other: Conditions) -> bool:
    """Return whether two conditions have the same usual speeds and rules, and read the same ledger of reports."""
    same_ledger = one.speeds.closures.reports.first is other.speeds.closures.reports.first
    return same_ledger and one.by_the_map is other.by_the_map and one.slack_ms == other.slack_ms


def _segments_that_may_differ(one: Conditions, other: Conditions) -> Int64Array:
    """Return where two conditions of one basis may differ: by the time at which they see the reports, or as avoided."""
    before = one.speeds.closures
    after = other.speeds.closures
    segments = [np.empty(0, np.int64)]
    if (before.reports.viewpoint, one.speeds.clock.start) != (after.reports.viewpoint, other.speeds.clock.start):
        segments.append(segments_of_targets(other.roads, np.flatnonzero(after.reports.first)))
    if before.segments is not after.segments:
        segments.append(np.flatnonzero((before.segments | after.segments) & (AVOIDED | PARTLY_AVOIDED)))
    return np.concatenate(segments)
