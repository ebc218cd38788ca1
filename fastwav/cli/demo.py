import shlex
from pathlib import Path, PurePath
from typing import Annotated

import fastwav
from fastwav.cli import options
from fastwav.cli.score import score
from fastwav.cli.terminal import conclude, say
from fastwav.cli.train import show_model
from fastwav.errors import FastwavError, writing
from fastwav.storage import Location, locate

LEARNT, UNSEEN = "**/*_run-0[12]_eeg.edf", "**/*_run-03_eeg.edf"


def demo(
    output: Annotated[
        Path, options.output("DIR", "The folder for all that it makes. Default: fastwav-demo.")
    ] = Path("fastwav-demo"),
) -> None:
    """Go from synthetic recordings to a report of their seizures."""
    folder = locate(output, "output")
    eeg, features = folder / "eeg", folder / "features.zarr"
    model, found = folder / "model.skops", folder / "detections"
    _generate(eeg)
    say("The model learns from two runs of each subject, and is tried on the third.")

    _announce("featurize", eeg / LEARNT, "-o", features)
    conclude(fastwav.featurize(eeg / LEARNT, features))

    _announce("train", features, "-o", model)
    if model.exists():
        say("That file exists already, and is used as it is.")
    else:
        show_model(model, fastwav.train(features, model), as_json=False)

    _announce("detect", model, eeg / UNSEEN, "-o", found)
    conclude(fastwav.detect(model, eeg / UNSEEN, found))

    _announce("score", eeg / UNSEEN, found)
    score(str(eeg / UNSEEN), str(found))

    say(f"\nOpen the report: {(found / 'report.html').absolute().as_local().as_uri()}")
    say("\nTry next:")
    say(f"  {_command('info', features)}")
    say(f"  {_command('evaluate', features)}")
    say(f"  {_command('export', features, '-o', folder / 'features.parquet')}")
    say("  fastwav featurize YOUR_RECORDINGS/ -o features.zarr")


def _generate(eeg: Location) -> None:
    from fastwav.signals.synthetic import DESCRIPTION, write_recordings

    with writing(eeg):
        if any(eeg.glob("*")) and (eeg / "dataset_description.json").read_json() != DESCRIPTION:
            raise FastwavError(f"{eeg} holds files that are not the demo's. Choose with -o.")
        seizures = write_recordings(eeg)
    total = sum(map(len, seizures.values()))
    say(
        f"{eeg} holds {len(seizures)} synthetic recordings with {total} seizures. None is real EEG."
    )


def _announce(*words: str | Location) -> None:
    say(f"\n$ {_command(*words)}")


def _command(*words: str | Location) -> str:
    return shlex.join(["fastwav", *(PurePath(str(word)).as_posix() for word in words)])
