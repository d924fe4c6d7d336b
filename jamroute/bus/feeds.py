"""What was last sent for each snapshot feed, kept so that the next poll or run sends only what has changed.

Format 2 holds the reports' digests, each with why it was rejected if it was. Format 1 held their places.
"""

import hashlib
import math
import zlib
from typing import Any, NamedTuple

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.messages.errors import InputError

FORMAT = 2


class LastSent(NamedTuple):
    """What a source's feed held when it was last read."""

    reasons: dict[str, str]  # by digest; empty for a report that was applied
    basis: str = ""  # what the rejections hold for, such as the map's version
    places: tuple[dict[str, Any], ...] = ()  # of reports without a digest, which a roll call does not end


def _key(source: str) -> str:
    return keys.FEED + hashlib.sha256(source.encode()).hexdigest()[:16]


def recall_sent(source: str) -> Conversation[LastSent]:
    """Return what was last remembered for a source."""
    ((version, reasons, basis, places),) = yield [("HMGET", _key(source), "format", "reasons", "basis", "places")]
    if version is None:
        return LastSent({})
    if version == b"1":
        return LastSent({}, places=tuple(map(orjson.loads, zlib.decompress(places).splitlines())))
    if version != b"%d" % FORMAT:
        raise InputError("A newer jamroute has fed this source. Upgrade jamroute.")
    return LastSent(orjson.loads(zlib.decompress(reasons)), basis.decode())


def remember_sent(source: str, sent: LastSent, for_s: float) -> Conversation[None]:
    """Replace what is remembered for a source, for as long as its reports stay in force."""
    reasons = zlib.compress(orjson.dumps(sent.reasons), 1)
    yield [
        ("HSET", _key(source), "format", FORMAT, "reasons", reasons, "basis", sent.basis),
        ("HDEL", _key(source), "places"),
        ("PEXPIRE", _key(source), math.ceil(1000 * min(for_s, 1e9))),
    ]
