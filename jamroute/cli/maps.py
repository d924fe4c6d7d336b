"""`jamroute map ...`, and opening a map for any command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jamroute import __version__
from jamroute.messages.errors import InputError
from jamroute.program import options, terminal

if TYPE_CHECKING:
    from jamroute.bus.link import Link
    from jamroute.router import Router

DEMO = Path("demo")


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
    if keep_over_demo and map_path == DEMO and (present := link.run(fetch_status()).map):
        terminal.say(f"Keeping {headline(present)}.")
        return
    router = open_router(map_path, profile, encoding, vehicles)
    terminal.say(f"Published {headline(publish(link, router, map_path, keep_edits=keep_edits))}.")


def restore(redis: options.Redis = None) -> None:
    """Publish again the last map with edits that `map load` replaced."""
    from jamroute.bus.maps import restore_edited_map

    terminal.say(f"Restored {headline(options.connect(redis).run(restore_edited_map()))}.")


def info(
    map_path: Annotated[Path | None, typer.Argument(metavar="[MAP]", help="Default: the published map.")] = None,
    redis: options.Redis = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    vehicles: options.Vehicles = None,
    as_json: options.Json = False,
) -> None:
    """Say what a map holds, and what was dropped while reading it."""
    summary = (open_router(map_path, profile, encoding, vehicles) if map_path else _published(redis)).summary()
    if as_json:
        terminal.print_json(summary)
        return
    notes, bounds = summary.pop("notes"), summary.pop("bounds")
    rows = [
        (
            key.replace("_", " "),
            f"{value:,}" if isinstance(value, int | float) else ", ".join(value) if isinstance(value, list) else value,
        )
        for key, value in summary.items()
    ]
    area = "{1:.4f},{0:.4f} to {3:.4f},{2:.4f}".format(*bounds) if bounds else "no coordinates"
    terminal.print_table(["", ""], [*rows, ("area", area)])
    if notes:
        terminal.say()
        terminal.print_table([">Count", "While reading"], [(f"{count:,}", note) for note, count in notes.items()])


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
    router = open_router(sources[0], profile, encoding, vehicles) if sources else _published(redis)
    with terminal.progress(None) as step:
        step(f"Writing {target.name}")
        router.export(target, vehicles[0] if vehicles and not sources else None)
    terminal.say(f"Wrote {target}.")


def _published(redis: str | None) -> "Router":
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
    with terminal.progress(2) as step:
        step(f"Reading {path.name}")
        from jamroute.router import Router

        terminal.load_kernels()
        router = Router.open(path, profile=profile, vehicles=vehicles, speeds=speeds, encoding=encoding, lazy=True)
        step("Building the hierarchy")
        router.get_ready()
        return router


def publish(link: "Link", router: "Router", path: Path, *, keep_edits: bool = False) -> dict[str, Any]:
    from jamroute.bus.maps import publish_map
    from jamroute.bus.status import fetch_status

    present = link.run(fetch_status()).map
    if keep_edits and present and _is_edited_from(present, router, path):
        terminal.say("Keeping the edits made to this map in the console. `jamroute map load` puts them aside.")
        return present
    if present and "edited_from" in present:
        terminal.warn(
            "The published map has edits from the console. They are put aside: `jamroute map restore` brings them back."
        )
    with terminal.progress(None) as step:
        step("Publishing")
        summary = {"name": _name(path), "read_by": __version__} | router.summary()
        link.run(publish_map(router.to_bytes(), summary), patience_s=30)
    return summary


def _name(path: Path) -> str:
    return "the generated demo city" if path == DEMO else terminal.printable(path.resolve().name)


def _is_edited_from(present: dict[str, Any], router: "Router", path: Path) -> bool:
    """Another release may read the same file to another version, so then the file's name has to do."""
    if "edited_from" not in present:
        return False
    same_reader = present.get("read_by") == __version__
    return bool(present["edited_from"] == router.map_version or (not same_reader and present["name"] == _name(path)))


def headline(summary: dict[str, Any]) -> str:
    return "{name}: {intersections:,} intersections, {arcs:,} arcs, version {version}".format_map(summary)
