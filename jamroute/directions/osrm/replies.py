"""What the replies of OSRM's services share: the envelope, waypoints, costs and node numbers."""

from typing import Any

from jamroute.messages.osrm import Form
from jamroute.places.locations import Location
from jamroute.roads.roadmap import RoadMap

_MOST_DIGITS = 18  # that always fit into 64 bits


def reply(form: Form, result: dict[str, Any], **waypoint_lists: list[Any]) -> dict[str, Any]:
    """Return a successful reply, with its lists of waypoints unless the request skips them."""
    if form.skip_waypoints:
        return {"code": "Ok", **result}
    return {"code": "Ok", **result, **waypoint_lists}


def waypoint(roads: RoadMap, form: Form, location: Location) -> dict[str, Any]:
    """Return OSRM's waypoint for where a place has landed."""
    return waypoint_at(form, location.street(roads), location.lat, location.lon, location.snap_m)


def waypoint_at(form: Form, street: str, lat: float, lon: float, snap_m: float) -> dict[str, Any]:
    point = {"name": street, "location": [round(lon, 6), round(lat, 6)], "distance": round(snap_m, 2)}
    if form.hints:
        point["hint"] = ""
    return point


def cost_fields(duration_s: float, distance_m: float) -> dict[str, Any]:
    """Return the costs that a route, a leg and a step each have."""
    return {"duration": round(duration_s, 1), "weight": round(duration_s, 1), "distance": round(distance_m, 1)}


def node_numbers(ids: list[str]) -> list[int]:
    """Return node ids as the integers that OSRM has. An id that is no integer is given as 0."""
    return [int(text) if text.removeprefix("-").isdecimal() and len(text) <= _MOST_DIGITS else 0 for text in ids]
