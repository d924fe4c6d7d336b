"""The commands `jamroute map ...`, and how any command opens or publishes a map.

A map's summary is a dict of its name, its version and its counts. It is published with the map.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jamroute import __version__
from jamroute.messages.errors import InputError
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.bus.link import Link
    from jamroute.router import Router

DEMO = Path("demo")  # the path that stands for the generated city


def load(
    map_path: options.Map,
    keep_edits: Annotated[
        bool, typer.Option("--keep-edits", help="Keep the published map if it is this one, edited.")
    ] = False,
    keep_over_demo: Annotated[
        bool, typer.Option("--keep-over-demo", help="If MAP is `demo`, keep any map that is published.")
    ] = False,
    redis: options.Redis = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    vehicles: options.Vehicles = None,
) -> None:
    """Compile a map and publish it to the workers. Live reports carry over."""
    from jamroute.bus.status import fetch_status

    link = options.connect(redis)
    if keep_over_demo and map_path == DEMO:
        published = link.run(fetch_status()).map
        if published:
            terminal.say(f"Keeping {headline(published)}.")
            return
    router = open_router(map_path, profile, encoding, vehicles)
    summary = publish(link, router, map_path, keep_edits=keep_edits)
    terminal.say(f"Published {headline(summary)}.")


def restore(redis: options.Redis = None) -> None:
    """Publish again the last map with edits that `map load` replaced."""
    from jamroute.bus.maps import restore_edited_map

    summary = options.connect(redis).run(restore_edited_map())
    terminal.say(f"Restored {headline(summary)}.")


def info(
    map_path: Annotated[Path | None, typer.Argument(metavar="[MAP]", help="Default: the published map.")] = None,
    redis: options.Redis = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    vehicles: options.Vehicles = None,
    as_json: options.Json = False,
) -> None:
    """Say what a map holds, and what was dropped while reading it."""
    router = open_router(map_path, profile, encoding, vehicles) if map_path else _published_router(redis)
    if as_json:
        terminal.print_json(router.summary())
    else:
        _print_summary(router.summary())


def _print_summary(summary: dict[str, Any]) -> None:
    rows = [
        (key.replace("_", " "), _format_value(value))
        for key, value in summary.items()
        if key not in ("notes", "bounds")
    ]
    rows.append(("area", _format_bounds(summary["bounds"])))
    terminal.print_table(["", ""], rows)
    if summary["notes"]:
        notes = [(f"{count:,}", note) for note, count in summary["notes"].items()]
        terminal.say()
        terminal.print_table([">Count", "While reading"], notes)


def _format_value(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:,}"
    if isinstance(value, list):
        return ", ".join(value)
    return str(value)


def _format_bounds(bounds: list[float] | None) -> str:
    if not bounds:
        return "no coordinates"
    west, south, east, north = bounds
    return f"{south:.4f},{west:.4f} to {north:.4f},{east:.4f}"


def export(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="[MAP] OUT",
            help="MAP defaults to the published one. OUT is .graphml, .geojson, .jamroute, or a folder for tables.",
        ),
    ],
    redis: options.Redis = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    vehicles: options.Vehicles = None,
) -> None:
    """Write a map in another format. All but GeoJSON read back to the same routes."""
    from jamroute.mapfiles import writer_for

    *sources, target = paths
    if len(sources) > 1:
        raise InputError("Give one map to read, and where to write it.")
    if not sources and target.exists():  # it may be the map that was meant to be read
        raise InputError(f"{target} exists. To save the published map, give a new name. To convert it, add OUT.")
    writer_for(target)  # an unknown ending is refused before the map is read
    if sources:
        router = open_router(sources[0], profile, encoding, vehicles)
        vehicle = None
    else:
        router = _published_router(redis)
        vehicle = vehicles[0] if vehicles else None
    with terminal.progress(None) as step:
        step(f"Writing {target.name}")
        router.export(target, vehicle)
    terminal.say(f"Wrote {target}.")


def _published_router(redis: str | None) -> "Router":
    from jamroute.replica import Replica

    terminal.announce_compilation()
    return Replica(options.connect(redis)).require()


def open_router(
    path: Path,
    profile: Path | None = None,
    encoding: str | None = None,
    vehicles: list[str] | None = None,
    speeds: Path | None = None,
) -> "Router":
    """Return a router on a map file, ready to answer. A bar shows the progress meanwhile."""
    with terminal.progress(2) as step:
        step(f"Reading {path.name}")
        from jamroute.router import Router

        terminal.load_kernels()
        router = Router.open(path, profile=profile, vehicles=vehicles, speeds=speeds, encoding=encoding, lazy=True)
        step("Building the hierarchy")
        router.get_ready()
        return router


def publish(link: "Link", router: "Router", path: Path, *, keep_edits: bool = False) -> dict[str, Any]:
    """Publish the map that was read from `path`, and return the summary of the map that is then published.

    With `keep_edits`, a published map that is this one with edits from the console stays in place.
    """
    from jamroute.bus.maps import publish_map
    from jamroute.bus.status import fetch_status

    published = link.run(fetch_status()).map
    if keep_edits and published and _is_edited_from(published, router, path):
        terminal.say("Keeping the edits made to this map in the console. `jamroute map load` puts them aside.")
        return published
    if published and "edited_from" in published:
        terminal.warn(
            "The published map has edits from the console. They are put aside: `jamroute map restore` brings them back."
        )
    with terminal.progress(None) as step:
        step("Publishing")
        summary = {"name": _map_name(path), "read_by": __version__} | router.summary()
        link.run(publish_map(router.to_bytes(), summary), patience_s=30)
    return summary


def _map_name(path: Path) -> str:
    return "the generated demo city" if path == DEMO else terminal.printable(path.resolve().name)


def _is_edited_from(published: dict[str, Any], router: "Router", path: Path) -> bool:
    """Return whether the published map is the router's map with edits.

    Another release may read the same file to another version. If one read the published map, the same name is enough.
    """
    if "edited_from" not in published:
        return False
    if published["edited_from"] == router.map_version:
        return True
    return published.get("read_by") != __version__ and published["name"] == _map_name(path)


def headline(summary: dict[str, Any]) -> str:
    """Return a map's summary as one line."""
    return "{name}: {intersections:,} intersections, {arcs:,} arcs, version {version}".format_map(summary)
