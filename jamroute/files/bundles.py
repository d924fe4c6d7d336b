"""Bundles: zip files of one JSON document and some NumPy arrays, with no pickle.

Compiled maps and typical speeds are stored as bundles.
"""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import orjson

from jamroute.messages.errors import InputError

MAX_BYTES = 16 << 30


def dump_bundle(name: str, document: Any, arrays: Mapping[str, Any]) -> bytes:
    """Return a bundle that holds the arrays, and the document under the file name `name`."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, orjson.dumps(document))
        for array_name, array in arrays.items():
            with archive.open(f"{array_name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


@contextmanager
def opening_bundle(data: bytes, name: str, newest: int, kind: str) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield a bundle's document, whose file name is `name`, and its arrays by their names.

    `newest` is the highest format that the caller can read. `kind`, such as "a compiled map", is for messages.
    A LookupError, TypeError, ValueError or the like inside the `with` block is reported as damage to the bundle.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"it unpacks to more than {MAX_BYTES >> 30} GB, which is the limit")
            document = orjson.loads(archive.read(name))
            if document["format"] not in range(1, newest + 1):
                raise InputError(
                    f"it has format {document['format']}, and this jamroute reads up to {newest}. Upgrade jamroute"
                )
            members = [member for member in archive.namelist() if member.endswith(".npy")]
            arrays = {
                member.removesuffix(".npy"): np.load(archive.open(member), allow_pickle=False) for member in members
            }
        yield document, arrays
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"it is truncated, or not {kind}: {error}") from None
