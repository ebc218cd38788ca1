"""A recording's features as an xarray dataset, whether they lie in a store or in memory."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastwav.labels.windows import window_labels
from fastwav.signals.channel_types import likely_type
from fastwav.signals.quality import FAULTS
from fastwav.stores.entry import Entry
from fastwav.stores.windows import Windows

if TYPE_CHECKING:
    import xarray as xr

# The options that say how features were made, with their attributes. SciPy's NetCDF writer takes an
# attribute "mode" for that of its file.
METHOD = {"domain": "domain", "wavelet": "wavelet", "level": "level", "mode": "wavelet_mode"}

_YEARS = range(1678, 2262)  # that times in nanoseconds reach


def labels_of(entry: Entry, windows: Windows) -> NDArray[np.str_] | None:
    """The label of each window, or None if the recording has no annotations."""
    if entry.events is None:
        return None
    return window_labels(entry.events, windows.onsets(), windows.seconds[0])


def feature_dataset(
    entry: Entry, windows: Windows, features: Any, shares: Mapping[str, Any] | None = None
) -> "xr.Dataset":
    """The dataset of one recording. `shares` of faults stand in for a quality not yet known."""
    import xarray as xr

    spec, onsets = windows.spec, windows.onsets()
    low, high = np.array(list(spec.band_edges(entry.sfreq).values())).T
    variables: dict[str, Any] = {"features": (entry.layout.axes, features)}
    if (labels := labels_of(entry, windows)) is not None:
        variables["label"] = ("window", labels)
    for fault, share in (entry.quality.shares() if entry.quality else shares or {}).items():
        variables[fault] = ("channel", share, {"long_name": f"share of the time {FAULTS[fault]}"})
    names = {"channel": entry.channels, "band": spec.bands, "stat": spec.stats}
    indexes = {axis: _index(axis, along) for axis, along in names.items()}
    coordinates = {
        "onset": ("window", onsets, {"units": "s"}),
        **indexes["channel"].create_variables(),
        "unit": ("channel", list(entry.units)),
        "type": ("channel", list(map(likely_type, entry.channels, entry.info))),
        "bad": ("channel", entry.bad),
        **indexes["band"].create_variables(),
        "low": ("band", low, {"units": "Hz"}),
        "high": ("band", high, {"units": "Hz"}),
        **indexes["stat"].create_variables(),
    }
    if entry.start and entry.start.year in _YEARS:
        start = np.datetime64(entry.start.replace(tzinfo=None), "ns")
        coordinates["time"] = ("window", start + np.rint(onsets * 1e9).astype("m8[ns]"))
    attributes = {
        "id": entry.id,
        "subject": entry.subject,
        "sfreq": entry.sfreq,
        "window": spec.window,
        "step": spec.step,
        **{name: getattr(spec, option) for option, name in METHOD.items()},
        "functions": ",".join(function.name for function in spec.functions) or None,
        "start": entry.start and entry.start.isoformat(),
    }
    known = {name: value for name, value in attributes.items() if value is not None}
    return xr.Dataset(variables, xr.Coordinates(coordinates, indexes), known)


@lru_cache(maxsize=64)
def _index(axis: str, names: tuple[str, ...]) -> Any:
    """An index cannot change, and making three takes as long as the features of some minutes."""
    from xarray.indexes import PandasIndex

    return PandasIndex(values := np.array(names), axis, values.dtype)
