"""The two forms of a table of features, wide and long. Each is made in batches of bounded size."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fastwav.stores.features import StoredFeatures

BATCH_BYTES = 32 << 20  # a batch becomes a Parquet row group
LEADING = pa.schema(
    {"recording": pa.string(), "subject": pa.string(), "onset": pa.float64(), "label": pa.string()}
)
# What Parquet's writer holds to the end, for each column of each row group.
_FOOTER_BYTES = 1000
# A column costs less with this many empty cells spelt out than with two more Arrow arrays.
_SHORT_GAP = 64

Item = TypeVar("Item")
# Some windows of a recording: their leading columns, and each channel's (window, feature).
_Block = tuple[pa.RecordBatch, dict[str, NDArray[Any]]]
# One channel's (window, feature) of a block, after the row of the batch at which it starts.
_Piece = tuple[int, NDArray[Any]]


class LongTable:
    """A row for each window and channel, and a column such as `D3_std` for each feature."""

    def __init__(self, recordings: Sequence[StoredFeatures]) -> None:
        self.recordings = recordings
        self.n_rows = sum(len(each.windows) * len(each.entry.channels) for each in recordings)
        self.schema = pa.schema([*LEADING, ("channel", pa.string()), *_fields(recordings, None)])

    def batches(self) -> Iterator[pa.Table]:
        for parts in _grouped(self._parts(), lambda part: part.nbytes, BATCH_BYTES):
            yield pa.Table.from_batches(parts)

    def _parts(self) -> Iterator[pa.RecordBatch]:
        for recording in self.recordings:
            channels = pa.array(map(_text, recording.entry.channels), pa.string())
            for leading, values in _blocks(recording):
                window, channel = np.indices(values.shape[:2]).reshape(2, -1)
                features = values.reshape(len(window), -1).T.copy()
                columns = [*leading.take(window).columns, channels.take(channel), *features]
                yield pa.record_batch(columns, schema=self.schema)


class WideTable:
    """A row for each window, and columns such as `Cz_D3_std` for every channel in the store.

    Where patients have channels of their own, nearly all cells are empty. Those take no memory:
    a column is a chain of stretches of values, and of views of one array of nulls.
    """

    def __init__(self, recordings: Sequence[StoredFeatures]) -> None:
        self.recordings = recordings
        self.n_rows = sum(len(each.windows) for each in recordings)
        self.channels = [*dict.fromkeys(n for each in recordings for n in each.entry.channels)]
        self.has_gaps = any(len(each.entry.channels) < len(self.channels) for each in recordings)
        spec = recordings[0].windows.spec
        self._dtype, self._per_channel = np.dtype(spec.dtype), len(spec.feature_names())
        self.n_columns = len(LEADING) + len(self.channels) * self._per_channel

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([*LEADING, *_fields(self.recordings, self.channels)])

    @cached_property
    def batch_bytes(self) -> int:
        """Large enough that the descriptions of all row groups take no more than one batch."""
        total = sum(self._bytes(len(r.windows), len(r.entry.channels)) for r in self.recordings)
        return max(BATCH_BYTES, math.isqrt(total * self.n_columns * _FOOTER_BYTES))

    def batches(self) -> Iterator[pa.Table]:
        """Short recordings share a batch, since each batch costs a little for every column."""
        blocks = (
            (leading, dict(zip(each.entry.channels, values.swapaxes(0, 1), strict=True)))
            for each in self.recordings
            for leading, values in _blocks(each)
        )
        groups = _grouped(blocks, lambda block: self._bytes(*map(len, block)), self.batch_bytes)
        return map(self._batch, groups)

    def _bytes(self, n_windows: int, n_channels: int) -> int:
        """The most that a block adds to a batch."""
        n_rows = n_windows + _SHORT_GAP * self.has_gaps
        return n_rows * n_channels * self._per_channel * self._dtype.itemsize

    def _batch(self, blocks: list[_Block]) -> pa.Table:
        pieces, n_rows = defaultdict[str, list[_Piece]](list), 0
        for leading, by_channel in blocks:
            for channel, values in by_channel.items():
                pieces[channel].append((n_rows, values))
            n_rows += len(leading)
        kind = pa.from_numpy_dtype(self._dtype)
        nulls = cache(partial(pa.nulls(n_rows, kind).slice, 0))
        columns = pa.Table.from_batches([leading for leading, _ in blocks]).combine_chunks().columns
        for channel in self.channels:
            links, row = [], 0
            for stretch in _stretches(pieces[channel]):
                links += [[nulls(stretch[0][0] - row)] * self._per_channel, _joined(stretch)]
                row = _end(stretch)
            links.append([nulls(n_rows - row)] * self._per_channel)
            chains = zip(*(link for link in links if len(link[0])), strict=True)
            columns += [pa.chunked_array(chain, kind) for chain in chains]
        return pa.Table.from_arrays(columns, schema=self.schema)


def _stretches(pieces: list[_Piece]) -> list[list[_Piece]]:
    """A channel's pieces, divided at the long gaps between them."""
    stretches: list[list[_Piece]] = []
    for piece in pieces:
        if not stretches or piece[0] - _end(stretches[-1]) > _SHORT_GAP:
            stretches.append([])
        stretches[-1].append(piece)
    return stretches


def _end(stretch: list[_Piece]) -> int:
    row, values = stretch[-1]
    return row + len(values)


def _joined(stretch: list[_Piece]) -> list[pa.Array]:
    """An array for each feature, with nulls between the pieces."""
    first, example = stretch[0]
    columns = np.empty((example.shape[1], _end(stretch) - first), example.dtype)
    absent = np.ones(columns.shape[1], bool)
    for row, values in stretch:
        rows = slice(row - first, row - first + len(values))
        columns[:, rows], absent[rows] = values.T, False
    # Views of one array take less memory than arrays of their own.
    flat = pa.array(columns.ravel(), mask=np.tile(absent, len(columns)) if absent.any() else None)
    return [flat.slice(start, len(absent)) for start in range(0, len(flat), len(absent))]


def _blocks(recording: StoredFeatures) -> Iterator[tuple[pa.RecordBatch, NDArray[Any]]]:
    """A few megabytes at a time: the leading columns, and (window, channel, feature)."""
    entry, onsets, labels = recording.entry, recording.windows.onsets(), recording.labels()
    for rows, values in recording.blocks():
        n = len(values)
        label = [None] * n if labels is None else labels[rows].tolist()
        leading = [[_text(entry.id)] * n, [_text(entry.subject)] * n, onsets[rows], label]
        yield pa.record_batch(leading, schema=LEADING), values.reshape(*values.shape[:2], -1)


def _fields(recordings: Sequence[StoredFeatures], channels: list[str] | None) -> Iterator[pa.Field]:
    spec = recordings[0].windows.spec
    kind = pa.from_numpy_dtype(np.dtype(spec.dtype))
    return (pa.field(name, kind) for name in spec.feature_names(channels))


def _grouped(
    items: Iterable[Item], size: Callable[[Item], int], enough: int
) -> Iterator[list[Item]]:
    """Lists of consecutive items, each closed as soon as their sizes add up to `enough`."""
    group, total = [], 0
    for item in items:
        group.append(item)
        total += size(item)
        if total >= enough:
            yield group
            group, total = [], 0
    if group:
        yield group


def _text(name: str | None) -> str | None:
    """Arrow takes only valid Unicode, which a file's name need not be."""
    return name and name.encode(errors="backslashreplace").decode()
