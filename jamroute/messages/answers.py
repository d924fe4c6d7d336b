"""What a request is answered with."""

from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(slots=True)
class Route:
    duration_s: float
    distance_m: float
    traffic_delay_s: float
    nodes: list[str]
    roads: list[str]
    streets: list[str]
    polyline: str
    legs: list["Route"] = field(default_factory=list)  # with `via` only

    def to_dict(self) -> dict[str, Any]:
        route: dict[str, Any] = {
            "duration_s": self.duration_s,
            "distance_m": self.distance_m,
            "traffic_delay_s": self.traffic_delay_s,
            "nodes": self.nodes,
            "roads": self.roads,
            "streets": self.streets,
            "polyline": self.polyline,
        }
        if self.legs:
            route["legs"] = [leg.to_dict() for leg in self.legs]
        return route

    @classmethod
    def from_dict(cls, route: dict[str, Any]) -> Self:
        fields = _known_fields(cls, route)
        fields["legs"] = [Route.from_dict(leg) for leg in route.get("legs", ())]
        return cls(**fields)


@dataclass(slots=True)
class Answer:
    routes: list[Route]
    complete: bool
    warnings: list[str]
    origin: dict[str, Any]
    destination: dict[str, Any]
    map_version: str = ""
    traffic_version: str = ""
    solve_ms: float = 0.0
    via: list[dict[str, Any]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        answer = {
            "status": "ok",
            "complete": self.complete,
            "warnings": self.warnings,
            "routes": [route.to_dict() for route in self.routes],
            "origin": self.origin,
            "destination": self.destination,
            "map_version": self.map_version,
            "traffic_version": self.traffic_version,
            "solve_ms": self.solve_ms,
        }
        return answer | {"via": self.via} if self.via else answer

    @classmethod
    def from_dict(cls, answer: dict[str, Any]) -> Self:
        fields = _known_fields(cls, answer)
        fields["routes"] = [Route.from_dict(route) for route in answer["routes"]]
        return cls(**fields)


@dataclass(slots=True)
class Matrix:
    """A row for each origin and a column for each destination. None means that there is no route."""

    durations_s: list[list[float | None]]
    distances_m: list[list[float | None]]
    origins: list[Any]  # where each landed; None for one that is `unplaced`
    destinations: list[Any]
    map_version: str = ""
    traffic_version: str = ""
    solve_ms: float = 0.0
    unplaced: list[str] = field(default_factory=list)  # with `partial`, such as "origins.1"

    def to_dict(self) -> dict[str, Any]:
        return {"status": "ok"} | {name: getattr(self, name) for name in self.__slots__}

    @classmethod
    def from_dict(cls, matrix: dict[str, Any]) -> Self:
        return cls(**_known_fields(cls, matrix))


@dataclass(slots=True)
class Trip:
    """Whoever knows a trip's id can follow it, move it and end it."""

    id: str
    answer: Answer


@dataclass(slots=True)
class TripEvent:
    """docs/trips.md lists the types and their data."""

    id: int  # 1, 2, 3, ... within its trip
    type: str
    data: dict[str, Any]

    @property
    def reason(self) -> str | None:
        return self.data.get("reason")

    @property
    def answer(self) -> Answer | None:
        return Answer.from_dict(self.data["answer"]) if "answer" in self.data else None


def _known_fields(kind: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """A newer worker may send fields that this client does not know."""
    return {name: fields[name] for name in kind.__slots__ if name in fields}
