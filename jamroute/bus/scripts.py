"""The Lua scripts in `lua/`, each with the key names and its preludes in front."""

import hashlib
from functools import cache
from importlib.resources import files
from typing import Any, TypeAlias

from jamroute.bus import keys

Command: TypeAlias = tuple[bytes | str | int | float, ...]

SOURCES: dict[str, str] = {}  # of the scripts that have been used, by digest

_READING_THE_LOG = {"exchange", "follow"}
# The other scripts also run in a full Redis, since they are what lets it be emptied.
_REFUSED_WHEN_FULL = {"enqueue", "publish_map", "publish_speeds", "trip_start", "trip_move", "trip_track", "status"}


def script(name: str, *arguments: Any) -> Command:
    """Return the command that runs `lua/NAME.lua`. A link loads the script if Redis does not know it."""
    return ("EVALSHA", _register(name), 0, *arguments)


@cache
def _register(name: str) -> str:
    """Add a script to `SOURCES`, and return its digest."""
    source = _source(name)
    digest = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
    SOURCES[digest] = source
    return digest


def _source(name: str) -> str:
    parts = ["prelude"]
    if name.startswith("trip_"):
        parts += ["courier_prelude", "trip_prelude"]
    if name.endswith("_speeds"):
        parts.append("speeds_prelude")
    if name in _READING_THE_LOG:
        parts.append("log_prelude")
    parts.append(name)

    folder = files("jamroute.bus") / "lua"
    flags = "" if name in _REFUSED_WHEN_FULL else "#!lua flags=allow-oom\n"
    constants = "".join(f"local {key} = '{value}' " for key, value in vars(keys).items() if key[0].isupper())
    return flags + constants + "".join((folder / f"{part}.lua").read_text() for part in parts)
