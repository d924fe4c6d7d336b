"""Places to pass, and places to keep out of."""

import random

import pytest

from jamroute import RouteError
from tests.brute_force import RandomTown
from tests.drawing import draw, point
from tests.matching.test_lines import line


def test_via_gives_one_route_whose_legs_add_up(town):
    town.report("E", delay_s=5)
    answer = town.answer("A", "B", via=[point(0, 150), town.place("E")])
    (route,) = answer.routes
    assert town.spell(route) == "ADECB"
    assert [round(leg.duration_s) for leg in route.legs] == [15, 25, 5 + 30]
    assert sum(leg.distance_m for leg in route.legs) == pytest.approx(route.distance_m)
    assert answer.to_dict()["via"][1] == {"node": "69"}


def test_a_route_does_not_turn_round_at_a_via(town):
    assert town.routes("A", "A", via=[town.place("B")]) in (["ABCEDA"], ["ADECBA"])


def test_the_way_to_a_via_is_chosen_for_the_way_on_and_a_ban_carries_across_it():
    picture = """
        A---B---C
        D---E
    """
    town = draw(picture, roads=["A>B", "B>C", "A>DE", "E>B"], restrictions=["no_straight_on AB B BC"])
    assert town.routes("A", "C", via=[town.place("B")]) == ["ADEBC"]


def test_repeated_places_make_empty_legs(town):
    (route,) = town.answer("A", "C", via=[town.place(letter) for letter in "ABBC"]).routes
    assert [round(leg.duration_s) for leg in route.legs] == [0, 10, 0, 10, 0]
    assert len(town.answer("A", "A", via=[town.place("A")]).routes[0].legs) == 2


def test_a_via_steps_off_an_island_and_one_behind_a_closure_is_named():
    picture = """
        A---B---C
          X---Y
    """
    town = draw(picture, roads=["AB", "BC", "XY"])
    assert town.answer("A", "C", via=[point(60, 90)]).via[0]["snap_m"] == 90
    with pytest.raises(RouteError, match=r"from origin to via\.0"):
        town.answer("A", "C", via=[town.place("X")])


def shortest_walk(town, places):
    """Seconds through the places in order, by the rules alone. Restrictions look back at most four roads."""
    best, queue = {}, [((drive,), 1) for drive in town.exits(places[0])]
    found = []
    while queue:
        path, reached = queue.pop(0)
        reached += path[-1].end == places[reached]
        if reached == len(places):
            found.append(town.seconds(path))
        elif town.seconds(path) < best.get((path[-3:], reached), 1e9):
            best[path[-3:], reached] = town.seconds(path)
            queue += [((*path, drive), reached) for drive in town.exits(path[-1].end) if town.legal((*path, drive))]
    return min(found, default=None)


@pytest.mark.parametrize("seed", range(40))
def test_via_against_brute_force(seed):
    chance = random.Random(seed)
    town = RandomTown(chance, private_share=0)
    for _ in range(10):
        first, *via, last = places = chance.sample(town.nodes, 3) + chance.sample(town.nodes, 1)
        if via[-1] == last:
            continue
        try:
            found = (
                town.router.route({"node": first}, {"node": last}, via=[{"node": n} for n in via]).routes[0].duration_s
            )
        except RouteError:
            found = None
        assert found == pytest.approx(shortest_walk(town, places), abs=0.1)


@pytest.mark.parametrize(
    "avoid",
    [
        {"road": 1},
        {"polygon": line((40, -10), (60, -10), (50, 10))},
        {"polygon": line((90, -9), (110, -9), (110, 9), (90, 9))},
    ],
)
def test_avoid_holds_for_one_request_only(town, avoid):
    town.report("AB", speed_kmh=18)
    assert town.routes("A", "C", k=5, avoid=[avoid]) == ["ADEC"]
    with pytest.raises(RouteError, match="Closures"):
        town.answer("A", "C", avoid=[avoid, {"road": 3}])
    assert town.seconds("A", "C") == 30


def test_a_polygon_closes_what_lies_wholly_inside_it(town):
    assert town.routes("D", "C", avoid=[{"polygon": line((-9, -9), (150, -9), (150, 50), (-9, 50))}], k=5) == ["DEC"]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"avoid": [{"road": 99}]}, "bad_request"),
        ({"avoid": [{}]}, "bad_request"),
        ({"via": [(0, 10)], "k": 2}, "bad_request"),
        ({"via": [(0, 10)] * 501}, "too_big"),
        ({"avoid": [{"polygon": [[0, 0]] * 600}] * 2}, "too_big"),
    ],
)
def test_limits_and_mistakes(town, fields, code):
    with pytest.raises(RouteError) as caught:
        town.answer("A", "C", **fields)
    assert caught.value.code == code


def test_through_the_queue(service, town):
    places = [town.place(letter) for letter in "ACD"]
    assert (
        service.client.matrix(places, places, "distance").durations_s
        == town.router.matrix(places, places, "distance").durations_s
    )
    fields = {"via": places[2:], "avoid": [{"road": 1}]}
    assert service.client.route(*places[:2], **fields).routes == town.router.route(*places[:2], **fields).routes
