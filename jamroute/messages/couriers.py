"""A courier as dispatchers see them, and the names that a tracker's positions come under."""

from dataclasses import dataclass
from typing import Any

from jamroute.messages.fields import Id, Message
from jamroute.messages.requests import AnyPlace


class Tracker(Message):
    """The sender of some positions: the courier's `id`, and the `vehicle` that they drive when they have no trip."""

    id: Id
    vehicle: Id | None = None


class CourierSearch(Message):
    """A request for the couriers. With `near`, they are put in the order of the drive to there by `vehicle`."""

    near: AnyPlace | None = None
    vehicle: Id | None = None


@dataclass(slots=True)
class Courier:
    """A courier who was heard in the last 15 minutes, at their newest position."""

    id: str
    lat: float
    lon: float
    heard_at: str  # when that position was taken
    trip: str | None  # the one that their positions move
    duration_s: float | None = None  # of the drive to `near`; None without `near`, or without a route

    def to_dict(self, *, with_duration: bool = False) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        if not with_duration:
            del fields["duration_s"]
        return fields
