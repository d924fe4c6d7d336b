"""The speeds and delays that OpenStreetMap's tags stand for, and the TOML file that overrides them."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError, field_validator

from jamroute.files.text import decode, read_bytes
from jamroute.messages.errors import InputError
from jamroute.messages.fields import Message, Number, explain, quote

# fmt: off
CLASS_SPEEDS_KMH: dict[str, float] = {
    "motorway": 90, "motorway_link": 45, "trunk": 85, "trunk_link": 40, "primary": 65, "primary_link": 30,
    "secondary": 55, "secondary_link": 25, "tertiary": 40, "tertiary_link": 20, "unclassified": 25, "residential": 25,
    "service": 15, "living_street": 10, "ferry": 5, "other": 10,
}
SURFACE_CAPS_KMH: dict[str, float] = {
    "cement": 80, "compacted": 80, "fine_gravel": 80, "paving_stones": 60, "metal": 60, "bricks": 60, "grass": 40,
    "wood": 40, "sett": 40, "grass_paver": 40, "gravel": 40, "unpaved": 40, "ground": 40, "dirt": 40, "pebblestone": 40,
    "cobblestone": 30, "unhewn_cobblestone": 30, "clay": 30, "earth": 20, "stone": 20, "rocky": 20, "sand": 20,
    "mud": 10, "grade1": 60, "grade2": 40, "grade3": 30, "grade4": 25, "grade5": 20,
    "intermediate": 80, "bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5, "impassable": 0,
}
# fmt: on
_OPTIONAL_CLASSES = {"track", "road", "pedestrian", "busway", "cycleway", "path", "footway", "bridleway"}

Speed = Annotated[Number, Field(ge=0, le=300)]


class Profile(Message):
    speed_kmh: dict[str, Speed] = CLASS_SPEEDS_KMH
    surface_kmh: dict[str, Speed] = SURFACE_CAPS_KMH  # by the value of surface, tracktype or smoothness
    maxspeed_factor: Annotated[Number, Field(ge=0, le=2)] = 0.8  # 0 ignores speed limits
    signal_delay_s: Annotated[Number, Field(ge=0, le=3600)] = 2.0
    turn_delay_s: Annotated[Number, Field(ge=0, le=3600)] = 7.5  # of the sharpest turn; 0 makes turns free

    @field_validator("speed_kmh")
    @classmethod
    def _over_class_speeds(cls, speeds: dict[str, float]) -> dict[str, float]:
        for name in speeds.keys() - CLASS_SPEEDS_KMH.keys() - _OPTIONAL_CLASSES:
            raise ValueError(f"{quote(name)} is not a class of road such as primary or residential")
        return CLASS_SPEEDS_KMH | speeds

    @field_validator("surface_kmh")
    @classmethod
    def _over_surface_caps(cls, caps: dict[str, float]) -> dict[str, float]:
        return SURFACE_CAPS_KMH | caps


def read_profile(path: Path) -> Profile:
    try:
        return Profile.model_validate(_lower_keys(tomllib.loads(decode(read_bytes(path, 1 << 20), str(path)))))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not TOML: {error}.") from None
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}.") from None


def _lower_keys(value: Any) -> Any:
    return {key.lower(): _lower_keys(inner) for key, inner in value.items()} if isinstance(value, dict) else value
