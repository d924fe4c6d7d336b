"""The places at which each snapshot feed last had reports, kept so that a later run can clear what has left it."""

import hashlib
import zlib

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.messages.errors import InputError

FORMAT = 1


def _key(source: str) -> str:
    return keys.FEED + hashlib.sha256(source.encode()).hexdigest()[:16]


def recall_places(source: str) -> Conversation[set[bytes]]:
    """Return the places that were last remembered for a source. Each is the JSON of a report's `where` fields."""
    ((version, places),) = yield [("HMGET", _key(source), "format", "places")]
    if version not in (None, b"%d" % FORMAT):
        raise InputError("A newer jamroute has fed this source. Upgrade jamroute.")
    return set(zlib.decompress(places).splitlines()) if places else set()


def remember_places(source: str, places: set[bytes], for_s: float) -> Conversation[None]:
    """Replace a source's places. They are kept a minute longer than `for_s`."""
    packed = zlib.compress(b"\n".join(sorted(places)), 1)
    yield [
        ("HSET", _key(source), "format", FORMAT, "places", packed),
        ("EXPIRE", _key(source), int(min(for_s, 1e9)) + 60),
    ]
