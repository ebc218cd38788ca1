"""Reading a feature store: each recording as plain arrays, or as an xarray dataset."""

import hashlib
import json
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing, warn
from fastwav.labels.windows import window_labels
from fastwav.signals.channel_types import likely_type
from fastwav.signals.preparation import Preparation
from fastwav.signals.quality import FAULTS
from fastwav.spec import Spec
from fastwav.storage import remembering
from fastwav.stores.entry import Entry
from fastwav.stores.folder import MEND, DamageError, RecordingFolder, read_range
from fastwav.stores.store import Store
from fastwav.stores.windows import Windows

if TYPE_CHECKING:
    import xarray as xr


class StoredFeatures:
    """One recording's features. Cheap to make and to pickle: nothing is read until asked for."""

    def __init__(self, folder: RecordingFolder, entry: Entry, spec: Spec) -> None:
        self._read_chunk = partial(folder.read_chunk, entry)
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
        if self.entry.events is None:
            return None
        return window_labels(self.entry.events, self.windows.onsets(), self.windows.seconds[0])

    def read(self, first: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Windows `first` to `stop` as (window, channel, band, stat), checked for damage."""
        stop = len(self.windows) if stop is None else stop
        return read_range(self.entry.layout, self._read_chunk, first, stop)

    def blocks(self) -> Iterator[tuple[slice, NDArray[Any]]]:
        """All windows, a few megabytes at a time, each block with its place among them."""
        for chunk in range(self.entry.layout.n_chunks):
            yield slice(*self.entry.layout.span(chunk)), self._read_chunk(chunk)

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        entry, spec = self.entry, self.windows.spec
        low, high = np.array(list(spec.band_edges(entry.sfreq).values())).T
        variables: dict[str, Any] = {"features": (entry.layout.axes, self._lazy())}
        if (labels := self.labels()) is not None:
            variables["label"] = ("window", labels)
        for fault, shares in entry.quality.shares().items() if entry.quality else ():
            meaning = {"long_name": f"share of the time {FAULTS[fault]}"}
            variables[fault] = ("channel", shares, meaning)
        coordinates = {
            "onset": ("window", self.windows.onsets(), {"units": "s"}),
            "channel": list(entry.channels),
            "unit": ("channel", list(entry.units)),
            "type": ("channel", list(map(likely_type, entry.channels, entry.info))),
            "bad": ("channel", entry.bad),
            "band": list(spec.bands),
            "low": ("band", low, {"units": "Hz"}),
            "high": ("band", high, {"units": "Hz"}),
            "stat": list(spec.stats),
        }
        attributes = {
            "id": entry.id,
            "subject": entry.subject,
            "sfreq": entry.sfreq,
            "window": spec.window,
            "step": spec.step,
            "start": entry.start and entry.start.isoformat(),
        }
        known = {name: value for name, value in attributes.items() if value is not None}
        return xr.Dataset(variables, coordinates, known)

    def _lazy(self) -> Any:
        import dask.array as da

        layout, name = self.entry.layout, f"fastwav-{self.digest}"
        chunks = range(layout.n_chunks)
        graph = {(name, chunk, 0, 0, 0): (self._read_chunk, chunk) for chunk in chunks}
        lengths = tuple(stop - start for start, stop in map(layout.span, chunks))
        return da.Array(graph, name, (lengths, *zip(layout.shape[1:])), layout.dtype)


def stored_settings(store: Store) -> tuple[Spec, Preparation]:
    """The options that made a feature store."""
    return store.options("spec"), store.options("preparation")


@remembering()
def read_features(store: Store) -> list[StoredFeatures]:
    """Every finished recording, for work on a whole store. Says if that leaves any out."""
    if damage := store.damage(thorough=False):
        raise DamageError(f"{store.path} has damaged recordings: {listing(damage)}. {MEND}")
    spec = store.options("spec")
    recordings = [StoredFeatures(store.folder(entry.id), entry, spec) for entry in store.entries()]
    if not recordings:
        raise FastwavError(f"{store.path} has no finished recording. `fastwav info` tells why.")
    if absent := [*store.failures, *store.unfinished()]:
        warn(f"Left out, as failed or unfinished in {store.path}: {listing(absent)}.")
    return recordings
