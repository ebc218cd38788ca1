"""`compute_features`: what a job does to one recording, without the store."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from fastwav import backends
from fastwav.domains import Bands
from fastwav.errors import FastwavError, listing, naming_errors, warn
from fastwav.foreign import is_dask
from fastwav.jobs.config import configurable
from fastwav.jobs.inputs import Annotator, gather
from fastwav.jobs.options import DEFAULT_WINDOW, features_of, preparation_of
from fastwav.jobs.outputs import FeatureOutput, short_event_warnings
from fastwav.readers.objects.source import ObjectSource
from fastwav.readers.source import Source
from fastwav.signals.amplitude import with_amplitude_warning
from fastwav.signals.blockwise import BlockReader
from fastwav.signals.meter import Meter
from fastwav.signals.quality import Quality, quality_warnings
from fastwav.signals.recording import Recording
from fastwav.statistics import DEFAULT_STATISTICS, Stats
from fastwav.storage import PathLike, StorageOptions
from fastwav.stores.dataset import feature_dataset
from fastwav.stores.layout import Layout
from fastwav.stores.windows import Windows
from fastwav.threads import check_threads, default_threads, run_all
from fastwav.units import Length

_FEWEST_WINDOWS = 256  # of all channels, that are worth a thread


@configurable
def compute_features(
    data: Any = None,
    *,
    preset: str | None = None,
    window: Length = DEFAULT_WINDOW,
    step: Length | None = None,
    wavelet: Any = "db4",
    level: int = 5,
    mode: str = "symmetric",
    bands: Bands | None = None,
    stats: Stats = DEFAULT_STATISTICS,
    domain: str = "wavelet",
    dtype: DTypeLike = "float32",
    backend: str = "auto",
    sfreq: float | None = None,
    unit: str | None = None,
    channels: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    montage: str | None = None,
    resample: float | None = None,
    highpass: float | None = None,
    lowpass: float | None = None,
    notch: float | str | Sequence[float] | None = None,
    label_from: PathLike | None = None,
    seizure: str | Sequence[str] | None = None,
    workers: int | None = None,
    config: PathLike | None = None,
    storage_options: StorageOptions | None = None,
) -> xr.Dataset:
    """Compute the labelled features of one recording, and write nothing.

    Parameters
    ----------
    data
        A path, an `mne.io.Raw`, `mne.Epochs`, an `xarray.DataArray` with a dimension "time", a
        `pandas.DataFrame` with a row a sample, or a NumPy or Dask array of (channel, time). Its
        rate, names, units, types, bad marks and annotations are used. It is never modified.
    window, step
        As in `featurize`. By default each of `Epochs` is one window, with its event as the label.
    wavelet, level, mode, bands, stats, domain, dtype, backend
        As in `extract`.
    sfreq, unit
        For data that state none. The unit is otherwise taken to be µV.
    channels
        The channels to keep. For an array without names, this may name all its rows instead.
    preset, exclude, montage, resample, highpass, lowpass, notch, label_from, seizure
        As in `featurize`.
    config, storage_options
        As in `featurize`. It takes that one's file, without what concerns only a job.
    workers
        How many threads to use. By default the cores this process may use, and one in a Dask task.

    Returns
    -------
    xarray.Dataset
        What `featurize` would store and `open_features` give, with the same numbers. It is lazy if
        Dask holds the samples.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(scale=30, size=(2, 256 * 60))
    >>> compute_features(x, sfreq=256, channels=["Cz", "Pz"]).features.sel(channel="Cz").shape
    (29, 6, 4)
    """
    arguments, source = locals().copy(), _only_source(data)
    output, preparation = features_of(arguments, data), preparation_of(arguments)
    threads = check_threads("workers", workers) or default_threads()
    annotator = Annotator(label_from, [source], seizure)
    output.check()
    is_lazy = False
    if isinstance(source, ObjectSource) and (is_lazy := is_dask(source.signals.array)):
        source = replace(source, lazy=True)
    with naming_errors(source.title):
        loaded = replace(source.load(preparation), precision=str(output.spec.dtype))
        meter = Meter(
            loaded if is_lazy else with_amplitude_warning(loaded, preparation.unit), preparation
        )
        entry = output.describe(source, "", meter.prepared)
        entry = entry.with_annotations(annotator.annotate(source, entry))
    notes = [*entry.warnings, *short_event_warnings(entry), *output.warnings([entry])]
    _warn(*notes, *annotator.labeller.unmatched())
    windows = Windows(output.spec, entry.segments, entry.sfreq)
    if is_lazy:
        from fastwav.jobs.deferred import defer

        return feature_dataset(entry, windows, *defer(output, loaded, preparation, entry, windows))
    features, quality = _compute(output, meter, entry.layout, threads, source.form == "memory")
    _warn(*quality_warnings(quality, entry.channels, entry.sfreq, preparation))
    return feature_dataset(replace(entry, quality=quality), windows, features)


def _only_source(data: Any) -> Source:
    source, *others = gather([data])
    if others:
        raise FastwavError(
            f"{data} holds several recordings ({listing([s.id for s in (source, *others)], 3)}). "
            "Name one, or call featurize."
        )
    return source


def _compute(
    output: FeatureOutput, meter: Meter, layout: Layout, threads: int, in_memory: bool
) -> tuple[NDArray[Any], Quality | None]:
    """The features, in equal parts of at most a chunk, and the quality, in the chunks of a job."""
    features = np.empty(layout.shape, layout.dtype)
    compute = output.computer(meter.prepared, in_memory and _gives_views(meter.prepared))
    select_device = backends.load(output.backend).device_selector()

    def fill(first: int, stop: int) -> None:
        select_device()
        features[first:stop] = compute(first, stop)

    n_windows, n_channels = layout.shape[:2]
    threads = min(threads, n_windows * n_channels // _FEWEST_WINDOWS or 1)
    n_parts = min(-(-layout.n_chunks // threads) * threads, n_windows)
    edges = [n_windows * part // n_parts for part in range(n_parts + 1)]
    run_all([partial(fill, *part) for part in pairwise(edges)], threads)
    examine = output.examiner(meter)
    return features, Quality.total(examine(*layout.span(i)) for i in range(layout.n_chunks))


def _gives_views(recording: Recording) -> bool:
    if isinstance(recording.read, BlockReader) or len(recording.segments) > 1:
        return False
    return np.may_share_memory(recording.read(0, 1), recording.read(0, 1))


def _warn(*messages: str) -> None:
    for message in messages:
        warn(message, stacklevel=5)
