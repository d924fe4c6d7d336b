"""The requests behind the OSRM-compatible API. They are answered in OSRM's own form."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from jamroute.messages.errors import RouteError
from jamroute.messages.fields import Id, Message, Number, quote
from jamroute.messages.fixes import MatchRequest
from jamroute.messages.requests import AnyPlace, Departing, MatrixRequest, Queued, Request


class Form(Message):
    geometries: Literal["polyline", "polyline6", "geojson"] = "polyline"
    overview: Literal["simplified", "full", "false"] = "simplified"
    steps: bool = False
    annotations: list[str] = Field(default_factory=list)
    waypoints: list[int] | None = None  # the coordinates that end legs; the others are only passed
    hints: bool = True
    skip_waypoints: bool = False


class OsrmRequest(Queued):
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
        """OSRM itself ignores the profile, so its apps call a car by all sorts of names."""
        if self.profile in loaded:
            return self.profile
        meant = (
            "foot"
            if re.search("foot|walk", self.profile)
            else "bicycle"
            if re.search("bike|cycl", self.profile)
            else "car"
        )
        others = [name for name in loaded if name not in ("foot", "bicycle")] if meant == "car" else []
        if meant not in loaded and (not others or self.profile == "scooter"):
            raise RouteError(
                "InvalidOptions", f"Profile {quote(self.profile)} needs a map that was loaded with --vehicle {meant}."
            )
        return meant if meant in loaded else others[0]


class OsrmRoute(OsrmRequest):
    request: Request


class OsrmTrip(OsrmRequest):
    """Its request is for the matrix between all the coordinates."""

    request: MatrixRequest
    roundtrip: bool = True
    from_first: bool = False
    to_last: bool = False

    @property
    def label(self) -> str:
        return "stops"

    @property
    def effort(self) -> float:
        return len(self.request.origins) ** 2 / 4 + self.request.effort


class OsrmTable(OsrmRequest):
    request: MatrixRequest
    fallback_speed: Annotated[Number, Field(gt=0)] | None = None
    fallback_snapped: bool = False
    scale_factor: Annotated[Number, Field(gt=0)] = 1.0


class OsrmMatch(OsrmRequest):
    request: MatchRequest
    split_at_gaps: bool = True


class NearestRequest(Departing):
    place: AnyPlace
    number: Annotated[int, Field(ge=1, le=100)] = 1


class OsrmNearest(OsrmRequest):
    request: NearestRequest
