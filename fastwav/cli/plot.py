from functools import partial
from typing import Annotated

from fastwav.cli import options
from fastwav.cli.options import option
from fastwav.cli.terminal import say

shown = partial(option, section="What to draw")


def plot(
    input: Annotated[
        str, options.argument("INPUT", "A recording, a folder, an archive or a feature store.")
    ],
    output: Annotated[
        str | None,
        options.output("FILE", "The figure to write: .png, .pdf or .svg. Default: ID_KIND.png."),
    ] = None,
    traces: Annotated[
        bool | None, shown("", "Draw all channels' traces, and no sub-bands.", "--traces")
    ] = None,
    recording: Annotated[
        str | None, shown("ID", "Which of several recordings. Default: the first.")
    ] = None,
    start: Annotated[
        str | None,
        shown("TIME", "Elapsed, such as 90s or +13:53:21, or of the day, as 10:08. Default: 0."),
    ] = None,
    duration: Annotated[
        str | None, shown("TIME", "How much to draw. Default: 10s; for a map, all.")
    ] = None,
    channels: Annotated[
        str | None, shown("NAMES", "Channels to draw. Default: all; for sub-bands, the first.")
    ] = None,
    bands: Annotated[
        str | None, shown("NAMES", "Bands to draw. Default: all; for a map, the middle one.")
    ] = None,
    stats: Annotated[
        str | None, shown("NAMES", "Statistics to map. Default: the store's first.")
    ] = None,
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
    """Draw a recording's sub-bands or traces, or a map of features.

    A feature store gives a map over time and channels. The figure's name is printed.
    """
    arguments = dict(locals())
    from fastwav.plots.api import draw

    say(str(draw(may_name=True, **arguments)[1]))
