"""A courier's progress along a trip's path, from the trip's checkpoint and the positions since."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

from jamroute.messages.trip_state import Checkpoint, PathProgress, TimeAtStops
from jamroute.places.locations import either_way
from jamroute.roads.geometry import apart_m
from jamroute.roads.paths import Mark
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.path_matching import AT_PLACE_M, FixOnPath, PathMatch, PathMatcher
from jamroute.trips.positions import Position, UsableFix, insert_by_time, usable_fix
from jamroute.trips.time_at_stops import with_fixes

_MOST_FIXES = 14  # with more than this, a new checkpoint is due
_FIXES_KEPT = 5  # a new checkpoint leaves out the last few, which later fixes may still overrule
_SHORTEST_PATIENCE_S = 1.5  # for another fix, or twice the usual wait for one


class CourierProgress:
    """Where one trip's courier is. It follows from the positions alone, and not from the traffic."""

    def __init__(self, trip: MappedTrip) -> None:
        self._trip = trip
        self._checkpoint = trip.state.checkpoint or Checkpoint()
        self._fixes: list[UsableFix] = []  # since the checkpoint, in the order in which they were taken
        self._match = PathMatch()
        self._heard_at = 0.0
        self._fix_interval_s = self._checkpoint.fix_interval_s
        self._began_at = self._checkpoint.began_at
        self.last_position = self._checkpoint.last_position  # its number, or 0 before the first
        self.mark = self._current_mark()  # where the courier was last on the path; None without a path

    @property
    def progress(self) -> PathProgress:
        """Where the courier was last on the path."""
        return self._match.fixes[-1].progress if self._match.fixes else self._checkpoint.progress

    @property
    def last_fix(self) -> UsableFix | None:
        return self._fixes[-1] if self._fixes else None

    @property
    def last_match(self) -> FixOnPath | None:
        """What the last fix says. It is None before the first fix, and for a trip without a path."""
        return self._match.fixes[-1] if self._match.fixes else None

    @property
    def is_off_route(self) -> bool:
        return self._match.off_route

    @property
    def has_arrived(self) -> bool:
        return self._trip.has_nowhere_to_go or self._match.arrived

    @property
    def look_again_at(self) -> float:
        """When `match_fixes` may say something else although no position has come."""
        return self._match.look_again_at

    @property
    def is_located(self) -> bool:
        """Whether it is clear that the courier is on the path, or has yet to set off."""
        last_match = self.last_match
        return last_match is None or last_match.on_path or self._waits_in_the_yard()

    @property
    def starts_from_a_yard(self) -> bool:
        """Whether the origin lies off the road, and the courier has yet to join the path."""
        return self._yard() is not None

    def reached_at(self, stop: int) -> float | None:
        """Return when the stop at a position in the trip's order was reached, if a fix since the checkpoint says."""
        fix = self._first_fix_after(stop)
        return fix and min(fix.time, fix.position.received_at)

    def stay_began_at(self, stop: int) -> float | None:
        """Return what `reached_at` does, but by the service's clock, for a phone whose own is wrong.

        Of fixes that came together, the latest is taken to be from the moment at which they came.
        """
        fix = self._first_fix_after(stop)
        if fix is None:
            return None
        received_at = fix.position.received_at
        latest = max(other.time for other in self._fixes if other.position.received_at == received_at)
        return received_at - (latest - fix.time)

    def add_positions(self, positions: Iterable[Position]) -> bool:
        """Take in positions, passing over those that it has had already. Return whether any is of use."""
        any_added = False
        for position in positions:
            if position.number <= self.last_position:
                continue
            self.last_position = position.number
            self._heard_at = position.received_at
            fix = usable_fix(self._trip.roads, position, self.last_fix)
            if fix is not None and insert_by_time(self._fixes, fix, not_before=self._checkpoint.progress.time):
                any_added = True
        return any_added

    def match_fixes(self, now: float) -> None:
        """Work out afresh where the courier is. The trip must have a path, and a position that was of use."""
        received = sorted(fix.position.received_at for fix in self._fixes)[-_FIXES_KEPT:]
        intervals_s = (after - before for before, after in pairwise(received))
        self._fix_interval_s = max(intervals_s, default=self._fix_interval_s)
        patience_s = max(2 * self._fix_interval_s, _SHORTEST_PATIENCE_S)

        start = self._checkpoint.progress
        start = start._replace(along_m=max(start.along_m, self._trip.measured_path.start_m))
        points = [fix.point for fix in self._fixes]
        self._match = self._matcher.match(start, points, self._heard_at, patience_s, now)
        if self._waits_in_the_yard():
            self._match = self._match._replace(off_route=False)
        self.mark = self._current_mark()
        self._estimate_beginning()

    def driven_s(self) -> float | None:
        """Return the time from the beginning of the drive to the last fix, without stops, or None if it is unknown."""
        if not self._began_at or not self._fixes:
            return None
        return self._fixes[-1].time - self._began_at - self._time_at_stops(are_last=True).seconds

    @property
    def needs_checkpoint(self) -> bool:
        return len(self._fixes) > _MOST_FIXES

    def next_checkpoint(self) -> Checkpoint:
        """Return a checkpoint that covers all but the last few fixes, as they are understood at present."""
        last_position = min(fix.position.number for fix in self._fixes[-_FIXES_KEPT:]) - 1
        progress = self._checkpoint.progress
        for fix, matched in zip(self._fixes, self._match.fixes, strict=False):
            if fix.position.number <= last_position:
                progress = matched.progress
        return Checkpoint(last_position, progress, self._fix_interval_s, self._began_at, self._time_at_stops())

    def checkpoint_for_new_path(self) -> Checkpoint:
        """Return a checkpoint that covers all the positions, at the start of a path from where the courier is."""
        time = self._fixes[-1].point.time if self._fixes else self._checkpoint.progress.time
        return Checkpoint(
            self.last_position, PathProgress(time=time), self._fix_interval_s, self._began_at, self._time_at_stops()
        )

    @cached_property
    def _matcher(self) -> PathMatcher:
        return PathMatcher(self._trip)

    def _first_fix_after(self, stop: int) -> UsableFix | None:
        """Return the first fix by which a stop had been made, unless that was before the checkpoint."""
        if stop < self._checkpoint.progress.stops_made:
            return None
        matches = zip(self._fixes, self._match.fixes, strict=False)
        return next((fix for fix, matched in matches if matched.progress.stops_made > stop), None)

    def _time_at_stops(self, *, are_last: bool = False) -> TimeAtStops:
        """Return the time at stops since the drive began, with all the fixes so far."""
        began_at = self._began_at or 0.0
        before = self._checkpoint.at_stops
        if before.since and before.since[0] < began_at:
            before = TimeAtStops()
        located = (fix for fix in self._fixes if not math.isnan(fix.point.lat))  # a map may have no coordinates
        fixes = [(fix.time, fix.point.lat, fix.point.lon) for fix in located if fix.time >= began_at]
        via = self._trip.request.via or ()
        stops = [(stop.lat, stop.lon) for stop in via if stop.lat is not None and stop.lon is not None]
        return with_fixes(before, fixes, stops, are_last=are_last)

    def _current_mark(self) -> Mark | None:
        if self._trip.path is None:
            return None
        along_m = self.progress.along_m
        return self._trip.measured_path.mark_at(along_m) if along_m else self._trip.path.first_mark

    def _estimate_beginning(self) -> None:
        """Note when the drive began: with the last fix at the origin, or else before the first fix.

        The part before the first fix is taken to have lasted as long as was promised, if it is under half of the path.
        """
        state = self._trip.state
        path = self._trip.measured_path
        for fix, matched in zip(self._fixes, self._match.fixes, strict=False):
            driven_m = matched.progress.along_m - path.start_m
            is_at_the_origin = driven_m <= AT_PLACE_M and matched.on_path and not state.begins_under_way
            if self._began_at is None or is_at_the_origin:
                share = max(driven_m, 0) / max(path.end_m - path.start_m, 1)
                self._began_at = fix.time - share * (state.promised_s or 0) if share < 0.5 else 0.0

    def _yard(self) -> tuple[float, float] | None:
        """Return the origin, if it lies off the road and the courier has yet to join the path."""
        path = self._trip.path
        origin = self._trip.request.origin
        if path is None or self.progress.joined or origin.lat is None or origin.lon is None:
            return None
        start = either_way(self._trip.roads, path.start)
        is_off_the_road = apart_m(origin.lat, origin.lon, start.lat, start.lon) > AT_PLACE_M
        return (origin.lat, origin.lon) if is_off_the_road else None

    def _waits_in_the_yard(self) -> bool:
        yard = self._yard() if self._fixes else None
        if yard is None:
            return False
        point = self._fixes[-1].point
        return apart_m(point.lat, point.lon, *yard) <= AT_PLACE_M
