"""Make kit.tar.xz: what 5d46d6b stored for generated signals, and what it answered.

The kit is the record of that release, and is not made again to let a test pass. To see how it came
about, run this from the repository's root, with the `dev` extra installed:

    git worktree add ../release 5d46d6b
    PYTHONPATH=../release python tests/release_5d46d6b/make.py ../release
"""

import contextlib
import datetime
import inspect
import json
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import edfio
import numpy as np
import program
import sklearn
import typer
from sklearn.pipeline import make_pipeline

import fastwav
from fastwav.cli import app

KIT = Path(__file__).resolve().with_name("kit.tar.xz")
ELECTRODES = ["Fp1", "F7", "T7", "P7", "O1"]
SOURCE_TIME = 1_700_000_000.5  # A float holds it exactly, so tarfile restores it to the nanosecond.

rng = np.random.default_rng(0)


def eeg(channels, seconds, sfreq, seizure=None):
    """Noise in whole µV, and a 3 Hz rhythm that waxes and wanes during the seizure."""
    x = rng.normal(scale=6, size=(channels, seconds * sfreq))
    if seizure:
        start, stop = seizure
        time = np.arange((stop - start) * sfreq) / sfreq
        rhythm = np.sin(2 * np.pi * 3 * time) * np.sin(np.pi * time / (stop - start))
        x[:, start * sfreq : stop * sfreq] += np.outer([12, -8, 5, -3, 2][:channels], rhythm)
    return x.round()


def write_edf(path, x, sfreq, seizure=None, annotations=None):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    ranges = {"physical_range": (-1000, 1000), "digital_range": (-2000, 2000)}
    signals = [
        edfio.EdfSignal(row, sfreq, label=name, physical_dimension="uV", **ranges)
        for name, row in zip(ELECTRODES, x, strict=False)
    ]
    recording = edfio.Recording(startdate=datetime.date(2020, 1, 2))
    start = datetime.time(22, 30)
    edfio.Edf(signals, recording=recording, starttime=start, annotations=annotations).write(path)
    if seizure:
        table = f"onset\tduration\teventType\n{seizure[0]}\t{seizure[1] - seizure[0]}\tsz\n"
        path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv").write_text(table)


def write_sources():
    for subject, run, seizure in [
        (1, 1, (10, 30)),
        (1, 2, (30, 52)),
        (2, 1, (20, 40)),
        (2, 2, (6, 24)),
    ]:
        x = eeg(3, 60, 64, seizure)
        write_edf(f"eeg/sub-0{subject}/sub-0{subject}_run-{run}_eeg.edf", x, 64, seizure)

    x = eeg(3, 60, 64, (6, 24))
    x[2, 36 * 64 :] = x[:, 50 * 64 :] = 0  # One electrode comes off, and then all do.
    write_edf("loose/flat.edf", x, 64)

    marks = [edfio.EdfAnnotation(4, 10, "seizure")]
    write_edf("odd/annotated.edf", eeg(3, 20, 64, (4, 14)), 64, annotations=marks)
    np.save("odd/no_rate.npy", eeg(1, 10, 64).astype("int16"))
    time = np.arange(20 * 64) / 64 + np.repeat([0, 30], 10 * 64)
    table = np.column_stack([time, eeg(3, 20, 64).T])
    np.savetxt("odd/gap.csv", table, "%.9g", ",", header="time,Fp1,F7,T7", comments="")
    Path("labels.csv").write_text("recording,subject,label\ngap,p1,awake\nno_rate,p2,sleep\n")

    # Long enough for several chunks, and repetitive so that it compresses. No chunk's length is a
    # multiple of the period, so a chunk in the wrong place shows.
    write_edf("night/a.edf", np.tile(eeg(5, 5, 128, (1, 4)), 20), 128, (0, 100))
    write_edf("night/b.edf", np.tile(eeg(5, 13, 128), 330), 128, (4000, 4100))
    write_edf("night/c.edf", np.tile(eeg(5, 7, 100), 14), 100)

    classes = np.arange(40) % 2
    np.save(
        "epochs.npy",
        (eeg(80, 2, 64).reshape(40, 2, -1) * (1 + classes[:, None, None] / 8)).astype("int8"),
    )
    for path in Path().rglob("*"):
        os.utime(path, (SOURCE_TIME, SOURCE_TIME))


def run_job(store, output=None):
    command, inputs, options = program.JOBS[store]
    assert not getattr(fastwav, command)(inputs, output or store, workers=1, **options).failed


def die_in_job(store, chunk):
    """Be killed just as this chunk of the long recording is about to get its name."""

    def watch(event, arguments):
        if event == "os.rename" and Path(arguments[1]).match(f"b/{chunk}"):
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    run_job(store, f"half-{store}")


def write_results():
    for store in program.JOBS:
        run_job(store)
    for store, chunk in [("night.zarr", "c.2.0.0.0"), ("night-archive.zarr", "c.0.1")]:
        job = multiprocessing.get_context("spawn").Process(target=die_in_job, args=(store, chunk))
        job.start()
        job.join()
        assert job.exitcode == -signal.SIGKILL

    Path("models").mkdir()
    Path("pickles").mkdir()
    x, y, _ = program.epochs()
    for name, options in program.MODELS.items():
        fastwav.train("features.zarr", f"models/{name}.skops", **options)
        features = fastwav.WaveletFeatures(level=3)
        pipeline = make_pipeline(features, fastwav.make_classifier(**options)).fit(x, y)
        Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(pipeline))
    fastwav.train("night.zarr", "models/night.skops", classifier="bayes")
    assert not fastwav.detect("models/svm.skops", "eeg", "found").failed
    assert not fastwav.detect("models/svm.skops", "loose", "found-loose").failed


def parameters(function):
    """The name, kind and default of each parameter, in order."""
    return [
        (p.name, p.kind.name, p.default) if p.default is not p.empty else (p.name, p.kind.name)
        for p in inspect.signature(function).parameters.values()
    ]


def flags(command):
    """Whether each flag takes a value."""
    options = [p for p in command.params if p.param_type_name == "option"]
    return {flag: not p.is_flag for p in options for flag in [*p.opts, *p.secondary_opts]}


def record():
    answers = {}
    for name in program.QUESTIONS:
        with tempfile.TemporaryDirectory() as copy:
            shutil.copytree(".", copy, dirs_exist_ok=True)
            with contextlib.chdir(copy):
                answers[name] = program.ask(name)
    pipelines = {path.stem: pickle.loads(path.read_bytes()) for path in Path("pickles").iterdir()}
    callables = [name for name in fastwav.__all__ if not name.startswith(("Fastwav", "_"))]
    commands = typer.main.get_command(app).commands
    return {
        "versions": {"fastwav": fastwav.__version__, "scikit-learn": sklearn.__version__},
        "signatures": {name: parameters(getattr(fastwav, name)) for name in callables},
        "flags": {name: flags(command) for name, command in commands.items()},
        "pickles": {name: program.plain(program.predictions(p)) for name, p in pipelines.items()},
        "answers": answers,
    }


def without_owner(member):
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


def main(checkout):
    commit = subprocess.check_output(["git", "-C", checkout, "rev-parse", "HEAD"], text=True)
    assert commit.startswith("5d46d6b")
    assert Path(fastwav.__file__).resolve().is_relative_to(checkout), fastwav.__file__
    warnings.simplefilter("ignore", fastwav.FastwavWarning)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_sources()
        write_results()
        Path("recorded.json").write_text(json.dumps(record(), allow_nan=False))
        with tarfile.open(KIT, "w:xz", preset=9) as tar:
            for path in sorted(Path().iterdir()):
                tar.add(path, filter=without_owner)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
