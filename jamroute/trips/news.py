"""What is stored for a trip, and told to its courier, when something has happened."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError
from jamroute.messages.trip_state import TripState


class Told(NamedTuple):
    """One event. A reroute's answer is not part of its data yet."""

    type: str
    data: dict[str, Any]

    @property
    def reason(self) -> str:
        """The event's reason, or its type if it gives none."""
        reason: str = self.data.get("reason", self.type)
        return reason


def no_route_event(error: RouteError) -> Told:
    return Told("no_route", {"error": error.to_dict()["error"]})


class News(NamedTuple):
    """A trip's new state, and the events that go with it. With none, the state changes and nobody is told."""

    state: TripState
    events: Sequence[Told] = ()
    answer: Answer | None = None  # that the trip follows from now on
    eta_ratio: float | None = None  # on arrival: the time driven over the time first promised
