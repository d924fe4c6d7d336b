"""OpenStreetMap XML that osmium would misread: JOSM's unsent edits, Overpass's `out geom`, another encoding."""

import bz2
import gzip
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree

from jamroute.files.text import decode, read_bytes, without_xml_declaration
from jamroute.messages.errors import MapError

MAX_MENDED_BYTES = 256 << 20

_SIGNS = re.compile(rb"""action=["']delete|<nd [^>]*lat=""")


def needs_mending(path: Path) -> bool:
    opener = {".gz": gzip.open, ".bz2": bz2.open}.get(path.suffix.lower(), open)
    try:
        with opener(path, "rb") as file:  # type: ignore[operator]
            seen = b""
            while (chunk := file.read(1 << 20)) and file.tell() <= MAX_MENDED_BYTES:
                if _SIGNS.search(seen := seen[-200:] + chunk):
                    return True
    except (OSError, EOFError, zlib.error):
        pass  # osmium says what is wrong
    return False


def mended(path: Path, encoding: str | None) -> bytes:
    text = without_xml_declaration(decode(read_bytes(path, MAX_MENDED_BYTES), path.name, encoding))
    if "<!ENTITY" in text:
        raise MapError("it declares XML entities, which OpenStreetMap has no use for")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise MapError(f"it is truncated, or not an OpenStreetMap file: {error}") from None
    items = [item for item in root if item.tag in ("node", "way", "relation") and item.get("action") != "delete"]
    nodes = {item.get("id"): item for item in items if item.tag == "node"}
    unnamed: dict[tuple[str, str], str] = {}
    for item in items:
        item[:] = [child for child in item if child.tag in ("tag", "nd", "member")]
        for child in item:
            del child[:]
            if child.tag == "nd" and (lat := child.get("lat")) and (lon := child.get("lon")):
                ref = child.get("ref") or unnamed.setdefault((lat, lon), str(-1 - len(unnamed)))
                child.attrib = {"ref": ref}
                nodes.setdefault(ref, ElementTree.Element("node", id=ref, lat=lat, lon=lon))
    root[:] = [*nodes.values(), *(item for item in items if item.tag != "node")]
    root.attrib.setdefault("version", "0.6")
    return bytes(ElementTree.tostring(root, "utf-8"))
