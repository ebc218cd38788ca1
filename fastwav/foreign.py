"""Other libraries: importing optional ones, telling their objects apart, and finding their time."""

import importlib
import re
import sys
from typing import Any

from fastwav.delimited import is_time_name
from fastwav.errors import FastwavError, warn

_SAMPLE_NUMBER = re.compile(r"(?:[xv]|sample)?[ _]?[\d.]+", re.IGNORECASE)  # such as X17
_INSTEAD = "or call fastwav.compute_features, which finds time by name"


def is_a(x: Any, module: str, kind: str) -> bool:
    """`isinstance` without importing the module. If it is not loaded, `x` cannot be from it."""
    return isinstance(x, getattr(sys.modules.get(module), kind, ()))


def is_dask(x: Any) -> bool:
    return is_a(x, "dask.array", "Array")


def is_raw(x: Any) -> bool:
    return is_a(x, "mne.io.base", "BaseRaw")


def is_epochs(x: Any) -> bool:
    return is_a(x, "mne.epochs", "BaseEpochs")


def is_time(name: Any, values: Any = None) -> bool:
    """Whether an axis or a column holds times, by its name or by the type of its values."""
    return (values is not None and values.dtype.kind in "mM") or is_time_name(str(name))


def time_dimension(array: Any) -> str | None:
    """The dimension along which a DataArray's samples follow each other, if a label shows it."""
    named = [dim for dim in array.dims if is_time(dim) or str(dim).lower() in ("sample", "samples")]
    along = [c.dims[0] for name, c in array.coords.items() if c.ndim == 1 and is_time(name, c)]
    # Beside "time", a dimension "sample" counts examples.
    return next(iter(sorted(named, key=lambda dim: not is_time(dim)) or along[::-1]), None)


def bare_samples(x: Any) -> Any:
    """The array within a labelled object, for a function that takes the last axis for time."""
    if is_a(x, "xarray", "DataArray") and (time := time_dimension(x)) not in (None, *x.dims[-1:]):
        raise FastwavError(
            f'Time must be the last axis, but this DataArray has "{time}" before "{x.dims[-1]}". '
            f'Pass x.transpose(..., "{time}"), {_INSTEAD}.'
        )
    if is_a(x, "pandas", "DataFrame") and _has_a_row_a_sample(x):
        raise FastwavError(
            "Time must be the last axis, but this DataFrame seems to have a column for each "
            f"channel. Pass x[channels].to_numpy().T, {_INSTEAD}."
        )
    if is_raw(x) or is_epochs(x) or is_a(x, "mne.evoked", "Evoked"):
        warn(
            f"MNE's {type(x).__name__} is in volts, and so is this result, with any trigger and "
            "bad channels. Stores and models are in µV, which fastwav.compute_features gives.",
            stacklevel=4,
        )
        return x.get_data(picks=x.ch_names)
    return x


def _has_a_row_a_sample(frame: Any) -> bool:
    """Tables of segments are common too. Those have many columns, or columns that are numbered."""
    index = frame.index
    if index.dtype.kind == "f" or is_time(index.name, index):
        return len(frame) > frame.shape[1] or not _are_numbered(frame.columns)
    return len(frame) > frame.shape[1] and not _are_numbered(frame.columns)


def _are_numbered(columns: Any) -> bool:
    return is_time(columns.name, columns) or all(_SAMPLE_NUMBER.fullmatch(str(c)) for c in columns)


def optional_library(name: str, title: str | None = None) -> Any:
    """The module of an extra, or an error that says how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise FastwavError(
            f"reading this format needs {title or name}. Get it with: pip install {name}"
        ) from None
