"""The gateway's copy of the map, for drawing. It is loaded on first use, so a gateway with no console stays small."""

import io
import threading
from functools import lru_cache
from typing import TYPE_CHECKING

from jamroute.bus.link import BULK_TIMEOUT_S, Link
from jamroute.bus.maps import CHANGED
from jamroute.messages.errors import RouteError

if TYPE_CHECKING:
    from jamroute.replica import Replica
    from jamroute.router import Router

_INK = (122, 131, 145)


class Atlas:
    """Its methods block, so call them from a thread."""

    def __init__(self, url: str) -> None:
        self._link = Link(url, BULK_TIMEOUT_S)
        self._replica: Replica | None = None
        self._lock = threading.Lock()
        self.tile = lru_cache(maxsize=1_000)(self._tile)

    def router(self, version: str | None = None) -> "Router":
        from jamroute.replica import Replica

        with self._lock:
            self._replica = self._replica or Replica(self._link)
            router = self._replica.require()
        if version not in (None, router.map_version):
            raise RouteError("conflict", CHANGED)
        return router

    def _tile(self, version: str, zoom: int, column: int, row: int) -> bytes:
        """A PNG in one colour, whose palette makes the ink its opacity."""
        from PIL import Image

        image, png = Image.fromarray(self.router(version).draw_tile(zoom, column, row)), io.BytesIO()
        image.putpalette(bytes(_INK) * 256)
        image.save(png, "png", compress_level=1, transparency=bytes(range(256)))
        return png.getvalue()
