"""What a driver is told."""

import pytest

from tests.drawing import at, surveyed


def told(router, origin, destination, **fields):
    route = router.route(at(*origin), at(*destination), steps=True, **fields).routes[0]
    assert sum(step["distance_m"] for step in route.steps) == pytest.approx(route.distance_m, abs=0.1)
    assert sum(step["duration_s"] for step in route.steps) == pytest.approx(route.duration_s, abs=0.1)
    return [step["instruction"] for step in route.steps]


def named(*names):
    return {number: {"name": name} for number, name in enumerate(names)}


def test_nothing_is_said_at_a_bend_a_new_name_or_a_crossing_that_is_passed():
    roads = [(0, 0), (200, 0), (400, 0)], [(400, 0), (400, 200)], [(200, -100), (200, 0), (200, 100)]
    town = surveyed(*roads, tags=named("High Street", "Mill Lane", "Cross Street"))
    assert told(town, (0, 0), (400, 200)) == ["Head east on High Street.", "Arrive at your destination."]
    assert told(town, (0, 0), (200, 100))[1] == "Turn left onto Cross Street."


@pytest.mark.parametrize(("goal", "which"), [((0, -200), "first"), ((200, 0), "second"), ((0, 200), "third")])
def test_a_roundabout_has_its_exit(goal, which):
    ring = [(-20, 0), (-14, -14), (0, -20), (14, -14), (20, 0), (14, 14), (0, 20), (-14, 14), (-20, 0)]
    arms = [[(x, y), (10 * x, 10 * y)] for x, y in ring[:-1:2]]
    town = surveyed(ring, *arms, tags={0: {"junction": "roundabout"}})
    assert told(town, (-200, 0), goal)[1:-1] == [f"At the roundabout, take the {which} exit."]


def test_ramps_and_a_merge_with_the_roads_number():
    link = {"highway": "motorway_link", "oneway": "yes"}
    town = surveyed(
        [(-500, 0), (500, 0), (2000, 0), (3000, 0)],
        [(0, -400), (0, -100), (0, -50)],
        [(0, -100), (300, -50), (500, 0)],
        [(2000, 0), (2300, -60), (2500, -200)],
        [(2500, -200), (2500, -500)],
        tags={0: {"highway": "motorway", "name": "Coast Road", "ref": "A1"}, 2: link, 3: link},
    )
    assert told(town, (0, -400), (2500, -500))[1:-1] == [
        "Take the ramp on the right.",
        "Merge onto Coast Road (A1).",
        "Take the exit on the right.",
    ]


def test_a_fork():
    town = surveyed([(0, 0), (200, 0)], [(200, 0), (400, 50)], [(200, 0), (400, -50)], tags=named("A", "B", "C"))
    assert [told(town, (0, 0), (400, side))[1] for side in (50, -50)] == ["Keep left onto B.", "Keep right onto C."]


def test_each_stop_is_announced():
    assert told(surveyed([(0, 0), (500, 0)]), (0, 0), (500, 0), via=[at(200)]) == [
        "Head east.",
        "Arrive at stop 1.",
        "Head east.",
        "Arrive at your destination.",
    ]


def corner(slip_lane, tags, side=1, more=()):
    """A crossing of High Street and Mill Lane, and a slip lane from the first to the second, on the left or right."""
    slip_lane = [(east, side * north) for east, north in slip_lane]
    high_street = [(-300, 0), slip_lane[0], (0, 0), (300, 0)]
    mill_lane = [(0, -300 * side), (0, 0), slip_lane[-1], (0, 300 * side)]
    all_tags = named("High Street", "Mill Lane") | {2: tags}
    return told(surveyed(high_street, mill_lane, slip_lane, *more, tags=all_tags), (-300, 0), (0, 300 * side))[1:-1]


@pytest.mark.parametrize(("side", "word"), [(1, "left"), (-1, "right")])
@pytest.mark.parametrize("tags", [{"highway": "tertiary_link"}, {"highway": "primary_link", "oneway": "yes"}, {}])
@pytest.mark.parametrize(
    "slip_lane",
    [[(-33, 0), (0, 33)], [(-30, 0), (-15, 4), (-4, 15), (0, 30)], [(-40, 0), (0, 25)], [(-10, 0), (0, 10)]],
)
def test_a_right_angle_by_a_slip_lane_is_one_turn(slip_lane, tags, side, word):
    assert corner(slip_lane, tags, side) == [f"Turn {word} onto Mill Lane."]


def test_a_link_may_be_longer_than_a_street_and_still_only_cut_the_corner():
    slip_lane = [(-70, 0), (-35, 9), (-9, 35), (0, 70)]
    assert corner(slip_lane, {"highway": "secondary_link"}) == ["Turn left onto Mill Lane."]
    assert corner(slip_lane, {"name": "Short Cut"}) == ["Keep left onto Short Cut."]


def test_two_bends_stay_two_if_a_road_leads_on_at_the_second():
    assert len(corner([(-33, 0), (0, 33)], {}, more=[[(0, 33), (100, 133)]])) == 2
