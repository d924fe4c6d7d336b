"""Departure times, scheduled reports and conditional tags. The drawn towns keep West African time, UTC+1."""

from datetime import datetime

import pytest

from jamroute import RouteError, Router
from tests.drawing import draw, point

PICTURE = """
    S---A---B---C---T
        |       |
        D-------E
"""
ROADS = ["SA", "AB", "BC", "CT", "ADEC"]
TOP, ROUND = ["SABCT"], ["SADECT"]


def monday(clock):
    return f"2027-01-11T{clock}+01:00"


def seconds(clock):
    return datetime.fromisoformat(monday(clock)).timestamp()


def town(**options):
    drawn = draw(PICTURE, **{"roads": ROADS} | options)
    drawn.now = seconds("03:00")
    return drawn


def test_an_answer_tells_the_time_only_when_asked():
    answer = town().answer("S", "T", via=[point(200)], depart_at="2027-01-11T07:00:00Z")
    (route,) = answer.routes
    times = answer.depart_at, route.legs[0].arrive_at[:19], route.arrive_at[:19]
    assert times == (monday("08:00:00"), monday("08:00:20")[:19], monday("08:00:40")[:19])
    assert "arrive_at" not in town().answer("S", "T").to_dict()["routes"][0]
    with pytest.raises(RouteError, match="no time zone"):
        town().answer("S", "T", depart_at="2027-01-11T08:00")


def test_scheduled_closures_hold_in_their_hours_and_clear_takes_them_all_back():
    city = town()
    for start, end in (("08:00", "10:00"), ("14:00", "15:00")):
        city.report("AB", closed=True, starts_at=monday(start), ends_at=monday(end), note="market")
    city.report("AB", speed_kmh=30, ttl_s=None)

    def through_the_day():
        return [city.routes("S", "T", depart_at=monday(at)) for at in ("07:00", "09:00", "11:00", "14:30")]

    assert (city.routes("S", "T"), through_the_day()) == (TOP, [TOP, ROUND, TOP, ROUND])
    city.router.restore_traffic(city.router.save_traffic())
    assert through_the_day() == [TOP, ROUND, TOP, ROUND]
    assert round(city.router.matrix([point(0)], [point(400)], depart_at=monday("09:00")).durations_s[0][0]) == 80
    city.now = seconds("08:00")
    assert city.routes("S", "T") == ROUND
    city.report("AB", clear=True)
    assert through_the_day() == [TOP] * 4


def test_a_live_report_counts_only_while_it_lasts():
    city = town()
    city.report("AB", closed=True, ttl_s=600)
    routes = [city.routes("S", "T", depart_at=city.now + offset_s) for offset_s in (-400, -200, 500, 700)]
    assert routes == [TOP, ROUND, ROUND, TOP]


@pytest.mark.parametrize("scheduled", [True, False])
def test_a_frozen_route_is_warned_of_a_closure_that_begins_on_the_way(scheduled):
    city = town(tags={} if scheduled else {"BC": {"access:conditional": "no @ (08:00-10:00)"}})
    if scheduled:
        city.report("BC", closed=True, starts_at=monday("08:00"))
    warnings = [
        city.answer("S", end, depart_at=monday(at), freeze=True).warnings
        for end, at in (("T", "07:59:45"), ("T", "07:58"), ("B", "07:59:45"))
    ]
    assert warnings == [["closure_ahead"], [], []]


@pytest.mark.parametrize(
    ("options", "at_eight", "at_noon"),
    [
        ({"tags": {"AB": {"motor_vehicle:conditional": "no @ (Mo-Fr 07:00-10:00)"}}}, ROUND, TOP),
        ({"tags": {"AB": {"access": "no", "access:conditional": "yes @ (07:00:00-10:00:00)"}}}, TOP, ROUND),
        ({"tags": {"AB": {"access:conditional": "no @ (07:00-13:00); yes @ (Mo 11:00-13:00)"}}}, ROUND, TOP),
        ({"tags": {"AB": {"access:conditional": "delivery @ (07:00-10:00)"}}}, ROUND, TOP),
        ({"tags": {"AB": {"access:conditional": "no @ (07:00-10:00 AND weight>7.5); no @ wet"}}}, TOP, TOP),
        ({"tags": {"AB": {"oneway:conditional": "-1 @ (07:00-10:00)"}}}, ROUND, TOP),
        ({"tags": {"AB": {"oneway": "-1", "oneway:conditional": "no @ (07:00-10:00)"}}}, TOP, ROUND),
        ({"tags": {"AB": {"maxspeed:conditional": "5 @ (07:00-10:00)"}}}, ROUND, TOP),
        (
            {
                "restrictions": [
                    (
                        "no_straight_on SA A AB",
                        {"restriction": "", "restriction:conditional": "no_straight_on @ (07:00-10:00)"},
                    )
                ]
            },
            ROUND,
            TOP,
        ),
        (
            {
                "restrictions": [
                    ("x SA A ADEC", {"restriction": "", "restriction:conditional": "only_right_turn @ (07:00-10:00)"})
                ]
            },
            ROUND,
            TOP,
        ),
        (
            {"restrictions": [("no_straight_on SA AB BC", {"restriction:conditional": "none @ (07:00-10:00)"})]},
            TOP,
            ROUND,
        ),
    ],
    ids=range(11),
)
def test_conditional_tags(options, at_eight, at_noon, tmp_path):
    city = town(**options)
    for saved in ("tables", "map.graphml", "map.jamroute"):
        assert [city.routes("S", "T", depart_at=monday(at)) for at in ("08:00", "12:00")] == [at_eight, at_noon]
        for at, expected in (("08:00", at_eight), ("12:00", at_noon)):
            city.now = seconds(at)
            assert city.routes("S", "T", k=3)[:1] == expected
        city.router.export(tmp_path / saved)
        city.router = Router.open(tmp_path / saved)
        city.router.clock = lambda: city.now


def test_a_street_for_deliveries_can_be_reached_and_left_and_is_listed_once():
    city = town(tags={name: {"access:conditional": "delivery @ (07:00-10:00)"} for name in ("AB", "BC")})
    for at in ("08:00", "12:00"):
        assert city.routes("S", "B", k=5, depart_at=monday(at)) == ["SAB", "SADECB"]
        assert city.routes("B", "T", depart_at=monday(at)) == ["BCT"]


def old_town():
    """A zone that is open from 6 to 11, three intersections deep, with a yard behind it."""
    picture = """
        S---A---T
            B-P
            C-Q
        Y---D
    """
    hours = {"motor_vehicle:conditional": "no @ (11:00-06:00)"}
    city = draw(picture, roads=["SA", "AT", "ABCD", "BP", "CQ", "DY"], tags={"ABCD": hours})
    city.now = seconds("10:59:50")
    return city


@pytest.mark.parametrize("inside", [point(100, 250), point(100, 200), point(50, 300)])
def test_a_place_deep_in_a_zone_that_is_shut_lands_at_its_edge(inside):
    city, noon, west, east = old_town(), {"depart_at": monday("12:00")}, point(0), point(200)
    assert city.answer(inside, east).origin["snap_m"] < 1
    answer = city.answer(inside, east, **noon)
    assert (city.spell(answer.routes[0]), answer.warnings) == ("AT", [])
    assert city.router.matrix([inside], [east], **noon).durations_s == [[answer.routes[0].duration_s]]
    assert city.answer(west, inside, **noon).warnings == ["destination_moved"]
    for fields in ({}, {"turn_round": True}, {"reorder": True}):
        assert city.routes(west, east, via=[inside], **noon, **fields) == ["SAT"]
    with pytest.raises(RouteError) as refused:
        city.answer("D", "T", **noon)
    assert refused.value.code == "no_route"


def test_a_report_does_not_move_an_origin_while_a_zone_is_shut():
    city = old_town()
    city.report("A", closed=True, ends_at=monday("13:00"))
    answer = city.answer(point(25), point(200), depart_at=monday("12:00"))
    assert (answer.origin["snap_m"], answer.warnings) == (0, ["destination_moved"])


def test_the_next_slot_is_prepared_and_takes_the_latest_reports():
    city = town(tags={"AB": {"maxspeed:conditional": "22.5 @ (08:00-10:00)"}})
    city.now = seconds("07:59:30")
    city.report("SA", speed_kmh=9)
    assert city.seconds("S", "T", freeze=True) == 70
    city.report("SA", clear=True)
    city.report("BC", speed_kmh=18)
    city.now = seconds("08:00:01")
    assert city.seconds("S", "T") == 60
    city.report("BC", speed_kmh=3)
    assert city.routes("S", "T") == ROUND
