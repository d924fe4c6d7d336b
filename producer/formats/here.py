"""What the flow and the incidents of the HERE Traffic API v7 share: their envelope, shapes and junctions."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from ..documents import Document, FeedFormat, Item, items_of_records
from ..json_feeds import LIVE_MAX_AGE_S, lists_records, own_time

Points = list[tuple[float, float]]

_CLOSED_JUNCTIONS = {
    "allClosed": "all",
    "intermediateClosedEdgeOpen": "inner",
    "startOpenOthersClosed": "inner_and_end",
    "endOpenOthersClosed": "inner_and_start",
}


def here_format(name: str, result_key: str, reports_of: Callable[[Any], list[dict[str, Any]]]) -> FeedFormat:
    """Return the format whose results have `result_key`.

    Both formats have one source, since an empty reply does not say which it is of, and must end that one's reports.
    """

    def read(document: Document) -> Iterator[Item] | None:
        feed = document.json
        if not lists_records(feed, "results", lambda result: result_key in result, beside=["sourceUpdated"]):
            return None
        return chain(items_of_records(feed["results"], "result", reports_of), own_time(feed, "sourceUpdated"))

    return FeedFormat(name, read, source="here", is_snapshot=True, max_age_s=LIVE_MAX_AGE_S, is_void_when_stale=True)


def links_of(result: Any) -> list[Points]:
    """Return the points of each link in a result's shape."""
    location = result["location"]
    if "shape" not in location:
        why = ", and its olr is TPEG's OpenLR, which is not read" if "olr" in location else ""
        raise ValueError(f"it has no shape{why}. Request the feed with locationReferencing=shape")
    return [[(point["lng"], point["lat"]) for point in link["points"]] for link in location["shape"]["links"]]


def closure(line: Points, details: Any) -> dict[str, Any]:
    """Return the report that closes a line, and those of its junctions that `details` says are closed."""
    report: dict[str, Any] = {"line": line, "closed": True}
    junctions = _CLOSED_JUNCTIONS.get(details.get("junctionTraversability"))
    if junctions:
        report["junctions"] = junctions
    return report
