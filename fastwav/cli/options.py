"""The options that several commands share, by their section of the help.

An option that is not given is None. The function behind the command holds its default and checks
its value, and can tell it from one that should override a --config file.
"""

from functools import partial
from typing import Annotated, Any

import typer


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help)


def option(metavar: str, help: str, *flags: str, section: str | None = None) -> Any:
    """A switch has no `metavar`, and names its flag."""
    return typer.Option(
        *flags, metavar=metavar, help=help, show_default=False, rich_help_panel=section
    )


def output(metavar: str, help: str) -> Any:
    return option(metavar, help, "--output", "-o")


Inputs = Annotated[
    list[str] | None,
    argument("INPUT", "Recordings, folders, globs, or archives from convert. Also s3:// URLs."),
]
FeatureStore = Annotated[str, argument("FEATURES", "A feature store from featurize.")]
Preset = Annotated[
    str | None,
    option("NAME", "seizure: defaults for a detector of new patients. fastwav info lists them."),
]
Config = Annotated[str | None, option("FILE", "Read options from TOML. Those given here win.")]
Overwrite = Annotated[bool | None, option("", "Replace the output if it exists.", "--overwrite")]
Json = Annotated[bool, option("", "Print the result as JSON.", "--json")]

features = partial(option, section="Features")
Window = Annotated[
    str | None, features("LENGTH", "A time such as 4s, or samples such as 1024. Default: 4s.")
]
Step = Annotated[
    str | None, features("LENGTH", "From one window to the next. Default: half a window.")
]
Wavelet = Annotated[str | None, features("NAME", "Any discrete wavelet. Default: db4.")]
Level = Annotated[int | None, features("N", "Levels of the decomposition. Default: 5.")]
Mode = Annotated[
    str | None, features("NAME", "How the signal is extended at its edges. Default: symmetric.")
]
Bands = Annotated[
    str | None, features("NAMES", "Bands to keep, such as A5,D5 or theta,mu=8-13. Default: all.")
]
Stats = Annotated[
    str | None, features("NAMES", "Statistics of each band. Default: mean_abs,power,std,ratio.")
]
Domain = Annotated[
    str | None,
    features(
        "NAME",
        "How bands are made: wavelet, subband, stationary, packet, butterworth or fourier. "
        "Default: wavelet.",
    ),
]
Dtype = Annotated[str | None, features("TYPE", "float32 or float64. Default: float32.")]

signal = partial(option, section="Signal")
Sfreq = Annotated[float | None, signal("HZ", "The sampling rate of files that state none.")]
Unit = Annotated[
    str | None, signal("UNIT", "The unit of channels that state none: V, mV, uV or nV.")
]
Channels = Annotated[
    str | None, signal("NAMES", "Channels to keep, such as Fp1,Cz. Default: the likely EEG.")
]
Exclude = Annotated[
    str | None,
    signal("NAMES", "Channels to leave out: names, patterns, types or bad, such as ECG,DC*,bad."),
]
Montage = Annotated[
    str | None,
    signal("NAME", "bipolar (all 18 pairs), pairs (those that a recording gives) or average."),
]
Resample = Annotated[float | None, signal("HZ", "Bring every recording to this rate.")]
Highpass = Annotated[float | None, signal("HZ", "Remove frequencies below this, such as 0.5.")]
Lowpass = Annotated[float | None, signal("HZ", "Remove frequencies above this, such as 70.")]
Notch = Annotated[str | None, signal("HZ", "Remove mains and its multiples: 50, 60 or 50,60.")]

labels = partial(option, section="Labels")
LabelFrom = Annotated[
    str | None,
    labels(
        "folder|TABLE",
        "Label each recording by its folder's name, or from a table. "
        "Default: the events beside or in it.",
    ),
]
Seizure = Annotated[
    str | None,
    labels("TERMS", 'More texts and pairs that mean a seizure, such as "Anfall*,onset..offset".'),
]

computing = partial(option, section="Computing")
Backend = Annotated[str | None, computing("NAME", "cpu, cuda or torch. Default: cpu.")]
Workers = Annotated[int | None, computing("N", "Tasks at once. Default: one for each core.")]
Scheduler = Annotated[
    str | None, computing("ADDRESS", "Run on this Dask cluster. Default: local threads.")
]
