"""How much of some generated lines' length is marked on a real map, and how much wrongly, in each format."""

import json
from functools import cache

import pytest
from jamroute.producer.checked_reports import CheckedReports
from jamroute.producer.documents import Document
from jamroute.producer.formats import recognise
from jamroute.producer.tally import Tally

from tests.jam_lines import accuracy, accuracy_both_ways, accuracy_of_lines, end_points, jam_lines
from tests.openlr_encoder import references
from tests.producer import feed_documents, test_cifs, test_datex


def geojson(lines):
    features = [
        {"type": "Feature", "properties": {"closed": True}, "geometry": {"type": "LineString", "coordinates": line}}
        for line in lines
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


# Each writes lines of (lon, lat) as a document of closures: one for each line, in their order and their direction.
DOCUMENTS = {"GeoJSON": geojson, "DATEX II": test_datex.document, "CIFS": test_cifs.document} | {
    write.__name__: write for write in feed_documents.DOCUMENTS
}


@pytest.fixture(scope="module")
def drawn(real_map):
    """Gives a city's lines and their paths. Half are shifted as a whole, and half point by point."""

    @cache
    def of_city(city):
        router = real_map(city)
        return [*jam_lines(router, 200, seed=2), *jam_lines(router, 200, seed=3, scatter=True)]

    return of_city


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_marks_its_lines_on_milan(real_map, drawn, name):
    lines, paths = zip(*drawn("milan"), strict=True)
    feed_format, items = recognise(Document(name, DOCUMENTS[name](lines)))
    reports = CheckedReports(name, feed_format, items, {}, Tally()).reports
    covered, wrong = accuracy(real_map("milan"), reports, paths)
    assert covered >= 0.98
    assert wrong <= 0.02


def test_lines_on_a_grid_of_one_way_streets(real_map, drawn):
    covered, wrong = accuracy_of_lines(real_map("portland"), drawn("portland"))
    assert covered >= 0.98
    assert wrong <= 0.02


def test_lines_that_hold_both_ways(real_map, drawn):
    covered, wrong = accuracy_both_ways(real_map("milan"), drawn("milan"))
    assert covered >= 0.98
    assert wrong <= 0.02


def test_the_two_end_points_of_bending_streets(real_map):
    router = real_map("milan")
    covered, wrong = accuracy_of_lines(router, end_points(router, 200, seed=2))
    assert covered >= 0.98
    assert wrong <= 0.02


def test_openlr_references_from_an_independent_encoder(real_map):
    router = real_map("milan")
    covered, wrong = accuracy(router, *references(router, 150, seed=2))
    assert covered >= 0.95
    assert wrong <= 0.03
