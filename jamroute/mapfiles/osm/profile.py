"""Vehicle profiles, and reading them from TOML. `vehicles/` has a file for each built-in vehicle but the car."""

import os
import tomllib
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationError, field_validator

from jamroute.files.text import decode, read_bytes
from jamroute.messages.errors import InputError
from jamroute.messages.fields import Flag, Id, Message, Number, explain, quote
from jamroute.roads.network import Vehicle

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
# Classes of road that a profile may give a speed for, though the car has none.
_OPTIONAL_CLASSES = {
    "track",
    "road",
    "pedestrian",
    "busway",
    "cycleway",
    "path",
    "footway",
    "bridleway",
    "steps",
    "platform",
}
MAX_VEHICLES = 16
_HEAVIEST_VAN_T = 3.5
_HEAVIEST_AXLE_T = 11.5  # that the European Union allows

Speed = Annotated[Number, Field(ge=0, le=300)]
Delay = Annotated[Number, Field(ge=0, le=3600)]
Words = Annotated[list[Id], Field(max_length=100)]

_BUILT_IN_FOLDER = files("jamroute.mapfiles.osm") / "vehicles"


class Profile(Message):
    """The rules by which one vehicle uses a map: its speeds, its size and its rights. The defaults are the car's."""

    name: Id = "car"
    also_named: str = ""
    speed_kmh: dict[str, Speed] = CLASS_SPEEDS_KMH  # `other` is for a class that only an access tag opens
    surface_kmh: dict[str, Speed] = SURFACE_CAPS_KMH  # by the value of surface, tracktype or smoothness
    maxspeed_factor: Annotated[Number, Field(ge=0, le=2)] = 0.8  # 0 ignores speed limits
    max_speed_kmh: Annotated[Number, Field(gt=0, le=300)] | None = None
    signal_delay_s: Delay = 2.0
    turn_delay_s: Delay = 7.5  # of the sharpest turn; 0 makes turns free
    turn_curve: Literal["car", "bicycle"] = "car"
    turn_round_s: Delay = 20.0
    timezone: Id | None = None
    driving_side: Literal["left", "right"] | None = None

    height_m: Annotated[Number, Field(gt=0, le=10)] | None = None
    width_m: Annotated[Number, Field(gt=0, le=10)] | None = None
    length_m: Annotated[Number, Field(gt=0, le=100)] | None = None
    weight_t: Annotated[Number, Field(gt=0, le=300)] | None = None
    axle_load_t: Annotated[Number, Field(gt=0, le=100)] | None = None
    goods: Flag | None = None  # by default, a car with a weight is a goods vehicle

    motor: Flag = True
    access_keys: Words = Field(default=["motorcar", "motor_vehicle", "vehicle", "access"], min_length=1)
    never: Words = Field(default=[])  # classes of road that it keeps off, and `motorroad`
    blocking_barriers: Words | None = None  # without a list, all block but gates and the like
    obeys_one_ways: Flag = True
    obeys_restrictions: Flag = True
    push_kmh: Speed = 0.0  # against a one-way, and where it may not be ridden
    pushed_on: Words = Field(default=[])  # classes whose speed is `other` where an access tag allows riding

    @field_validator("speed_kmh")
    @classmethod
    def _of_known_classes(cls, speeds: dict[str, float]) -> dict[str, float]:
        unknown = speeds.keys() - CLASS_SPEEDS_KMH.keys() - _OPTIONAL_CLASSES
        if unknown:
            raise ValueError(f"{quote(min(unknown))} is not a class of road such as primary or residential")
        return speeds

    @field_validator("timezone")
    @classmethod
    def _of_known_zone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{quote(name)} is not a time zone such as Europe/Lisbon") from None

    @property
    def modes(self) -> list[str]:
        """The keys by which tags address this vehicle, from the most specific to the most general."""
        return [*self.own_modes, *self.access_keys[1:]]

    @property
    def own_modes(self) -> list[str]:
        """The first of the `modes`: those that name this kind of vehicle, and not a wider group."""
        own_key = self.access_keys[0]
        if not self.motor or self.goods is False:
            return [own_key]
        if (self.weight_t or 0) > _HEAVIEST_VAN_T:
            return ["hgv", own_key]
        if self.goods or (self.weight_t and own_key == "motorcar"):
            return ["goods", own_key]
        return [own_key]

    @property
    def sizes(self) -> dict[str, float]:
        """Its sizes in metres and tonnes, by their names in tags such as `maxheight`. One that is not given is 0."""
        weight_t = self.weight_t or 0.0
        return {
            "height": self.height_m or 0.0,
            "width": self.width_m or 0.0,
            "length": self.length_m or 0.0,
            "axleload": self.axle_load_t or min(weight_t / 2, _HEAVIEST_AXLE_T),
            **dict.fromkeys(("weight", "weightrating", "gcweight", "gcweightrating", "actualweight"), weight_t),
        }

    @property
    def vehicle(self) -> Vehicle:
        """The part of this profile that a network keeps."""
        if self.max_speed_kmh:
            top_kmh = self.max_speed_kmh
        elif self.motor:
            top_kmh = 0.0  # no limit
        else:
            top_kmh = float(max(self.speed_kmh.values()))
        return Vehicle(self.name, self.also_named, self.motor, top_kmh, self.turn_curve, self.turn_round_s)


def built_in_names() -> list[str]:
    return ["car", *sorted(file.name.removesuffix(".toml") for file in _BUILT_IN_FOLDER.iterdir())]


def read_profile(path: Path) -> Profile:
    """Read a profile from a TOML file. Unless the file says otherwise, it has the file's name and a car as its base."""
    try:
        text = decode(read_bytes(path, 1 << 20), str(path))
        rules = _with_lower_case_keys(tomllib.loads(text.replace("\xa0", " ")))
        return _profile_from_rules({"name": path.stem, "base": "car"} | rules)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not TOML: {error}.") from None
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}.") from None
    except LookupError as error:
        raise InputError(f"{path}: base is {error.args[0]}; expected one of {', '.join(built_in_names())}.") from None


def read_vehicles(vehicles: Iterable[str | os.PathLike[str]] | None, car: Path | None = None) -> list[Profile]:
    """Return a profile for each vehicle, which is a built-in vehicle's name or a profile file. The default is a car.

    The profile file `car` stands in for the built-in car.
    """
    if isinstance(vehicles, str | os.PathLike):
        vehicles = [vehicles]
    profiles = [_read_vehicle(given, car) for given in vehicles or ["car"]]
    names = [profile.name for profile in profiles]
    if len(set(names)) < len(names) or len(names) > MAX_VEHICLES:
        raise InputError(
            f"The vehicles are {', '.join(names)}; expected up to {MAX_VEHICLES}, each with a name of its own."
        )
    return profiles


def _read_vehicle(given: str | os.PathLike[str], car: Path | None) -> Profile:
    if given == "car" and car:
        profile = read_profile(car)
        also_named = "" if profile.name == "car" else profile.name
        return profile.model_copy(update={"name": "car", "also_named": also_named})
    if str(given).lower() in built_in_names():
        return _built_in_profile(str(given))
    if Path(given).suffix or Path(given).exists():
        return read_profile(Path(given))
    raise InputError(f"There is no vehicle {quote(str(given))}. Give {', '.join(built_in_names())} or a .toml file.")


def _built_in_profile(name: str) -> Profile:
    """Return the built-in vehicle of this name, in upper or lower case. Raise LookupError if there is none."""
    name = name.lower()
    if name not in built_in_names():
        raise LookupError(quote(name))
    if name == "car":
        return Profile()
    rules = tomllib.loads((_BUILT_IN_FOLDER / f"{name}.toml").read_text())
    return _profile_from_rules({"name": name} | rules)


def _profile_from_rules(rules: dict[str, Any]) -> Profile:
    """Return the profile that the rules give, on top of the built-in vehicle that their `base` names, if any.

    A table of speeds adds to the base's table. Every other rule replaces the base's.
    """
    if "base" not in rules:
        return Profile.model_validate(rules)
    base = _built_in_profile(str(rules.pop("base")))
    for table in ("speed_kmh", "surface_kmh"):
        if isinstance(rules.get(table), dict):
            rules[table] = getattr(base, table) | rules[table]
    return Profile.model_validate(base.model_dump(exclude_unset=True) | rules)


def _with_lower_case_keys(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key.lower(): _with_lower_case_keys(inner) for key, inner in value.items()}
