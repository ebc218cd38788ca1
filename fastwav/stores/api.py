"""`open_features` and `export`: a feature store as xarray datasets, and as a table."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from fastwav.display import Block, Printable, Table
from fastwav.errors import FastwavError, listing, true_or_false, warn
from fastwav.labels.census import Census
from fastwav.storage import PathLike, StorageOptions, takes_storage_options
from fastwav.stores.entry import Entry
from fastwav.stores.features import StoredFeatures, read_features
from fastwav.stores.folder import MEND
from fastwav.stores.store import Store
from fastwav.stores.subset import Names, subset
from fastwav.wording import count, value_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_SHOWN = 10  # recordings


class FeatureStore(Printable, Mapping[str, "xr.Dataset"]):
    """The finished recordings of a feature store, by id. See `open_features`."""

    def __init__(self, path: PathLike) -> None:
        self._store = Store(path, "features")
        self._location = self._store.path  # by which `locate` finds a bucket's keys

    def __getitem__(self, id: str) -> "xr.Dataset":
        if entry := self._entry(id):
            spec = self._store.options("spec")
            return StoredFeatures(self._store.folder(id), entry, spec).to_dataset()
        raise KeyError(str(self._store.absent(id)))

    def __contains__(self, id: object) -> bool:
        return self._entry(id) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    def __fspath__(self) -> str:
        """So that `evaluate`, `train`, `detect` and `score` take an opened store as its path."""
        return str(self._store.path)

    def _blocks(self) -> Iterator[Block]:
        spec, entries = self._store.options("spec"), self._store.entries()
        yield f"Feature store {self._store.path}: {count(len(entries), 'recording')}"
        steps = self._store.options("preparation").to_dict().items()
        yield Table(
            [
                ("windows", f"{spec.window} every {spec.step}"),
                ("bands", listing(spec.bands, 12)),
                ("stats", listing(spec.stats, 12)),
                *((name, _text(value)) for name, value in steps if value is not None),
                ("labels", Census.of(entry.annotations for entry in entries)),
            ]
        )
        rows = [
            (e.id, e.subject or "-", len(e.channels), f"{e.sfreq:g}", f"{e.layout.length:,}")
            for e in entries[:_MOST_SHOWN]
        ]
        yield from ("", Table([("id", "subject", "channels", "Hz", "windows"), *rows], True))
        if more := len(entries) - len(rows):
            yield f"and {more:,} more"
        if absent := [*self._store.failures, *self._store.unfinished(), *self._store.missing()]:
            yield f"Failed, unfinished or missing: {listing(absent)}. fastwav.info tells more."

    def to_dataframe(
        self,
        *,
        recordings: Names = None,
        channels: Names = None,
        bands: Names = None,
        stats: Names = None,
        long: bool = False,
    ) -> "pd.DataFrame":
        """Load the store, or a part of it, into one table, as `export` writes it.

        Parameters
        ----------
        recordings, channels, bands, stats
            The ids and names to take, in order. By default all. The rest is never in memory.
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

        ids = None if recordings is None else _distinct_ids(recordings)
        chosen = read_features(self._store, ids)
        if any(names is not None for names in (channels, bands, stats)):
            chosen = subset(chosen, channels, bands, stats)
        return to_table(chosen, long).to_pandas()

    @cached_property
    def _ids(self) -> list[str]:
        if lacking := self._store.missing():
            warn(f"{self._store.path} should also hold {listing(lacking)}. {MEND}", stacklevel=5)
        return [entry.id for entry in self._store.entries()]

    def _entry(self, id: object) -> Entry | None:
        return self._store.entry(id) if isinstance(id, str) else None


def _text(value: Any) -> str:
    if isinstance(value, list):
        return listing(list(map(_text, value)), 12)
    return value_text(value)


def _distinct_ids(recordings: Any) -> list[str]:
    is_one = isinstance(recordings, str) or not isinstance(recordings, Iterable)
    if ids := list(dict.fromkeys(map(str, [recordings] if is_one else recordings))):
        return ids
    raise FastwavError("Choose at least one recording.")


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
        window. Coordinates give each window's `onset` in seconds, its `time` by the clock if the
        start is known, and each band's `low` and `high` edge in Hz.
        `flat`, `clipped`, `large`, `mains_50` and `mains_60` are the shares of the time
        that each channel had those faults, if the store has them. The attributes `window` and
        `step` are in samples, and `domain`, `wavelet`, `level` and `wavelet_mode` tell the method.
        The mapping's `to_dataframe()` loads everything as one table.
    """
    return FeatureStore(path)


@takes_storage_options
def export(
    features: Any,
    output: PathLike,
    *,
    long: bool = False,
    overwrite: bool = False,
    storage_options: StorageOptions | None = None,
) -> int:
    """Write a feature store as a table with one row a window, in little memory.

    Parameters
    ----------
    features
        A feature store, by its path or from `open_features`, or datasets as `evaluate` takes them.
    output
        A .parquet or .csv file.
    long
        A row for each window and channel.
    overwrite
        Replace `output`, if it is a table that `export` wrote.
    storage_options
        As in `featurize`.

    Returns
    -------
    int
        The number of rows.
    """
    from fastwav.stores import held, table

    overwrite = true_or_false("overwrite", overwrite)
    return table.export(held.stored_or_held(features), output, overwrite, long)
