"""The Lua scripts in `lua/`, each with the key names and its preludes in front."""

import hashlib
from functools import cache
from importlib.resources import files
from typing import Any, TypeAlias

from jamroute.bus import keys

Command: TypeAlias = tuple[bytes | str | int | float, ...]

SOURCES: dict[str, str] = {}  # by digest
_FOLLOWING = {"exchange", "follow"}
_ADDING = {"enqueue", "publish_map", "publish_speeds", "trip_start", "trip_move", "status"}


def script(name: str, *arguments: Any) -> Command:
    return ("EVALSHA", _digest(name), 0, *arguments)


@cache
def _digest(name: str) -> str:
    folder = files("jamroute.bus") / "lua"
    parts = ["prelude", *["trip_prelude"] * name.startswith("trip_"), *["log_prelude"] * (name in _FOLLOWING), name]
    constants = "".join(f"local {key} = '{value}' " for key, value in vars(keys).items() if key[0].isupper())
    # What lets a full Redis be emptied must be able to run in one.
    flags = "" if name in _ADDING else "#!lua flags=allow-oom\n"
    source = flags + constants + "".join((folder / f"{part}.lua").read_text() for part in parts)
    digest = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
    SOURCES[digest] = source
    return digest
