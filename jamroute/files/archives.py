"""Zip files and workbooks, as the files and the tables that they hold."""

import csv
import io
import zipfile
import zlib
from pathlib import PurePosixPath

from jamroute.messages.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30
MAX_MEMBERS = 1_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_archive(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def members(data: bytes, name: str) -> dict[str, bytes]:
    """By their names, without folders. A workbook's sheets are given as CSV."""
    if data.startswith(_OLD_EXCEL):
        return _sheets(data, name)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            listed = archive.infolist()
            if len(listed) > MAX_MEMBERS or sum(member.file_size for member in listed) > MAX_UNPACKED_BYTES:
                raise InputError(f"{name} holds more than {MAX_MEMBERS:,} files or 1 GB, which is the limit.")
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                return _sheets(data, name)
            files = [(PurePosixPath(member.filename).name, member) for member in listed if not member.is_dir()]
            files = [(own, member) for own, member in files if own and not own.startswith(".")]
            if len(dict(files)) < len(files):
                raise InputError(f"{name} holds two files of one name. Unpack it.")
            return {own: archive.read(member) for own, member in files}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{name} is truncated, damaged or encrypted: {error}.") from None


def sole_member(data: bytes, name: str) -> bytes:
    """Notes that lie beside it do not count."""
    found = members(data, name)
    chosen = [own for own in found if not own.lower().startswith(("readme", "licen", "note"))] or list(found)
    if len(chosen) != 1:
        held = ", ".join(map(repr, chosen[:5])) or "nothing"
        raise InputError(f"{name} holds {held}. Save the one that is meant as a file of its own.")
    return found[chosen[0]]


def _sheets(data: bytes, name: str) -> dict[str, bytes]:
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = {}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
            if any(sum(cell != "" for cell in row) > 1 for row in rows):
                csv.writer(text := io.StringIO()).writerows([_cell(value) for value in row] for row in rows)
                sheets[f"{title.replace('/', '_')}.csv"] = text.getvalue().encode("utf-8-sig")
    except CalamineError as error:
        raise InputError(f"{name} cannot be read as a workbook: {error}. Save it as CSV.") from None
    return sheets


def _cell(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
