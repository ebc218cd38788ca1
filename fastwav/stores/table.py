"""Features as a table, in memory or streamed to Parquet or CSV."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from fastwav.errors import FastwavError, out_of_memory, warn
from fastwav.storage import Location, PathLike, locate
from fastwav.stores.features import StoredFeatures
from fastwav.stores.table_forms import LongTable, WideTable

# An export needs up to 6 kB a column, and four times its batch. These keep it under some 3 GB.
MOST_COLUMNS, MOST_BATCH_BYTES = 500_000, 512 << 20
_LEAST_COLUMN_BYTES = 4000
_FIRST_COLUMNS, _HEAD_BYTES = ["recording", "subject", "onset"], 4096
_CSV_CELLS = 1 << 20  # that are turned into text at a time
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]", re.ASCII)  # noqa: RUF001

FeatureTable = LongTable | WideTable


def to_table(recordings: Sequence[StoredFeatures], long: bool = False) -> pa.Table:
    table = LongTable(recordings) if long else WideTable(recordings)
    return pa.concat_tables([*table.batches()] or [table.schema.empty_table()])


def export(
    recordings: Sequence[StoredFeatures],
    output: PathLike,
    overwrite: bool = False,
    long: bool = False,
) -> int:
    """Write the whole table or nothing, in the format that the suffix names. Count its rows."""
    path = locate(output, "output")
    write = {".parquet": _write_parquet, ".csv": _write_csv}.get(path.suffix.lower())
    if write is None:
        raise FastwavError(f"{path}: the output's name must end in .parquet or .csv.")
    if path.is_dir():
        raise FastwavError(f"{path} is a folder. Name a file.")
    if path.exists() and _holds_other_data(path):
        raise FastwavError(
            f"{path} is not a table that export wrote, so not even --overwrite replaces it. "
            "Choose another name."
        )
    if path.exists() and not overwrite:
        raise FastwavError(f"{path} exists. Choose another name, or pass --overwrite.")
    table = LongTable(recordings) if long else _checked(WideTable(recordings))
    try:
        path.parent.mkdir()
        with path.publishing() as file:
            write(table, file)
    except OSError as error:
        cause = out_of_memory(error) or f"{path} cannot be written: {error.strerror or error}."
        raise FastwavError(cause) from None
    return table.n_rows


def _holds_other_data(path: Location) -> bool:
    """Whether it has rows under other columns than an export's, as a recording in CSV does."""
    if not path.is_file():
        return True
    head = path.read_bytes(_HEAD_BYTES)
    if not head.startswith(b"PAR1"):
        names = [name.strip('"') for name in head.decode("utf-8-sig", "replace").split(",", 3)]
        has_rows = len(head) == _HEAD_BYTES or len(head.splitlines()) > 1
        return has_rows and names[:3] != _FIRST_COLUMNS
    from pyarrow.parquet import read_schema

    with suppress(pa.ArrowInvalid), path.open() as file:
        return bool(read_schema(file).names[:3] != _FIRST_COLUMNS)
    return False


def _checked(table: WideTable) -> WideTable:
    """Point to the long form if that suits the store better, and insist if memory would not do."""
    size = f"{table.n_columns:,} columns for {len(table.channels):,} channel names"
    remedy = "Pass --long for a row for each window and channel."
    if table.n_columns > MOST_COLUMNS or table.batch_bytes > MOST_BATCH_BYTES:
        raise FastwavError(f"A table of {size} would take gigabytes of memory to write. {remedy}")
    try:  # Parquet's writer aborts the process if it meets a limit, so ask for the room first.
        np.empty(table.n_columns * _LEAST_COLUMN_BYTES, np.uint8)
    except MemoryError:
        raise FastwavError(f"There is not enough memory for a table of {size}. {remedy}") from None
    if table.has_gaps:
        warn(f"The recordings differ in their channels, so the {size} have empty cells. {remedy}")
    return table


def _write_parquet(table: FeatureTable, file: BinaryIO) -> None:
    from pyarrow.parquet import ParquetWriter

    text = [field.name for field in table.schema if field.type == pa.string()]
    with ParquetWriter(file, table.schema, use_dictionary=text, store_schema=False) as writer:
        for batch in table.batches():
            writer.write_table(batch, row_group_size=len(batch))
            del batch  # or it would stay while the next is made


def _write_csv(table: FeatureTable, file: BinaryIO) -> None:
    from pyarrow.csv import CSVWriter, WriteOptions

    names = list(map(escape_formula, table.schema.names))
    schema = pa.schema(zip(names, table.schema.types, strict=True))
    options = WriteOptions(batch_size=max(_CSV_CELLS // len(names), 128))
    with CSVWriter(file, schema, write_options=options) as writer:
        for batch in table.batches():
            columns = [_escape_column(c) if c.type == pa.string() else c for c in batch.columns]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))


def escape_formula(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def _escape_column(text: pa.ChunkedArray) -> pa.Array:
    coded = text.combine_chunks().dictionary_encode()  # There are many rows, but few texts.
    escaped = pa.array(map(escape_formula, coded.dictionary.to_pylist()), text.type)
    return escaped.take(coded.indices)
