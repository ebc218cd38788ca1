"""Reading a feature store: each recording as plain arrays, or as an xarray dataset."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing, warn
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec
from fastwav.storage import remembering
from fastwav.stores import files
from fastwav.stores.chunk_queue import ChunkQueue
from fastwav.stores.dataset import feature_dataset, labels_of
from fastwav.stores.entry import Entry
from fastwav.stores.folder import MEND, DamageError, RecordingFolder, read_range
from fastwav.stores.store import Store
from fastwav.stores.windows import Windows

if TYPE_CHECKING:
    import xarray as xr


class StoredFeatures:
    """One recording's features. Cheap to make and to pickle: nothing is read until asked for."""

    def __init__(
        self, folder: RecordingFolder, entry: Entry, spec: Spec, queue: ChunkQueue | None = None
    ) -> None:
        alone = partial(folder.read_chunk, entry)
        self._read_chunk = queue.append(folder, entry) if queue else alone
        self.entry = entry
        self.windows = Windows(spec, entry.segments, entry.sfreq)

    @property
    def feature_names(self) -> list[str]:
        return self.windows.spec.feature_names(self.entry.channels)

    @property
    def digest(self) -> str:
        """Changes whenever the stored numbers do."""
        facts = [self.entry.layout.to_zarr(), self.entry.checksums]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()

    def labels(self) -> NDArray[np.str_] | None:
        """The label of each window, or None if the recording has no annotations."""
        return labels_of(self.entry, self.windows)

    def read(self, first: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Windows `first` to `stop` as (window, channel, band, stat), checked for damage."""
        stop = len(self.windows) if stop is None else stop
        return read_range(self.entry.layout, self._read_chunk, first, stop)

    def blocks(self) -> Iterator[tuple[slice, NDArray[Any]]]:
        """All windows, a few megabytes at a time, each block with its place among them."""
        for chunk in range(self.entry.layout.n_chunks):
            yield slice(*self.entry.layout.span(chunk)), self._read_chunk(chunk)

    def to_dataset(self) -> "xr.Dataset":
        return feature_dataset(self.entry, self.windows, self._lazy())

    def _lazy(self) -> Any:
        import dask.array as da

        layout, name = self.entry.layout, f"fastwav-{self.digest}"
        chunks = range(layout.n_chunks)
        graph = {(name, chunk, 0, 0, 0): (self._read_chunk, chunk) for chunk in chunks}
        lengths = tuple(stop - start for start, stop in map(layout.span, chunks))
        return da.Array(graph, name, (lengths, *zip(layout.shape[1:])), layout.dtype)


def applied_preparation(store: Store, entries: Sequence[Entry]) -> Preparation:
    """The store's preparation, with the filters and average that all entries had in an archive."""
    own: Preparation = store.options("preparation")
    # An average can be taken again only if all of its channels are still there.
    is_whole = {entry.averaged == len(entry.channels) for entry in entries} == {True}
    if is_whole and not own.montage:
        own = replace(own, montage="average", channels=None)
    applied = {own.filters.after(entry.filters).below_nyquist(entry.sfreq) for entry in entries}
    return own.with_filters(*applied) if len(applied) == 1 else own


def read_recording(store: Store, id: Any, queue: ChunkQueue | None = None) -> StoredFeatures:
    if not (entry := isinstance(id, str) and store.entry(id)):
        raise store.absent(id)
    return StoredFeatures(store.folder(id), entry, store.options("spec"), queue)


@remembering()
def read_features(store: Store, ids: Sequence[str] | None = None) -> list[StoredFeatures]:
    """Those recordings, or every finished one. Says if that leaves any out."""
    queue = ChunkQueue() if store.path.is_remote else None
    if ids is not None:
        store.path.prefetch(store.folder(id).path / files.RECORD for id in ids)
        return [read_recording(store, id, queue) for id in ids]
    if damage := store.damage(thorough=False):
        raise DamageError(f"{store.path} has damaged recordings: {listing(damage)}. {MEND}")
    spec = store.options("spec")
    recordings = [StoredFeatures(store.folder(e.id), e, spec, queue) for e in store.entries()]
    if not recordings:
        raise FastwavError(f"{store.path} has no finished recording. `fastwav info` tells why.")
    if absent := [*store.failures, *store.unfinished()]:
        warn(f"Left out, as failed or unfinished in {store.path}: {listing(absent)}.")
    return recordings
