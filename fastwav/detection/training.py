"""`train`: fit the pipeline that `evaluate` validates to a whole store, and save it."""

import platform
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np

import fastwav
from fastwav.errors import FastwavError, listing, writing
from fastwav.labels.events import SEIZURE
from fastwav.models import cuml, pipeline, saved, validation
from fastwav.models.conversion import to_operations
from fastwav.models.dataset import REST, Classes, LabelledDataset
from fastwav.models.dead_channels import dead_channels, typical_of
from fastwav.models.saved import Model
from fastwav.models.spec import ModelSpec
from fastwav.models.splits import Indices
from fastwav.statistics import DEFAULT_STATISTICS
from fastwav.storage import Location, PathLike, locate
from fastwav.stores.features import stored_settings
from fastwav.stores.store import Store

LIBRARIES = ("numpy", "scipy", "pywavelets", "scikit-learn")


def train(
    features: PathLike,
    output: PathLike,
    *,
    classes: Classes = None,
    backend: str | None = None,
    overwrite: bool | None = None,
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
    **options
        Those of `evaluate` that shape the model: `classifier`, `max_train` and so on.

    Returns
    -------
    dict
        What `fastwav info MODEL --json` prints.
    """
    spec, backend = ModelSpec.create(**options), backend or "cpu"
    pipeline.build(spec, DEFAULT_STATISTICS, backend)  # refuses a back end before any work
    path = _vacant(output, overwrite)
    dataset = _dataset(features, classes)
    model = _fit(dataset, spec, backend, Store(features))
    with writing(path):
        _vacant(path, overwrite).parent.mkdir()  # A file may have appeared in the meantime.
        with path.publishing() as file:
            file.write(model.to_bytes())
    return model.describe()


def _vacant(output: PathLike, overwrite: bool | None) -> Location:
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


def _dataset(features: PathLike, classes: Classes) -> LabelledDataset:
    remedy = "Name the background and then the seizures, as in --classes Z+O,S."
    if classes is None:
        entries = Store(features, "features").entries()
        labels = {event.label for entry in entries for event in entry.events or ()}
        if labels and SEIZURE not in labels:
            found = listing(sorted(labels), 20)
            raise FastwavError(f'{features} has no label "{SEIZURE}", but {found}. {remedy}')
    dataset = LabelledDataset.open(features, (REST, SEIZURE) if classes is None else classes)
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
    background = X[y == 0].reshape(-1, *first.entry.layout.shape[1:])
    typical = typical_of(background, first.windows.spec)
    if dead_channels(typical[np.newaxis], first.windows.spec).all():
        raise FastwavError(
            f'{store.path}: all of "{dataset.classes[0]}" is flat signal, so a model would call '
            "any EEG a seizure. Add recordings with real background."
        )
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
    }
    cuml.move_to_cpu(fitted)
    libraries = {"fastwav": fastwav.__version__, "python": platform.python_version()}
    return Model(
        spec=first.windows.spec,
        preparation=stored_settings(store)[1],
        channels=first.entry.channels,
        units=first.entry.units,
        sfreq=first.entry.sfreq,
        typical=typical,
        operations=to_operations(fitted, X, y),
        training=training,
        libraries=libraries | {name: version(name) for name in LIBRARIES},
    )


def _groups(dataset: LabelledDataset) -> Indices | None:
    """The groups that tuning keeps in one fold: those of `evaluate`, or else recordings."""
    try:
        return validation.Split.create(dataset).groups
    except FastwavError:
        return dataset.recording
