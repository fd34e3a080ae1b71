"""Rows dealt into buckets on disk, so that a log of any size is sorted in bounded memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ....mechanisms.core.arrays import Integers, group_starts
from ....mechanisms.jit.decorators import kernel

BUCKETS = 256
ROWS_AT_ONCE = 1_000_000


class Buckets:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._writer: Any = None
        self._batches: list[list[int]] = [[] for _ in range(BUCKETS)]
        self._written, self._rows = 0, np.zeros(BUCKETS)

    def add(self, table: Any, bucket: Integers, rows: Integers | None = None) -> None:
        """`rows` says how many of the log's rows each of the table's holds, if not one."""
        self._writer = self._writer or pa.ipc.new_file(str(self._file), table.schema)
        self._rows += np.bincount(bucket, rows, BUCKETS)
        order = np.argsort(bucket.astype(np.uint8), kind="stable")
        table, starts = table.take(order).combine_chunks(), group_starts(bucket, BUCKETS)
        for number in np.flatnonzero(np.diff(starts)):
            for batch in table[starts[number] : starts[number + 1]].to_batches():
                self._writer.write_batch(batch)
                self._batches[number].append(self._written)
                self._written += 1

    def emptied(self) -> Iterator[tuple[Any, float]]:
        """Give whole buckets in order, several at a time, and the share that has been given."""
        self.close()
        with pa.OSFile(str(self._file)) as file:
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
            waiting, rows, given = list[int](), 0.0, 0.0
            for number, size in enumerate(self._rows):
                waiting, rows = waiting + self._batches[number], rows + size
                is_full = number == BUCKETS - 1 or rows + self._rows[number + 1] > ROWS_AT_ONCE
                if waiting and is_full:
                    table = pa.Table.from_batches(map(reader.get_batch, waiting)).combine_chunks()
                    waiting, rows, given = [], 0.0, given + rows
                    yield table, given / self._rows.sum()
        self._file.unlink()

    def close(self) -> None:
        if self._writer:
            self._writer, writer = None, self._writer
            writer.close()


def bucket_by_text(texts: Any) -> Integers:
    """Equal texts get the same bucket, and any bucket is a fair sample of the texts."""
    texts = texts.combine_chunks()
    _, offsets, content = texts.buffers()
    starts = np.frombuffer(offsets, np.int32)[texts.offset : texts.offset + len(texts) + 1]
    bucket = np.empty(len(texts), np.int64)
    _hash(np.frombuffer(content, np.uint8), starts, bucket)
    return bucket


@kernel
def _hash(content: Any, starts: Integers, bucket: Integers) -> None:
    for number in range(len(bucket)):
        bits = np.uint64(0)
        for byte in content[starts[number] : starts[number + 1]]:
            bits = (bits ^ byte) * np.uint64(0x9E3779B97F4A7C15)
            bits ^= bits >> np.uint64(29)
        bucket[number] = (bits * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(56)
