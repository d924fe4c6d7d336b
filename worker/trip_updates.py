"""A trip as a worker holds it, and the update that stores its news."""

import math
from dataclasses import dataclass

import orjson

from jamroute.bus.trips import TripUpdate, event_lines
from jamroute.router import News, TripMonitor


@dataclass(slots=True)
class WatchedTrip:
    """A trip as of its last fetch. Its times are by the monotonic clock."""

    revision: int
    monitor: TripMonitor
    bare_position: bytes | None
    outlook_noted_at: float = 0.0
    reviewed_at: float = -math.inf


def update_for(trip_id: bytes, revision: int, news: News, *, insisting: bool) -> TripUpdate:
    return TripUpdate(
        trip_id=trip_id,
        revision=revision,
        state=news.state.to_json(),
        events=event_lines(news.events),
        answer=orjson.dumps(news.answer.to_dict()) if news.answer else b"",
        last_covered_position=news.state.last_covered_position,
        insisting=int(insisting),
    )
