"""`open_features`: a feature store as a mapping of xarray datasets."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from fastwav.errors import listing, warn
from fastwav.storage import PathLike, StorageOptions, takes_storage_options
from fastwav.stores.entry import Entry
from fastwav.stores.features import StoredFeatures, read_features
from fastwav.stores.folder import MEND
from fastwav.stores.store import Store

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class FeatureStore(Mapping[str, "xr.Dataset"]):
    """The finished recordings of a feature store, by id. See `open_features`."""

    def __init__(self, path: PathLike) -> None:
        self._store = Store(path, "features")
        self._location = self._store.path  # by which `locate` finds a bucket's keys

    def __getitem__(self, id: str) -> "xr.Dataset":
        if entry := self._entry(id):
            spec = self._store.options("spec")
            return StoredFeatures(self._store.folder(id), entry, spec).to_dataset()
        if cause := self._store.failures.get(id):
            raise KeyError(f"{id} failed: {cause}")
        if id in self._store.unfinished():
            raise KeyError(f"{id} is unfinished. Run the command that made the store again.")
        if id in self._store.expected:
            raise KeyError(f"{id} is missing from {self._store.path}. {MEND}")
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

    def to_dataframe(self, *, long: bool = False) -> "pd.DataFrame":
        """Load every recording into one table, as `fastwav export` writes it.

        Parameters
        ----------
        long
            A row for each window and channel, with a `channel` column and features such as
            `D3_std`. That suits recordings which differ in their channels.

        Returns
        -------
        pandas.DataFrame
            One row a window: `recording`, `subject`, `onset`, `label`, and a column such as
            `Cz_D3_std` for each feature. Channels that a recording lacks are missing values.
        """
        from fastwav.stores.table import to_table

        return to_table(read_features(self._store), long).to_pandas()

    @cached_property
    def _ids(self) -> list[str]:
        if lacking := self._store.missing():
            warn(f"{self._store.path} should also hold {listing(lacking)}. {MEND}", stacklevel=5)
        return [entry.id for entry in self._store.entries()]

    def _entry(self, id: object) -> Entry | None:
        return self._store.entry(id) if isinstance(id, str) else None


@takes_storage_options
def open_features(path: PathLike, *, storage_options: StorageOptions | None = None) -> FeatureStore:
    """Open a feature store that `featurize` wrote.

    Parameters
    ----------
    path
        The store's folder.
    storage_options
        As in `featurize`.

    Returns
    -------
    Mapping
        From the id of each finished recording to a lazy `xarray.Dataset`. That has `features`
        (window, channel, band, stat) and, if the recording is annotated, a `label` for each
        window. Coordinates give each window's `onset` in seconds, and each band's `low` and `high`
        edge in Hz. `flat`, `clipped`, `large`, `mains_50` and `mains_60` are the shares of the time
        that each channel had those faults, if the store has them. The attributes `window` and
        `step` are in samples. The mapping's `to_dataframe()` loads everything as one table.
    """
    return FeatureStore(path)
