from typing import Annotated

import typer

from fastwav.cli import options
from fastwav.cli.options import option
from fastwav.cli.terminal import say


def plot(
    input: Annotated[
        str, typer.Argument(metavar="INPUT", help="A recording, a folder, an archive or features.")
    ],
    output: Annotated[
        str | None,
        option("FILE", ".png, .pdf or .svg. Default: such as ID_bands.png.", "--output", "-o"),
    ] = None,
    traces: Annotated[
        bool | None, option("", "Draw all channels' traces, and no sub-bands.", "--traces")
    ] = None,
    recording: Annotated[str | None, option("ID", "Which, of several. Default: the first.")] = None,
    start: Annotated[
        str | None,
        option("TIME", "Such as 90s, 2min, +13:53:21 or the time of day 10:08. Default: 0."),
    ] = None,
    duration: Annotated[str | None, option("TIME", "Default: 10s; for a map, all.")] = None,
    channels: Annotated[
        str | None, option("NAMES", "Default: all; for sub-bands, the first.")
    ] = None,
    bands: Annotated[
        str | None, option("NAMES", "Default: all; for a map, the middle one.")
    ] = None,
    stats: Annotated[str | None, option("NAMES", "For a map. Default: the store's first.")] = None,
    wavelet: options.Wavelet = None,
    level: options.Level = None,
    mode: options.Mode = None,
    sfreq: options.Sfreq = None,
    unit: options.Unit = None,
    exclude: options.Exclude = None,
    montage: options.Montage = None,
    resample: options.Resample = None,
    highpass: options.Highpass = None,
    lowpass: options.Lowpass = None,
    notch: options.Notch = None,
    label_from: options.LabelFrom = None,
    seizure: options.Seizure = None,
) -> None:
    """Draw a signal above its sub-bands, all channels' traces, or a map from a feature store."""
    arguments = dict(locals())
    from fastwav.plots.api import draw

    say(str(draw(may_name=True, **arguments)[1]))
