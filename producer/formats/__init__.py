"""Feed formats. To add one, write a module with a `FORMAT`, and list it here."""

from jamroute.messages.errors import InputError

from ..documents import Document, Format, Item
from . import own_csv, own_json

FORMATS = (own_json.FORMAT, own_csv.FORMAT)


def recognise(document: Document) -> tuple[Format, list[Item]]:
    for candidate in FORMATS:
        items = candidate.read(document)
        if items is not None:
            return candidate, list(items)
    if not document.text.strip():
        raise InputError(f"{document.name} is empty.")
    raise InputError(
        f"{document.name} is in no known format. Expected reports as JSON or JSON Lines, or as CSV under a header such "
        "as from,to,speed_kmh."
    )
