"""Mending OpenStreetMap XML that osmium would misread: JOSM's unsent edits, Overpass's `out geom`, other encodings."""

import bz2
import gzip
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree

from jamroute.files.text import decode, read_bytes, without_xml_declaration
from jamroute.messages.errors import MapError

MAX_MENDED_BYTES = 256 << 20

_DIALECT_SIGNS = re.compile(rb"""action=["']delete|<nd [^<>]*lat=""")


def needs_mending(path: Path) -> bool:
    """Return whether the XML has objects that JOSM marks as deleted, or positions inside its ways.

    Only the first MAX_MENDED_BYTES are looked at.
    """
    opener = {".gz": gzip.open, ".bz2": bz2.open}.get(path.suffix.lower(), open)
    try:
        with opener(path, "rb") as file:  # type: ignore[operator]
            window = b""
            while chunk := file.read(1 << 20):
                if file.tell() > MAX_MENDED_BYTES:
                    break
                window = window[-200:] + chunk  # a sign may straddle two chunks
                if _DIALECT_SIGNS.search(window):
                    return True
    except (OSError, EOFError, zlib.error):
        pass  # osmium says what is wrong
    return False


def mended(path: Path, encoding: str | None) -> bytes:
    """Return the file as plain OpenStreetMap XML in UTF-8: without deleted objects, and with all nodes listed first."""
    text = without_xml_declaration(decode(read_bytes(path, MAX_MENDED_BYTES), path.name, encoding))
    if "<!ENTITY" in text:
        raise MapError("it declares XML entities, which OpenStreetMap has no use for")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise MapError(f"it is truncated, or not an OpenStreetMap file: {error}") from None
    items = [item for item in root if item.tag in ("node", "way", "relation") and item.get("action") != "delete"]
    nodes = {item.get("id"): item for item in items if item.tag == "node"}
    for item in items:
        _keep_plain_children(item)
    _list_inline_nodes(items, nodes)
    ways_and_relations = [item for item in items if item.tag != "node"]
    root[:] = [*nodes.values(), *ways_and_relations]
    root.attrib.setdefault("version", "0.6")
    return bytes(ElementTree.tostring(root, "utf-8"))


def _keep_plain_children(item: ElementTree.Element) -> None:
    """Remove all from an object but its tags, its node references and its members, and whatever is nested in those."""
    item[:] = [child for child in item if child.tag in ("tag", "nd", "member")]
    for child in item:
        del child[:]


def _list_inline_nodes(items: list[ElementTree.Element], nodes: dict[str | None, ElementTree.Element]) -> None:
    """Move the positions that ways give inline into `nodes`, by id. A position without an id gets a negative one."""
    made_ids: dict[tuple[str, str], str] = {}
    for item in items:
        for reference in item.findall("nd"):
            lat = reference.get("lat")
            lon = reference.get("lon")
            if not (lat and lon):
                continue
            node_id = reference.get("ref")
            if not node_id:
                node_id = made_ids.setdefault((lat, lon), str(-1 - len(made_ids)))
            reference.attrib = {"ref": node_id}
            nodes.setdefault(node_id, ElementTree.Element("node", id=node_id, lat=lat, lon=lon))
