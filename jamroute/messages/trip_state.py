"""A trip's state: all that is stored of a trip, apart from its recent positions and its events.

This is the only module that knows the state's JSON. The first release wrote `request`, `course` without its `breaks`,
`polyline`, `stops`, `moved` and `stuck`. Every other key may be missing, and earlier releases must be able to read what
is written here.
"""

import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, Self

import orjson

from jamroute.messages.requests import TripRequest


class StoredBreak(NamedTuple):
    """Where one piece of a stored path ends and the next begins, as after turning round at a stop."""

    position: int  # in the path's arcs, of the last arc before the break
    end_segment: int
    end_fraction: float
    start_segment: int
    start_fraction: float


class StoredMark(NamedTuple):
    """A point on a stored path."""

    position: int  # in the path's arcs
    segment: int
    fraction: float


class StoredPath(NamedTuple):
    """A trip's path, by number for the map that it was planned on, and by id for any other version of the map.

    A worker holds thousands of these, so the long lists are packed. A list of strings would take six times the memory.
    """

    map_version: str
    arcs: "array[int]"
    start: tuple[int, float]  # a segment, and the fraction of the way along it
    end: tuple[int, float]
    breaks: tuple[StoredBreak, ...]
    stops: tuple[StoredMark, ...]  # where each is made; the first two releases wrote none
    node_ids_json: bytes  # every node that the path passes
    road_ids_json: bytes  # each arc's road

    @classmethod
    def pack(
        cls,
        *,
        map_version: str,
        arcs: Sequence[int],
        start: tuple[int, float],
        end: tuple[int, float],
        breaks: Sequence[StoredBreak],
        stops: Sequence[StoredMark],
        node_ids: Sequence[str],
        road_ids: Sequence[str],
    ) -> Self:
        return cls(
            map_version=map_version,
            arcs=array("i", arcs),
            start=start,
            end=end,
            breaks=tuple(breaks),
            stops=tuple(stops),
            node_ids_json=orjson.dumps(node_ids),
            road_ids_json=orjson.dumps(road_ids),
        )

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        return cls.pack(
            map_version=fields["map"],
            arcs=fields["arcs"],
            start=tuple(fields["start"]),
            end=tuple(fields["end"]),
            breaks=[StoredBreak._make(row) for row in fields.get("breaks", ())],
            stops=[StoredMark._make(row) for row in fields.get("marks", ())],
            node_ids=fields["nodes"],
            road_ids=fields["roads"],
        )

    def to_dict(self, unpack: Callable[[bytes], Any] = orjson.loads) -> dict[str, Any]:
        fields = {
            "map": self.map_version,
            "arcs": self.arcs.tolist(),
            "start": list(self.start),
            "end": list(self.end),
            "breaks": [list(row) for row in self.breaks],
            "nodes": unpack(self.node_ids_json),
            "roads": unpack(self.road_ids_json),
        }
        if self.stops:
            fields["marks"] = [list(row) for row in self.stops]
        return fields

    def node_ids(self) -> list[str]:
        ids: list[str] = orjson.loads(self.node_ids_json)
        return ids

    def road_ids(self) -> list[str]:
        ids: list[str] = orjson.loads(self.road_ids_json)
        return ids


class LandedStop(NamedTuple):
    """Where on the map a stop has landed: on a node, or else at a point between two nodes."""

    node_id: str | None
    lat: float = math.nan
    lon: float = math.nan

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        if "node" in fields:
            return cls(fields["node"])
        return cls(None, fields["lat"], fields["lon"])

    def to_dict(self) -> dict[str, Any]:
        if self.node_id is not None:
            return {"node": self.node_id}
        return {"lat": self.lat, "lon": self.lon}


class PathProgress(NamedTuple):
    """Where a courier was last on a trip's path."""

    along_m: float = 0.0
    time: float = math.nan  # by the phone's clock, or NaN if that is unknown
    stops_made: int = 0
    joined: bool = False  # some fix has been on the path

    @classmethod
    def from_list(cls, row: list[Any]) -> Self:
        along_m, time, stops_made, joined = row
        return cls(along_m, math.nan if time is None else time, stops_made, joined)

    def to_list(self) -> list[Any]:
        return [self.along_m, None if math.isnan(self.time) else self.time, self.stops_made, self.joined]


class TimeAtStops(NamedTuple):
    """How long a courier has stood at doors and for breaks, up to a fix."""

    seconds: float = 0.0
    since: tuple[float, float, float] | None = None  # the time, latitude and longitude of that fix


class Checkpoint(NamedTuple):
    """What is kept of a courier's earlier positions, so that those can be deleted. Later ones are matched from here."""

    last_position: int = 0  # the number of the last position that it covers
    progress: PathProgress = PathProgress()
    fix_interval_s: float = 0.0  # the longest recent wait between two fixes
    began_at: float | None = None  # when the drive began; 0 if the first fix came too far along the path to tell
    at_stops: TimeAtStops = TimeAtStops()


class Stay(NamedTuple):
    """The stay at the last stop that the caller has been told of."""

    ends_at: float = 0.0
    along_m: float = 0.0


class PastStop(NamedTuple):
    """A stop that has been reached, done or skipped."""

    stop_index: int  # by which the caller knows it
    id: str | int | None
    name: str | None
    status: Literal["reached", "done", "skipped"]
    arrived_at: float | None
    late_s: float
    place: str  # as it was asked for, to tell stops with one id apart


class TripState(NamedTuple):
    """A trip's request, the path that its courier was last given, and what has been seen and told since.

    Times are in epoch seconds.
    """

    request_fields: dict[str, Any]  # a TripRequest as JSON, with its stops in the order in which they will be visited
    path: StoredPath | None  # None if the origin is the destination
    polyline: str
    stops: tuple[LandedStop, ...]
    stop_indexes: tuple[int, ...]  # the index by which the caller knows each stop
    destination_moved: bool  # by a closure
    stuck: bool = False  # the caller has been told that no route is left
    told_arrival: float | None = None  # the time of arrival that the caller was last told
    due_at: float | None = None  # the time of arrival that was first promised
    promised_s: float | None = None  # the driving time that was first promised; None once the caller changes the trip
    stops_told: int = 0  # how many of the first stops need no further event
    stay: Stay = Stay()
    checkpoint: Checkpoint | None = None  # None for a new trip
    begins_under_way: bool = False  # the path begins where a moving vehicle was; such a trip has a checkpoint
    times_closed: int = 0  # how often the courier has been sent round a closure
    past_stops: tuple[PastStop, ...] = ()  # in order; the last few may still be in the request too

    @classmethod
    def from_json(cls, stored: bytes) -> Self:
        return cls.from_dict(orjson.loads(stored))

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        """Read a state that this or an earlier release has written. Its request is not validated."""
        path = fields["course"]
        stops = tuple(map(LandedStop.from_dict, fields["stops"]))
        return cls(
            request_fields=fields["request"],
            path=StoredPath.from_dict(path) if path else None,
            polyline=fields["polyline"],
            stops=stops,
            stop_indexes=tuple(fields.get("indexes", range(len(stops)))),
            destination_moved=fields["moved"],
            stuck=fields["stuck"],
            told_arrival=fields.get("told_at"),
            due_at=fields.get("due_at"),
            promised_s=fields.get("promised_s"),
            stops_told=fields.get("stops_told", 0),
            stay=Stay(*fields.get("stay", ())),
            checkpoint=_read_checkpoint(fields),
            begins_under_way=fields.get("under_way", False),
            times_closed=fields.get("times_closed", 0),
            past_stops=tuple(map(PastStop._make, fields.get("past_stops", ()))),
        )

    def to_json(self) -> bytes:
        return orjson.dumps(self.to_dict(orjson.Fragment))

    def to_dict(self, unpack: Callable[[bytes], Any] = orjson.loads) -> dict[str, Any]:
        """Return the state's fields. `unpack` is applied to the lists that the path holds as JSON."""
        fields: dict[str, Any] = {
            "request": self.request_fields,
            "course": self.path.to_dict(unpack) if self.path else None,
            "polyline": self.polyline,
            "stops": [stop.to_dict() for stop in self.stops],
            "indexes": list(self.stop_indexes),
            "moved": self.destination_moved,
            "stuck": self.stuck,
            "told_at": self.told_arrival,
            "due_at": self.due_at,
            "promised_s": self.promised_s,
        }
        if self.times_closed:
            fields["times_closed"] = self.times_closed
        if self.past_stops:
            fields["past_stops"] = [list(stop) for stop in self.past_stops]
        if self.stops_told:
            fields["stops_told"] = self.stops_told
            fields["stay"] = list(self.stay)
        if self.checkpoint is not None:
            fields["settled"] = self.checkpoint.last_position  # an earlier client needs it in a changed trip, even as 0
            fields["every_s"] = self.checkpoint.fix_interval_s
            fields["progress"] = self.checkpoint.progress.to_list()
            fields["began"] = self.checkpoint.began_at
            fields["at_stops"] = list(self.checkpoint.at_stops)
            fields["under_way"] = self.begins_under_way
        return fields

    @property
    def last_covered_position(self) -> int:
        """The number of the last position that the checkpoint covers. Those up to it are not needed any more."""
        return self.checkpoint.last_position if self.checkpoint else 0

    def follows_the_same_plan(self, other: Self) -> bool:
        """Return whether another state has the same request and the same path, and is as stuck as this one."""
        return (self.stuck, self.path, self.request_fields) == (other.stuck, other.path, other.request_fields)

    def parse_request(self) -> TripRequest:
        """Return the validated request. That is slow with many stops, so the properties below read single fields."""
        return TripRequest.model_validate(self.request_fields)

    @property
    def vehicle(self) -> str | None:
        return self.request_fields.get("vehicle")

    @property
    def label(self) -> str | None:
        return self.request_fields.get("label")

    @property
    def silence_s(self) -> float:
        silence_s: float = self.request_fields["silence_s"]
        return silence_s

    @property
    def origin_fields(self) -> dict[str, Any]:
        origin: dict[str, Any] = self.request_fields["origin"]
        return origin


def _read_checkpoint(fields: dict[str, Any]) -> Checkpoint | None:
    """Return the checkpoint in a state's JSON. Its keys are always written together."""
    if "settled" not in fields:
        return None
    stopped_s, since = fields.get("at_stops", TimeAtStops())
    return Checkpoint(
        last_position=fields["settled"],
        progress=PathProgress.from_list(fields["progress"]) if "progress" in fields else PathProgress(),
        fix_interval_s=fields.get("every_s", 0.0),
        began_at=fields.get("began"),
        at_stops=TimeAtStops(stopped_s, since and tuple(since)),
    )
