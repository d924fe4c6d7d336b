"""Finding places by name."""

import pytest

from tests.drawing import draw


@pytest.fixture(scope="module")
def names():
    streets = {
        "AB": "Rua de São João",
        "BC": "Straße des 17. Juni",
        "CD": "Тверская улица",
        "DE": "Rua de São João Novo",
    }
    town = draw("A---B---C---D---E", roads=list(streets), tags={road: {"name": name} for road, name in streets.items()})
    return lambda words: [place["name"] for place in town.router.search(words).places]


@pytest.mark.parametrize("words", ["rua de sao joao", "SÃO JOÃO", "joao sao", "sao joap", "sao jao", "rua sao jo"])
def test_case_accents_order_and_one_wrong_letter_are_forgiven(names, words):
    assert names(words) == ["Rua de São João", "Rua de São João Novo"]


def test_other_scripts_and_nothing_found(names):
    assert (names("strasse 17"), names("ТВЕРСКАЯ")) == (["Straße des 17. Juni"], ["Тверская улица"])
    assert names("strasse 18") == names("") == names(".*") == []


def test_a_street_of_milan_is_listed_once_and_lies_on_its_road(real_map):
    milan = real_map("milan")
    first, *others = milan.search("corso buenos ares").places
    assert (first["name"], first["kind"]) == ("Corso Buenos Aires", "street")
    assert first["name"] not in [place["name"] for place in others if place["kind"] == "street"]
    assert milan.road_near(first["lat"], first["lon"], 5)["name"] == first["name"]
