"""A trip's own tokens: one for its courier, and one for whoever watches it.

A token names its role and its trip, and ends in 128 random bits. Its digest is a field of the trip's hash, so any
gateway can check it with one read, and it is gone as soon as the trip is.
"""

import hashlib
import hmac
import re
import secrets
from typing import Literal, NamedTuple, Self, cast, get_args

from jamroute.bus import keys
from jamroute.bus.link import Conversation

TripRole = Literal["courier", "watch"]

_FORM = re.compile(r"trip1\.(courier|watch)\.([0-9a-f]{32})\..*")  # the 1 is the version of this form


class TripToken(NamedTuple):
    """What a token claims to be. Only `is_valid` says whether that is so."""

    role: TripRole
    trip_id: str
    digest: str

    @classmethod
    def read(cls, text: str) -> Self | None:
        """Return None for text that does not have the form of a trip's token."""
        match = _FORM.fullmatch(text)
        if not match:
            return None
        return cls(cast(TripRole, match[1]), match[2], digest(text))

    def is_valid(self) -> Conversation[bool]:
        """Return whether this token was issued, and its trip is still under way."""
        (stored,) = yield [("HGET", keys.TRIP + self.trip_id, f"{self.role}_digest")]
        return hmac.compare_digest(stored or b"", self.digest.encode())


def issue(trip_id: str) -> dict[str, str]:
    """Return new tokens for a trip, by role."""
    return {role: f"trip1.{role}.{trip_id}.{secrets.token_hex(16)}" for role in get_args(TripRole)}


def digest(token: str) -> str:
    """Return what is kept in place of a token."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
