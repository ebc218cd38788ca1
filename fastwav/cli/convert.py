from typing import Annotated

import fastwav
from fastwav.cli import options
from fastwav.cli.terminal import conclude


def convert(
    inputs: options.Inputs = None,
    output: Annotated[
        str | None, options.output("STORE", "The archive to write, such as archive.zarr.")
    ] = None,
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
    """Copy recordings without loss into a compressed Zarr archive.

    The archive is itself an INPUT. Run it again to do only what is missing. The exit status is 1 if
    some recordings failed.
    """
    inputs = inputs or None
    conclude(fastwav.convert(**locals()))
