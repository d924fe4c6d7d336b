"""The areas that can be reached."""

import numpy as np
import pytest
from shapely import contains_xy
from shapely.geometry import shape

from jamroute.roads.summary import main_arcs
from tests.drawing import at, lon_lat, tee

MORNING = {"depart_at": "2027-01-11T08:15:00+01:00"}  # later on, some of Heidelberg's streets are shut


def areas(router, *arguments, **fields):
    found = [shape(feature["geometry"]) for feature in router.reach(*arguments, **fields).areas["features"]]
    assert all(area.is_valid for area in found)
    return found


def test_an_area_follows_the_roads_and_the_traffic():
    town, probes = tee(), np.transpose(lon_lat((250, 0), (350, 0), (500, 150), (650, 0), (500, 250)))
    assert [contains_xy(area, *probes).sum() for area in areas(town, at(0), [30, 70])] == [1, 4]
    town.apply({"road": 2, "closed": True})
    assert contains_xy(areas(town, at(0), [70])[0], *probes).tolist() == [True, True, False, True, False]


@pytest.mark.parametrize(("city", "origin"), [("milan", (45.47, 9.19)), ("heidelberg", (49.41, 8.69))])
def test_road_points_inside_can_be_reached_and_those_outside_cannot(real_map, city, origin):
    """Those outside are taken from the area's own bounding box, where mistakes would be."""
    router, chance = real_map(city), np.random.default_rng(1)
    network, segments = router.roads.network, router.roads.segments
    usable = np.flatnonzero(main_arcs(router.roads)[segments.arc])
    chosen = chance.choice(usable, 100_000, p=segments.length_m[usable] / segments.length_m[usable].sum())
    lat, lon = (
        axis[segments.tail[chosen]] / 2 + axis[segments.head[chosen]] / 2 for axis in (network.lat, network.lon)
    )
    for limit_s, area in zip((180, 600), areas(router, origin, [180, 600], **MORNING), strict=True):
        near = np.flatnonzero(contains_xy(area.envelope, lon, lat))[:2_000]
        places = np.column_stack((lat[near], lon[near])).tolist()
        in_time = np.array(router.matrix([origin], places, partial=True, **MORNING).durations_s[0], float) <= limit_s
        inside = contains_xy(area, lon[near], lat[near])
        assert in_time[inside].mean() >= 0.95
        assert in_time[~inside].mean() <= 0.05
