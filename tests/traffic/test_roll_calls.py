"""Reports with digests, and the roll calls that renew and end them. The street from A to C takes 20 s."""

import pytest

from jamroute.messages.reports import Placed, parse_report
from jamroute.messages.roll_calls import RollCall
from tests.drawing import at, lon_lat, surveyed

A, C = at(0), at(200)
WHOLE = {"line": lon_lat((0, 0), (200, 0)), "source": "feed", "ttl_s": 100}


class Street:
    """A router on one street, with a clock that the test moves."""

    def __init__(self):
        self.router = surveyed([(0, 0), (100, 0), (200, 0)])
        self.router.clock = lambda: self.now
        self.now = 1_800_000_000.0

    def report(self, **fields):
        assert self.router.apply(WHOLE | fields).rejected == []

    def call(self, *digests, source="feed"):
        return self.router.call_roll_at(RollCall(source=source, ttl_s=100, digests=list(digests)), self.now)

    def seconds(self, origin=A, destination=C):
        return round(self.router.route(origin, destination).routes[0].duration_s)


@pytest.fixture
def street():
    return Street()


def test_reports_with_digests_stand_side_by_side_and_end_one_by_one(street):
    street.report(speed_kmh=9, digest="slow")
    street.report(speed_kmh=18, digest="quicker")
    assert street.seconds() == 80
    assert street.call("quicker", "unknown") == [1]
    assert street.seconds() == 40
    assert street.call("slow") == [0]
    assert street.seconds() == 20
    assert street.router.report_count == 0


def test_a_roll_call_leaves_other_sources_and_reports_without_a_digest_alone(street):
    street.report(speed_kmh=18)
    street.report(speed_kmh=9, digest="slow", source="other")
    assert street.call("slow") == [0]
    assert street.seconds() == 80
    street.call(source="other")
    assert street.seconds() == 40


@pytest.mark.parametrize("is_restored", [False, True])
def test_a_renewed_report_lasts_on_until_the_calls_stop(street, is_restored):
    street.report(speed_kmh=9, digest="slow")
    for _ in range(3):
        street.now += 90
        assert street.call("slow") == []
        if is_restored:
            street.router.restore_traffic(street.router.save_traffic())
        assert street.seconds() == 80
    street.now += 101
    assert street.call("slow") == [0]  # although the router has not looked at its clock since
    assert street.seconds() == 20


def test_no_report_is_renewed_past_its_own_end(street):
    street.report(speed_kmh=9, digest="slow", ends_at=street.now + 120)
    street.now += 90
    street.call("slow")
    street.now += 31
    assert street.seconds() == 20


def test_a_delay_is_spread_along_its_line_in_one_direction_or_both(street):
    street.report(delay_s=60)
    assert (street.seconds(), street.seconds(A, at(100)), street.seconds(C, A)) == (80, 40, 20)
    street.report(delay_s=30, direction="both")
    assert (street.seconds(), street.seconds(C, A)) == (50, 50)


def test_a_line_that_is_half_on_the_map_brings_half_its_delay(street):
    street.report(line=lon_lat(*((east, 0) for east in range(0, 401, 50))), delay_s=60)
    assert street.seconds() == 50


def test_a_senders_placement_is_used_only_on_its_own_map(street):
    router = street.router
    report = parse_report(WHOLE | {"speed_kmh": 9})
    basis, placements = router.place([report])
    first_half = {0: [placements[0][0][:1]]}
    router.apply_at([report], street.now, Placed(basis, first_half))
    assert street.seconds() == 50
    router.apply_at([report], street.now, Placed("another map", first_half))
    assert street.seconds() == 80
    for wrong in [[[10**6, 0, 1]], [[0, 0.5, 7]], [["a"]], 7]:
        assert router.apply_at([report], street.now, Placed(basis, {0: [wrong]})).applied == 0
