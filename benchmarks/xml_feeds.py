"""Reading XML feeds: how time and memory grow with a generated document, and how soon a hostile one is dealt with."""

import time
import tracemalloc
from contextlib import suppress

from jamroute import JamrouteError
from tests.producer.test_datex import ROAD_CLOSED, gml, items_of, measure, publication, record, xml
from tests.test_xml_records import LAUGHS

from .harness import print_table


def works(size_mb: int) -> str:
    """A DATEX II document on one line, in which one record of ten is a closure."""
    line = gml(*((9 + number / 9973, 45 + number / 7919) for number in range(30)))
    comments = xml(generalPublicComment=xml(comment=xml(values=xml(value="Works on the road")))) * 10
    ten = [record(comments + what, line) for what in [ROAD_CLOSED] + [measure("narrowLanes")] * 9]
    return publication(*ten * (size_mb * 1_000_000 // len("".join(ten))))


def outcome(data: bytes) -> str:
    with suppress(JamrouteError):
        return f"{len(items_of(data)[1]):,} records"
    return "refused"


def measured(name: str, text: str) -> tuple[str, ...]:
    data = text.encode()
    started = time.process_time()
    result = outcome(data)
    seconds = time.process_time() - started
    tracemalloc.start()
    outcome(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return name, result, f"{seconds:.3f}", f"{peak / 1e6:.1f}"


def main() -> None:
    endless = "x" * 50_000_000
    rows = [
        measured("4 MB of works", works(4)),
        measured("40 MB of works", works(40)),
        measured("entities", LAUGHS),
        measured("a million levels", publication("<a>" * 1_000_000)),
        measured("50 MB in an attribute", publication(f'<a b="{endless}"/>')),
        measured("50 MB of text in a record", publication(record(endless))),
        measured("50 MB of text between records", publication(endless)),
    ]
    print_table(("Document", "Result", "CPU s", "MB beside the document"), rows)


if __name__ == "__main__":
    main()
