"""Features as a table with one row a window, in memory or streamed to Parquet or CSV."""

import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from fastwav.errors import FastwavError
from fastwav.storage import PathLike, locate
from fastwav.stores.features import StoredFeatures

BATCH_BYTES = 64 << 20  # a Parquet row group, whose description stays in memory to the end
LEADING = (
    ("recording", pa.string()),
    ("subject", pa.string()),
    ("onset", pa.float64()),
    ("label", pa.string()),
)
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]", re.ASCII)  # noqa: RUF001

# Some windows of a recording: their leading columns, and their features
_Part = tuple[StoredFeatures, pa.RecordBatch, np.ndarray]


class _Table:
    """The columns are those of every channel in the store, in the order first seen."""

    def __init__(self, recordings: Sequence[StoredFeatures]) -> None:
        self.recordings = recordings
        channels = dict.fromkeys(name for each in recordings for name in each.entry.channels)
        self.places = {name: place for place, name in enumerate(channels)}
        spec = recordings[0].windows.spec
        self.dtype = np.dtype(spec.dtype)
        self.per_channel = len(spec.feature_names())
        kind = pa.from_numpy_dtype(self.dtype)
        features = [(name, kind) for name in spec.feature_names(channels)]
        self.schema = pa.schema([*LEADING, *features])
        self.batch_rows = max(BATCH_BYTES // (len(features) * self.dtype.itemsize), 1)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Short recordings share a batch, since each batch costs a little for every column."""
        parts, n_rows = [], 0
        for part in self._parts():
            parts.append(part)
            n_rows += len(part[1])
            if n_rows >= self.batch_rows:
                yield self._batch(parts, n_rows)
                parts, n_rows = [], 0
        if parts:
            yield self._batch(parts, n_rows)

    def _parts(self) -> Iterator[_Part]:
        for recording in self.recordings:
            entry, onsets, labels = recording.entry, recording.windows.onsets(), recording.labels()
            for rows, values in recording.blocks():
                n = len(values)
                label = [None] * n if labels is None else labels[rows].tolist()
                leading = [[_text(entry.id)] * n, [_text(entry.subject)] * n, onsets[rows], label]
                yield recording, pa.record_batch(leading, schema=pa.schema(LEADING)), values

    def _batch(self, parts: list[_Part], n_rows: int) -> pa.RecordBatch:
        columns = np.empty((len(self.places), self.per_channel, n_rows), self.dtype)
        absent = np.ones((len(self.places), n_rows), bool)
        row = 0
        for recording, _, values in parts:
            places = [self.places[name] for name in recording.entry.channels]
            rows = slice(row, row + len(values))
            by_channel = values.reshape(len(values), len(places), -1)
            columns[places, :, rows] = by_channel.transpose(1, 2, 0)
            absent[places, rows] = False
            row = rows.stop
        leading = pa.Table.from_batches([part[1] for part in parts])
        arrays = [column.combine_chunks() for column in leading.columns]
        for channel, mask in zip(columns, absent, strict=True):
            arrays += [pa.array(column, mask=mask if mask.any() else None) for column in channel]
        return pa.record_batch(arrays, schema=self.schema)


def to_table(recordings: Sequence[StoredFeatures]) -> pa.Table:
    table = _Table(recordings)
    return pa.Table.from_batches(table.batches(), table.schema)


def export(recordings: Sequence[StoredFeatures], output: PathLike, overwrite: bool = False) -> None:
    """Write the whole table or nothing, in the format that the suffix names."""
    path = locate(output, "output")
    write = {".parquet": _write_parquet, ".csv": _write_csv}.get(path.suffix.lower())
    if write is None:
        raise FastwavError(f"{path}: the output's name must end in .parquet or .csv.")
    if path.is_dir():
        raise FastwavError(f"{path} is a folder. Name a file.")
    if path.exists() and not overwrite:
        raise FastwavError(f"{path} exists. Choose another name, or pass --overwrite.")
    try:
        path.parent.mkdir()
        with path.replacing() as file:
            write(_Table(recordings), file)
    except OSError as error:
        raise FastwavError(f"{path} cannot be written: {error.strerror or error}.") from None


def _write_parquet(table: _Table, file: BinaryIO) -> None:
    from pyarrow.parquet import ParquetWriter

    text = [name for name, kind in LEADING if kind == pa.string()]
    with ParquetWriter(file, table.schema, use_dictionary=text) as writer:
        for batch in table.batches():
            writer.write_batch(batch)


def _write_csv(table: _Table, file: BinaryIO) -> None:
    from pyarrow.csv import CSVWriter

    names = list(map(escape_formula, table.schema.names))
    with CSVWriter(file, pa.schema(zip(names, table.schema.types, strict=True))) as writer:
        for batch in table.batches():
            columns = [_escape_column(c) if c.type == pa.string() else c for c in batch.columns]
            writer.write_batch(pa.record_batch(columns, names))


def escape_formula(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def _escape_column(text: pa.Array) -> pa.Array:
    coded = text.dictionary_encode()  # A column has many rows, but few distinct texts.
    escaped = pa.array(map(escape_formula, coded.dictionary.to_pylist()), text.type)
    return escaped.take(coded.indices)


def _text(name: str | None) -> str | None:
    """Arrow takes only valid Unicode, which a file's name need not be."""
    return name and name.encode(errors="backslashreplace").decode()
