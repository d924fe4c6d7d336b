"""Long rounds on a real map: they are mended leg by leg, and put in order again only by a review."""

import random
from itertools import pairwise

import numpy as np
import pytest

from jamroute import Router
from jamroute.messages.trip_state import TripState
from jamroute.roads.summary import main_arcs
from jamroute.router import Urgency
from jamroute.trips.stored_paths import restore_path, turns_are_allowed
from tests.drawing import at, lon_lat, surveyed
from tests.driving import Drive, fixes_along

NOON = 1_799_665_200.0  # of a Monday


@pytest.fixture(scope="module")
def compiled(real_map):
    return real_map("heidelberg").to_bytes()


def doors(router, count, chance):
    """Points in the middle of public streets of the old town and around it."""
    roads = router.roads
    arcs = main_arcs(roads) & ~roads.network.private[roads.arcs.road] & ~roads.no_stopping
    segments = roads.arcs.first_segment[:-1][arcs]
    ends = roads.segments.tail[segments], roads.segments.head[segments]
    lat = (roads.network.lat[ends[0]] + roads.network.lat[ends[1]]) / 2
    lon = (roads.network.lon[ends[0]] + roads.network.lon[ends[1]]) / 2
    near = np.flatnonzero((abs(lat - 49.41) < 0.015) & (abs(lon - 8.68) < 0.02)).tolist()
    return [{"lat": lat.item(door), "lon": lon.item(door)} for door in chance.sample(near, count)]


@pytest.mark.parametrize("fields", [{}, {"turn_round": True}], ids=["passing", "turning round"])
@pytest.mark.parametrize("seed", range(3))
def test_a_mended_round_is_legal_open_and_as_good_as_a_new_one(compiled, fields, seed):
    router = Router.from_bytes(compiled)
    router.clock = lambda: NOON  # some of the streets are open only at certain hours
    chance = random.Random(seed)
    depot, *places = doors(router, 41, chance)
    order = router.route(depot, depot, via=places, reorder=True).routes[0].order
    stops = [places[index] | {"id": index, "stay_s": 60} for index in order]
    drive = Drive(router, depot, depot, via=stops, margin=1e6, **fields)
    closed = set()
    for _ in range(8):
        open_stops = [stop["index"] for stop in drive.stops() if stop["status"] == "open"]
        if chance.random() < 0.4:
            drive.mark(chance.choice(open_stops), "skipped")
        else:
            road = chance.choice(drive.route.roads)
            router.apply({"road": road, "closed": True, "ttl_s": 86_400})
            closed.add(road)
            drive.wait(1)
        if drive.is_stuck:
            router.apply({"road": road, "clear": True})
            closed.remove(road)
            drive.wait(1)
            continue
        left = [stops[stop["index"]] for stop in drive.stops() if stop["status"] == "open"]
        assert [leg.id for leg in drive.route.legs[:-1]] == [stop["id"] for stop in left]
        assert closed & set(drive.route.roads) <= {drive.route.roads[0]}  # a van may drive off a closed road
        if not TripState.from_json(drive.state_json).destination_moved:
            fresh = router.route(depot, depot, via=left, **fields).routes[0]
            assert drive.route.duration_s == pytest.approx(fresh.duration_s, rel=0.01)
        path = restore_path(router.roads, TripState.from_json(drive.state_json).path)
        assert all(turns_are_allowed(router.roads, piece.arcs.tolist()) for piece in path.pieces())
    assert {"closed", "marked"} & set(drive.events)
    told = len(drive.events)
    drive.send(*fixes_along(drive.route.legs[0].polyline, chance, 40, 3))
    assert drive.events[told:] == ["stop"]


@pytest.mark.parametrize("fields", [{}, {"turn_round": True}], ids=["passing", "turning round"])
def test_a_stop_behind_a_closure_is_moved_if_it_is_near_and_named_if_it_is_not(fields):
    """A street with ten stops, and two dead ends off it: one of 200 m and one of 2 km, each with a stop at its end."""
    router = surveyed([(0, 0), (500, 0), (2500, 0), (3000, 0)], [(500, 0), (500, 200)], [(2500, 0), (2500, 2000)])
    stops = [at(500, 200), *(at(east) for east in range(600, 1600, 100)), at(2500, 2000)]
    drive = Drive(router, at(0), at(3000), via=stops, **fields)
    router.apply({"road": 2, "closed": True})
    assert drive.wait(1) == ["closed"]
    assert drive.news[-1].answer.warnings == ["destination_moved", "stop_moved"]
    assert drive.news[-1].answer.via[0]["snap_m"] == pytest.approx(200, abs=1)
    named = Drive(router, at(0), at(3000), via=[stops[0] | {"id": 1}], **fields).answer
    assert (named["warnings"][0], named["via"][0]["snap_m"]) == ("destination_moved", pytest.approx(200, abs=1))
    router.clock = lambda: drive.now
    router.apply({"road": 2, "clear": True})
    assert drive.wait(5) == ["closed", "faster"]
    assert drive.news[-1].answer.warnings == []

    router.apply({"road": 3, "closed": True})
    assert drive.wait(1)[-1] == "no_route"
    assert "via.11" in drive.news[-1].events[0].data["error"]["message"]
    assert drive.mark(11, "skipped")[-1] == "changed"


@pytest.mark.parametrize(("margin", "events"), [(30, ["closed", "faster"]), (900, ["closed"])])
def test_a_closure_is_answered_in_the_present_order_and_a_review_may_then_gain_the_margin(margin, events):
    """A ring of 4 km, driven clockwise from its south-west corner, after one stop 200 m along the south side."""
    corners = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]
    router = surveyed(*(list(side) for side in pairwise(corners)))
    stops = [at(200, 0), *(at(0, north) for north in range(100, 1000, 100)), at(500, 1000)]
    drive = Drive(router, at(0, 0), at(1000, 100), via=stops, reorder=True, margin=margin)
    assert drive.route.order == list(range(11))
    assert drive.wait(5) == []

    router.apply({"line": lon_lat((50, 0), (150, 0)), "direction": "both", "closed": True})
    assert drive.screen() == Urgency.SURE
    assert drive.wait(5) == events
    assert drive.news[0].answer.routes[0].order == list(range(11))
    assert drive.route.order == ([*range(1, 11), 0] if "faster" in events else list(range(11)))


@pytest.mark.parametrize("noise_m", [0, 5])
def test_every_stop_is_reached_however_close_to_the_one_before(noise_m):
    """Doors along one long segment, and just inside a side street where the van turns round."""
    router = surveyed([(0, 0), (600, 0), (1000, 0)], [(600, 0), (600, 400)])
    stops = [at(100), at(107), at(180), at(215), at(590), at(600, 14), at(600, 40), at(640), at(700), at(690)]
    drive = Drive(router, at(0), at(1000), via=[stop | {"stay_s": 20} for stop in stops], turn_round=True)
    chance = random.Random(1)
    for leg in drive.route.legs[:-1]:
        drive.send(*fixes_along(leg.polyline, chance, 45, noise_m), timed=True)
    assert drive.events == ["stop"] * 10
    assert [stop["status"] for stop in drive.stops()] == ["reached"] * 10
