"""What is stored for a trip, and told to its courier, when something has happened."""

from typing import Any, NamedTuple

from jamroute.messages.answers import Answer
from jamroute.messages.trip_state import TripState


class News(NamedTuple):
    """An event, and the trip's state after it. With an empty type, the state changes and nobody is told."""

    type: str
    state: TripState
    data: dict[str, Any]
    answer: Answer | None = None
    eta_ratio: float | None = None  # on arrival: the time driven over the time first promised

    @property
    def reason(self) -> str:
        """The event's reason, or its type if it gives none."""
        reason: str = self.data.get("reason", self.type)
        return reason
