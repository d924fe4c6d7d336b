"""The changes that a caller can make to a trip under way, and the request that carries one to a worker."""

from typing import Annotated, Literal

from pydantic import Field

from jamroute.messages.fields import Flag, Message, Moment, StopId
from jamroute.messages.requests import AnyPlace, Queued, RequestUnderWay, Stops
from jamroute.messages.trip_state import TripState

_FIXES_PER_ROUTE = 2  # following so many positions takes as long as one route


class TripChange(Message):
    """A change to a trip under way: a new `destination`, new stops in `via`, or both.

    With `notify`, the courier gets a `reroute` whose reason is `changed`.
    """

    destination: AnyPlace | None = None
    via: Stops | None = None
    notify: Flag | None = None


class StopMark(Message):
    """What has become of one of a trip's stops.

    With `id`, the stop of that id is marked wherever it now stands in `via`, which a dispatcher may have replaced.
    `time` is when the mark was made, if that was earlier, as on a phone that was offline.
    """

    status: Literal["done", "skipped"]
    id: StopId | None = None
    time: Moment | None = None


class IndexedStopMark(StopMark):
    """A mark, with its stop's place in `via`."""

    index: Annotated[int, Field(strict=True, ge=0)]


class StoredTrip(Queued):
    """A request to look at a trip, to change it, or to mark one of its stops. It carries the trip as Redis has it."""

    state: str
    fixes: list[tuple[int, float, str]]  # each is its number, when it came, and the fix as text
    change: TripChange | None = None
    mark: IndexedStopMark | None = None

    @property
    def effort(self) -> float:
        following = 1.0 + len(self.fixes) / _FIXES_PER_ROUTE
        if self.change is None:
            return following
        request = RequestUnderWay.model_validate(TripState.from_json(self.state.encode()).request_fields)
        if self.change.via is not None:
            request = request.model_copy(update={"via": self.change.via})
        return following + request.effort
