"""`featurize` and `convert`: check the options, then run the job."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import DTypeLike

from fastwav.domains import Bands
from fastwav.foreign import is_epochs
from fastwav.jobs.config import configurable
from fastwav.jobs.job import run_job
from fastwav.jobs.options import DEFAULT_WINDOW, features_of, preparation_of
from fastwav.jobs.outputs import JobOutput, SampleOutput
from fastwav.jobs.summary import Summary
from fastwav.statistics import DEFAULT_STATISTICS, Stats
from fastwav.storage import PathLike, StorageOptions
from fastwav.units import Length


@configurable
def featurize(
    inputs: Any = None,
    output: PathLike | None = None,
    *,
    preset: str | None = None,
    window: Length = DEFAULT_WINDOW,
    step: Length | None = None,
    wavelet: str = "db4",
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
    scheduler: Any = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions | None = None,
) -> Summary:
    """Compute the features of every window of many recordings, into a feature store.

    Called again, it does only what is missing. A recording that cannot be read fails alone, so
    look at the result's `failed`.

    Parameters
    ----------
    inputs
        A file, a folder, a glob, an archive from `convert`, any object that `compute_features`
        takes, or a list of them. A dictionary gives each recording its key as its id.
    output
        The store's folder. `open_features` reads it.
    preset
        "seizure" changes the defaults below to those for a detector of new patients. Any argument
        overrides it, and "none" turns its montage, rate or filters off.
    window, step
        A count of samples, or a duration: by default "4s", and for `Epochs` their length. The
        step defaults to half the window.
    wavelet, level, mode, bands, stats, domain, dtype, backend
        As in `extract`.
    sfreq
        The sampling rate in Hz of files that state none.
    unit
        The unit of channels that state none: "V", "mV", "uV" or "nV".
    channels
        The channels to keep, by name and in order.
    exclude
        The channels to leave out: names, patterns such as "DC*", types such as "ECG", or "bad".
    montage
        "bipolar" for the 18 longitudinal pairs, "pairs" for those of them that each recording
        gives, or "average" for the average reference.
    resample
        The rate in Hz to which every recording is brought.
    highpass, lowpass
        The edges of the pass band in Hz. The filters are those of `preprocess`.
    notch
        The mains frequency in Hz, or several. Each is removed with its multiples.
    label_from
        "folder", or the path of a table of labels. By default, events lie beside the recordings.
    seizure
        More texts that mean a seizure, and pairs of marks, such as "Anfall*,onset..offset".
        "!TEXT" says that a text means none.
    workers
        How many tasks run at once. By default, one for each core or for the whole cluster.
    scheduler
        The address of a Dask scheduler, a `distributed.Client`, or "threads". By default the
        active Client is used if there is one, and threads if not.
    config
        A TOML file with any of the other arguments. Those in the call take precedence.
    overwrite
        Replace the store at `output`. A folder that is not one of fastwav's stores never is.
    storage_options
        The endpoint and keys for s3://, gs:// and az:// URLs, as obstore or fsspec names them. By
        default they come from the environment. They reach the workers, and are never stored.

    Returns
    -------
    Summary
        The ids that were `done` and `skipped`, the cause for each that `failed`, and `warnings`.

    Raises
    ------
    FastwavError
        If the call is wrong, no recording could be done, or the disk is full.
    """
    if isinstance(inputs, Iterator) and not is_epochs(inputs):  # It is gone through twice.
        inputs = list(inputs)
    return _run(features_of(locals(), inputs), locals())


@configurable
def convert(
    inputs: Any = None,
    output: PathLike | None = None,
    *,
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
    scheduler: Any = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions | None = None,
) -> Summary:
    """Copy recordings into a compressed Zarr archive, which `featurize` takes as an input.

    Samples stay as the files store them, unless a montage, a rate or a filter computes new ones.
    Gaps, units, start times, events and subjects are kept. It resumes as `featurize` does.

    Parameters
    ----------
    inputs, output, sfreq, unit, channels, exclude, montage, resample, highpass, lowpass, notch
        As in `featurize`.
    label_from, seizure, workers, scheduler, config, storage_options
        As in `featurize`.
    overwrite
        Replace the store at `output`.

    Returns
    -------
    Summary
        As from `featurize`.
    """
    return _run(SampleOutput(), locals())


def _run(output: JobOutput, arguments: dict[str, Any]) -> Summary:
    """Run a job with the arguments of `featurize` or `convert`, taken by their names."""
    preparation = preparation_of(arguments)
    passed_on = ("label_from", "seizure", "workers", "scheduler", "overwrite")
    options = {name: arguments[name] for name in passed_on}
    return run_job(output, preparation, arguments["inputs"], arguments["output"], **options)
