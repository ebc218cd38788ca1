"""Datasets in memory, read as the recordings of a feature store are. The reverse of `dataset`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.domains import DOMAINS
from fastwav.errors import FastwavError, listing, naming_errors
from fastwav.foreign import is_a
from fastwav.labels.events import BACKGROUND
from fastwav.labels.labeller import Labeller
from fastwav.signals.channel_types import ChannelInfo
from fastwav.signals.recording import Event, Origin, Segment
from fastwav.spec import Spec
from fastwav.statistics import STATISTICS, Function, row_name
from fastwav.storage import is_path
from fastwav.stores.dataset import METHOD
from fastwav.stores.entry import Entry
from fastwav.stores.features import StoredFeatures, read_features
from fastwav.stores.layout import FEATURE_AXES as AXES
from fastwav.stores.layout import Layout
from fastwav.stores.store import Store
from fastwav.stores.windows import Windows

CHUNK_VALUES = 2**20

_ATTRIBUTES = {"sfreq", "window", "step", *METHOD.values()}
_COORDINATES = {"band", "low", "high", "stat"}


class HeldFeatures(StoredFeatures):
    """A dataset, which its user may have cut, relabelled or made. A lazy one stays lazy.

    Attributes
    ----------
    given
        The label of each window, or "" where it is missing. The entry's events follow from them.
    is_described
        Whether it says how its features were made, which it takes to tell flat channels.
    """

    def __init__(self, id: str, dataset: Any, dtype: str) -> None:
        features, attrs = _features(dataset), dataset.attrs
        for name in attrs.keys() & {"sfreq", "window", "step"}:
            if not isinstance(attrs[name], Real) or not 0 < attrs[name] < math.inf:
                raise FastwavError(f'its attribute "{name}" is no positive number. Mend it.')
        self.is_described = attrs.keys() >= _ATTRIBUTES and set(features.coords) >= _COORDINATES
        sfreq, spec = float(attrs.get("sfreq", 1)), _spec(features, attrs, self.is_described)
        segments = _segments(dataset, spec, sfreq)
        self.windows = Windows(replace(spec, dtype=dtype), segments, sfreq)
        self.given = _labels(dataset) if "label" in dataset.variables else None
        layout = Layout.even(AXES, features.shape, dtype, CHUNK_VALUES // features[0].size)
        channels = _names(features, "channel")
        self.entry = Entry(
            id=id,
            fingerprint="",
            layout=layout,
            channels=channels,
            units=tuple(map(str, _of_channels(features, "unit", ""))),
            sfreq=sfreq,
            segments=segments,
            start=_start(features),
            file_events=None,
            file_warnings=(),
            subject=_subject(id, dataset),
            events=None if self.given is None else _events(self.given, self.windows),
            info=tuple(ChannelInfo(bad=bool(b)) for b in _of_channels(features, "bad", False)),
        )
        self._values = features.data

    def labels(self) -> NDArray[np.str_] | None:
        return self.given

    def _read_chunk(self, chunk: int) -> NDArray[Any]:
        layout = self.entry.layout
        return np.asarray(self._values[slice(*layout.span(chunk))], layout.dtype)


def stored_or_held(given: Any) -> Sequence[StoredFeatures]:
    """The recordings of a feature store, or of datasets in its place."""
    return read_features(Store(given, "features")) if is_path(given) else hold(given)


def holds_features(given: Any) -> bool:
    """Whether it is datasets of features, and not recordings."""
    if is_a(given, "xarray", "Dataset"):
        return "features" in given
    items = list(given.values()) if isinstance(given, dict) else given
    is_several = isinstance(items, list | tuple) and any(map(holds_features, items))
    return is_several or is_a(given, "xarray", "DataTree")


def hold(given: Any) -> list[HeldFeatures]:
    """The recordings in a Dataset, or in a list, a mapping or a DataTree of them."""
    if is_a(given, "xarray", "DataTree"):
        nodes = (node for node in given.subtree if node.has_data)
        given = {node.path.lstrip("/"): node.to_dataset() for node in nodes}
    if isinstance(given, Mapping) and not is_a(given, "xarray", "Dataset"):
        datasets, ids = list(given.values()), list(map(str, given))
    else:
        datasets = list(given) if isinstance(given, list | tuple) else [given]
        ids = [str(getattr(each, "attrs", {}).get("id", "dataset")) for each in datasets]
        uses = Counter(ids)
        ids = [id if uses[id] == 1 else f"{id} {place}" for place, id in enumerate(ids)]
    for odd in (each for each in datasets or [given] if not is_a(each, "xarray", "Dataset")):
        raise FastwavError(
            f"This {type(odd).__name__} is no dataset of features. Pass a feature store, what "
            "compute_features returns, or a list or mapping of those. Rows of features go to "
            "make_classifier."
        )
    is_single = all("features" in d and d["features"].dtype == "float32" for d in datasets)
    held = []
    for id, dataset in zip(ids, datasets, strict=True):
        with naming_errors(id):
            held.append(HeldFeatures(id, dataset, "float32" if is_single else "float64"))
        if _method(held[0]) != _method(held[-1]):
            raise FastwavError(
                f"{ids[0]} and {id} differ in their windows, bands, statistics or method. Compute "
                "both with the same options."
            )
    return held


def _method(item: HeldFeatures) -> dict[str, Any]:
    return item.windows.spec.to_dict() | {"sfreq": None, "dtype": None}


def _features(dataset: Any) -> Any:
    """As (window, channel, band, stat). Selecting one channel, band or statistic drops its axis."""
    features = dataset.data_vars.get("features")
    if features is None or "window" not in features.dims or not set(features.dims) <= set(AXES):
        raise FastwavError(
            f'this Dataset needs a variable "features" over {listing(AXES)}, as compute_features '
            "gives it. Pass several recordings as a list."
        )
    if not features.size or features.dtype.kind not in "biuf":
        raise FastwavError("this Dataset has no features that are numbers. Check what is selected.")
    return features.expand_dims([a for a in AXES if a not in features.dims]).transpose(*AXES)


def _names(features: Any, axis: str) -> tuple[str, ...]:
    return tuple(map(str, features[axis].values))


def _of_channels(features: Any, name: str, default: Any) -> NDArray[Any]:
    is_stated = name in features.coords and features[name].dims in ((), ("channel",))
    values = features[name].values if is_stated else default
    return np.broadcast_to(values, features.sizes["channel"])


def _subject(id: str, dataset: Any) -> str | None:
    """What it states, or else what its id tells, as it would in a store."""
    stated = dataset["subject"].values if "subject" in dataset else dataset.attrs.get("subject")
    if stated is None:
        return Labeller().annotate(Origin(id, None), None, 0).subject
    if len(subjects := np.unique(np.asarray(stated, str)).tolist()) > 1:
        raise FastwavError(
            f"this Dataset joins the subjects {listing(subjects)}. Pass a list, with one Dataset "
            "for each recording."
        )
    return str(subjects[0])


def _start(features: Any) -> datetime | None:
    time, onset = (features.coords.get(name) for name in ("time", "onset"))
    if time is None or onset is None or time.dims != onset.dims or time.dtype.kind != "M":
        return None
    start = time.values[0] - np.timedelta64(round(float(onset[0]) * 1e9), "ns")
    return start.astype("M8[us]").item()


def _spec(features: Any, attrs: Mapping[str, Any], is_described: bool) -> Spec:
    window = int(attrs.get("window", 1))
    step, bands = int(attrs.get("step", window)), _names(features, "band")
    stats = _names(features, "stat")
    if not is_described:
        return Spec(window, step, "db4", 1, "zero", bands, stats, "wavelet", (), None, None)
    method = {option: np.asarray(attrs[name]).item() for option, name in METHOD.items()}
    ranges = zip(*(np.ravel(features[edge]).tolist() for edge in ("low", "high")), strict=True)
    by_name = DOMAINS[method["domain"]].bands_of_level
    functions = str(attrs.get("functions", "")).split(",")
    built_in = {name for name in stats if row_name(name) in STATISTICS and name not in functions}
    return Spec.create(
        window=window,
        step=step,
        bands=bands if by_name else dict(zip(bands, ranges, strict=True)),
        stats=[name if name in built_in else Function(name) for name in stats],
        **method,
    )


def _segments(dataset: Any, spec: Spec, sfreq: float) -> tuple[Segment, ...]:
    """A segment for each run of windows that are one step apart."""
    (window, step), count = spec.lengths, dataset.sizes["window"]
    onsets = dataset["onset"].values if "onset" in dataset else np.arange(count) * step / sfreq
    if onsets.shape != (count,) or onsets.dtype.kind not in "iuf" or not all(np.diff(onsets) > 0):
        raise FastwavError(
            'the onsets of this Dataset are not rising seconds. Use sortby("onset"), or if it '
            "joins several recordings, pass those as a list."
        )
    breaks = np.flatnonzero(abs(np.diff(onsets) * sfreq - step) > 0.01) + 1
    segments, start = [], 0
    for first, stop in pairwise([0, *breaks.tolist(), count]):
        end = start + (stop - first - 1) * step + window
        segments.append(Segment(start, end, float(onsets[first])))
        start = end
    return tuple(segments)


def _labels(dataset: Any) -> NDArray[np.str_]:
    labels = dataset["label"]
    if labels.dims not in ((), ("window",)):
        raise FastwavError('its "label" must be one value, or one for each window. Assign it so.')
    texts = np.where(labels.isnull(), "", labels.values.astype(str))
    return np.broadcast_to(texts, dataset.sizes["window"])


def _events(labels: NDArray[np.str_], windows: Windows) -> tuple[Event, ...]:
    """An event for each run of one label. A window stands for the step in its middle."""
    (window, step), onsets = windows.seconds, windows.onsets()
    changes = (labels[1:] != labels[:-1]) | (np.diff(windows.segment_numbers()) > 0)
    runs = pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(labels)])
    starts, ends = onsets + (window - step) / 2, onsets + (window + step) / 2
    for edge in np.flatnonzero(np.diff(windows.segment_numbers(), prepend=-1)):
        starts[edge], ends[edge - 1] = onsets[edge], onsets[edge - 1] + window
    return tuple(
        Event(float(starts[first]), float(ends[stop - 1] - starts[first]), str(labels[first]))
        for first, stop in runs
        if labels[first] not in ("", BACKGROUND)
    )
