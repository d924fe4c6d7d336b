"""The country that a map lies in, and on which side its traffic drives."""

import re
from importlib.resources import files

# The ISO codes of the countries that drive on the left.
# fmt: off
KEEPING_LEFT = {
    "AG", "AI", "AU", "BB", "BD", "BM", "BN", "BS", "BT", "BW", "CC", "CK", "CX", "CY", "DM", "FJ", "FK", "GB", "GD",
    "GG", "GS", "GY", "HK", "ID", "IE", "IM", "IN", "JE", "JM", "JP", "KE", "KI", "KN", "KY", "LC", "LK", "LS", "MO",
    "MS", "MT", "MU", "MV", "MW", "MY", "MZ", "NA", "NF", "NP", "NR", "NU", "NZ", "PG", "PK", "PN", "SB", "SC", "SG",
    "SH", "SR", "SZ", "TC", "TH", "TK", "TL", "TO", "TT", "TV", "TZ", "UG", "VC", "VG", "VI", "WS", "ZA", "ZM", "ZW",
}
# fmt: on
# The line on which latitude and longitude add up to this has all of Thailand to its south-west, and northern Vietnam
# to its north-east.
_THROUGH_LAOS_DEGREES = 122.8


def country_at(lat: float, lon: float, zone_name: str) -> str:
    """Return the ISO code of the country at a position, given the time zone whose borders hold it, or "" at sea.

    The borders of time zones follow those of countries, except that northern Vietnam shares Thailand's zone.
    """
    if zone_name == "Asia/Bangkok" and lat + lon > _THROUGH_LAOS_DEGREES:
        return "VN"
    return country_of(zone_name)


def country_of(zone_name: str) -> str:
    """Return the ISO code of the country that a time zone is named for, or "" if there is none."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text()
    found = re.search(rf"^(\w\w)\t\S+\t{re.escape(zone_name)}\s", table, re.MULTILINE)
    return found[1] if found else ""
