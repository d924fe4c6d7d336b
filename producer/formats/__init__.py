"""Feed formats. To add one, write a module with a `FORMAT`, and list it here."""

from jamroute.messages.errors import InputError

from ..documents import Document, Format, Item
from . import geojson, here, osrm, own_csv, own_json, waze, wzdx

FORMATS = tuple(module.FORMAT for module in (wzdx, geojson, waze, here, own_json, own_csv, osrm))


def recognise(document: Document) -> tuple[Format, list[Item]]:
    if not document.text.strip():
        raise InputError(f"{document.name} is empty.")
    for candidate in FORMATS:
        items = candidate.read(document)
        if items is not None:
            try:
                return candidate, list(items)
            except InputError as error:
                raise InputError(
                    f"{document.name}: {str(error).removeprefix(document.name).strip(',:. ')}.".replace("?.", "?")
                ) from None
    raise InputError(
        f"{document.name} is in no known format. Expected one of: {', '.join(known.name for known in FORMATS)}. "
        "A CSV of reports needs a header such as from,to,speed_kmh."
    )
