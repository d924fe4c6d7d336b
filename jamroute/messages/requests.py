"""The requests that the service answers, the places in them, their limits, and `parse`, which validates them."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from jamroute.messages.answers import StopNames
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import (
    Flag,
    Heading,
    Id,
    Latitude,
    Longitude,
    LonLat,
    Message,
    Number,
    StopId,
    ZonedMoment,
    explain,
)

MAX_ROUTES = 10_000
ROUTES_WITH_A_BOUND = 100  # the default of `k`, when a request has a bound
DEFAULT_RADIUS_M = 500.0
MAX_RADIUS_M = 100_000
DEFAULT_TIMEOUT_S = 300.0
DEFAULT_DISTINCT_PERCENT = 25.0  # the default bound, when a request has `max_overlap`
MAX_TRIP_ROUTES = 10
MAX_VIA = 500
MAX_NAME_CHARS = 200
MAX_WAIT_S = 86_400
MAX_AREAS = 20
MAX_AVOID = 1_000
MAX_POLYGON_POINTS = 1_000  # in all of a request's polygons
MAX_MATRIX_SIDE = 10_000
MAX_MATRIX_CELLS = 1_000_000
MAX_UNFROZEN_CELLS = 40_000  # each is a search of its own

# Limits of `Queued.effort`.
LIGHT = 60  # up to this effort, a gateway answers a request itself
HEAVY = 500  # above this effort, a worker solves a request aside, in its lane for heavy jobs
_KM_PER_DEGREE = 111.2
_BOX_MARGIN_KM = 0.3  # roads this near to a polygon's box are looked at too
_EFFORT_OF_AN_ITEM = 0.3  # of `avoid`, however small
_SEARCHES_FOR_ARRIVE_BY = 8

By: TypeAlias = Literal["time", "distance"]
VoiceUnits: TypeAlias = Literal["metric", "imperial", "british_imperial"]
PlaceLike: TypeAlias = Mapping[str, Any] | tuple[float, float]
M = TypeVar("M", bound=Message)


class Place(Message):
    """A point on the globe, given by `lat` and `lon`, or a node of the map, given by `node`.

    A point lands on the nearest road within `radius_m`. `heading` is the direction to set off or arrive in, in degrees
    from north. With `side` set to "curb", the vehicle arrives with the place on the driver's own side of the road.
    """

    lat: Latitude | None = None
    lon: Longitude | None = None
    heading: Heading = None
    radius_m: Annotated[Number, Field(gt=0, le=MAX_RADIUS_M)] | None = None
    node: Id | None = None
    side: Literal["curb", "any"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _suggest_swap(cls, place: Any) -> Any:
        if isinstance(place, dict):
            lat = place.get("lat")
            lon = place.get("lon")
            if isinstance(lat, int | float) and isinstance(lon, int | float) and abs(lon) <= 90 < abs(lat) <= 180:
                raise SwappedError(f"lat is {lat}, which no latitude is. Are lat and lon swapped? Give latitude first.")
        return place

    @model_validator(mode="after")
    def _is_point_or_node(self) -> Self:
        if self.node is None:
            if self.lat is None or self.lon is None:
                raise ValueError("a place needs lat and lon, or node")
        elif (self.lat, self.lon, self.heading, self.radius_m) != (None, None, None, None):
            raise ValueError("a place given by node takes no lat, lon, heading or radius_m")
        return self


class Stop(Place):
    """A place to pass on the way.

    `stay_s` is the time spent there. `window` is the earliest and the latest time at which the stay may begin, and
    either may be null. `after` is the index of a stop that must come first. `id` and `name` are the caller's own, and
    come back wherever the stop is spoken of.
    """

    id: StopId | None = None
    name: Annotated[str, Field(strict=True, max_length=MAX_NAME_CHARS)] | None = None
    stay_s: Annotated[Number, Field(ge=0, le=604_800)] | None = None
    window: tuple[ZonedMoment | None, ZonedMoment | None] | None = None
    after: Annotated[int, Field(strict=True, ge=0)] | None = None

    @model_validator(mode="after")
    def _window_opens_first(self) -> Self:
        if self.opens > self.closes:
            raise ValueError("the window ends before it begins")
        return self

    @property
    def names(self) -> StopNames:
        """Its `id` and its `name`, as far as it has them."""
        names = StopNames()
        if self.id is not None:
            names["id"] = self.id
        if self.name is not None:
            names["name"] = self.name
        return names

    @property
    def opens(self) -> float:
        """The earliest time at which the stay may begin, in epoch seconds. Without one it is minus infinity."""
        return self.window[0] if self.window and self.window[0] is not None else -math.inf

    @property
    def closes(self) -> float:
        """The latest time at which the stay may begin, in epoch seconds. Without one it is infinity."""
        return self.window[1] if self.window and self.window[1] is not None else math.inf

    def leaves(self, arrives: float) -> float:
        """Return when a vehicle that arrives at a time leaves again, after waiting for the window and staying."""
        return max(arrives, self.opens) + (self.stay_s or 0.0)


class SwappedError(ValueError):
    """The error for coordinates that only make sense the other way round."""


def from_pair(place: Any) -> Any:
    """Return a pair of latitude and longitude as a place's fields. Anything else is returned as it is."""
    if isinstance(place, tuple | list) and len(place) == 2:
        return {"lat": place[0], "lon": place[1]}
    return place


AnyPlace = Annotated[Place, BeforeValidator(from_pair)]
Stops = Annotated[list[Annotated[Stop, BeforeValidator(from_pair)]], Field(max_length=MAX_VIA)]


class Avoid(Message):
    """One thing to keep out of: a `road` by its id, a `polygon` of [lon, lat] points, or a `class` of roads."""

    road: Id | None = None
    polygon: Annotated[list[LonLat], Field(min_length=3, max_length=MAX_POLYGON_POINTS)] | None = None
    class_: Annotated[Literal["toll", "motorway", "ferry", "tunnel", "unpaved"] | None, Field(alias="class")] = None

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.road, self.polygon, self.class_).count(None) != 2:
            raise ValueError("give either road or polygon or class")
        return self

    @property
    def effort(self) -> float:
        """The work of finding the roads to avoid, roughly in single routes, as measured in a dense city.

        Each road in the box around a polygon is held against its sides, and once more wherever it crosses one.
        """
        if self.polygon is None:
            return _EFFORT_OF_AN_ITEM
        lons, lats = zip(*self.polygon, strict=True)
        width_km: float = (max(lons) - min(lons)) * _KM_PER_DEGREE + _BOX_MARGIN_KM
        height_km: float = (max(lats) - min(lats)) * _KM_PER_DEGREE + _BOX_MARGIN_KM
        edge_km = sum(map(math.dist, self.polygon, [*self.polygon[1:], self.polygon[0]])) * _KM_PER_DEGREE
        sides = len(self.polygon)
        return _EFFORT_OF_AN_ITEM + width_km * height_km * (1 + sides / 500) + edge_km * sides / 5_000


class TooBigError(ValueError):
    """The error for a request that is past a limit which no single field shows."""


def _limit_polygon_points(avoid: list[Avoid]) -> list[Avoid]:
    if sum(len(item.polygon or ()) for item in avoid) > MAX_POLYGON_POINTS:
        raise TooBigError(f"it has more than {MAX_POLYGON_POINTS} polygon points in all, which is the limit")
    return avoid


Avoids = Annotated[list[Avoid], Field(max_length=MAX_AVOID), AfterValidator(_limit_polygon_points)]


class Queued(Message):
    """The base of every request that can be queued as a job: the fields and the properties that all kinds have."""

    LABELS: ClassVar[tuple[str, ...]] = ()  # every value that `label` can take for this kind

    timeout_s: Annotated[Number, Field(gt=0)] | None = None  # after so long in the queue, it is not solved
    vehicle: Id | None = None  # default: the map's first vehicle

    @property
    def label(self) -> str | None:
        """The label under which the metrics count this request's solve time, if they count it."""
        return self.LABELS[0] if self.LABELS else None

    @property
    def effort(self) -> float:
        """The work of solving this request at worst, roughly in single routes. It decides where it is solved."""
        return 1.0

    @property
    def departure(self) -> float | None:
        """The time of departure in epoch seconds, or None for the present."""
        return None

    def vehicle_among(self, loaded: Sequence[str]) -> str | None:
        """Return which of the loaded vehicles this request is for, or None for the first."""
        return self.vehicle


class Departing(Queued):
    """The base of the requests that take a time of departure and things to avoid."""

    IS_UNDER_WAY: ClassVar[bool] = False  # if so, reports last as for a departure now, whenever it sets off

    depart_at: ZonedMoment | None = None  # default: now
    avoid: Avoids | None = None
    freeze: Flag | None = None  # solve on the conditions at departure; default: only a matrix does
    max_wait_s: Annotated[Number, Field(ge=0, le=MAX_WAIT_S)] | None = None  # at each closure with a known end

    @property
    def is_searched_frozen(self) -> bool:
        """Whether its routes are chosen on the conditions at departure, and not by the clock."""
        return bool(self.freeze)

    @property
    def effort(self) -> float:
        return self.effort_of_avoiding

    @property
    def effort_of_avoiding(self) -> float:
        """The effort of `avoid` alone."""
        if not self.avoid:
            return 0.0
        new_weights = 300.0 if any(item.class_ for item in self.avoid) else 30.0
        return new_weights + sum(item.effort for item in self.avoid)

    @property
    def departure(self) -> float | None:
        return self.depart_at


def _check_stop_order(via: list[Stop], reorder: bool) -> None:
    """Raise ValueError if a stop's `after`, or the chain of `after` that it begins, cannot be obeyed.

    No chain may lead back to its own stop. Without `reorder`, it may only lead to stops that are listed earlier.
    """
    for index, stop in enumerate(via):
        index_limit = len(via) if reorder else index
        earlier = stop.after
        for _ in via:  # the chain may run into a circle of other stops, so its length is bounded
            if earlier is None:
                break
            if earlier == index or earlier >= index_limit:
                raise ValueError(f"via.{index}.after is {stop.after}, but that stop cannot come before it")
            earlier = via[earlier].after


class Request(Departing):
    """A request for the best route from `origin` to `destination`, or for several routes.

    `k` is the most routes to list. `within` lists every route within so many seconds of the best, or metres if `by` is
    "distance", and `within_percent` gives that bound as a percentage. With `max_overlap`, each route shares at most
    that part of its length with every route before it.

    `via` lists stops, and gives one route. `reorder` visits the stops in the best order. `turn_round` lets the vehicle
    leave each stop either way, and is the default with `reorder`. `steps` adds instructions for the driver.

    Each road is priced at the time when the route reaches it, unless `freeze` is set. `arrive_by` takes the place of
    `depart_at`. `max_wait_s` lets the route wait that long at a closure with a known end.
    """

    LABELS = "best", "k", "within", "distinct", "via", "stops"

    origin: AnyPlace
    destination: AnyPlace
    by: By = "time"
    k: Annotated[int, Field(strict=True, ge=1, le=MAX_ROUTES)] | None = None
    within: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    within_percent: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    max_overlap: Annotated[Number, Field(ge=0, le=1)] | None = None
    via: Stops | None = None
    turn_round: Flag | None = None
    reorder: Flag = False
    steps: Flag = False
    arrive_by: ZonedMoment | None = None

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.arrive_by is not None and self.depart_at is not None:
            raise ValueError("give depart_at or arrive_by, not both")
        if self.arrive_by is not None and self.reorder:
            raise ValueError("arrive_by does not go with reorder. Give depart_at, and a window for the last stop")
        if self.within is not None and self.within_percent is not None:
            raise ValueError("give within or within_percent, not both")
        if self.via:
            if self.most_routes > 1:
                raise ValueError("via gives one route, so it does not go with k, within or max_overlap")
            _check_stop_order(self.via, self.reorder)
        return self

    @property
    def turns_round(self) -> bool:
        """Whether the vehicle may leave a stop either way."""
        return self.reorder if self.turn_round is None else self.turn_round

    @property
    def is_scheduled(self) -> bool:
        """Whether any stop has a stay or a window."""
        return any(stop.stay_s is not None or stop.window for stop in self.via or ())

    @property
    def effort(self) -> float:
        stops = len(self.via or ())
        ordering = 0.0
        if self.reorder:
            ordering = stops**2 / 4 if self.freeze else LIGHT + stops**2  # on the clock, it takes many tables
        departures = 0.0 if self.arrive_by is None else _SEARCHES_FOR_ARRIVE_BY * (1.5 + 3 * stops)
        return 1.5 * self.most_routes + 3 * stops + ordering + departures + super().effort

    @property
    def is_searched_frozen(self) -> bool:
        return bool(self.freeze) or self.by == "distance"

    @property
    def departure(self) -> float | None:
        return self.depart_at if self.arrive_by is None else self.arrive_by

    @property
    def bounded(self) -> bool:
        """Whether the routes must lie within some bound of the best. `max_overlap` implies a bound."""
        return self.within is not None or self.within_percent is not None or self.max_overlap is not None

    @property
    def most_routes(self) -> int:
        """The most routes that the answer may list."""
        return self.k or (ROUTES_WITH_A_BOUND if self.bounded else 1)

    @property
    def label(self) -> str:
        if self.via:
            return "stops" if self.reorder else "via"
        if self.max_overlap is not None:
            return "distinct"
        if self.bounded:
            return "within"
        return "k" if self.most_routes > 1 else "best"


class TripRequest(Request):
    """A request to start a trip: the service watches the answer's first route, and says when it goes bad.

    Another route is offered when it is better by `margin`, in seconds or metres, and by `margin_percent` of what
    remains. An `eta` event is sent when the arrival has moved by `eta_margin_s`. The trip ends after `silence_s`
    without a position. `label` is a name for dispatchers to find it by. `courier` is the id of a tracker, whose
    positions then move the trip.
    """

    margin: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    margin_percent: Annotated[Number, Field(ge=0, le=100)] = 5.0
    silence_s: Annotated[Number, Field(gt=0, le=86_400)] = 900.0
    # In JSON this is `label`, a name that `Queued` has taken for the metrics.
    name: Annotated[str | None, Field(strict=True, max_length=MAX_NAME_CHARS, alias="label")] = None
    eta_margin_s: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    osrm: Flag | None = None  # give each answer in OSRM's form too, with voice and banner instructions
    voice_units: VoiceUnits | None = None  # of those; default: metric
    courier: Id | None = None

    @property
    def most_routes(self) -> int:
        """The most routes that an answer may list. They are few, since every reroute is stored and sent to a phone."""
        return min(super().most_routes, MAX_TRIP_ROUTES)


class RequestUnderWay(TripRequest):
    """The request for the rest of a trip that has begun. Its `depart_at` only says when the courier drives on."""

    IS_UNDER_WAY = True


class MatrixRequest(Departing):
    """A request for the duration and the distance from every origin to every destination.

    A place that is not on the map fails the request. With `partial`, it gets null cells instead. The cells are those
    of the conditions at departure, unless `freeze` is false.
    """

    LABELS = ("matrix",)

    origins: Annotated[list[AnyPlace], Field(min_length=1, max_length=MAX_MATRIX_SIDE)]
    destinations: Annotated[list[AnyPlace], Field(min_length=1, max_length=MAX_MATRIX_SIDE)]
    by: By = "time"
    partial: Flag = False

    @model_validator(mode="after")
    def _not_too_big(self) -> Self:
        if len(self.origins) * len(self.destinations) > MAX_MATRIX_CELLS:
            raise TooBigError(f"the matrix has more than {MAX_MATRIX_CELLS:,} cells, which is the limit")
        if self.freeze is False and len(self.origins) * len(self.destinations) > MAX_UNFROZEN_CELLS:
            raise TooBigError(
                f"the matrix has more than {MAX_UNFROZEN_CELLS:,} cells, which is the limit unless frozen"
            )
        return self

    @property
    def is_searched_frozen(self) -> bool:
        return self.freeze is not False or self.by == "distance"

    @property
    def effort(self) -> float:
        rows = len(self.origins)
        columns = len(self.destinations)
        if self.freeze is False:
            return 2.0 * rows * columns + super().effort
        return (rows + columns) / 3 + rows * columns / 700 + super().effort


def _number_as_list(given: Any) -> Any:
    return [given] if isinstance(given, int | float) else given


class ReachRequest(Departing):
    """A request for the areas that can be reached from `origin`: one area for each time in `within_s`."""

    LABELS = ("reach",)

    origin: AnyPlace
    within_s: Annotated[
        list[Annotated[Number, Field(gt=0, le=86_400)]],
        Field(min_length=1, max_length=MAX_AREAS),
        BeforeValidator(_number_as_list),
    ]

    @property
    def effort(self) -> float:
        return 1_000.0 + super().effort


class ViewRequest(Departing):
    """A request for the traffic inside a rectangle, which the console draws."""

    bounds: tuple[Number, Number, Number, Number]  # west, south, east, north

    @property
    def effort(self) -> float:
        return 100.0 + super().effort


class SearchRequest(Queued):
    """A request for the streets, addresses and named places that match the words in `q`."""

    q: Annotated[str, Field(strict=True, max_length=200)]
    limit: Annotated[int, Field(strict=True, ge=1, le=100)] = 10

    @property
    def effort(self) -> float:
        return 100.0  # the first search builds an index


class ListingRequest(Queued):
    """A request for one page of the reports that are in force or scheduled."""

    source: Id | None = None
    offset: Annotated[int, Field(strict=True, ge=0)] = 0
    limit: Annotated[int, Field(strict=True, ge=1, le=5_000)] = 500

    @property
    def effort(self) -> float:
        return 100.0


def parse(kind: type[M], fields: Any) -> M:
    """Validate a request, or raise a RouteError that names the field at fault."""
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        raise RouteError(_error_code(error), explain(error)) from None


def _error_code(error: ValidationError) -> str:
    """Return the code of the RouteError for a request's first problem."""
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SwappedError):
        return "off_map"
    if first["type"] == "too_long" or isinstance(cause, TooBigError):
        return "too_big"
    return "bad_request"
