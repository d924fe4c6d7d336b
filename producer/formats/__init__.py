"""The formats of feeds. To add one, write a module with a `FORMAT`, and list it here."""

from jamroute.messages.errors import InputError

from ..documents import Document, FeedFormat, Item
from . import cifs, datex, geojson, here, osrm, own_csv, own_json, waze, wzdx

# They are tried in this order, so a format comes before any that would also accept its documents.
FORMATS = tuple(module.FORMAT for module in (datex, cifs, wzdx, geojson, waze, here, own_json, own_csv, osrm))


def recognise(document: Document) -> tuple[FeedFormat, list[Item]]:
    """Return the first format that accepts a document, and the items that it reads there."""
    if not document.xml and not document.text.strip():
        raise InputError(f"{document.name} is empty.")
    for feed_format in FORMATS:
        items = feed_format.read(document)
        if items is None:
            continue
        try:
            return feed_format, list(items)
        except InputError as error:
            raise InputError(_with_document_name(str(error), document.name)) from None
    known_names = ", ".join(feed_format.name for feed_format in FORMATS)
    raise InputError(
        f"{document.name} is in no known format. Expected one of: {known_names}. "
        "A CSV of reports needs a header such as from,to,speed_kmh."
    )


def _with_document_name(message: str, name: str) -> str:
    """Return a message as a sentence that begins with the document's name, whether or not it did so before."""
    reason = message.removeprefix(name).strip(",:. ")
    return f"{name}: {reason}.".replace("?.", "?")
