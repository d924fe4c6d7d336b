"""A roll call: how a feed says which of its reports still stand, without sending them again."""

import hashlib
from typing import Annotated, Literal

from pydantic import Field

from jamroute.messages.fields import Id, Message
from jamroute.messages.reports import Report, Ttl

MAX_DIGESTS = 1_000_000
_DIGEST_BYTES = 8


class RollCall(Message):
    """The digests of all the reports that a source's feed lists now.

    Those reports are renewed for `ttl_s`. Every other report of that source with a digest ends.
    """

    format: Literal[1] = 1
    source: Id
    ttl_s: Ttl
    digests: Annotated[list[str], Field(max_length=MAX_DIGESTS)]

    def to_json(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self)


def set_digest(report: Report) -> Report:
    """Return a report with a digest of all that it says."""
    digest = hashlib.blake2b(report.to_json(), digest_size=_DIGEST_BYTES).hexdigest()
    return report.model_copy(update={"digest": digest})
