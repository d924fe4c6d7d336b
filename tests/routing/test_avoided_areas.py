"""What the polygons of `avoid` close, and what they are taken to cost."""

import math
import random

import numpy as np
import pytest
import shapely

from jamroute.conditions.avoid import Avoided
from jamroute.conditions.closures import AVOIDED, nothing_closed
from jamroute.messages.osrm import NearestRequest
from jamroute.messages.requests import HEAVY, LIGHT, Avoid, MatrixRequest, Request, ViewRequest, parse
from tests.drawing import at, lon_lat, surveyed


def star(points, outer_m, inner_m):
    turns = [(2 * math.pi * n / points, inner_m if n % 2 else outer_m) for n in range(points)]
    return {"polygon": lon_lat(*((radius * math.cos(angle), radius * math.sin(angle)) for angle, radius in turns))}


def effort(avoid):
    return parse(Request, {"origin": at(0), "destination": at(1), "avoid": avoid}).effort


@pytest.mark.parametrize("seed", range(5))
def test_a_polygon_closes_as_much_of_each_segment_as_shapely_finds_inside_it(seed):
    chance = random.Random(seed)
    lines = [[(chance.uniform(-900, 900), chance.uniform(-900, 900))] for _ in range(150)]
    for line in lines:
        reach_m = chance.choice([30, 200, 1_500])
        line.append(tuple(metres + chance.uniform(-reach_m, reach_m) for metres in line[0]))
    roads = surveyed(*lines, tags={number: {"oneway": "yes"} for number in range(50)}).roads
    area = star(chance.choice([4, 30, 200]), 1_000, chance.uniform(100, 900))

    closures = Avoided(roads).added_to(nothing_closed(roads), [Avoid(**area)])

    places = np.column_stack((roads.network.lon, roads.network.lat))
    for fraction in (0.1, 0.35, 0.8):
        points = shapely.points(places[roads.segments.tail] * (1 - fraction) + places[roads.segments.head] * fraction)
        polygon = shapely.Polygon(area["polygon"])
        is_closed = closures.segments & AVOIDED > 0
        segment, start, end = closures.stretches
        is_closed[segment[(start <= fraction) & (fraction <= end)]] = True
        is_clear_of_the_edge = shapely.distance(polygon.exterior, points) > 1e-6
        assert is_closed.any()
        assert (is_closed == shapely.contains(polygon, points))[is_clear_of_the_edge].all()


def test_a_district_is_light_however_finely_it_is_drawn():
    assert effort([star(4, 1_000, 1_000)]) < effort([star(1_000, 1_000, 1_000)]) <= LIGHT


@pytest.mark.parametrize(
    ("avoid", "more_than"),
    [
        ([star(4, 10_000, 10_000)] * 20, HEAVY),
        ([{"polygon": lon_lat((-20_000, 0), (20_000, 0), (0, 0))}] * 300, HEAVY),  # of no area
        ([star(1_000, 800, 10)], LIGHT),
        ([star(3, 1, 1)] * 300, LIGHT),
        ([{"road": number} for number in range(1_000)], LIGHT),
    ],
    ids=["squares", "lines", "spikes", "specks", "roads"],
)
def test_whatever_makes_avoid_dear_counts_towards_the_effort(avoid, more_than):
    assert effort(avoid) > more_than


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (MatrixRequest, {"origins": [at(0)], "destinations": [at(1)]}),
        (NearestRequest, {"place": at(0)}),
        (ViewRequest, {"bounds": [0, 0, 1, 1]}),
    ],
)
def test_every_kind_of_request_counts_its_avoid(kind, fields):
    assert parse(kind, fields).effort < HEAVY < parse(kind, fields | {"avoid": [star(4, 10_000, 10_000)] * 20}).effort
