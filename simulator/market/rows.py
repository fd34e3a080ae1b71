"""An append-only table of numbers with a row a day, in memory or in a file."""

from pathlib import Path

import numpy as np

from ...mechanisms.core.arrays import Floats

_NUMBER = np.dtype(float).itemsize


class MemoryRows:
    def __init__(self) -> None:
        self._rows: list[Floats] = []

    def __len__(self) -> int:
        return len(self._rows)

    def append(self, row: Floats) -> None:
        self._rows.append(row)

    def read(self, days: range, columns: range) -> Floats:
        return np.array([self._rows[day][columns.start : columns.stop] for day in days])


class FileRows:
    """Reads only what is asked for. A mapped file would all count as memory in use."""

    def __init__(self, path: Path, width: int, days_kept: int) -> None:
        self._path, self._width, self._days = path, width, days_kept
        with path.open("ab") as file:
            file.truncate(days_kept * width * _NUMBER)  # days after the checkpoint are run again

    def __len__(self) -> int:
        return self._days

    def append(self, row: Floats) -> None:
        with self._path.open("ab") as file:
            file.write(row.tobytes())
        self._days += 1

    def read(self, days: range, columns: range) -> Floats:
        table = np.empty((len(days), len(columns)))
        with self._path.open("rb", buffering=0) as file:
            for day, row in zip(days, table, strict=True):
                file.seek((day * self._width + columns.start) * _NUMBER)
                row[:] = np.frombuffer(file.read(row.nbytes))
        return table


Rows = MemoryRows | FileRows
