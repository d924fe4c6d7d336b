"""Writing to the terminal. Users' text is never read as markup or as control codes."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from typing import Any

import orjson
from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    ProgressColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table

_width = None if sys.stdout.isatty() or "COLUMNS" in os.environ else 120
out = Console(markup=False, highlight=False, emoji=False, width=_width)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)

# Control codes, the marks that reverse the direction of text, and lone surrogates.
_UNPRINTABLE = re.compile(r"[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return the text with an escape sequence in place of each character that could upset a terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str = "", style: str | None = None) -> None:
    out.print(printable(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    err.print(printable(text), style="yellow", soft_wrap=True)


def print_json(value: Any) -> None:
    sys.stdout.buffer.write(orjson.dumps(value) + b"\n")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. A header that begins with > aligns its column to the right. Empty headers are not shown."""
    table = Table(box=box.SIMPLE_HEAD, show_header=any(headers), show_edge=False)
    for header in headers:
        numeric = header.startswith(">")
        table.add_column(header.lstrip(">"), justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    out.print(table)


def _bar(*columns: ProgressColumn) -> Progress:
    """Return a bar with a description before it and these columns after it. It shows only on a terminal."""
    description = TextColumn("{task.description}", markup=False)
    return Progress(
        description,
        BarColumn(),
        *columns,
        console=err,
        transient=True,
        disable=not err.is_terminal,
        redirect_stdout=False,
    )


@contextmanager
def progress(steps: int | None) -> Iterator[Callable[[str], None]]:
    """Show a bar on standard error, if that is a terminal. Call what this yields at the start of each step."""
    with _bar(TimeElapsedColumn()) as bar:
        task = bar.add_task("", total=steps, completed=-1)
        yield lambda description: bar.update(task, description=printable(description), advance=1, refresh=True)


@contextmanager
def meter(description: str) -> Iterator[Callable[[float], None]]:
    """Show a bar as `progress` does. Call what this yields with the share of the work that is done."""
    with _bar(TaskProgressColumn(), TimeRemainingColumn()) as bar:
        task = bar.add_task(printable(description), total=1)
        yield lambda share: bar.update(task, completed=share)


@cache
def announce_compilation() -> None:
    """Arrange for a warning, if the kernels turn out not to be compiled yet."""
    from jamroute.program.warmup import on_first_compilation

    on_first_compilation(lambda: warn("Compiling the search kernels. This takes up to a minute, and happens once."))


def load_kernels() -> None:
    """Compile the search kernels now, unless they are on disk already."""
    from jamroute.program.warmup import warm_up

    announce_compilation()
    warm_up()


class _JsonLines(logging.Formatter):
    """A log format with one JSON object on each line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": super().format(record).encode(errors="replace").decode(),
        }
        return orjson.dumps(line).decode()


def start_logging(name: str) -> logging.Logger:
    """Send the log to standard error, and return the logger of this name.

    JAMROUTE_LOG_FORMAT=json gives JSON lines, and JAMROUTE_LOG_LEVEL=warning gives fewer lines.
    """
    handler = logging.StreamHandler()
    if os.environ.get("JAMROUTE_LOG_FORMAT", "").lower() == "json":
        handler.setFormatter(_JsonLines())
    else:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s"))
    logging.basicConfig(handlers=[handler])
    level_name = os.environ.get("JAMROUTE_LOG_LEVEL", "").upper()
    level = logging.getLevelNamesMapping().get(level_name, logging.INFO)
    logging.getLogger("jamroute").setLevel(level)
    return logging.getLogger(name)
