"""Changes to a map. Each entry says what a node or a road becomes; null deletes it."""

from typing import Annotated, Literal

from pydantic import Field

from jamroute.messages.fields import Id, Latitude, Longitude, Message, Number

MAX_EDITS = 10_000

Name = Annotated[str, Field(max_length=256)]


class NodeEdit(Message):
    """What a node becomes. A new node needs its coordinates."""

    lat: Latitude | None = None
    lon: Longitude | None = None
    on: Id | None = None  # the index of a road, which the new node splits at the road's nearest point
    name: Name | None = None
    delay_s: Annotated[Number, Field(ge=0, le=86_400)] | None = None


class RoadEdit(Message):
    """What a road becomes. A new road needs its ends."""

    ends: tuple[Id, Id] | None = None
    name: Name | None = None
    length_m: Annotated[Number, Field(ge=0, le=1e7)] | None = None
    speed_kmh: Annotated[Number, Field(gt=0, le=1_000)] | None = None
    direction: Literal["both", "forward", "backward"] | None = None


class Edits(Message):
    """A set of changes to one version of a map.

    `nodes` is keyed by id. `roads` is keyed by a road's index in the map, or by a new road's id.

    With `vehicle`, only that vehicle's roads are edited. Without it, every vehicle's roads are edited, and the indexes
    are those of the first vehicle's roads.
    """

    version: Id  # of the map that was edited
    vehicle: Id | None = None
    nodes: Annotated[dict[Id, NodeEdit | None], Field(max_length=MAX_EDITS, default_factory=dict)]
    roads: Annotated[dict[Id, RoadEdit | None], Field(max_length=MAX_EDITS, default_factory=dict)]
