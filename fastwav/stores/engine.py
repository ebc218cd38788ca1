"""The engine "fastwav", by which xarray opens a feature store.

xarray imports this whenever it lists its engines, so the rest of fastwav loads only on use.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from fastwav.errors import FastwavError, listing

if TYPE_CHECKING:
    from fastwav.stores.features import StoredFeatures


class FastwavEngine(BackendEntrypoint):
    """Each recording is a group, whose path is its id."""

    description = "Open fastwav's feature stores"
    supports_groups = True

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        storage_options: Any = None,
    ) -> xr.Dataset:
        """The recording that `group` names, which may be left out if there is only one."""
        found = _recordings(filename_or_obj, group, storage_options, is_tree=False)
        if len(found) > 1:
            raise FastwavError(
                f"{filename_or_obj} holds several recordings ({listing(found)}). Name one with "
                "group=, or call xarray.open_datatree."
            )
        return _dataset(found.popitem()[1], drop_variables)

    def open_groups_as_dict(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        storage_options: Any = None,
    ) -> dict[str, xr.Dataset]:
        found = _recordings(filename_or_obj, group, storage_options, is_tree=True)
        return {path: _dataset(stored, drop_variables) for path, stored in found.items()}

    def open_datatree(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        storage_options: Any = None,
    ) -> xr.DataTree:
        groups = self.open_groups_as_dict(
            filename_or_obj,
            drop_variables=drop_variables,
            group=group,
            storage_options=storage_options,
        )
        try:
            return xr.DataTree.from_dict(groups)
        except ValueError:
            raise FastwavError(
                f"{filename_or_obj} has a recording whose id is the folder of another, which a "
                "DataTree cannot hold. Call xarray.open_groups."
            ) from None


def _recordings(
    path: Any, group: str | None, storage_options: Any, is_tree: bool
) -> dict[str, "StoredFeatures"]:
    """Those in or below a group, by their paths from it."""
    from fastwav.storage import using
    from fastwav.stores.features import read_features, read_recording
    from fastwav.stores.store import Store

    with using(storage_options):
        store, top = Store(path, "features"), str(group or "").strip("/")
    if top and not is_tree and store.entry(top):
        return {"/": read_recording(store, top)}
    everything = {f"/{each.entry.id}": each for each in read_features(store)}
    prefix = f"/{top}" if top else ""
    below = (name for name in everything if f"{name}/".startswith(f"{prefix}/"))
    if found := {name.removeprefix(prefix) or "/": everything[name] for name in below}:
        return found
    raise store.absent(top)


def _dataset(stored: "StoredFeatures", dropped: str | Iterable[str] | None) -> xr.Dataset:
    from fastwav.stores.dataset import feature_dataset

    layout, lazy = stored.entry.layout, indexing.LazilyIndexedArray(_StoredArray(stored))
    dataset = feature_dataset(stored.entry, stored.windows, lazy)
    chunks = dict(zip(layout.axes, layout.shape_of(layout.chunk_length), strict=True))
    dataset["features"].encoding["preferred_chunks"] = chunks
    return dataset.drop_vars(dropped or (), errors="ignore")


class _StoredArray(BackendArray):
    """Reads only the chunks that an index touches."""

    def __init__(self, stored: "StoredFeatures") -> None:
        self.stored = stored
        self.shape, self.dtype = stored.entry.layout.shape, np.dtype(stored.entry.layout.dtype)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        """A chunk at a time, so that one channel of a long recording takes little memory."""
        windows = np.arange(self.shape[0])[key[0]]
        wanted, layout = np.atleast_1d(windows), self.stored.entry.layout
        chunks = wanted // layout.chunk_length
        parts = [np.empty((0, *self.shape[1:]), self.dtype)[:, *key[1:]]]
        for chunk in np.unique(chunks).tolist():  # xarray asks for them in rising order.
            first, stop = layout.span(chunk)
            parts.append(
                self.stored.read(first, stop)[:, *key[1:]][wanted[chunks == chunk] - first]
            )
        values = np.concatenate(parts)
        return values if np.ndim(windows) else values[0, ...]
