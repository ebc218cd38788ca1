"""A program written against 5d46d6b, through every public name, argument and flag.

Each question runs in a fresh copy of the kit, as its working directory, and returns what a user
would look at. `make.py` recorded the release's answers, so a question must not change. Wording,
times, paths and version numbers are left out of them.
"""

import json
import shlex
import warnings
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pywt
from typer.testing import CliRunner

import fastwav
from fastwav.cli import app

STATISTICS = (
    "mean min max mean_abs min_abs max_abs energy power var std skewness kurtosis entropy ratio "
    "relative_energy line_length zero_crossings teager"
)

# The options with which each store of the kit was made.
NIGHT = {
    "window": "64s",
    "step": "2s",
    "bands": ["D4", "D3"],
    "stats": ["std", "line_length"],
    "montage": "bipolar",
    "channels": ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"],
    "resample": 256,
}
JOBS = {
    "archive.zarr": ("convert", "eeg", {}),
    "features.zarr": ("featurize", "eeg", {}),
    "from-archive.zarr": ("featurize", "archive.zarr", {"stats": ["std"], "dtype": "float64"}),
    "odd.zarr": (
        "featurize",
        "odd",
        {
            "sfreq": 64,
            "window": 128,
            "domain": "fourier",
            "bands": {"slow": (1, 8), "fast": (8, 30)},
            "stats": ["power"],
            "label_from": "labels.csv",
        },
    ),
    "night.zarr": ("featurize", "night", NIGHT),
    "night-archive.zarr": ("convert", "night", {}),
}

# Between them, these have every classifier, reduction, scaling and selection.
MODELS = {
    "svm": {},
    "linear-svm": {"classifier": "linear-svm", "scale": "minmax", "ttest": 0.01},
    "lda": {"classifier": "lda", "scale": "within", "reduce": "pca", "components": 4},
    "knn": {"classifier": "knn", "ttest": 0.05, "sffs": 2, "neighbours": 7},
    "tree": {"classifier": "tree", "log": False, "scale": "none", "balance": False},
    "forest": {"classifier": "forest", "trees": 5, "reduce": "ica", "components": 3},
    "bayes": {"classifier": "bayes", "reduce": "lda"},
    "network": {"classifier": "network", "reduce": "pca", "components": 2},
}

FLOAT64, FLOAT32, FITTED = 1e-9, 1e-4, 1e-3
CONFIDENCE = 0.011  # An events file rounds it.
UNRECORDED = {"warnings", "split_note", "detail", "libraries", "version"}
CAUSES = {"failed", "missing", "damaged"}

QUESTIONS = {}  # name: (function, tolerance)


def question(tolerance):
    def register(function):
        QUESTIONS[function.__name__] = function, tolerance
        return function

    return register


def ask(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastwav.FastwavWarning)
        return plain(QUESTIONS[name][0]())


def plain(value):
    """The value in JSON's terms. Of a large array, evenly spread samples stand for the rest."""
    if isinstance(value, dict):
        return {
            str(key): sorted(item) if key in CAUSES else plain(item)
            for key, item in value.items()
            if key not in UNRECORDED
        }
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        return {name: plain(spread(column.tolist(), 6)) for name, column in value.items()} | {
            "rows": len(value)
        }
    if isinstance(value, np.ndarray):
        facts = {"shape": list(value.shape), "values": plain(spread(value.ravel().tolist(), 48))}
        return facts | ({"dtype": value.dtype.name} if value.dtype.kind == "f" else {})
    if pd.isna(value):
        return None
    return value.item() if isinstance(value, np.generic) else value


def spread(values, most):
    if len(values) <= most:
        return values
    return [values[index * (len(values) - 1) // (most - 1)] for index in range(most)]


def run(command):
    """The exit status of a command, and what it prints if that is JSON."""
    result = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    if "--json" not in command or "--help" in command:
        return {"status": result.exit_code}
    printed = result.stdout
    start = 0 if printed.startswith("{") else printed.index("\n{")  # Old Click mixes in stderr.
    return {
        "status": result.exit_code,
        "json": json.JSONDecoder().raw_decode(printed[start:].lstrip())[0],
    }


def outcome(summary):
    assert all(isinstance(text, str) for text in [*summary.warnings, *summary.failed.values()])
    return {"done": summary.done, "skipped": summary.skipped, "failed": summary.failed}


def contents(path):
    return {
        id: {
            "attrs": dataset.attrs,
            "dims": {name: item.dims for name, item in dataset.variables.items()},
            "variables": {name: item.values for name, item in dataset.variables.items()},
        }
        for id, dataset in fastwav.open_features(path).items()
    }


def detections(folder):
    """Each events file of a folder, with its sidecar but for the digests."""
    found = {}
    for path in sorted(Path(folder).rglob("*_events.tsv")):
        sidecar = json.loads(path.with_suffix(".json").read_text())["fastwav"]
        found[path.relative_to(folder).as_posix()] = {
            "events": pd.read_csv(path, sep="\t").to_dict("list"),
            "sidecar": {key: sidecar[key] for key in ("rule", "not_scored", "scored_without")},
        }
    return {"files": found, "count": len(found), "report": Path(folder, "report.html").is_file()}


def epochs():
    """40 epochs of 2 channels, with their classes and recordings."""
    index = np.arange(40)
    return np.load("epochs.npy").astype(float), index % 2, index // 10


def predictions(pipeline):
    unseen = epochs()[0][:, ::-1, ::-1]
    return {
        "classes": pipeline.predict(unseen),
        "scores": pipeline.predict_proba(unseen),
        "names": pipeline[0].get_feature_names_out(),
    }


@question(FLOAT64)
def extract():
    x = epochs()[0][:8].reshape(2, -1)
    windows = partial(fastwav.extract, x, window=256)
    bands = {"theta": (4, 8), "beta": (13, 30)}
    return {
        "whole rows": fastwav.extract(x),
        "stats": {stat: windows(stats=[stat], bands="D3") for stat in STATISTICS.split()},
        "modes": {mode: windows(mode=mode, stats="std", bands="A5") for mode in pywt.Modes.modes},
        "options": fastwav.extract(
            x, window="2s", step="500ms", wavelet="sym5", level=3, bands=["D1", "A3"], sfreq=64
        ),
        "subband": windows(domain="subband", step=100, backend="cpu", threads=1),
        "butterworth": windows(domain="butterworth", bands=bands, sfreq=64),
        "fourier": windows(domain="fourier", bands=bands, sfreq=64),
        "dask": fastwav.extract(da.from_array(x, (1, 300)), window=256).compute(),
        "nan": fastwav.extract(np.where(np.arange(1024) == 300, np.nan, x), window=256),
    }


@question(FLOAT32)
def extract_float32():
    x = epochs()[0]
    return [
        fastwav.extract(x.astype("float32"), level=4),
        fastwav.extract(x, level=4, dtype="float32"),
    ]


@question(FLOAT64)
def wavedec():
    x = epochs()[0][0]
    return [
        fastwav.wavedec(x),
        fastwav.wavedec(x.T, "haar", "zero", 2, 0),
        fastwav.wavedec(
            data=x, wavelet=pywt.Wavelet("coif1"), mode="periodization", level=1, axis=1, threads=1
        ),
    ]


@question(FLOAT64)
def transformer():
    x = epochs()[0]
    features = fastwav.WaveletFeatures(
        "db2",
        3,
        mode="reflect",
        bands=["D3", "D2"],
        stats=["std", "skewness"],
        domain="wavelet",
        sfreq=64,
        dtype="float64",
        backend="cpu",
        threads=1,
    )
    return {
        "params": features.get_params(),
        "rows": features.fit(x).transform(x),
        "names": features.get_feature_names_out(["Cz", "Pz"]),
        "table": fastwav.WaveletFeatures(level=2).set_output(transform="pandas").fit_transform(x),
    }


@question(FITTED)
def make_classifier():
    x, y, groups = epochs()
    rows = fastwav.WaveletFeatures(level=3, stats=["std", "skewness"]).fit_transform(x)
    search = {"cost": [1, 10], "gamma": [0.5, 1], "tune_folds": 2, "seed": 1}
    svm = fastwav.make_classifier(
        ["std", "skewness"], backend="cpu", scale="within", sffs=2, **search
    )
    svm.fit(rows, y, classify__groups=groups, sffs__groups=groups, scale__groups=groups)
    return {
        "steps": {
            name: list(fastwav.make_classifier(**o).named_steps) for name, o in MODELS.items()
        },
        "classes": svm.predict(rows),
        "scores": svm.predict_proba(rows),
    }


@question(FLOAT32)
def featurize():
    Path("job.toml").write_text('inputs = ["odd"]\nsfreq = 64\n[featurize]\noutput = "b.zarr"\n')
    Path("odd/broken.edf").write_text("not a recording")
    first = fastwav.featurize("eeg/sub-01", "a.zarr")
    second = fastwav.featurize(
        inputs=["eeg/*/*run-1*.edf"],
        output=Path("a.zarr"),
        window=512,
        step="3s",
        wavelet="sym4",
        level=3,
        mode="periodization",
        bands=["A3", "D2"],
        stats=["energy", "max_abs"],
        domain="subband",
        dtype="float64",
        backend="cpu",
        channels=["T3", "Fp1"],
        montage="average",
        resample=100,
        label_from="folder",
        workers=1,
        scheduler="threads",
        overwrite=True,
    )
    third = fastwav.featurize(config="job.toml")
    return [*map(outcome, (first, second, third)), contents("a.zarr"), contents("b.zarr")]


@question(FLOAT32)
def featurize_command():
    Path("job.toml").write_text('stats = ["std", "ratio"]\n')
    return [
        run("featurize eeg/sub-01 eeg/sub-02 -o a.zarr"),
        run("featurize eeg -o a.zarr --window 2s"),
        run(
            "featurize eeg --output a.zarr --window 8s --step 256 --wavelet db2 --level 3 "
            "--mode zero --bands D3,D2 --domain wavelet --dtype float32 --backend cpu "
            "--channels Fp1-F7 --montage bipolar --resample 128 --label-from folder --workers 2 "
            "--scheduler threads --config job.toml --overwrite"
        ),
        contents("a.zarr"),
        run("featurize odd -o b.zarr --domain butterworth --bands theta,mu=8-13 --stats power"),
        run(
            "featurize odd -o b.zarr --domain butterworth --bands theta,mu=8-13 --stats power "
            "--sfreq 64"
        ),
        contents("b.zarr"),
    ]


@question(FLOAT32)
def convert():
    Path("job.toml").write_text("[convert]\nresample = 128\n")
    first = fastwav.convert("odd", "a.zarr", sfreq=64, label_from="labels.csv")
    described = run("info a.zarr --json")
    second = fastwav.convert(
        inputs="eeg",
        output="a.zarr",
        channels="F7-T7",
        montage="bipolar",
        resample=100,
        workers=1,
        scheduler="threads",
        config="job.toml",
        overwrite=True,
    )
    fastwav.featurize("a.zarr", "f.zarr")
    return [
        outcome(first),
        described,
        outcome(second),
        contents("f.zarr"),
        run("convert odd -o b.zarr"),
        run(
            "convert eeg --output b.zarr --sfreq 64 --channels F7 --montage average --resample 32 "
            "--label-from folder --workers 1 --scheduler threads --config job.toml --overwrite"
        ),
        run("info b.zarr --json"),
    ]


@question(FLOAT64)
def open_features():
    store = fastwav.open_features(path="features.zarr")
    return {
        "ids": list(store),
        "length": len(store),
        "has": ["sub-01/sub-01_run-1_eeg" in store, "other" in store],
        "lazy": [dataset.features.chunks is not None for dataset in store.values()],
        "table": store.to_dataframe(),
        "stores": {path: contents(path) for path, job in JOBS.items() if job[0] == "featurize"},
        "half-written": contents("half-night.zarr"),
    }


@question(FLOAT32)
def export():
    return [
        run("export odd.zarr -o table.csv"),
        run("export features.zarr -o table.csv"),
        pd.read_csv("table.csv"),
        run("export from-archive.zarr --output table.csv --overwrite"),
        pd.read_csv("table.csv"),
        run("export night.zarr -o table.parquet"),
        pd.read_parquet("table.parquet"),
    ]


@question(FLOAT64)
def info():
    paths = [*JOBS, "half-night.zarr", "half-night-archive.zarr", "eeg", "odd/annotated.edf"]
    return {
        "verified": {path: run(f"info {path} --json --verify") for path in paths},
        "text": {path: run(f"info {path}") for path in [*paths, "models/svm.skops", "absent"]},
        "no rate": run("info odd --json"),
        "rate": run("info odd --json --sfreq 64"),
    }


@question(FITTED)
def evaluate():
    result = fastwav.evaluate(
        features=fastwav.open_features("features.zarr"),
        classes=["rest", "seizure"],
        split="recording",
        folds=2,
        backend="cpu",
        classifier="lda",
        reduce="pca",
        components="kaiser",
        max_train=40,
        seed=3,
    )
    return [
        result.to_dict(),
        result.to_dataframe(),
        run("evaluate features.zarr --json"),
        run(
            "evaluate features.zarr --classes background,seizure --split subject --folds 2 "
            "--no-log --scale minmax --ttest 0.01 --sffs 2 --reduce pca --components 0.9 "
            "--classifier knn --neighbours 3 --no-balance --max-train 50 --seed 1 --backend cpu "
            "--json"
        ),
        run(
            "evaluate features.zarr --split window --log --balance --cost 1,2 --gamma 1 "
            "--tune-folds 2"
        ),
        run("evaluate features.zarr --classifier forest --trees 3"),
    ]


@question(CONFIDENCE)
def train():
    first = fastwav.train("features.zarr", "a.skops", classifier="bayes")
    second = fastwav.train(
        features=fastwav.open_features("features.zarr"),
        output="a.skops",
        classes="background,seizure",
        backend="cpu",
        overwrite=True,
        max_train=60,
        **MODELS["lda"],
    )
    fastwav.detect("a.skops", "eeg", "a")
    return [
        first,
        second,
        detections("a"),
        run("train features.zarr -o a.skops"),
        run(
            "train features.zarr --output a.skops --classes rest,seizure --no-log --scale minmax "
            "--ttest 0.01 --sffs 2 --reduce lda --components 1 --classifier knn --neighbours 3 "
            "--no-balance --max-train 50 --seed 1 --backend cpu --overwrite --json"
        ),
        run("train features.zarr -o b.skops --log --balance --cost 1,2 --gamma 1 --tune-folds 2"),
        run("train features.zarr -o c.skops --classifier forest --trees 3"),
    ]


@question(CONFIDENCE)
def detect():
    Path("job.toml").write_text("[detect]\nmerge = 3\n")
    summary = fastwav.detect(
        model="models/svm.skops",
        inputs="odd",
        output="a",
        smooth="2s",
        threshold=0.4,
        min_duration=2,
        merge="4s",
        backend="cpu",
        sfreq=64,
        label_from="labels.csv",
        workers=1,
        scheduler="threads",
        config="job.toml",
        overwrite=True,
    )
    return [
        outcome(summary),
        detections("a"),
        run("detect models/svm.skops features.zarr -o b"),
        detections("b"),
        run(
            "detect models/lda.skops archive.zarr --output b --smooth 0 --threshold 0.6 "
            "--min-duration 3s --merge 1 --backend cpu --sfreq 64 --label-from folder --workers 1 "
            "--scheduler threads --config job.toml --overwrite"
        ),
        detections("b"),
        run("detect models/night.skops night/a.edf night/c.edf -o c"),
        detections("c"),
        run("detect models/svm.skops night.zarr -o d"),
    ]


def model_file(name):
    """Unsmoothed and unmerged, the events and their confidences show the windows' scores."""
    model, answer = f"models/{name}.skops", {}
    for threshold in (0.1, 0.5, 0.9):
        fastwav.detect(model, "eeg", "a", smooth=0, threshold=threshold, min_duration=0, merge=0)
        answer[threshold] = detections("a")
    return answer | {"info": run(f"info {model} --json")}


QUESTIONS |= {f"model_{name}": (partial(model_file, name), CONFIDENCE) for name in MODELS}


@question(FLOAT64)
def score():
    def scored(answer):
        return answer | {"left_out": sorted(answer["left_out"])}

    whole = fastwav.score("eeg", "found")
    labelled = fastwav.score(reference="eeg", detected="found", label_from="folder", sfreq=64)
    command = run("score features.zarr found --json")
    next(Path("found/sub-02").glob("*run-1_events.tsv")).unlink()
    return [
        scored(whole),
        scored(labelled),
        command,
        run("score eeg found --json"),
        run("score eeg found --label-from folder --sfreq 64"),
    ]


@question(0)
def plot():
    return [
        run(
            "plot eeg -o a.png --recording sub-02/sub-02_run-1_eeg --start 10s --duration 8 "
            "--channels Fp1-F7 --bands D2,D1 --wavelet db2 --level 2 --mode zero --sfreq 64 "
            "--montage bipolar --label-from folder"
        ),
        run("plot features.zarr --output b.pdf --stats std"),
        [Path(name).read_bytes()[:4].hex() for name in ("a.png", "b.pdf")],
    ]


@question(0)
def errors_and_warnings():
    def refused(function, *arguments, **options):
        try:
            function(*arguments, **options)
        except fastwav.FastwavError:
            return True
        return False

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fastwav.extract(np.arange(64.0))  # too short for five levels
    return {
        "error": issubclass(fastwav.FastwavError, ValueError),
        "warning": issubclass(fastwav.FastwavWarning, UserWarning),
        "warned": any(issubclass(w.category, fastwav.FastwavWarning) for w in caught),
        "wavelet": refused(fastwav.extract, np.ones(512), wavelet="none"),
        "no store": refused(fastwav.open_features, "absent"),
        "other settings": refused(fastwav.featurize, "eeg", "features.zarr", level=2),
        "no model": refused(fastwav.detect, "labels.csv", "eeg", "a"),
        "__version__": isinstance(fastwav.__version__, str),
        "commands": [run(c) for c in ("--version", "-h", "none", "reproduce subasi2010")],
    }
