"""What a request is answered with."""

from dataclasses import dataclass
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

    def to_dict(self) -> dict[str, Any]:
        return {
            "duration_s": self.duration_s,
            "distance_m": self.distance_m,
            "traffic_delay_s": self.traffic_delay_s,
            "nodes": self.nodes,
            "roads": self.roads,
            "streets": self.streets,
            "polyline": self.polyline,
        }

    @classmethod
    def from_dict(cls, route: dict[str, Any]) -> Self:
        return cls(**_known_fields(cls, route))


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

    def to_dict(self) -> dict[str, Any]:
        return {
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

    @classmethod
    def from_dict(cls, answer: dict[str, Any]) -> Self:
        fields = _known_fields(cls, answer)
        fields["routes"] = [Route.from_dict(route) for route in answer["routes"]]
        return cls(**fields)


def _known_fields(kind: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """A newer worker may send fields that this client does not know."""
    return {name: fields[name] for name in kind.__slots__ if name in fields}
