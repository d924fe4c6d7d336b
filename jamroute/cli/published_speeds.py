"""The commands that save or take back the published typical speeds: `jamroute speeds export`, `restore` and `clear`."""

from pathlib import Path
from typing import Annotated

import typer

from jamroute.messages.errors import JamrouteError
from jamroute.program import options, terminal


def export(file: Annotated[Path, typer.Argument(metavar="FILE")], redis: options.Redis = None) -> None:
    """Save the published typical speeds to a file."""
    from jamroute.bus.speeds import fetch_speeds
    from jamroute.files.text import write_bytes

    version, data = options.connect(redis).run(fetch_speeds(), patience_s=30)
    if not data:
        raise JamrouteError("No typical speeds are published, so there is nothing to save. Routes use the map's own.")
    write_bytes(data, file)
    terminal.say(f"Wrote {file}, version {version}.")


def restore(redis: options.Redis = None) -> None:
    """Go back to the typical speeds that were published before the present ones."""
    from jamroute.bus.speeds import restore_speeds

    version = options.connect(redis).run(restore_speeds())
    if version is None:
        raise JamrouteError("No earlier typical speeds are kept. `jamroute speeds clear` goes back to the map's own.")
    restored = f"the typical speeds of version {version}" if version else "the map's own speeds"
    terminal.say(f"Restored {restored}. Restoring again undoes that.")


def clear(redis: options.Redis = None) -> None:
    """Go back to the map's own speeds."""
    from jamroute.bus.speeds import clear_speeds

    version = options.connect(redis).run(clear_speeds())
    if version:
        terminal.say(f"Routes now use the map's own speeds. `jamroute speeds restore` brings back version {version}.")
    else:
        terminal.say("No typical speeds were published. Routes use the map's own.")
