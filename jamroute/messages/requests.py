"""A route request and its places."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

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
    ZonedMoment,
    explain,
)

MAX_ROUTES = 10_000
ROUTES_WITH_A_BOUND = 100
DEFAULT_RADIUS_M = 500.0
MAX_RADIUS_M = 100_000
DEFAULT_TIMEOUT_S = 300.0
DEFAULT_DISTINCT_PERCENT = 25.0
MAX_TRIP_ROUTES = 10
MAX_VIA = 100
MAX_AREAS = 20
MAX_AVOID = 1_000
MAX_POLYGON_POINTS = 1_000  # in all of a request's polygons
MAX_MATRIX_SIDE = 10_000
MAX_MATRIX_CELLS = 1_000_000
LIGHT, HEAVY = 60, 500  # efforts: up to the one a gateway answers, and above the other a worker needs its side lane

By: TypeAlias = Literal["time", "distance"]
PlaceLike: TypeAlias = Mapping[str, Any] | tuple[float, float]
M = TypeVar("M", bound=Message)


class Place(Message):
    """A point on the globe, or a node of the map."""

    lat: Latitude | None = None
    lon: Longitude | None = None
    heading: Heading = None
    radius_m: Annotated[Number, Field(gt=0, le=MAX_RADIUS_M)] | None = None
    node: Id | None = None
    side: Literal["curb", "any"] | None = None  # curb: it is to be on the driver's own side of the road

    @model_validator(mode="before")
    @classmethod
    def _suggest_swap(cls, place: Any) -> Any:
        if isinstance(place, dict):
            lat, lon = place.get("lat"), place.get("lon")
            if isinstance(lat, int | float) and isinstance(lon, int | float) and abs(lon) <= 90 < abs(lat) <= 180:
                raise SwappedError(f"lat is {lat}, which no latitude is. Are lat and lon swapped? Give latitude first.")
        return place

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.node is None:
            if self.lat is None or self.lon is None:
                raise ValueError("a place needs lat and lon, or node")
        elif (self.lat, self.lon, self.heading, self.radius_m) != (None, None, None, None):
            raise ValueError("a place given by node takes no lat, lon, heading or radius_m")
        return self


class Stop(Place):
    stay_s: Annotated[Number, Field(ge=0, le=604_800)] | None = None
    window: tuple[ZonedMoment | None, ZonedMoment | None] | None = None  # when the stay may begin
    after: Annotated[int, Field(strict=True, ge=0)] | None = None  # the index of a stop that must come first

    @model_validator(mode="after")
    def _window_opens_first(self) -> Self:
        if self.opens > self.closes:
            raise ValueError("the window ends before it begins")
        return self

    @property
    def opens(self) -> float:
        return self.window[0] if self.window and self.window[0] is not None else -math.inf

    @property
    def closes(self) -> float:
        return self.window[1] if self.window and self.window[1] is not None else math.inf


class SwappedError(ValueError):
    """Coordinates that only make sense the other way round."""


def from_pair(place: Any) -> Any:
    if isinstance(place, tuple | list) and len(place) == 2:
        return {"lat": place[0], "lon": place[1]}
    return place


AnyPlace = Annotated[Place, BeforeValidator(from_pair)]
Stops = Annotated[list[Annotated[Stop, BeforeValidator(from_pair)]], Field(max_length=MAX_VIA)]


class Avoid(Message):
    road: Id | None = None
    polygon: Annotated[list[LonLat], Field(min_length=3, max_length=MAX_POLYGON_POINTS)] | None = None
    class_: Annotated[Literal["toll", "motorway", "ferry", "tunnel", "unpaved"] | None, Field(alias="class")] = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.road, self.polygon, self.class_).count(None) != 2:
            raise ValueError("give either road or polygon or class")
        return self


class TooBigError(ValueError):
    """A request past a limit that no single field shows."""


def _few_points(avoid: list[Avoid]) -> list[Avoid]:
    if sum(len(item.polygon or ()) for item in avoid) > MAX_POLYGON_POINTS:
        raise TooBigError(f"it has more than {MAX_POLYGON_POINTS} polygon points in all, which is the limit")
    return avoid


Avoids = Annotated[list[Avoid], Field(max_length=MAX_AVOID), AfterValidator(_few_points)]


class Queued(Message):
    """What every kind of job carries."""

    LABELS: ClassVar[tuple[str, ...]] = ()

    timeout_s: Annotated[Number, Field(gt=0)] | None = None
    vehicle: Id | None = None  # default: the map's first

    @property
    def label(self) -> str | None:
        """Under which of `LABELS` its solve time is counted, if any."""
        return self.LABELS[0] if self.LABELS else None

    @property
    def effort(self) -> float:
        """About how many single routes it is worth, at worst. It decides where it is solved."""
        return 1.0

    @property
    def departure(self) -> float | None:
        return None

    def vehicle_among(self, loaded: Sequence[str]) -> str | None:
        return self.vehicle


class Departing(Queued):
    depart_at: ZonedMoment | None = None  # default: now
    avoid: Avoids | None = None

    @property
    def effort(self) -> float:
        return (300.0 if any(item.class_ for item in self.avoid) else 30.0) if self.avoid else 0.0

    @property
    def departure(self) -> float | None:
        return self.depart_at


class Request(Departing):
    LABELS = "best", "k", "within", "distinct", "via", "stops"

    origin: AnyPlace
    destination: AnyPlace
    by: By = "time"
    k: Annotated[int, Field(strict=True, ge=1, le=MAX_ROUTES)] | None = None
    within: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    within_percent: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    max_overlap: Annotated[Number, Field(ge=0, le=1)] | None = None
    via: Stops | None = None
    turn_round: Flag | None = None  # default: as `reorder`
    reorder: Flag = False
    steps: Flag = False

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.within is not None and self.within_percent is not None:
            raise ValueError("give within or within_percent, not both")
        if self.via and self.most_routes > 1:
            raise ValueError("via gives one route, so it does not go with k, within or max_overlap")
        for index, stop in enumerate(via := self.via or []):
            earlier = stop.after
            for _ in via:
                if earlier is not None and (earlier == index or earlier >= (len(via) if self.reorder else index)):
                    raise ValueError(f"via.{index}.after is {stop.after}, but that stop cannot come before it")
                earlier = None if earlier is None else via[earlier].after
        return self

    @property
    def turns_round(self) -> bool:
        return self.reorder if self.turn_round is None else self.turn_round

    @property
    def is_scheduled(self) -> bool:
        return any(stop.stay_s is not None or stop.window for stop in self.via or ())

    @property
    def effort(self) -> float:
        stops = len(self.via or ())
        return 1.5 * self.most_routes + 3 * stops + self.reorder * stops**2 / 4 + super().effort

    @property
    def bounded(self) -> bool:
        return self.within is not None or self.within_percent is not None or self.max_overlap is not None

    @property
    def most_routes(self) -> int:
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
    """A trip follows its answer's first route."""

    margin: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    margin_percent: Annotated[Number, Field(ge=0, le=100)] = 5.0
    silence_s: Annotated[Number, Field(gt=0, le=86_400)] = 900.0
    name: Annotated[str | None, Field(strict=True, max_length=200, alias="label")] = None
    eta_margin_s: Annotated[Number, Field(ge=0, le=1e9)] | None = None

    @property
    def most_routes(self) -> int:
        """Every reroute is stored and pushed to a phone, so it lists only a few."""
        return min(super().most_routes, MAX_TRIP_ROUTES)


class MatrixRequest(Departing):
    LABELS = ("matrix",)

    origins: Annotated[list[AnyPlace], Field(min_length=1, max_length=MAX_MATRIX_SIDE)]
    destinations: Annotated[list[AnyPlace], Field(min_length=1, max_length=MAX_MATRIX_SIDE)]
    by: By = "time"
    partial: Flag = False

    @model_validator(mode="after")
    def _not_too_big(self) -> Self:
        if len(self.origins) * len(self.destinations) > MAX_MATRIX_CELLS:
            raise TooBigError(f"the matrix has more than {MAX_MATRIX_CELLS:,} cells, which is the limit")
        return self

    @property
    def effort(self) -> float:
        rows, columns = len(self.origins), len(self.destinations)
        return (rows + columns) / 3 + rows * columns / 700 + super().effort


class ReachRequest(Departing):
    LABELS = ("reach",)

    origin: AnyPlace
    within_s: Annotated[
        list[Annotated[Number, Field(gt=0, le=86_400)]],
        Field(min_length=1, max_length=MAX_AREAS),
        BeforeValidator(lambda given: [given] if isinstance(given, int | float) else given),
    ]

    @property
    def effort(self) -> float:
        return 1_000.0


class ViewRequest(Departing):
    bounds: tuple[Number, Number, Number, Number]  # west, south, east, north

    @property
    def effort(self) -> float:
        return 100.0


class SearchRequest(Queued):
    q: Annotated[str, Field(strict=True, max_length=200)]
    limit: Annotated[int, Field(strict=True, ge=1, le=100)] = 10

    @property
    def effort(self) -> float:
        return 100.0  # the first builds an index


class ListingRequest(Queued):
    """Of the reports in force or scheduled."""

    source: Id | None = None
    offset: Annotated[int, Field(strict=True, ge=0)] = 0
    limit: Annotated[int, Field(strict=True, ge=1, le=5_000)] = 500

    @property
    def effort(self) -> float:
        return 100.0


class TripChange(Message):
    destination: AnyPlace | None = None
    via: Stops | None = None


class StoredTrip(Queued):
    """A trip as Redis has it, to be looked at or changed."""

    state: str
    fixes: list[tuple[int, float, str]]  # each with its number, and when it came
    change: TripChange | None = None

    @property
    def effort(self) -> float:
        return 3.0 * len(self.change.via or ()) if self.change else 1.0


def parse(kind: type[M], fields: Any) -> M:
    """Validate a request, or raise a RouteError that names the field at fault."""
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        code = "bad_request"
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, SwappedError):
            code = "off_map"
        elif first["type"] == "too_long" or isinstance(cause, TooBigError):
            code = "too_big"
        raise RouteError(code, explain(error)) from None
