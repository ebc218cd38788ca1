import shlex
from pathlib import Path
from typing import Annotated

import typer

import fastwav
from fastwav.cli.terminal import conclude, say, say_table
from fastwav.errors import FastwavError


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where to put its files.")
    ] = Path("fastwav-demo"),
) -> None:
    """Run the main job on a small synthetic archive with seizures."""
    eeg, features = output / "eeg", output / "features.zarr"
    _generate(eeg)
    say(f"\n$ fastwav featurize {_quoted(eeg)} -o {_quoted(features)}")
    conclude(fastwav.featurize(eeg, features))
    _compare(features)
    say("\nTry next:")
    say(f"  fastwav info {_quoted(features)}")
    say(f"  fastwav export {_quoted(features)} -o {_quoted(output / 'features.parquet')}")
    say("  fastwav featurize YOUR_RECORDINGS/ -o features.zarr")


def _generate(eeg: Path) -> None:
    from fastwav.archive.synthetic import write_archive

    try:
        seizures = write_archive(eeg)
    except OSError as error:
        raise FastwavError(f"{eeg} cannot be written: {error.strerror}. Choose with -o.") from None
    total = sum(map(len, seizures.values()))
    say(
        f"{eeg} holds {len(seizures)} synthetic recordings with {total} seizures. None is real EEG."
    )


def _compare(features: Path) -> None:
    id, recording = next(iter(fastwav.open_features(features).items()))
    std = recording.features.sel(stat="std").mean("channel").compute()
    labels = ("background", "seizure")
    means = [std[recording.label == label].mean("window") for label in labels]
    rows = [
        (band.item(), f"{band.low:g}-{band.high:g}", *(f"{mean[i].item():.1f}" for mean in means))
        for i, band in enumerate(recording.band)
    ]
    say(f"\nThe mean std of each band in {id}, in uV:")
    say_table([("band", "Hz", *labels), *rows])


def _quoted(path: Path) -> str:
    return shlex.quote(path.as_posix())
