"""A table of any length, read a part at a time so that memory stays flat."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...mechanisms.core.errors import InputError
from ..keys.scenario_keys import Files
from .grids import (
    PARQUET,
    WORKBOOK,
    Grid,
    from_text,
    parquet_columns,
    parquet_grid,
    read_grid,
    unreadable_parquet,
)
from .inputs import note_inputs
from .layout import Layout
from .text_files import GZIP, as_utf8, damaged_gzip, marked_encoding, read_bytes

PART_BYTES, PART_ROWS = 2**25, 2**19


def grids_of(
    source: Path | pd.DataFrame, layout: Layout, files: Files, name: str
) -> Iterator[tuple[Grid, float]]:
    """Give each part, with the share of the source that has been read by its end."""
    if isinstance(source, pd.DataFrame):
        yield read_grid(source, f"the {name} DataFrame", layout, files), 1.0
        return
    try:
        file = source.open("rb")
    except OSError:
        read_bytes(source)  # which says what is wrong
        raise
    note_inputs(source)
    with file:
        start, size = file.peek(len(PARQUET)), max(source.stat().st_size, 1)
        if start.startswith(PARQUET):
            yield from _of_parquet(source, layout)
            return
        try:
            stream: Any = gzip.GzipFile(fileobj=file) if start.startswith(GZIP) else file
            first = stream.read(PART_BYTES)
            if len(first) < PART_BYTES or first.startswith((PARQUET, WORKBOOK)):
                yield read_grid(source, "", layout, files), 1.0
                return
            for grid in _of_text(source, first, stream, layout, files):
                yield grid, file.tell() / size
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise damaged_gzip(source, error) from None


def _of_parquet(path: Path, layout: Layout) -> Iterator[tuple[Grid, float]]:
    try:
        with pq.ParquetFile(path, buffer_size=2**20, pre_buffer=False) as file:
            headers, done = file.schema_arrow.names, 0
            known = parquet_columns(file.schema_arrow, layout)
            if not known:
                raise layout.no_header(str(path))
            for batch in file.iter_batches(PART_ROWS, columns=known, use_threads=False):
                grid = parquet_grid(path, headers, pa.table(batch), layout, done)
                done += len(batch)
                yield grid, done / file.metadata.num_rows
    except (pa.ArrowException, OSError) as error:
        raise unreadable_parquet(path, error) from None


def _of_text(
    path: Path, first: bytes, stream: IO[bytes], layout: Layout, files: Files
) -> Iterator[Grid]:
    """Each later part is read under the first one's header."""
    marked, top, skipped = marked_encoding(first), b"", 0
    blocks = _blocks(first, stream)
    for lines in _whole_lines(_recoded(path, blocks, marked) if marked else blocks):
        above = top.count(b"\n")
        content = top + as_utf8(path, lines, None if marked else files.encoding, skipped + above)
        yield (grid := from_text(path, content, layout, files.decimal, skipped))
        top = top or b"".join(
            each + b"\n" for each in content.split(b"\n", len(grid.titles) + 1)[:-1]
        )
        skipped += content.count(b"\n") - top.count(b"\n")


def _blocks(block: bytes, stream: IO[bytes]) -> Iterator[bytes]:
    """A short last block joins the one before, as it might not show the decimal mark."""
    while len(following := stream.read(PART_BYTES)) == PART_BYTES:
        yield block
        block = following
    yield block + following


def _recoded(path: Path, blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(blocks, encoding):
            yield text.encode()
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not {encoding} text throughout. Save it as UTF-8.") from None


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Cut after a line's end that is outside quotation marks, if there is one near."""
    held = next(blocks)
    for block in blocks:
        end = b"\n" if b"\n" in held else b"\r"
        cut = last = held.rfind(end) + 1
        is_quoted = held.count(b'"', 0, cut) % 2
        while is_quoted and cut > len(held) // 2:
            cut, later = held.rfind(end, 0, cut - 1) + 1, cut
            is_quoted ^= held.count(b'"', cut, later) % 2
        cut = last if is_quoted else cut
        if cut:
            yield held[:cut]
        held = held[cut:] + block
    yield held
