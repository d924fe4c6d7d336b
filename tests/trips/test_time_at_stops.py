"""The ratio of driven to promised time, for a courier who stands for a while on a street of 200 s."""

import pytest

from tests.drawing import at, surveyed
from tests.driving import Drive


@pytest.mark.parametrize(
    ("standing_s", "via", "ratio"),
    [(0, [], 1.0), (600, [], 1.0), (40, [], 1.2), (100, [at(1_000, stay_s=30)], 1.0)],
    ids=["no halt", "a break", "a red light", "a long stay at its own stop"],
)
def test_stops_are_no_part_of_it_but_traffic_is(standing_s, via, ratio):
    drive = Drive(surveyed([(0, 0), (1_000, 0), (2_000, 0)]), at(0), at(2_000), via=via)
    easts = [*range(0, 1_001, 50), *[1_000] * (standing_s // 5), *range(1_050, 2_001, 50), 2_000]
    drive.send(*map(at, easts), timed=True)
    assert drive.ended
    assert drive.news[-1].eta_ratio == pytest.approx(ratio, abs=0.06)
