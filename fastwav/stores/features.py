"""Reading a feature store: as xarray for users, and as plain arrays for the layers above."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.labels.windows import window_labels
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec, warn
from fastwav.stores.entry import Entry
from fastwav.stores.folder import MEND, DamageError, RecordingFolder, read_range
from fastwav.stores.store import PathLike, Store
from fastwav.stores.windows import Windows

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class StoredFeatures:
    """One recording's features. Cheap to make and to pickle: nothing is read until asked for."""

    def __init__(self, slot: RecordingFolder, entry: Entry, spec: Spec) -> None:
        self._slot = slot
        self.entry = entry
        self.windows = Windows(spec, entry.segments, entry.sfreq)

    @property
    def feature_names(self) -> list[str]:
        return self.windows.spec.feature_names(self.entry.channels)

    @property
    def digest(self) -> str:
        """Changes whenever the stored numbers do."""
        return hashlib.sha256(repr((self.entry.layout, self.entry.checksums)).encode()).hexdigest()

    def labels(self) -> NDArray[np.str_] | None:
        """The label of each window, or None if the recording has no annotations."""
        if self.entry.events is None:
            return None
        return window_labels(self.entry.events, self.windows.onsets(), self.windows.seconds[0])

    def read(self, first: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Windows `first` to `stop` as (window, channel, band, stat), checked for damage."""
        stop = len(self.windows) if stop is None else stop
        return read_range(
            self.entry.layout, partial(self._slot.read_chunk, self.entry), first, stop
        )

    def blocks(self) -> Iterator[tuple[slice, NDArray[Any]]]:
        """All windows, a few megabytes at a time, each block with its place among them."""
        for chunk in range(self.entry.layout.n_chunks):
            yield slice(*self.entry.layout.span(chunk)), self._slot.read_chunk(self.entry, chunk)

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        entry, spec = self.entry, self.windows.spec
        low, high = np.array(list(spec.band_edges(entry.sfreq).values())).T
        variables: dict[str, Any] = {"features": (entry.layout.axes, self._lazy())}
        if (labels := self.labels()) is not None:
            variables["label"] = ("window", labels)
        coordinates = {
            "onset": ("window", self.windows.onsets(), {"units": "s"}),
            "channel": list(entry.channels),
            "unit": ("channel", list(entry.units)),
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
        read, chunks = partial(self._slot.read_chunk, self.entry), range(layout.n_chunks)
        graph = {(name, chunk, 0, 0, 0): (read, chunk) for chunk in chunks}
        lengths = tuple(stop - start for start, stop in map(layout.span, chunks))
        return da.Array(graph, name, (lengths, *zip(layout.shape[1:])), layout.dtype)


class FeatureStore(Mapping[str, "xr.Dataset"]):
    """The finished recordings of a feature store, by id. See `open_features`."""

    def __init__(self, path: PathLike) -> None:
        self._store = Store(path, "features")

    def __getitem__(self, id: str) -> "xr.Dataset":
        if entry := self._entry(id):
            return _stored(self._store, entry).to_dataset()
        if cause := self._store.failures.get(id):
            raise KeyError(f"{id} failed: {cause}")
        if id in self._store.unfinished():
            raise KeyError(f"{id} is unfinished. Run the command that made the store again.")
        raise KeyError(f"{id} is not in {self._store.path}, which has {listing(self._ids)}.")

    def __contains__(self, id: object) -> bool:
        return self._entry(id) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    def __fspath__(self) -> str:
        """So that `evaluate`, `train`, `detect` and `score` take an opened store as its path."""
        return str(self._store.path)

    def __repr__(self) -> str:
        return f"<fastwav features at {self._store.path}: {listing(self._ids) or 'empty'}>"

    def to_dataframe(self) -> "pd.DataFrame":
        """Load every recording into one table, as `fastwav export` writes it.

        Returns
        -------
        pandas.DataFrame
            One row a window: `recording`, `subject`, `onset`, `label`, and a column such as
            `Cz_D3_std` for each feature. Channels that a recording lacks are missing values.
        """
        from fastwav.stores.table import to_table

        return to_table(read_features(self._store)).to_pandas()

    @cached_property
    def _ids(self) -> list[str]:
        return [entry.id for entry in self._store.entries()]

    def _entry(self, id: object) -> Entry | None:
        return self._store.entry(id) if isinstance(id, str) else None


def open_features(path: PathLike) -> FeatureStore:
    """Open a feature store that `featurize` wrote.

    Parameters
    ----------
    path
        The store's folder.

    Returns
    -------
    Mapping
        From the id of each finished recording to a lazy `xarray.Dataset`. That has `features`
        (window, channel, band, stat) and, if the recording is annotated, a `label` for each
        window. Coordinates give each window's `onset` in seconds, and each band's `low` and `high`
        edge in Hz. The attributes `window` and `step` are in samples. The mapping's
        `to_dataframe()` loads everything as one table.
    """
    return FeatureStore(path)


def stored_settings(store: Store) -> tuple[Spec, Preparation]:
    """The options that made a feature store."""
    spec, preparation = store.settings["spec"], store.settings["preparation"]
    return Spec.from_dict(spec), Preparation.from_dict(preparation)


def read_features(store: Store) -> list[StoredFeatures]:
    """Every finished recording, for work on a whole store. Says if that leaves any out."""
    if damage := store.damage(thorough=False):
        raise DamageError(f"{store.path} has damaged recordings: {listing(damage)}. {MEND}")
    spec = stored_settings(store)[0]
    recordings = [StoredFeatures(store.folder(entry.id), entry, spec) for entry in store.entries()]
    if not recordings:
        raise FastwavError(f"{store.path} has no finished recording. `fastwav info` tells why.")
    if absent := [*store.failures, *store.unfinished()]:
        warn(f"Left out, as failed or unfinished in {store.path}: {listing(absent)}.")
    return recordings


def _stored(store: Store, entry: Entry) -> StoredFeatures:
    return StoredFeatures(store.folder(entry.id), entry, stored_settings(store)[0])
