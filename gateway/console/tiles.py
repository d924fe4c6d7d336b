"""The map's tiles as PNG images."""

import io
from typing import TYPE_CHECKING

from PIL import Image

if TYPE_CHECKING:
    from jamroute.router import Router

_INK_RGB = (122, 131, 145)


def tile_png(router: "Router", zoom: int, column: int, row: int) -> bytes:
    """Return a tile in one colour. Its palette turns each pixel's amount of ink into opacity."""
    image = Image.fromarray(router.draw_tile(zoom, column, row))
    image.putpalette(bytes(_INK_RGB) * 256)
    png = io.BytesIO()
    image.save(png, "png", compress_level=1, transparency=bytes(range(256)))
    return png.getvalue()
