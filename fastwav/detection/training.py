"""`train`: fit the pipeline that `evaluate` validates to a whole store, and save it."""

import platform
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

import fastwav
from fastwav.detection.events import Rule
from fastwav.detection.held_out import by_recording, choose_threshold, cross_validate, joined
from fastwav.detection.tradeoff import Curve
from fastwav.errors import FastwavError, listing, true_or_false, warn, writing
from fastwav.labels.events import SEIZURE
from fastwav.models import cuml, pipeline, saved, validation
from fastwav.models.attribution import Attribution
from fastwav.models.classifiers import CLASSIFIERS
from fastwav.models.conversion import to_operations
from fastwav.models.dataset import REST, Classes, LabelledDataset
from fastwav.models.dead_channels import dead_channels, typical_of
from fastwav.models.operations import Array, score_rows
from fastwav.models.pooling import compress
from fastwav.models.saved import Model
from fastwav.models.spec import AUTO, ModelSpec
from fastwav.models.splits import Indices, sample
from fastwav.signals.derivations import is_pair
from fastwav.statistics import DEFAULT_STATISTICS
from fastwav.storage import (
    Location,
    PathLike,
    StorageOptions,
    is_path,
    locate,
    takes_storage_options,
)
from fastwav.stores.features import applied_preparation
from fastwav.stores.store import Store

LIBRARIES = ("numpy", "scipy", "pywavelets", "scikit-learn")
ATTRIBUTION_WINDOWS = 2000


@takes_storage_options
def train(
    features: PathLike,
    output: PathLike,
    *,
    classes: Classes = None,
    backend: str | None = None,
    overwrite: bool | None = None,
    storage_options: StorageOptions | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Train a seizure detector on the labelled windows of a feature store, and save it.

    The store is streamed, and at most `max_train` windows are held. The two classes share those
    equally, so rare seizures are all kept and the background is sampled.

    Parameters
    ----------
    features : path
        A store that `featurize` wrote, or that `open_features` opened.
    output : path
        The model file to write. `detect` reads it.
    classes : sequence of str, default ("rest", "seizure")
        Two classes as in `evaluate`: the background, and then what is to be detected.
    backend : {"cpu", "cuda"}
        With "cuda", cuML fits what it can. The saved model needs no GPU.
    overwrite : bool
        Replace the file at `output`.
    preset : {"seizure"}, optional
        Defaults for a detector that meets new patients. Any option overrides them.
    pool : sequence of float, optional
        Percentiles over the channels. The model then takes any four or more channels.
    context : sequence of durations, optional
        With `pool`: take each feature's mean and spread over each of these times.
    jitter : float, optional
        With `pool`: amplify each training window at random, typically by this factor.
    bursts : float, optional
        With `pool`: take this share of the training windows from a copy with bursts of noise.
    false_alarms : float or "auto", optional
        Set the model's threshold for so many a day, from subjects that each fold left out.
        "auto" is 12, or three in all if the background is too short to show that.
    storage_options
        As in `featurize`.
    **options
        Those of `evaluate` that shape the model: `classifier`, `max_train` and so on.

    Returns
    -------
    dict
        What `fastwav info MODEL --json` prints.
    """
    spec, backend = ModelSpec.create(**options), backend or "cpu"
    if not isinstance(spec.classifier, str):
        raise FastwavError(
            f"A model file holds no code, so it cannot keep a {type(spec.classifier).__name__}. "
            f"Name one of {listing(CLASSIFIERS, 20)}."
        )
    pipeline.build(spec, DEFAULT_STATISTICS, backend)  # refuses a back end before any work
    path = _vacant(output, overwrite)
    if not is_path(features):
        raise FastwavError(
            "train takes a feature store, whose settings the model keeps, not a "
            f"{type(features).__name__}. Make one with featurize, which takes objects too."
        )
    dataset = _dataset(features, classes, spec)
    model = _fit(dataset, spec, backend, Store(features))
    with writing(path):
        _vacant(path, overwrite).parent.mkdir()  # A file may have appeared in the meantime.
        with path.publishing() as file:
            file.write(model.to_bytes())
    return model.describe()


def _vacant(output: PathLike, overwrite: bool | None) -> Location:
    overwrite = true_or_false("overwrite", overwrite or False)
    if not output:
        raise FastwavError("Name the model to write, as in -o model.skops.")
    path = locate(output, "output")
    if path.exists() and not path.is_file():
        raise FastwavError(f"{path} is not a file. Name the model, as in -o model.skops.")
    if path.exists() and not _is_model(path):
        raise FastwavError(
            f"{path} is not a model, so not even --overwrite replaces it. Choose another name, "
            "such as model.skops."
        )
    if path.exists() and not overwrite:
        raise FastwavError(f"{path} exists. Choose another name, or replace it with --overwrite.")
    return path


def _is_model(path: Location) -> bool:
    """Whether it is one, or is empty or named as one, as a damaged model would be."""
    with suppress(FastwavError):
        return path.suffix == ".skops" or not path.stat().size or bool(saved.load(path))
    return False


def _dataset(features: PathLike, classes: Classes, spec: ModelSpec) -> LabelledDataset:
    remedy = "Name the background and then the seizures, as in --classes Z+O,S."
    if classes is None:
        entries = Store(features, "features").entries()
        labels = {event.label for entry in entries for event in entry.events or ()}
        if labels and SEIZURE not in labels:
            found = listing(sorted(labels), 20)
            raise FastwavError(f'{features} has no label "{SEIZURE}", but {found}. {remedy}')
    dataset = LabelledDataset.open(features, (REST, SEIZURE) if classes is None else classes, spec)
    if functions := [function.name for function in dataset.stored[0].windows.spec.functions]:
        raise FastwavError(
            f"{features} has a function as a statistic ({listing(functions)}), and a model file "
            "cannot hold one. Featurize with built-in statistics, or pickle a pipeline of "
            "WaveletFeatures and make_classifier."
        )
    if len(dataset.classes) != 2:
        raise FastwavError(f"A detector has two classes. {remedy}")
    if dataset.classes[0] == SEIZURE:
        raise FastwavError(
            f'The second class is what is detected, so "{dataset.classes[1]}" would be reported '
            f"as seizures. Swap them: --classes {dataset.classes[1]},{SEIZURE}."
        )
    return dataset


def _fit(dataset: LabelledDataset, spec: ModelSpec, backend: str, store: Store) -> Model:
    everything = np.arange(len(dataset))
    fitted, rows = validation.fit_sample(dataset, spec, everything, _groups(dataset), backend)
    X, y, first = dataset.read(rows), dataset.y[rows], dataset.stored[0]
    features, entries = first.windows.spec, [item.entry for item in dataset.stored]
    preparation = applied_preparation(store, entries)
    if len({entry.filters for entry in entries}) > 1:
        warn(
            f"The recordings of {store.path} were filtered differently by `convert`, so the model "
            "keeps only the filters of `featurize`. Convert them all alike."
        )
    if not preparation.montage and any(entry.averaged for entry in entries):
        warn(
            f"`detect` will not apply the --montage average of `convert`, since {store.path} lacks "
            "some of its channels, or has recordings without it. Give it to `featurize` instead."
        )
    if dataset.pooling:
        if all(is_pair(name) for entry in entries for name in entry.channels):
            preparation = replace(preparation, montage="pairs")
        channels: tuple[str, ...] = ()
        units = tuple(sorted({unit for entry in entries for unit in entry.units}))
        values = dataset.pooling.levels(X, features)
        typical = values[0, :0]
    else:
        channels, units = first.entry.channels, first.entry.units
        values = X.reshape(-1, *first.entry.layout.shape[1:])
        typical = _typical(values[y == 0], dataset, store)
        values = compress(values, features)
    calibration = _calibration(dataset, spec, backend)
    training = {
        "classes": list(dataset.classes),
        "recordings": len(np.unique(dataset.recording)),
        "subjects": len(set(dataset.subjects) - {None}),
        "windows": dataset.counts(),
        "sampled": dict(zip(dataset.classes, np.bincount(y).tolist(), strict=True)),
        "left_out": dataset.left_out,
        "model": spec.to_dict(),
        "steps": pipeline.placement(fitted),
        "fitted": validation.fitted_facts(fitted),
        "calibration": calibration,
    }
    cuml.move_to_cpu(fitted)
    operations = to_operations(fitted, X, y)
    attribution = None
    if dataset.pooling or calibration:  # Any other model, and its events, stay as in version 1.
        some = sample(y, ATTRIBUTION_WINDOWS, spec.seed)
        attribution = Attribution.fit(values[some], score_rows(operations, X[some]), y[some] == 0)
    libraries = {"fastwav": fastwav.__version__, "python": platform.python_version()}
    return Model(
        spec=features,
        preparation=preparation,
        channels=channels,
        units=units,
        sfreq=first.entry.sfreq,
        typical=typical,
        operations=operations,
        training=training,
        libraries=libraries | {name: version(name) for name in LIBRARIES},
        pooling=dataset.pooling,
        threshold=calibration["threshold"] if calibration else None,
        attribution=attribution,
    )


def _typical(background: Array, dataset: LabelledDataset, store: Store) -> Array:
    spec = dataset.stored[0].windows.spec
    typical = typical_of(background, spec)
    if dead_channels(typical[np.newaxis], spec).all():
        raise FastwavError(
            f'{store.path}: all of "{dataset.classes[0]}" is flat signal, so a model would call '
            "any EEG a seizure. Add recordings with real background."
        )
    return typical


def _calibration(dataset: LabelledDataset, spec: ModelSpec, backend: str) -> dict[str, Any] | None:
    """The threshold for the rate of false alarms that is asked for, and what it rests on."""
    if not spec.false_alarms:
        return None
    try:
        split = validation.Split.create(dataset, seed=spec.seed)
    except FastwavError:
        cause = "A threshold from data needs each class in two recordings or more."
        if spec.false_alarms != AUTO:
            raise FastwavError(f"{cause} Add recordings, or drop --false-alarms.") from None
        warn(f"{cause} The model keeps {Rule.threshold}.")
        return None
    scores = joined(dataset, cross_validate(dataset, spec, split, backend))
    curve = Curve.total(Curve.of(each, Rule()) for each in by_recording(dataset, scores, 1))
    chosen = choose_threshold(curve, spec.false_alarms)
    warn(chosen["note"])
    if split.note:
        warn(f"The threshold is for new recordings of known subjects only: {split.note}.")
    return chosen | {"split": split.unit}


def _groups(dataset: LabelledDataset) -> Indices | None:
    """The groups that tuning keeps in one fold: those of `evaluate`, or else recordings."""
    try:
        return validation.Split.create(dataset).groups
    except FastwavError:
        return dataset.recording
