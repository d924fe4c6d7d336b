"""The formats of feeds. To add one, write a module with a `FORMAT`, and list it here."""

from jamroute.messages.errors import InputError

from ..documents import Document, FeedFormat, Item, within_limits
from . import cifs, datex, geojson, here_flow, here_incidents, open511, osrm, own_csv, own_json, tomtom, waze, wzdx

# They are tried in this order, so a format comes before any that would also accept its documents.
_MODULES = (datex, wzdx, tomtom, cifs, geojson, waze, here_flow, here_incidents, open511, own_json, own_csv, osrm)
FORMATS = tuple(module.FORMAT for module in _MODULES)


def recognise(
    document: Document, expected: FeedFormat | None = None, *, likely: FeedFormat | None = None
) -> tuple[FeedFormat, list[Item]]:
    """Return the first format that accepts a document, and the items that it reads.

    `expected` is tried alone. `likely` is tried first, since a document with no records may fit several formats.
    """
    if not document.xml and not document.text.strip():
        raise InputError(f"{document.name} is empty.")
    for feed_format in [expected] if expected else sorted(FORMATS, key=lambda each: each is not likely):
        items = feed_format.read(document)
        if items is None:
            continue
        try:
            return feed_format, list(within_limits(items) if feed_format.is_snapshot else items)
        except InputError as error:
            raise InputError(_with_document_name(str(error), document.name)) from None
    if expected:
        raise InputError(f"{document.name} is not in the expected format, {expected.name}.")
    if _is_an_error(document.json):  # its text is not shown, since it may hold a key
        raise InputError(
            f"{document.name} is in no known format. It seems to report an error, such as a wrong key or a spent quota."
        )
    known_names = ", ".join(feed_format.name for feed_format in FORMATS)
    raise InputError(f"{document.name} is in no known format. Expected one of: {known_names}. {_advice(document)}")


def _is_an_error(value: object) -> bool:
    return isinstance(value, dict) and any("error" in key.lower() for key in value)


def _advice(document: Document) -> str:
    """Return what would make a document of no known format readable."""
    if document.xml:
        return "Of XML, only DATEX II situations and CIFS are read."
    if not document.is_json:
        return "A CSV of reports needs a header such as from,to,speed_kmh."
    return (
        "A report needs a place, such as road or a feature's geometry, and an effect, such as speed_kmh or closed. "
        "For a publisher's own JSON, say in feeds.toml what its fields mean."
    )


def _with_document_name(message: str, name: str) -> str:
    """Return a message as a sentence that begins with the document's name, whether or not it did so before."""
    reason = message.removeprefix(name).strip(",:. ")
    return f"{name}: {reason}.".replace("?.", "?")
