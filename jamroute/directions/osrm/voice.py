"""A step's voice instructions, as in Mapbox's Directions API: what is said while it is driven, and where.

They lead up to the next decision, past any new names. A step opens with how far that is. A warning follows, on a fast
road two, and then the call to act. Each comes so many seconds ahead at the speed of the approach, and one that would
cut into another is left out.
"""

from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from jamroute.directions.osrm.guidance import GuidedLeg, one_line
from jamroute.directions.osrm.spoken_distances import spoken_distance
from jamroute.directions.sentences import departure_sentence, maneuver_sentence, which_exit
from jamroute.directions.stages import name_and_ref
from jamroute.messages.requests import VoiceUnits

_EARLY_WARNING_S = 70.0
_WARNING_S = 25.0
_CALL_S = 6.0
_ARRIVAL_S = 3.0  # also for leaving a roundabout, where an early call would mean the exit before
_LEAST_CALL_M = 15.0  # a phone does not know its position any better
_SPEAKING_S = 5.0  # an announcement takes about so long
_WARNING_SHARE = 0.65  # a warning is worth giving once the way left is this part of what was last announced
_FAST_M_S = 19.0  # from this speed on there is an early warning, to change lanes


class _Announcement(NamedTuple):
    """A sentence, and how far before the next decision it is spoken."""

    before_m: float
    sentence: str


def voice_instructions(leg: GuidedLeg, index: int, units: VoiceUnits) -> list[dict[str, Any]]:
    """Return the `voiceInstructions` of a leg's step, in the order of speaking. Only the arrival has none."""
    if index == leg.arrival:
        return []
    approach = _Approach(leg, index, units)
    instructions = []
    for before_m, sentence in approach.announcements():
        text = one_line(f"{sentence[0].upper()}{sentence[1:].removesuffix('.')}.")
        instructions.append(
            {
                "distanceAlongGeometry": min(round(before_m - approach.end_m, 1), round(approach.length_m, 1)),
                "announcement": text,
                "ssmlAnnouncement": f"<speak>{escape(text)}</speak>",
            }
        )
    return instructions


def _as_clause(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


class _Approach:
    """One step, as a part of the way to the next decision. Its distances count back from that decision."""

    def __init__(self, leg: GuidedLeg, index: int, units: VoiceUnits) -> None:
        self._leg = leg
        self._index = index
        self._units = units
        self._decision = leg.next_decision(index)
        self._kind = leg.stages[self._decision].kind
        self.length_m = leg.stages[index].distance_m
        self.end_m = leg.between_m(index + 1, self._decision)
        self._start_m = self.end_m + self.length_m

        self._speed_m_s = leg.speed_m_s(self._decision)
        call_s = _ARRIVAL_S if self._kind in ("arrive", "exit roundabout") else _CALL_S
        self._call_m = max(call_s * self._speed_m_s, _LEAST_CALL_M)
        self._speaking_m = _SPEAKING_S * self._speed_m_s

    def announcements(self) -> list[_Announcement]:
        is_only_call = self._start_m <= self._call_m + self._speaking_m and self.end_m < self._call_m
        if self._index == 0:
            opening = self._departure()
        elif self._kind == "exit roundabout":
            opening = self._within_roundabout()
        elif is_only_call:
            return [self._call(min(self._start_m, self._call_m))]
        else:
            opening = self._opening()
        return [_Announcement(self._start_m, opening), *self._warnings(), *self._closing()]

    def _warnings(self) -> list[_Announcement]:
        """Return this step's warnings. One that is due just before a new name is left to the next step's opening."""
        last_m = self.end_m + 2 * self._speaking_m if self.end_m else 0.0
        return [_Announcement(at_m, self._warning(at_m)) for at_m in self._warnings_ahead_m() if at_m > last_m]

    def _warnings_ahead_m(self) -> list[float]:
        """Return where warnings are due after the step's opening. The distances are round, so that they are exact."""
        if self._kind == "exit roundabout":
            return []
        ahead_s = (_EARLY_WARNING_S, _WARNING_S) if self._speed_m_s >= _FAST_M_S else (_WARNING_S,)
        distances_m = [spoken_distance(seconds * self._speed_m_s, self._units).metres for seconds in ahead_s]
        return [before_m for before_m in distances_m if before_m <= _WARNING_SHARE * self._start_m]

    def _closing(self) -> list[_Announcement]:
        """Return the call to act, unless a later step has it in time, or the opening has only just said the same."""
        if self.end_m >= self._call_m / 2:
            return []
        if self._start_m > self._call_m + self._speaking_m:
            return [self._call(self._call_m)]
        if self._kind == "arrive" and self.end_m == 0 and self._start_m >= 1:
            return [self._call(min(self._call_m, self._start_m / 2))]
        return []

    def _departure(self) -> str:
        if self._kind == "arrive" and self._start_m < 1:
            return self._call(0.0).sentence
        setting_off = departure_sentence(self._leg.breakdown, self._street(0))
        if self._leg.ends.turns_round:
            setting_off = f"turn round and {_as_clause(setting_off)}"
        if self._start_m <= self._call_m + self._speaking_m:
            return f"{setting_off}, then {self._action(self._decision)}"
        if self._warnings_ahead_m():
            return f"{setting_off}, and continue for {self._words(self._start_m)}"
        return f"{setting_off}, then {self._warning(self._start_m)}"

    def _within_roundabout(self) -> str:
        exit_number = self._leg.stages[self._decision].exit
        if not exit_number:
            return self._call(0.0).sentence
        street = self._street(self._decision)
        onto = f" onto {street}" if street else ""
        return f"take {which_exit(exit_number)}{onto}{self._then()}"

    def _opening(self) -> str:
        """Return how far the decision is. Where names change in quick succession, only the street is told."""
        street = self._street(self._index)
        next_step_tells_soon = self.length_m < 2 * self._speaking_m and self.end_m > self._call_m + self._speaking_m
        if street and next_step_tells_soon:
            return f"continue on {street}"
        if not self._warnings_ahead_m():
            return self._warning(self._start_m)
        distance = self._words(self._start_m)
        if street and self.end_m < self.length_m / 4:  # it keeps its name for most of the way
            return f"continue on {street} for {distance}"
        if street and self._leg.stages[self._index].kind == "new name":
            return f"continue on {street}"
        return f"continue for {distance}"

    def _warning(self, before_m: float) -> str:
        return f"in {self._words(before_m)}, {self._action(self._decision)}"

    def _call(self, before_m: float) -> _Announcement:
        if self._kind == "arrive":
            return _Announcement(before_m, f"you have arrived at {self._leg.ends.spoken_goal}")
        return _Announcement(before_m, f"{self._action(self._decision)}{self._then()}")

    def _then(self) -> str:
        """Return the clause for a decision that comes close behind the next, or nothing. It names no street."""
        following = self._leg.close_behind(self._decision)
        return "" if following is None else f", then {self._action(following, with_street=False)}"

    def _action(self, index: int, *, with_street: bool = True) -> str:
        """Return what happens at a decision, as a clause within a sentence."""
        if index == self._leg.arrival:
            return f"you will arrive at {self._leg.ends.spoken_goal}"
        stage = self._leg.stages[index]
        street = self._street(index) if with_street else ""
        if stage.modifier == "straight" and stage.kind in ("turn", "end of road"):  # "on onto" sounds like a stutter
            return f"go straight onto {street}" if street else "go straight on"
        return _as_clause(maneuver_sentence(stage, street))

    def _street(self, index: int) -> str:
        """Return a road's name or else its first number. Both together take too long to say."""
        name, ref = name_and_ref(self._leg.roads, self._leg.stages[index].road)
        return (name or ref).partition(";")[0]

    def _words(self, metres: float) -> str:
        return spoken_distance(metres, self._units).words
