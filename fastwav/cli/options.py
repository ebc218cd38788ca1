"""The options that several commands share.

An option that is not given is None. The function behind the command holds its default and checks
its value, and can tell it from one that should override a --config file.
"""

from typing import Annotated, Any

import typer


def option(metavar: str, help: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help, show_default=False)


Inputs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="INPUT", help="Recordings, folders, globs or archives.", show_default=False
    ),
]
FeatureStore = Annotated[
    str, typer.Argument(metavar="FEATURES", help="A feature store.", show_default=False)
]
Output = Annotated[str | None, option("PATH", "Where to write.", "--output", "-o")]

Preset = Annotated[
    str | None,
    option("NAME", "seizure: defaults for a detector of new patients. See fastwav info."),
]
Window = Annotated[str | None, option("LENGTH", "Such as 4s, or 1024 samples. Default: 4s.")]
Step = Annotated[str | None, option("LENGTH", "From window to window. Default: half of one.")]
Wavelet = Annotated[str | None, option("NAME", "Any discrete wavelet. Default: db4.")]
Level = Annotated[int | None, option("N", "Levels of the decomposition. Default: 5.")]
Mode = Annotated[str | None, option("NAME", "How a window is extended. Default: symmetric.")]
Bands = Annotated[str | None, option("NAMES", "Such as A5,D5, or theta,mu=8-13. Default: all.")]
Stats = Annotated[str | None, option("NAMES", "Default: mean_abs,power,std,ratio.")]
Domain = Annotated[
    str | None,
    option("NAME", "wavelet (default), subband, stationary, packet, butterworth, fourier."),
]
Dtype = Annotated[str | None, option("TYPE", "float32 (default) or float64.")]
Backend = Annotated[str | None, option("NAME", "cpu (default), cuda or torch.")]

Sfreq = Annotated[float | None, option("HZ", "The sampling rate of files that state none.")]
Unit = Annotated[str | None, option("V|mV|uV|nV", "The unit of channels that state none.")]
Channels = Annotated[str | None, option("NAMES", "The channels to keep, such as Fp1,Cz.")]
Exclude = Annotated[
    str | None, option("NAMES", "Leave out names, patterns, types or bad, such as ECG,DC*,bad.")
]
Montage = Annotated[str | None, option("NAME", "bipolar, pairs (those it has) or average.")]
Resample = Annotated[float | None, option("HZ", "Bring every recording to this rate.")]
Highpass = Annotated[float | None, option("HZ", "Remove what is slower, such as 0.5.")]
Lowpass = Annotated[float | None, option("HZ", "Remove what is faster, such as 70.")]
Notch = Annotated[str | None, option("HZ", "Remove mains and its multiples: 50, 60 or 50,60.")]
LabelFrom = Annotated[
    str | None, option("folder|TABLE", "Default: the events beside or in each recording.")
]
Seizure = Annotated[
    str | None, option("TERMS", 'More texts and pairs for a seizure: "Anfall*,onset..offset".')
]

Workers = Annotated[int | None, option("N", "Tasks at once. Default: one for each core.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")]
Config = Annotated[str | None, option("FILE", "A TOML file with any of these options.")]
Overwrite = Annotated[bool | None, option("", "Replace the output.", "--overwrite")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
