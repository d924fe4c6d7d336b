"""Telling the format of a file of traces from how it begins, whatever its name."""

import re
from collections.abc import Callable, Iterator

from jamroute.files.text import evident_unicode_form
from jamroute.learning.trace_files.fit import read_fit
from jamroute.learning.trace_files.json_exports import read_json, read_owntracks_log
from jamroute.learning.trace_files.source import RecordedFix, Source
from jamroute.learning.trace_files.tables import read_table
from jamroute.learning.trace_files.xml_tracks import read_xml
from jamroute.messages.errors import InputError

_XML_START = re.compile(r"<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:gpx|TrainingCenterDatabase)\b)")
_JSON_START = re.compile(r'[\[\s]*(?:\{\s*["}]|\])')
_OWNTRACKS_START = re.compile(r"\d{4}-\d\d-\d\dT[\d:]{8}Z\s+\S+\s+\{")


def read_fixes(source: Source) -> Iterator[RecordedFix]:
    """Yield the fixes of a file, in its own order. Raises InputError if it has rows, and none can be read."""
    start = next(source.blocks(), b"")
    if not start:
        raise InputError(f"{source.name} is empty.")
    yield from _reader_for(start)(source)
    if source.bad_rows and not source.good_rows:
        raise InputError(f"{source.first_problem}.")


def _reader_for(start: bytes) -> Callable[[Source], Iterator[RecordedFix]]:
    if start[8:12] == b".FIT":
        return read_fit
    text = start.decode(evident_unicode_form(start) or "utf-8", "replace").lstrip()
    if _XML_START.match(text):
        return read_xml
    if _JSON_START.match(text):
        return read_json
    if _OWNTRACKS_START.match(text):
        return read_owntracks_log
    return read_table
