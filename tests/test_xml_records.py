"""The limits of the reader of XML. How fast it reads is in benchmarks/readers.py."""

import pytest

from jamroute import JamrouteError
from jamroute.files.xml_records import XmlDocument, is_xml

LAUGHS = '<!DOCTYPE a [<!ENTITY x "ha"><!ENTITY y "&x;&x;&x;">]><a>&y;</a>'
REFUSED = {
    "entities": lambda: LAUGHS,
    "entities or declarations": lambda: '<!DOCTYPE a SYSTEM "a.dtd"><a>&unknown;</a>',
    "nested over 100 deep": lambda: "<a>" * 100_000,
    "a tag or a comment of over 1 MB": lambda: '<a b="' + "c" * 2_000_000,
    "a record of over 16 MB": lambda: "<a><record>" + "c" * 17_000_000,
    "a record of over 200,000 elements": lambda: "<a><record>" + "<b/>" * 250_000,
    "10,000 different names": lambda: "<a>" + "".join(f"<b{number}/>" for number in range(20_000)),
    "is cut short": lambda: "<a><record/>",
    "not well-formed XML: .*line 2": lambda: "<a>\nR&D</a>",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_document_past_a_limit_is_refused_by_name(message):
    with pytest.raises(JamrouteError, match=message):
        list(XmlDocument(REFUSED[message]().encode(), "feed").records({"record"}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_records_and_characters_may_straddle_blocks(encoding):
    data = ("<a>" + '<p:record q:id="1">Sèvres</p:record>' * 10_000 + "</a>").encode(encoding)
    assert is_xml(data)
    records = [(record.get("id"), record.text) for record in XmlDocument(data, "feed").records({"record"})]
    assert records == [("1", "Sèvres")] * 10_000
