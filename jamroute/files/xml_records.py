"""Reading the records of an XML document as a stream, within limits that bound the time and the memory that it takes.

Namespaces are ignored, since publishers vary them and often get them wrong: every name is given without its prefix.
"""

import codecs
import re
from collections.abc import Collection, Iterator
from functools import cached_property
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from jamroute.files.code_pages import HINT
from jamroute.files.text import encoding_of, evident_unicode_form
from jamroute.messages.errors import InputError

MAX_DEPTH = 100
MAX_NAMES = 10_000  # different names of elements and attributes, which the parser never forgets
MAX_ELEMENTS = 10_000_000
MAX_TAG_BYTES = 1 << 20  # the parser scans an unfinished tag or comment again with each block
MAX_RECORD_BYTES = 16 << 20
MAX_RECORD_ELEMENTS = 200_000

_BLOCK_BYTES = 1 << 17
_OPENING_ELEMENTS = 300
_XML_START = re.compile(r"\ufeff?\s*<(?:\?|!--|!DOCTYPE|[A-Za-z_][\w:.-]*[\s/>])", re.IGNORECASE)
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]{1,40})["']""")


def is_xml(data: bytes) -> bool:
    """Return whether the data begins as XML or HTML does, in any encoding."""
    start = data[:4000].decode(evident_unicode_form(data) or "utf-8", "replace")
    return _XML_START.match(start) is not None


def type_of(element: Element) -> str:
    """Return the type that an element's `xsi:type` names, or an empty text."""
    return _without_prefix(element.get("type", ""))


def text_in(element: Element, name: str) -> str:
    """Return the text of the first element with a name, at any depth within another, or an empty text."""
    return next(iter(texts_in(element, name)), "")


def texts_in(element: Element, *names: str) -> list[str]:
    """Return the texts of the elements with some names, at any depth within another. Blank ones are left out."""
    texts = ((found.text or "").strip() for name in names for found in element.iter(name))
    return [text for text in texts if text]


class XmlDocument:
    """An XML document that is parsed block by block each time that it is read, and is never held as text or a tree."""

    def __init__(self, data: bytes, name: str, encoding: str | None = None) -> None:
        self._data = data
        self._name = name
        self._encoding = _encoding_of_xml(data, name, encoding)

    @cached_property
    def opening(self) -> list[Element]:
        """Return the first few hundred elements, the root first, with their attributes but without their content."""
        parser = _RecordParser(self._name, ())
        for block in self._blocks():
            parser.feed(block)
            if len(parser.opening) == _OPENING_ELEMENTS:
                break
        return parser.opening

    def records(self, names: Collection[str], bare_names: Collection[str] = ()) -> Iterator[Element]:
        """Yield each element with one of `names`, whole, and each with one of `bare_names`, without its content.

        A document that is cut short or malformed raises an InputError, after the records that precede the fault.
        """
        parser = _RecordParser(self._name, names, bare_names)
        for block in self._blocks():
            yield from parser.feed(block)

    def _blocks(self) -> Iterator[bytes]:
        """Yield the document in blocks of UTF-8. The last block is empty, and no other is."""
        decoder = codecs.getincrementaldecoder(self._encoding)()
        for start in range(0, len(self._data), _BLOCK_BYTES):
            try:
                text = decoder.decode(self._data[start : start + _BLOCK_BYTES])
            except UnicodeError:
                raise InputError(f"{self._name} is not {self._encoding} text throughout. {HINT}.") from None
            if start == 0:
                text = text.lstrip("\ufeff \t\r\n")
            if start + _BLOCK_BYTES >= len(self._data):
                text = text.rstrip("\x1a")
            if text:
                yield text.encode()
        yield b""


class _RecordParser:
    """A parser that builds a tree for each record, and keeps nothing else but the document's opening."""

    def __init__(self, name: str, record_names: Collection[str], bare_names: Collection[str] = ()) -> None:
        self.opening: list[Element] = []
        self._name = name
        self._record_names = record_names
        self._bare_names = bare_names
        self._finished: list[Element] = []
        self._bytes_fed = 0
        self._element_count = 0
        self._depth = 0
        self._record: TreeBuilder | None = None  # the one that is being read
        self._record_depth = 0
        self._record_first_byte = 0
        self._record_first_element = 0
        self._names_seen: dict[str, str] = {}
        self._expat = expat.ParserCreate("utf-8", intern=self._names_seen)
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.StartDoctypeDeclHandler = self._start_doctype
        self._expat.SkippedEntityHandler = self._refuse_entities

    def feed(self, block: bytes) -> list[Element]:
        """Parse a block, and return the records that end in it. An empty block ends the document."""
        try:
            self._expat.Parse(block, not block)
        except expat.ExpatError as error:
            fault = "is not well-formed XML" if block else "is cut short"
            raise InputError(f"{self._name} {fault}: {error}.") from None
        self._bytes_fed += len(block)
        self._check_limits()
        finished = self._finished
        self._finished = []
        return finished

    def _check_limits(self) -> None:
        if self._bytes_fed - self._expat.CurrentByteIndex > MAX_TAG_BYTES:
            raise self._over_limit(f"a tag or a comment of over {MAX_TAG_BYTES >> 20} MB")
        if len(self._names_seen) > MAX_NAMES:
            raise self._over_limit(f"over {MAX_NAMES:,} different names")
        if self._element_count > MAX_ELEMENTS:
            raise self._over_limit(f"over {MAX_ELEMENTS:,} elements")
        if self._record is None:
            return
        if self._bytes_fed - self._record_first_byte > MAX_RECORD_BYTES:
            raise self._over_limit(f"a record of over {MAX_RECORD_BYTES >> 20} MB")
        if self._element_count - self._record_first_element > MAX_RECORD_ELEMENTS:
            raise self._over_limit(f"a record of over {MAX_RECORD_ELEMENTS:,} elements")

    def _start(self, full_name: str, attributes: dict[str, str]) -> None:
        self._element_count += 1
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._over_limit(f"elements nested over {MAX_DEPTH} deep")
        name = _without_prefix(full_name)
        if attributes:
            attributes = {_without_prefix(key): value for key, value in attributes.items()}
        if self._element_count == 1:
            self._refuse_web_page(name)
        if self._element_count <= _OPENING_ELEMENTS:
            self.opening.append(Element(name, attributes))
        if self._record is None and name in self._record_names:
            self._start_record()
        if self._record is not None:
            self._record.start(name, attributes)
        elif name in self._bare_names:
            self._finished.append(Element(name, attributes))

    def _start_record(self) -> None:
        self._record = TreeBuilder()
        self._record_depth = self._depth
        self._record_first_byte = self._expat.CurrentByteIndex
        self._record_first_element = self._element_count
        self._expat.CharacterDataHandler = self._record.data

    def _end(self, full_name: str) -> None:
        if self._record is not None:
            element = self._record.end(_without_prefix(full_name))
            if self._depth == self._record_depth:
                self._finished.append(element)
                self._record = None
                self._expat.CharacterDataHandler = None
        self._depth -= 1

    def _start_doctype(self, root: str, _system: str | None, _public: str | None, has_declarations: bool) -> None:
        self._refuse_web_page(root)
        if has_declarations:
            self._refuse_entities()

    def _refuse_web_page(self, root: str) -> None:
        if root.lower() == "html":
            raise InputError(f"{self._name} is a web page, and so in no known format.")

    def _refuse_entities(self, *_: object) -> None:
        raise InputError(f"{self._name} has XML entities or declarations of its own, which are not read.")

    def _over_limit(self, what: str) -> InputError:
        return InputError(f"{self._name}, line {self._expat.CurrentLineNumber}: it has {what}, which is the limit.")


def _without_prefix(name: str) -> str:
    return name.rpartition(":")[2]


def _encoding_of_xml(data: bytes, name: str, given: str | None) -> str:
    """Return a document's encoding. Its declaration counts only if it is not Unicode, since many a one is wrong."""
    evident_form = evident_unicode_form(data)
    if evident_form:
        return evident_form
    first_foreign_block = _first_block_not_in_utf8(data)
    if first_foreign_block is None:
        return "utf-8"
    declared = _DECLARED_ENCODING.match(data[:200])
    if declared and not given and not declared[1].lower().startswith(b"utf"):
        given = declared[1].decode()
    return encoding_of(first_foreign_block, name, given)


def _first_block_not_in_utf8(data: bytes) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    for start in range(0, len(data), _BLOCK_BYTES):
        try:
            decoder.decode(data[start : start + _BLOCK_BYTES])
        except UnicodeDecodeError:
            return data[max(start - 3, 0) : start + _BLOCK_BYTES]
    return None
