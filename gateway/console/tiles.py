"""The map's tiles as images."""

import io
from typing import TYPE_CHECKING

from PIL import Image

if TYPE_CHECKING:
    from jamroute.router import Router

_INK = (122, 131, 145)


def tile_png(router: "Router", zoom: int, column: int, row: int) -> bytes:
    """In one colour, whose palette makes the ink its opacity."""
    image, png = Image.fromarray(router.draw_tile(zoom, column, row)), io.BytesIO()
    image.putpalette(bytes(_INK) * 256)
    image.save(png, "png", compress_level=1, transparency=bytes(range(256)))
    return png.getvalue()
