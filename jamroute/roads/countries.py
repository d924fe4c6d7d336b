"""What follows from the country that a map lies in."""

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


def country_of(zone_name: str) -> str:
    """Return the ISO code of a time zone's country, or "" for a zone at sea."""
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text()
    found = re.search(rf"^(\w\w)\t\S+\t{re.escape(zone_name)}\s", table, re.MULTILINE)
    return found[1] if found else ""
