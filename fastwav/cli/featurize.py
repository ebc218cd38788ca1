from typing import Annotated

import fastwav
from fastwav.cli import options
from fastwav.cli.terminal import conclude


def featurize(
    inputs: options.Inputs = None,
    output: Annotated[
        str | None, options.output("STORE", "The feature store to write, such as features.zarr.")
    ] = None,
    preset: options.Preset = None,
    window: options.Window = None,
    step: options.Step = None,
    wavelet: options.Wavelet = None,
    level: options.Level = None,
    mode: options.Mode = None,
    bands: options.Bands = None,
    stats: options.Stats = None,
    domain: options.Domain = None,
    dtype: options.Dtype = None,
    backend: options.Backend = None,
    sfreq: options.Sfreq = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    exclude: options.Exclude = None,
    montage: options.Montage = None,
    resample: options.Resample = None,
    highpass: options.Highpass = None,
    lowpass: options.Lowpass = None,
    notch: options.Notch = None,
    label_from: options.LabelFrom = None,
    seizure: options.Seizure = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    overwrite: options.Overwrite = None,
) -> None:
    """Compute the features of recordings into a feature store.

    Run it again to do only what is missing. The exit status is 1 if some recordings failed.
    """
    inputs = inputs or None
    conclude(fastwav.featurize(**locals()))
