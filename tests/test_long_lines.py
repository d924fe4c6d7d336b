"""One very long line, for every reader. A reader whose time grows with its square would take many minutes on each."""

import pytest
from jamroute.producer.documents import Document
from jamroute.producer.formats import recognise

from jamroute import JamrouteError
from jamroute.learning.traces import TraceReader
from jamroute.mapfiles import read_map


def read_feed(path):
    _, items = recognise(Document(path.name, path.read_bytes()))
    for item in items:
        if item.problem:
            raise JamrouteError(item.problem)


def read_traces(path):
    list(TraceReader().read(path))


@pytest.mark.parametrize(
    ("read", "name", "template", "filler", "message"),
    [
        (read_feed, "feed", "<a>{}</a>", '<b c="d">e</b>', "no known format"),
        (read_feed, "feed", "{}", "a_", "no known format"),
        (read_feed, "feed", "{} é", "a", "name its encoding"),
        (read_feed, "feed", "road,speed_kmh\n1,{}x1", "1", "expected a number"),
        (read_feed, "feed", "road,speed_kmh\n1,1{}x1", " ", "expected a number"),
        (read_feed, "feed", "road,closed,ends_at\n1,1,{}x", "1.", "expected a date"),
        (read_feed, "feed", "line,closed\nLINESTRING({}x(,1", " ", "expected a LINESTRING"),
        (read_map, "roads.csv", "{}", '<b c="d">e</b>', "no header"),
        (read_map, "town.osm", "<osm>{}", "<nd ", "town.osm"),
        (read_traces, "traces.csv", "{}", '<b c="d">e</b>', "no header"),
    ],
)
def test_a_long_line_is_refused_with_its_cause(tmp_path, read, name, template, filler, message):
    path = tmp_path / name
    path.write_text(template.format(filler * (400_000 // len(filler))), encoding="cp1252")
    with pytest.raises(JamrouteError, match=message):
        read(path)
