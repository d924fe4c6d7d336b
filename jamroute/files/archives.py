"""Reading the files in a zip file, and the sheets in a workbook."""

import csv
import io
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import PurePosixPath

from jamroute.messages.errors import InputError

MAX_UNPACKED_BYTES = 1 << 30
MAX_MEMBERS = 1_000

_ZIP_START = b"PK\x03\x04"
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}  # of .xlsx and of .ods, which are zip files too


def is_archive(data: bytes) -> bool:
    """Return whether the data begins as a zip file or a workbook does."""
    return data.startswith((_ZIP_START, _OLD_EXCEL_START))


def members(data: bytes, name: str) -> dict[str, bytes]:
    """Return an archive's files by their names, without folders. A workbook's sheets are given as CSV files."""
    if data.startswith(_OLD_EXCEL_START):
        return _sheets_as_csv(data, name)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            listed = archive.infolist()
            if len(listed) > MAX_MEMBERS or sum(member.file_size for member in listed) > MAX_UNPACKED_BYTES:
                raise InputError(f"{name} holds more than {MAX_MEMBERS:,} files or 1 GB, which is the limit.")
            if not _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
                return _sheets_as_csv(data, name)
            return {file_name: archive.read(member) for file_name, member in _visible_files(listed, name).items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{name} is truncated, damaged or encrypted: {error}.") from None


def sole_member(data: bytes, name: str) -> bytes:
    """Return the one file that an archive holds. A readme, a licence or notes beside that file do not count."""
    files = members(data, name)
    candidates = [file_name for file_name in files if not file_name.lower().startswith(("readme", "licen", "note"))]
    if not candidates:
        candidates = list(files)
    if len(candidates) != 1:
        held = ", ".join(map(repr, candidates[:5])) or "nothing"
        raise InputError(f"{name} holds {held}. Save the one that is meant as a file of its own.")
    return files[candidates[0]]


def _visible_files(listed: Sequence[zipfile.ZipInfo], archive_name: str) -> dict[str, zipfile.ZipInfo]:
    """Return the members that are neither folders nor hidden files, by their names without folders."""
    files = {}
    for member in listed:
        file_name = PurePosixPath(member.filename).name
        if member.is_dir() or not file_name or file_name.startswith("."):
            continue
        if file_name in files:
            raise InputError(f"{archive_name} holds two files of one name. Unpack it.")
        files[file_name] = member
    return files


def _sheets_as_csv(data: bytes, name: str) -> dict[str, bytes]:
    """Return a CSV file for each sheet that holds a table, which means a row with at least two filled cells."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = {}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
            if any(sum(cell != "" for cell in row) > 1 for row in rows):
                sheets[f"{title.replace('/', '_')}.csv"] = _csv_bytes(rows)
    except CalamineError as error:
        raise InputError(f"{name} cannot be read as a workbook: {error}. Save it as CSV.") from None
    return sheets


def _csv_bytes(rows: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_int_if_whole(value) for value in row] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _int_if_whole(value: object) -> object:
    """Return a whole float as an int, since a workbook stores ids as floats. Other values are left as they are."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value
