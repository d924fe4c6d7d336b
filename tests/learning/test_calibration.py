"""Choosing the drives that learnt speeds are calibrated on."""

from jamroute.learning.calibration import fair_drives
from jamroute.learning.observations import Drive

LONG = Drive(0, (45, 9), (45.02, 9), 300)
SHORT = LONG._replace(destination=(45.006, 9))
PART = LONG._replace(is_whole=False)


def test_parts_and_short_drives_are_left_out():
    assert fair_drives([[LONG, PART], [SHORT, LONG], []]) == [[LONG], [LONG], []]


def test_all_drives_count_on_days_of_short_hops():
    drives_by_fold = [[LONG, PART], [SHORT, PART]]
    assert fair_drives(drives_by_fold) == drives_by_fold
