"""The reports in force, as bytes that do not depend on the map's numbering."""

import zlib

import orjson

from jamroute.messages.errors import InputError, ReportError
from jamroute.messages.reports import Rejection, parse_report
from jamroute.traffic.live import LiveTraffic

FORMAT = 1


def dump_snapshot(traffic: LiveTraffic) -> bytes:
    lines = (b"[%b,%r,%b]\n" % (report, at, orjson.dumps(lost)) for report, at, lost in traffic.save())
    return zlib.compress(b"".join(lines), 1)


def restore_snapshot(traffic: LiveTraffic, version: int, data: bytes) -> list[Rejection]:
    """Returns the reports that do not fit this map."""
    if version != FORMAT:
        raise InputError(f"has format {version}, which this jamroute cannot read. Upgrade it")
    try:
        lines = zlib.decompress(data).splitlines()
    except zlib.error:
        raise InputError("is damaged. Delete it, and send the reports again") from None
    misfits = []
    for report, accepted_at, superseded_on in map(orjson.loads, lines):
        try:
            traffic.apply(parse_report(report), accepted_at, superseded_on)
        except ReportError as error:
            misfits.append(Rejection(report, str(error)))
    return misfits
