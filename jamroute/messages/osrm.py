"""The requests behind the OSRM-compatible API. They are answered in OSRM's own form."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from jamroute.messages.errors import RouteError
from jamroute.messages.fields import Id, Message, Number, quote
from jamroute.messages.fixes import MatchRequest
from jamroute.messages.requests import AnyPlace, Departing, MatrixRequest, Queued, Request, VoiceUnits

MAX_NEAREST = 100
# The vehicle that a word in a profile stands for. The first match counts, so a motorcycle is no bicycle.
_VEHICLE_BY_WORDS = {
    "scooter|moped|mofa": "scooter",
    "motor|driving|truck|lorry|hgv": "car",
    "bike|biking|cycl|mtb|pedelec": "bicycle",
    "foot|walk|pedestrian|hike|hiking|wheelchair": "foot",
}


class Form(Message):
    """OSRM's options that say what a reply holds, and in which form."""

    geometries: Literal["polyline", "polyline6", "geojson"] = "polyline"
    overview: Literal["simplified", "full", "false", "by_legs"] = "simplified"
    steps: bool = False
    annotations: list[str] = Field(default_factory=list)
    waypoints: list[int] | None = None  # the coordinates that end legs; the others are only passed
    hints: bool = True
    skip_waypoints: bool = False
    voice_units: VoiceUnits | None = None  # with these, steps have voice instructions
    banners: bool = False


class OsrmRequest(Queued):
    """The base of the OSRM requests: one of our own requests, with OSRM's profile and options around it."""

    profile: Id
    form: Form = Form()
    request: Queued = Queued()

    @property
    def label(self) -> str | None:
        return self.request.label

    @property
    def effort(self) -> float:
        return self.request.effort

    def vehicle_among(self, loaded: Sequence[str]) -> str | None:
        """Return the loaded vehicle that the profile stands for, or raise a RouteError.

        OSRM itself ignores the profile, so its apps call a car by all sorts of names. If no vehicle is named "car", the
        first that is neither "foot" nor "bicycle" stands in for it.
        """
        if self.profile in loaded:
            return self.profile
        named = (vehicle for words, vehicle in _VEHICLE_BY_WORDS.items() if re.search(words, self.profile.lower()))
        meant = next(named, "car")
        if meant in loaded:
            return meant
        if meant == "car":
            for name in loaded:
                if name not in ("foot", "bicycle"):
                    return name
        raise RouteError(
            "InvalidOptions", f"Profile {quote(self.profile)} needs a map that was loaded with --vehicle {meant}."
        )


class OsrmRoute(OsrmRequest):
    """A request to OSRM's `route` service."""

    request: Request


class OsrmTrip(OsrmRequest):
    """A request to OSRM's `trip` service, which orders stops. `request` is for the matrix between all of them."""

    request: MatrixRequest
    roundtrip: bool = True
    from_first: bool = False  # OSRM's source=first
    to_last: bool = False  # OSRM's destination=last

    @property
    def label(self) -> str:
        return "stops"

    @property
    def effort(self) -> float:
        return len(self.request.origins) ** 2 / 4 + self.request.effort


class OsrmTable(OsrmRequest):
    """A request to OSRM's `table` service, which gives a matrix."""

    request: MatrixRequest
    fallback_speed: Annotated[Number, Field(gt=0)] | None = None  # in m/s, in a straight line where no route is
    fallback_snapped: bool = False  # OSRM's fallback_coordinate=snapped
    scale_factor: Annotated[Number, Field(gt=0)] = 1.0


class OsrmMatch(OsrmRequest):
    """A request to OSRM's `match` service."""

    request: MatchRequest
    split_at_gaps: bool = True  # OSRM's gaps=split


class NearestRequest(Departing):
    """A request for the `number` nearest points on roads to a place."""

    place: AnyPlace
    number: Annotated[int, Field(ge=1, le=MAX_NEAREST)] = 1


class OsrmNearest(OsrmRequest):
    """A request to OSRM's `nearest` service."""

    request: NearestRequest
