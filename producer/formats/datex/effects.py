"""What a DATEX II record does to its road: a closure, a speed limit or a delay."""

from typing import Any
from xml.etree.ElementTree import Element

from jamroute.files.xml_records import text_in, texts_in

from ...documents import SkippedError
from .elements import first_in, number_in

_CLOSURES = {"roadClosed", "carriagewayClosures", "closedPermanentlyForTheWinter"}
_BLOCKAGES = {"roadBlocked", "carriagewayBlocked"}
_NOT_FOR_MOTORS = {"cycleTrack", "cycleLane", "cyclePath", "footpath"}
_SOME_LANES = "it closes or limits only some lanes"


def effects_of(record: Element) -> list[dict[str, Any]]:
    """Return the fields of each of a record's effects. Most records have none."""
    if _says_closed(record):
        if _names_some_lanes(record) or number_in(record, "numberOfOperationalLanes", 0) > 0:
            raise SkippedError(_SOME_LANES)
        return [{"closed": True}]

    effects: list[dict[str, Any]] = []
    limit_kmh = number_in(record, "temporarySpeedLimit", 0)
    is_advice = text_in(record, "complianceOption") == "advisory"
    if limit_kmh and not is_advice and not _names_some_lanes(record):
        effects.append({"limit_kmh": limit_kmh})
    if delay_s := number_in(record, "delayTimeValue", 0):
        effects.append({"delay_s": delay_s})
    if effects:
        return effects

    if limit_kmh:
        raise SkippedError("its speed is only advised" if is_advice else _SOME_LANES)
    if text_in(record, "roadOrCarriagewayOrLaneManagementType") == "laneClosures":
        raise SkippedError(_SOME_LANES)
    if texts_in(record, "abnormalTrafficType", "delayBand"):
        raise SkippedError("it tells of a jam or a delay, but gives no delayTimeValue")
    return []


def _says_closed(record: Element) -> bool:
    """Return whether a record says that nothing passes. Its measure, if it names one, counts before its impact."""
    measure = text_in(record, "roadOrCarriagewayOrLaneManagementType")
    if measure == "overnightClosures":
        if first_in(record, "validPeriod") is None:
            raise SkippedError("it closes overnight, but gives no hours")
        return True
    if measure:
        return measure in _CLOSURES
    # The place of a diversion may be the way round, and not the road that is blocked.
    is_diversion = first_in(record, "reroutingManagementType", "alternativeRoute") is not None
    return text_in(record, "trafficConstrictionType") in _BLOCKAGES and not is_diversion


def _names_some_lanes(record: Element) -> bool:
    """Return whether a record is about certain lanes, or about a path beside the road."""
    lanes = set(texts_in(record, "lane", "laneUsage", "laneNumber"))
    if lanes and "allLanesCompleteCarriageway" not in lanes:
        return True
    carriageways = set(texts_in(record, "carriageway"))
    return bool(carriageways) and carriageways <= _NOT_FOR_MOTORS
