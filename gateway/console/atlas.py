"""The gateway's copy of the map, for drawing. It is loaded on first use, so a gateway with no console stays small."""

import io
import threading
from functools import lru_cache
from typing import TYPE_CHECKING

from jamroute.bus.link import BULK_TIMEOUT_S, Link, RedisUnavailableError
from jamroute.bus.maps import CHANGED, NO_MAP
from jamroute.messages.errors import RouteError

if TYPE_CHECKING:
    from jamroute.map_copy import MapCopy
    from jamroute.roads.roadmap import RoadMap

_INK = (122, 131, 145)


class Atlas:
    """Its methods block, so call them from a thread."""

    def __init__(self, url: str) -> None:
        self.link = Link(url, BULK_TIMEOUT_S)
        self._copy: MapCopy | None = None
        self._lock = threading.Lock()
        self.tile = lru_cache(maxsize=1_000)(self._tile)

    def roads(self, version: str | None = None) -> "RoadMap":
        from jamroute.map_copy import MapCopy

        with self._lock:
            self._copy = self._copy or MapCopy(self.link, patience_s=0)
            try:
                roads = self._copy.current()
            except RedisUnavailableError:
                raise RouteError("unavailable", "The gateway cannot reach Redis.") from None
        if roads is None:
            raise RouteError("no_map", NO_MAP)
        if version not in (None, roads.network.version):
            raise RouteError("conflict", CHANGED)
        return roads

    def _tile(self, version: str, zoom: int, column: int, row: int) -> bytes:
        """A PNG in one colour, whose palette makes the ink its opacity."""
        from PIL import Image

        from jamroute.roads.tiles import draw_tile

        image, png = Image.fromarray(draw_tile(self.roads(version), zoom, column, row)), io.BytesIO()
        image.putpalette(bytes(_INK) * 256)
        image.save(png, "png", compress_level=1, transparency=bytes(range(256)))
        return png.getvalue()
