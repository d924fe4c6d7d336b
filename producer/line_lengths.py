"""The length of a feed's line."""

from collections.abc import Sequence


def length_m(line: Sequence[Sequence[float]]) -> float:
    """Return the length of a line of (lon, lat)."""
    from pyproj import Geod  # it is slow to load

    return Geod(ellps="WGS84").line_length([lon for lon, _ in line], [lat for _, lat in line])
