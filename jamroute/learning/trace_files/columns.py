"""The names that trackers give to the columns of a table of positions, or to the fields of a JSON object."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

NAMED_COLUMNS = 12  # a message names no more

# Names are compared in lower case, without anything but letters and digits. Of each list, the earliest is preferred.
_TIME = (
    "time fixtime gpstime timestamp timestampms tst datetime recordedat isotst devicetime positiontime locationtime"
    " timems unixtime epoch ts createdat servertime date"
)
_LAT = "lat latitude latitudee7 late7 gpslat gpslatitude y"
_LON = "lon lng long longitude longitudee7 lnge7 lone7 gpslon gpslng gpslongitude x"
_ACCURACY = "accuracym accuracy accuracymeters horizontalaccuracy acc"
_TRACE = "trace traceid trip tripid track trackid"
_SENDERS = "courier driver rider device vehicle tracker user unit asset taxi truck van"
_OTHER_COURIERS = "devicetag uniqueid imei topic tid plate licenseplate licenceplate"
_COURIERS = [sender + ending for sender in _SENDERS.split() for ending in ("", "id", "name", "no", "number")]
_COURIERS += _OTHER_COURIERS.split()
_UNIT = re.compile(r"(?<=.)(?:utc|gmt|deg|degrees)$|^utc(?=.)")


class Columns(NamedTuple):
    """The column that holds each part of a fix, by its name in the file. The name is empty if there is none."""

    time: str
    date: str  # for a time that is only a time of day
    lat: str
    lon: str
    north_or_south: str
    east_or_west: str
    accuracy_m: str
    valid: str
    outdated: str
    trace: str
    id: str  # it may name the trace, or only number the rows
    couriers: tuple[str, ...]  # together they tell the couriers apart

    @property
    def hold_a_fix(self) -> bool:
        return bool(self.time and self.lat and self.lon)

    @property
    def is_in_utc(self) -> bool:
        """Return whether the time's column says so in its name."""
        return "utc" in self.time.lower() or "gmt" in self.time.lower()

    def others(self, names: Collection[str]) -> list[str]:
        """Return those of the names that hold no part of a fix, in order."""
        return sorted(set(names) - {*self, *self.couriers, ""})


@lru_cache(maxsize=256)
def columns_among(names: tuple[str, ...]) -> Columns:
    """Return what each of some columns holds."""
    by_spelling = {_spelling(name): name for name in reversed(names)}

    def first_of(spellings: str) -> str:
        return next((by_spelling[spelling] for spelling in spellings.split() if spelling in by_spelling), "")

    trace = first_of(_TRACE)
    couriers = tuple(by_spelling[spelling] for spelling in _COURIERS if spelling in by_spelling)
    return Columns(
        time=first_of(_TIME),
        date=first_of("date"),
        lat=first_of(_LAT),
        lon=first_of(_LON),
        north_or_south=first_of("ns"),
        east_or_west=first_of("ew"),
        accuracy_m=first_of(_ACCURACY),
        valid=first_of("valid"),
        outdated=first_of("outdated"),
        trace=trace,
        id="" if trace else first_of("id"),
        couriers=couriers,
    )


def _spelling(name: str) -> str:
    return _UNIT.sub("", re.sub(r"[\W_]", "", name.lower()))
