"""OpenStreetMap's turn restrictions: which relations bind a vehicle, and the runs of directed roads that they mean."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from jamroute.mapfiles.osm.access import Tags, rules_of, values_over_time
from jamroute.mapfiles.osm.conditionals import conditional_rules
from jamroute.mapfiles.osm.extract import OsmRelation
from jamroute.mapfiles.osm.profile import Profile
from jamroute.roads.joined_hours import excepting
from jamroute.roads.network import Restriction

MAX_VIA_WAYS = 50


class TurnRule(NamedTuple):
    """One rule of a restriction relation, with the relation's members as OpenStreetMap ids."""

    kind: str  # such as "no_left_turn" or "only_straight_on"
    when: str  # as opening hours; empty for always
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


class WayArc(NamedTuple):
    """A way's stretch between two intersections, driven in one direction. Its ends are OpenStreetMap node ids."""

    directed_road: int  # 2 * road + direction
    start: int
    end: int

    def is_reverse_of(self, other: "WayArc") -> bool:
        return self.directed_road == other.directed_road ^ 1


ArcsByWay = Mapping[int, list[WayArc]]


def turn_rules(relation: OsmRelation, profile: Profile) -> list[TurnRule]:
    """Return the rules of a restriction relation that bind the vehicle."""
    return [
        TurnRule(
            kind,
            when,
            from_ways=relation.member_ids("from", "w"),
            via_nodes=relation.member_ids("via", "n"),
            via_ways=relation.member_ids("via", "w"),
            to_ways=relation.member_ids("to", "w"),
        )
        for kind, when in _binding_kinds(relation.tags, profile)
    ]


def _binding_kinds(tags: Tags, profile: Profile) -> list[tuple[str, str]]:
    """Return a relation's `no_*` or `only_*` values that bind the vehicle, each with the times when it does."""
    excepted = {part.strip() for part in tags.get("except", "").split(";")}
    if not profile.obeys_restrictions or not excepted.isdisjoint(profile.modes):
        return []
    keys = [f"restriction:{mode}" for mode in profile.modes[:-1]]
    if tags["type"] in ("restriction", *keys):
        keys.append("restriction")
    (usual_kind, _), *timed_rules = values_over_time(rules_of(tags, profile, keys, "", timed=True))
    if "hour_on" in tags and "hour_off" in tags:  # the older way of saying when
        days = "-".join(tags[key][:2].title() for key in ("day_on", "day_off") if key in tags)
        older = conditional_rules(f"{usual_kind} @ ({days} {tags['hour_on']}-{tags['hour_off']})", profile)
        timed_rules = [(rule.value, rule.when) for rule in older]
        if timed_rules:
            usual_kind = ""
    # A rule that is lifted at some times holds at all the others.
    usual_when = excepting("", [when for kind, when in timed_rules if kind == "none"])
    rules = [(usual_kind, usual_when), *timed_rules]
    return [(kind, when) for kind, when in rules if kind.startswith(("no_", "only_")) and not kind.endswith("_on_red")]


def restrictions_of(rule: TurnRule, arcs: ArcsByWay) -> list[Restriction] | str:
    """Return the restrictions that a rule stands for, or the reason why there are none."""
    has_sound_via = len(rule.via_ways) <= MAX_VIA_WAYS if rule.via_ways else len(rule.via_nodes) == 1
    if not (rule.from_ways and rule.to_ways and has_sound_via):
        return "malformed or cut off at the map's edge"
    entries = _arcs_of(rule.from_ways, arcs)
    exits = _arcs_of(rule.to_ways, arcs)
    if not entries or not exits or not all(way in arcs for way in rule.via_ways):
        return "on a way that is not a road of this map"

    only = rule.kind.startswith("only_")
    restrictions = []
    for entry in entries:
        for approach in _approaches(rule, entry, arcs):
            for last in _exits_after(rule, approach, exits):
                roads = tuple(arc.directed_road for arc in (*approach, last))
                restrictions.append(Restriction(only, roads, rule.when))
    return restrictions or "its members do not join"


def _arcs_of(ways: Sequence[int], arcs: ArcsByWay) -> list[WayArc]:
    return [arc for way in ways for arc in arcs.get(way, [])]


def _approaches(rule: TurnRule, entry: WayArc, arcs: ArcsByWay) -> Iterator[list[WayArc]]:
    """Yield each run of arcs that begins with `entry` and ends at the rule's via node, or after all its via ways."""
    if rule.via_ways:
        yield from _extensions([entry], frozenset(rule.via_ways), arcs)
    elif entry.end == rule.via_nodes[0]:
        yield [entry]


def _extensions(run: list[WayArc], ways: frozenset[int], arcs: ArcsByWay) -> Iterator[list[WayArc]]:
    """Yield each extension of `run` that drives along all of `ways`, in whatever order they join."""
    if not ways:
        yield run
    for way in sorted(ways):
        for direction in (0, 1):
            unused_by_start = {arc.start: arc for arc in arcs[way] if arc.directed_road % 2 == direction}
            longer = run
            while longer[-1].end in unused_by_start:
                arc = unused_by_start.pop(longer[-1].end)
                if arc.is_reverse_of(longer[-1]):
                    break
                longer = [*longer, arc]
                yield from _extensions(longer, ways - {way}, arcs)


def _exits_after(rule: TurnRule, approach: list[WayArc], exits: list[WayArc]) -> list[WayArc]:
    """Return those of the exits that the rule means after this approach."""
    onward = [arc for arc in exits if arc.start == approach[-1].end]
    if len(onward) > 1 and rule.from_ways == rule.to_ways:
        # One way runs through the via node, so only the rule's kind tells going back from going on.
        is_u_turn = rule.kind.endswith("u_turn")
        return [arc for arc in onward if arc.is_reverse_of(approach[0]) == is_u_turn]
    return onward
