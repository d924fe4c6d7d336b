"""The `jamroute` command: its subcommands, and how it fails."""

import io
import os
import re
import sys
from importlib import import_module
from typing import Annotated

import typer

from jamroute import __version__
from jamroute.messages.errors import JamrouteError
from jamroute.program.terminal import printable

# Each command's function, as module:function. They are given by name, because the library does not import the programs.
_COMMANDS = {
    "demo": "jamroute.cli.demo:demo",
    "up": "jamroute.cli.up:up",
    "route": "jamroute.cli.routes:route",
    "ask": "jamroute.cli.routes:ask",
    "matrix": "jamroute.cli.matrix:matrix",
    "match": "jamroute.cli.match:match",
    "reach": "jamroute.cli.reach:reach",
    "search": "jamroute.cli.search:search",
    "worker": "jamroute.worker.command:worker",
    "feed": "jamroute.producer.feed_command:feed",
    "simulate": "jamroute.producer.commands:simulate",
    "serve": "jamroute.gateway.command:serve",
    "status": "jamroute.cli.status:status",
    "compile": "jamroute.program.terminal:load_kernels",
    "map load": "jamroute.cli.maps:load",
    "map restore": "jamroute.cli.maps:restore",
    "map export": "jamroute.cli.maps:export",
    "map info": "jamroute.cli.maps:info",
    "speeds learn": "jamroute.cli.speeds:learn",
    "speeds import": "jamroute.cli.speeds:import_",
    "speeds check": "jamroute.cli.speeds:check",
    "speeds load": "jamroute.cli.speeds:load",
    "speeds export": "jamroute.cli.published_speeds:export",
    "speeds restore": "jamroute.cli.published_speeds:restore",
    "speeds clear": "jamroute.cli.published_speeds:clear",
    "speeds follow": "jamroute.producer.commands:follow",
}
_GROUPS = {"map": "Publish, inspect and convert maps.", "speeds": "Learn, check and publish typical speeds."}
_COMMANDS_WITH_PLACES = "route", "ask", "matrix", "reach"


def _root(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Exact routing on live traffic. Start with `jamroute demo`."""
    if version:
        print(f"jamroute {__version__}")
        raise typer.Exit


def _build_application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback(invoke_without_command=True)(_root)
    groups = {"": app}
    for name, summary in _GROUPS.items():
        groups[name] = typer.Typer(no_args_is_help=True, help=summary)
        app.add_typer(groups[name], name=name)
    for words, target in _COMMANDS.items():
        group, _, name = words.rpartition(" ")
        module_name, _, function_name = target.partition(":")
        function = getattr(import_module(module_name), function_name)
        groups[group].command(name)(function)
    return app


def _protect_negative_places(arguments: list[str]) -> list[str]:
    """Put a space before a southern latitude or a negative id, which keeps it from being read as an option."""
    if not arguments or arguments[0] not in _COMMANDS_WITH_PLACES:
        return arguments
    return [f" {word}" if re.match(r"-[\d.]", word) else word for word in arguments]


def main() -> None:
    """Run the command that `sys.argv` names. An error that the user can put right is printed without a traceback."""
    arguments = _protect_negative_places(sys.argv[1:])
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here uses it, and its threads slow the start
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a street's name on a terminal that lacks its letters
    try:
        app = _build_application()
        app(arguments, prog_name="jamroute")
    except JamrouteError as error:
        sys.exit(f"jamroute: {printable(str(error))}")
