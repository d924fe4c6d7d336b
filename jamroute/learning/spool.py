"""A temporary file of observations, which the learner goes over several times without holding them in memory."""

import tempfile
from collections.abc import Iterator

import numpy as np

from jamroute.learning.observations import OBSERVATION
from jamroute.matching.model import Records

FOLDS = 5  # the traces are dealt into so many groups, each of which is held out in turn to calibrate on
_CHUNK_ROWS = 200_000  # so many rows are gathered in memory before they are written


class ObservationSpool:
    """OBSERVATION rows in a temporary file with no name, in chunks that each hold whole traces of one fold.

    All rows must be added before any are read.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._chunks: list[tuple[int, int]] = []  # the fold and the number of rows of each
        self._pending_by_fold: list[list[Records]] = [[] for _ in range(FOLDS)]
        self._pending_rows = 0

    def add(self, fold: int, rows: Records) -> None:
        self._pending_by_fold[fold].append(rows)
        self._pending_rows += len(rows)
        if self._pending_rows >= _CHUNK_ROWS:
            self._write_pending()

    def chunks(self) -> Iterator[tuple[int, Records]]:
        """Yield the fold and the rows of each chunk, from the beginning of the file."""
        self._write_pending()
        self._file.seek(0)
        for fold, row_count in self._chunks:
            yield fold, np.frombuffer(self._file.read(row_count * OBSERVATION.itemsize), OBSERVATION)

    def close(self) -> None:
        self._file.close()

    def _write_pending(self) -> None:
        for fold, pending in enumerate(self._pending_by_fold):
            if any(len(rows) for rows in pending):
                rows = np.concatenate(pending)
                self._file.write(rows.tobytes())
                self._chunks.append((fold, len(rows)))
                pending.clear()
        self._pending_rows = 0
