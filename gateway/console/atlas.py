"""The gateway's copy of the map, for drawing and for checking reports. It is loaded on first use."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from jamroute.bus.link import BULK_TIMEOUT_S, Link
from jamroute.bus.maps import CHANGED
from jamroute.messages.errors import RouteError
from jamroute.messages.reports import Outcome

if TYPE_CHECKING:
    from jamroute.replica import Replica
    from jamroute.router import Router

_INK = (122, 131, 145)


class Atlas:
    """Its methods block, so call them from a thread."""

    def __init__(self, url: str) -> None:
        self._link = Link(url, BULK_TIMEOUT_S)
        self._copy: Replica | None = None
        self._lock = threading.Lock()
        self.tile = lru_cache(maxsize=1_000)(self._tile)

    def router(self, version: str | None = None) -> "Router":
        with self._replica() as replica:
            router = replica.require()
        if version not in (None, router.map_version):
            raise RouteError("conflict", CHANGED)
        return router

    def check(self, reports: list[Any], sent: Outcome) -> Outcome:
        with self._replica() as replica:
            return replica.check(reports, sent)

    @contextmanager
    def _replica(self) -> Iterator["Replica"]:
        from jamroute.replica import Replica

        with self._lock:
            self._copy = self._copy or Replica(self._link)
            yield self._copy

    def _tile(self, version: str, zoom: int, column: int, row: int) -> bytes:
        """A PNG in one colour, whose palette makes the ink its opacity."""
        from PIL import Image

        image, png = Image.fromarray(self.router(version).draw_tile(zoom, column, row)), io.BytesIO()
        image.putpalette(bytes(_INK) * 256)
        image.save(png, "png", compress_level=1, transparency=bytes(range(256)))
        return png.getvalue()
