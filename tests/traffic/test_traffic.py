"""Reports: what they cover, which of them counts, and when they end."""

import random

import networkx as nx
import pytest

from jamroute import JamrouteError, Router
from jamroute.messages.report_tables import ReportTable, gather
from tests.drawing import draw, weighted


@pytest.fixture
def street():
    return draw("A---B---C---D", roads=["ABCD"])


def test_a_second_update_leaves_the_first(street):
    street.report("AB", speed_kmh=18)
    street.report("BC", speed_kmh=9)
    assert (street.seconds("A", "D"), street.seconds("D", "A")) == (20 + 40 + 10, 30)


def test_one_segment_can_be_reset(street):
    street.report("AB", closed=True)
    street.report("BC", speed_kmh=9)
    street.report("AB", clear=True)
    assert street.seconds("A", "C") == 10 + 40


def test_nodes_further_apart_mean_the_stretch_between_them():
    picture = """
        A---B---C---D
            X
    """
    town = draw(picture, roads=["ABCD", "BX"])
    town.report("AC", speed_kmh=18)
    assert town.seconds("A", "D") == 20 + 20 + 10


def test_neighbours_mean_every_road_that_joins_them():
    router = weighted(ab1=1, ab2=2)
    router.apply({"from": "a", "to": "b", "congestion": 0.5})
    assert [route.duration_s for route in router.route({"node": "a"}, {"node": "b"}, k=2).routes] == [2, 4]


@pytest.mark.parametrize(("direction", "seconds"), [(None, (60, 60)), ("forward", (60, 30)), ("backward", (30, 60))])
def test_a_road_is_reported_in_one_direction_or_both(street, direction, seconds):
    street.router.apply({"road": 1, "direction": direction, "speed_kmh": 18})
    assert (street.seconds("A", "D"), street.seconds("D", "A")) == seconds


@pytest.mark.parametrize(
    ("what", "seconds"), [({"congestion": 0.75}, 40), ({"congestion": 1}, 360), ({"speed_kmh": 72}, 5)]
)
def test_congestion_never_stops_a_road_and_a_speed_may_exceed_the_maps(street, what, seconds):
    street.report("AB", **what)
    assert street.seconds("A", "B") == seconds


@pytest.mark.parametrize("by", ["time", "distance"])
@pytest.mark.parametrize(
    ("where", "what"), [("AB", {"speed_kmh": 0}), ("AB", {"closed": True}), ("B", {"closed": True})]
)
def test_nothing_passes_a_closure(town, by, where, what):
    town.report(where, **what)
    assert town.routes("A", "C", k=5, by=by) == ["ADEC"]


def test_the_slowest_source_counts_and_none_can_undo_another(street):
    street.report("AB", speed_kmh=9, source="fleet")
    street.report("AB", speed_kmh=18, source="city")
    assert street.seconds("A", "B") == 40
    street.report("AB", clear=True, source="city")
    assert street.seconds("A", "B") == 40
    street.report("AB", speed_kmh=72, source="fleet")
    assert street.seconds("A", "B") == 5


@pytest.mark.parametrize("newer", [{"clear": True}, {"speed_kmh": 36, "ttl_s": 1}])
def test_a_late_report_does_no_harm(street, newer):
    street.report("AB", observed_at="1970-01-01T03:10:00+03:00", **newer)
    street.now += 5
    (rejection,) = street.router.apply(street.reports("AB", closed=True, observed_at=599)).rejected
    assert "later observation" in rejection.reason
    assert street.seconds("A", "B") == 10


def test_reports_expire_one_by_one(street):
    street.report("AB", speed_kmh=3.6, ttl_s=30, source="a")
    street.report("AB", speed_kmh=9, source="b")
    street.report("AB", speed_kmh=18, ttl_s=None, source="c")
    for wait_s, seconds in ((29, 100), (1, 40), (569, 40), (1, 20), (1e7, 20)):
        street.now += wait_s
        assert street.seconds("A", "B") == seconds


def test_what_has_ended_takes_no_room(street):
    for number in range(5_000):
        street.now += 1
        if number % 50 == 0:
            street.report("AB", speed_kmh=9, ttl_s=5, source=f"courier {number}")
        street.report("BC", speed_kmh=9, ttl_s=1e6)
    traffic = street.router.planner.forecast.traffic
    assert len(traffic) < 20
    assert max(len(traffic.ledger.rows), len(traffic.records)) < 1100


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        ({"from": "a", "to": "z", "closed": True}, "unknown node 'z'"),
        ({"from": "a", "to": "c", "closed": True}, "no one road leads from 'a' to 'c'"),
        ({"from": "b", "to": "a", "closed": True}, "one-way"),
        ({"road": "zz", "closed": True}, "unknown road 'zz'"),
        ({"road": "ab", "direction": "backward", "closed": True}, "one-way"),
        ({"road": "ab", "speed_kmh": -5}, "speed_kmh is -5"),
        ({"road": "ab", "speed_kmh": float("nan")}, "speed_kmh is nan"),
        ({"road": "ab", "speed_kmh": "fast"}, "speed_kmh is 'fast'"),
        ({"road": "ab", "congestion": 50}, "congestion is 50"),
        ({"road": "ab", "sped": 5}, "unknown field sped"),
        ({"road": "ab"}, "say what"),
        ({"road": "ab", "closed": True, "speed_kmh": 3}, "say what"),
        ({"closed": True}, "say where"),
        ({"road": "ab", "delay_s": 3}, "delay_s goes with node"),
        ({"road": "ab", "closed": True, "observed_at": "noon"}, "observed_at: 'noon' is not a time"),
        (7, "expected a JSON object"),
    ],
)
def test_a_bad_report_is_rejected_with_its_reason_and_the_rest_apply(report, reason):
    router = weighted(ab=1, bc=1)
    outcome = router.apply([report, {"road": "bc", "speed_kmh": 18}])
    assert outcome.applied == 1
    (rejection,) = outcome.rejected
    assert rejection.report is report
    assert reason in rejection.reason
    assert router.route({"node": "a"}, {"node": "c"}).routes[0].duration_s == 3


@pytest.mark.parametrize("seed", range(20))
def test_a_saved_state_goes_on_exactly_as_the_original_does(street, seed):
    chance, original, restored = random.Random(seed), street.router, Router.from_bytes(street.router.to_bytes())
    restored.clock = original.clock
    for _ in range(150):
        street.now += chance.choice((0, 1, 50, 400))
        where = chance.choice([{"road": 1}, *street.reports("ABCD"), *street.reports("AC")])
        what = chance.choice(({"clear": True}, {"closed": True}, {"speed_kmh": chance.randint(1, 50)}))
        more = {"ttl_s": chance.choice((20, 900, None)), "observed_at": street.now - chance.choice((0, 0, 700))}
        for router in (original, restored):
            router.apply(where | what | more | {"source": "ab"[int(street.now) % 2]})
        if chance.random() < 0.3:
            assert restored.restore_traffic(restored.save_traffic()) == []
        assert speeds_of(original) == speeds_of(restored)
        assert original.report_count == restored.report_count


def speeds_of(router):
    router.bring_up_to_date()
    return router.planner.forecast.live_segments.speed_kmh.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_a_table_means_the_same_as_its_rows_one_by_one(seed):
    """With parallel roads, stretches, unknown nodes, bad cells, repeats and late observations among them."""
    chance, graph = random.Random(seed), nx.MultiDiGraph()
    graph.add_edges_from([(1, 2), (2, 3), (3, 4), (3, 4), (4, 5), (5, 1)], length=100, id="ring")
    whole, piecemeal = Router.from_networkx(graph), Router.from_networkx(graph)
    whole.clock = piecemeal.clock = lambda: 1000.0
    for what in ("speed_kmh", "limit_kmh", "congestion"):
        shared = {"source": chance.choice("ab"), "ttl_s": chance.choice((5, None))}
        ends = [(1, 2), (2, 3), (3, 4), (4, 5)] * 6 + [(1, 3), ("5", 1), (2, 404), (True, 2)]
        amounts = [0.25, 0.5, 0.75, 1] * 6 + [0, -1, "fast"]
        rows = [
            {"from": start, "to": end, what: chance.choice(amounts), "observed_at": chance.randint(1, 3), **shared}
            for start, end in chance.choices(ends, k=80)
        ]
        assert any(isinstance(item, ReportTable) for _, item in gather(rows))
        outcome, outcomes = whole.apply(rows), [piecemeal.apply(row) for row in rows]
        assert outcome.rejected == [rejection for each in outcomes for rejection in each.rejected]
        assert (outcome.applied, speeds_of(whole)) == (sum(each.applied for each in outcomes), speeds_of(piecemeal))


def listed_count(router, source):
    return router.ask("list_reports", {"source": source})["total"]


def test_reports_that_came_as_a_table_are_listed_under_their_source(street):
    street.router.apply(street.reports("ABCD", speed_kmh=18, source="city") * 10)
    assert (listed_count(street.router, "city"), listed_count(street.router, "police")) == (3, 0)


def test_restored_reports_are_listed_under_their_source(street):
    street.report("ABCD", speed_kmh=18, source="city")
    street.router.restore_traffic(street.router.save_traffic())
    assert (listed_count(street.router, "city"), listed_count(street.router, "police")) == (3, 0)


def test_a_snapshot_is_matched_onto_another_map(street):
    street.report("ABCD", speed_kmh=18)
    other = draw("A-X-B---C", roads=["AXBC"])
    (misfit,) = other.router.restore_traffic(street.router.save_traffic())
    assert (other.seconds("A", "C"), misfit.reason) == (40, "unknown node '68'")


@pytest.mark.parametrize(("saved", "words"), [((4, b""), "has format 4"), ((2, b"junk"), "is damaged")])
def test_a_snapshot_that_cannot_be_read_says_why(street, saved, words):
    with pytest.raises(JamrouteError, match=words):
        street.router.restore_traffic(saved)
