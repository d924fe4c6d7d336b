"""How maps and typical speeds are stored: a zip of one JSON document and some NumPy arrays, with no pickle."""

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
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, orjson.dumps(document))
        for own, array in arrays.items():
            with archive.open(f"{own}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


@contextmanager
def opening_bundle(data: bytes, name: str, newest: int, kind: str) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Whatever in them trips up the `with` block counts as damage."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"it unpacks to more than {MAX_BYTES >> 30} GB, which is the limit")
            document = orjson.loads(archive.read(name))
            if document["format"] not in range(1, newest + 1):
                raise InputError(
                    f"it has format {document['format']}, and this jamroute reads up to {newest}. Upgrade jamroute"
                )
            members = [own for own in archive.namelist() if own.endswith(".npy")]
            arrays = {own[:-4]: np.load(archive.open(own), allow_pickle=False) for own in members}
        yield document, arrays
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"it is truncated, or not {kind}: {error}") from None
