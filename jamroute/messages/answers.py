"""The answers to requests. A field that is None is left out of the JSON."""

from dataclasses import dataclass, field
from typing import Any, Generic, Literal, Self, TypeVar

from typing_extensions import TypedDict

EventId = TypeVar("EventId", int, str)


class Step(TypedDict):
    """One instruction for the driver. Its distance and its duration reach up to the next step."""

    maneuver: str
    modifier: str | None
    exit: int | None
    street: str
    instruction: str
    lat: float | None
    lon: float | None
    distance_m: float
    duration_s: float


class StopNames(TypedDict, total=False):
    """The `id` and the `name` that a caller gave to a stop."""

    id: str | int
    name: str


class Landed(StopNames, total=False):
    """The point on the map where a place landed. `snap_m` is its distance from the place that was given."""

    node: str
    lat: float
    lon: float
    snap_m: float
    street: str  # only in a matrix
    route: int  # only in a match: the index of the route that the fix lies on


class Wait(TypedDict):
    """A wait at a closure, until that ends. It is part of the route's duration."""

    lat: float | None  # None on a map without coordinates
    lon: float | None
    wait_s: float


class Found(TypedDict):
    """A street or a place that a search found."""

    name: str
    lat: float
    lon: float
    kind: Literal["street", "place"]


@dataclass(slots=True)
class Route:
    """One way from an origin to a destination, or one leg of such a way.

    `traffic_delay_s` is the part of the duration that is due to reports. `polyline` is the full shape in Google's
    encoding, with six decimals.
    """

    duration_s: float
    distance_m: float
    traffic_delay_s: float
    nodes: list[str]
    roads: list[str]
    streets: list[str]
    polyline: str
    legs: list["Route"] = field(default_factory=list)  # with `via` only
    duration_range_s: list[float] | None = None  # with learnt speeds: four of five real trips lie within it
    arrive_at: str | None = None
    wait_s: float | None = None  # of a leg: the wait for its stop's window to open
    late_s: float | None = None  # of a leg: how long after its stop's window it arrives
    order: list[int] | None = None  # with `reorder`: the indexes of `via`, as they are visited
    steps: list[Step] | None = None
    waits: list[Wait] = field(default_factory=list)  # with `max_wait_s` only
    id: str | int | None = None  # of a leg: that of the stop at its end
    name: str | None = None  # likewise

    def to_dict(self) -> dict[str, Any]:
        route = _fields_with_values(self)
        if not self.waits:
            del route["waits"]
        if route.pop("legs"):
            route["legs"] = [leg.to_dict() for leg in self.legs]
        return route

    @classmethod
    def from_dict(cls, route: dict[str, Any]) -> Self:
        fields = _known_fields(cls, route)
        fields["legs"] = [Route.from_dict(leg) for leg in route.get("legs", ())]
        return cls(**fields)


class Stamped:
    """The base of every answer: what the answer rests on, and how long it took to solve.

    Each answer declares these fields again, so that they come after its own.
    """

    map_version: str
    traffic_version: str
    solve_ms: float
    speeds_version: str

    def to_dict(self) -> dict[str, Any]:
        answer: dict[str, Any] = {"status": "ok"} | _fields_with_values(self)
        if "routes" in answer:
            answer["routes"] = [route.to_dict() for route in answer["routes"]]
        if answer.get("via") == []:
            del answer["via"]
        return answer

    @classmethod
    def from_dict(cls, answer: dict[str, Any]) -> Self:
        fields = _known_fields(cls, answer)
        if "routes" in fields:
            fields["routes"] = [Route.from_dict(route) for route in answer["routes"]]
        return cls(**fields)


@dataclass(slots=True)
class Answer(Stamped):
    """The answer to a route request, with the best route first. If more routes qualify, `complete` is false."""

    routes: list[Route]
    complete: bool
    warnings: list[str]
    origin: Landed
    destination: Landed
    map_version: str = ""
    traffic_version: str = ""
    solve_ms: float = 0.0
    via: list[Landed] = field(default_factory=list)
    speeds_version: str = ""
    depart_at: str | None = None
    osrm: dict[str, Any] | None = None  # of a trip that asks for it: the same routes, for a navigation SDK


@dataclass(slots=True)
class Matrix(Stamped):
    """The answer to a matrix request, with a row for each origin and a column for each destination.

    A cell is null, or None in Python, where there is no route.
    """

    durations_s: list[list[float | None]]
    distances_m: list[list[float | None]]
    origins: list[Landed | None]  # where each landed; None for one that is `unplaced`
    destinations: list[Landed | None]
    map_version: str = ""
    traffic_version: str = ""
    solve_ms: float = 0.0
    unplaced: list[str] = field(default_factory=list)  # with `partial`, such as "origins.1"
    speeds_version: str = ""
    depart_at: str | None = None


@dataclass(slots=True)
class Matched(Stamped):
    """The answer to a match request: the roads that a trace was driven along."""

    routes: list[Route]  # one for each connected piece
    fixes: list[Landed | None]  # where each landed, and on which route
    map_version: str = ""
    traffic_version: str = ""
    solve_ms: float = 0.0
    speeds_version: str = ""


@dataclass(slots=True)
class Reached(Stamped):
    """The answer to a reach request: the areas that can be reached in time."""

    areas: dict[str, Any]  # a GeoJSON FeatureCollection, with a feature for each time
    origin: Landed
    map_version: str = ""
    traffic_version: str = ""
    solve_ms: float = 0.0
    speeds_version: str = ""
    depart_at: str | None = None


@dataclass(slots=True)
class Places(Stamped):
    """The answer to a search."""

    places: list[Found]
    map_version: str = ""
    traffic_version: str = ""
    solve_ms: float = 0.0
    speeds_version: str = ""


class StopStatus(TypedDict):
    """One of a trip's stops, as it stands now. `index` is its place in `via`.

    `arrive_at` is when the courier will get there, or got there. `late_s` is how long after its window that is.
    """

    index: int
    id: str | int | None
    name: str | None
    status: Literal["open", "reached", "done", "skipped"]
    arrive_at: str | None  # None for one that was skipped unvisited, or while no way is left
    late_s: float


@dataclass(slots=True)
class TripStatus:
    """A trip's present state: where the courier is, and what remains."""

    id: str
    label: str | None
    position: dict[str, Any] | None  # the last that was sent
    remaining_s: float | None  # of driving; None while no way is left
    remaining_m: float | None
    arrive_at: str | None
    late_s: float  # behind the first promise, or behind a window
    answer: Answer | None = None  # the one being followed; a list of trips leaves it out
    stops: list[StopStatus] | None = None  # in the order of visiting; likewise

    def to_dict(self) -> dict[str, Any]:
        status = {name: getattr(self, name) for name in self.__dataclass_fields__ if name not in ("answer", "stops")}
        if self.stops is not None:
            status["stops"] = self.stops
        if self.answer:
            status["answer"] = self.answer.to_dict()
        return status


@dataclass(slots=True)
class Trip:
    """A trip that has been started, with its first answer and the tokens that are good for it alone."""

    id: str
    answer: Answer
    tokens: dict[str, str] = field(default_factory=dict, repr=False)  # `courier` and `watch`, for the gateway


@dataclass(slots=True)
class _Event(Generic[EventId]):
    """Something that has happened to a trip, such as a reroute. docs/trips.md lists the types and their data."""

    id: EventId
    type: str
    data: dict[str, Any]

    @property
    def reason(self) -> str | None:
        return self.data.get("reason")

    @property
    def answer(self) -> Answer | None:
        return Answer.from_dict(self.data["answer"]) if "answer" in self.data else None


class TripEvent(_Event[int]):
    """An event among those of its own trip, which are numbered 1, 2, 3 and so on."""


class Event(_Event[str]):
    """An event in the stream of all trips' events. Its id is its place there, and its data has `trip` and `label`."""

    @property
    def trip(self) -> str:
        trip_id: str = self.data["trip"]
        return trip_id

    @property
    def label(self) -> str | None:
        return self.data.get("label")


def _fields_with_values(message: Any) -> dict[str, Any]:
    """Return a dataclass's fields as a dict, without those that are None."""
    return {name: value for name in message.__dataclass_fields__ if (value := getattr(message, name)) is not None}


def _known_fields(kind: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields that a dataclass has. A newer worker may send others, which this client does not know."""
    return {name: fields[name] for name in kind.__dataclass_fields__ if name in fields}
