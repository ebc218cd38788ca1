"""Cross-validation: splitting a dataset into folds, and scoring each with a model of the others.

Windows of one recording or subject are alike, so by default a split keeps them in one fold.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.pipeline import Pipeline

from fastwav.errors import FastwavError, one_of, whole_number
from fastwav.models import pipeline as pipelines
from fastwav.models.dataset import LabelledDataset
from fastwav.models.spec import ModelSpec
from fastwav.models.splits import Indices, assign_folds, confined, sample
from fastwav.models.steps import Matrix
from fastwav.models.time_blocks import assign_blocks, beyond_margin, default_margin
from fastwav.units import check_seconds

SPLITS = ("auto", "subject", "recording", "time", "window")
DEFAULT_FOLDS = 5
ENOUGH_SUBJECTS = 3


@dataclass(frozen=True, eq=False)
class Split:
    """The fold in which each window of a dataset is tested."""

    unit: str  # what is never on both sides: "subject", "recording", "time" or "window"
    groups: Indices | None  # that of each window; None by window
    fold: Indices  # of each window
    note: str = ""  # why subjects were not kept apart, where the choice was left open
    margin: float | None = None  # by time: the seconds beside a test that are not trained on

    @classmethod
    def create(
        cls,
        dataset: LabelledDataset,
        unit: str = "auto",
        folds: int | None = None,
        seed: int = 0,
        margin: float | str | None = None,
    ) -> Self:
        """By subject where that can be done, else by recording. By window only if asked."""
        if folds is not None:
            folds = whole_number("folds", folds, least=2)
        if unit == "time":
            return cls._by_time(dataset, folds or DEFAULT_FOLDS, margin)
        if margin is not None:
            raise FastwavError("margin is an option of --split time. Drop it, or split so.")
        note = ""
        if one_of("split", unit, SPLITS) == "auto":
            note = _obstacle(dataset, "subject", folds or ENOUGH_SUBJECTS)
            unit = "recording" if note else "subject"
        if obstacle := _obstacle(dataset, unit, folds or 2):
            raise FastwavError(f"Cannot split by {unit}: {obstacle}. {_REMEDIES[unit]}")
        groups = _groups(dataset, unit)
        available = len(dataset if groups is None else np.unique(groups))
        fold = assign_folds(dataset.y, groups, folds or min(DEFAULT_FOLDS, available), seed)
        if len(stuck := confined(dataset.y, fold)):
            raise FastwavError(
                f'All of "{dataset.classes[stuck[0]]}" fell into one fold, so it cannot be both '
                "learnt and tested. Take more --folds, or leave it out with --classes."
            )
        return cls(unit, groups, fold, note)

    @classmethod
    def _by_time(cls, dataset: LabelledDataset, folds: int, margin: float | str | None) -> Self:
        if folds > len(dataset):
            raise FastwavError(f"Cannot split {len(dataset)} windows by time. Take fewer --folds.")
        seconds = default_margin(dataset, folds) if margin is None else margin
        fold = assign_blocks(dataset, folds)
        blocks = dataset.recording * folds + fold
        split = cls("time", blocks, fold, margin=check_seconds("margin", seconds))
        for index, test in enumerate(split.tests()):
            counts = np.bincount(
                dataset.y[split.training(dataset, test)], None, len(dataset.classes)
            )
            if not counts.all():
                raise FastwavError(
                    f'Cannot split by time: all of "{dataset.classes[counts.argmin()]}" lies in '
                    f"block {index + 1} or within {split.margin:g} s of it, so it cannot be both "
                    "learnt and tested. Take more --folds or a shorter --margin, or leave it out "
                    "with --classes."
                )
        return split

    def training(self, dataset: LabelledDataset, test: Indices) -> Indices:
        """The windows that the model of one of `tests` may learn from."""
        tested = np.isin(np.arange(len(dataset)), test)
        if self.margin is None:
            return np.flatnonzero(~tested)
        return beyond_margin(dataset, tested, self.margin)

    def tests(self) -> list[Indices]:
        """The windows of each fold."""
        return [np.flatnonzero(self.fold == index) for index in range(self.fold.max() + 1)]


class Fold(NamedTuple):
    """The windows that were held out, and their scores."""

    test: Indices
    scores: Matrix  # (test window, class); a row sums to 1, and its largest is the prediction
    facts: dict[str, Any]  # about the model that gave them


def fit_sample(
    dataset: LabelledDataset,
    spec: ModelSpec,
    rows: Indices,
    groups: Indices | None,
    backend: str = "cpu",
) -> tuple[Pipeline, Indices]:
    """A pipeline fitted to a bounded sample of `rows`, and that sample. It predicts class codes."""
    # A night has so much background that a plain sample would miss most of its false alarms.
    alarms = None if dataset.false_alarms is None else dataset.false_alarms[rows]
    rows = rows[sample(dataset.y[rows], spec.max_train, spec.seed, alarms)]
    pipeline = pipelines.build(spec, dataset.stats, backend)
    groups = None if groups is None else groups[rows]
    X = dataset.read(rows)
    if dataset.read_noisy and spec.bursts:
        noisy = np.random.default_rng([spec.seed, 1]).random(len(X)) < spec.bursts
        if noisy.any():
            X[noisy] = dataset.read_noisy(rows[noisy])
    if dataset.pooling and spec.jitter:
        gains = spec.jitter ** np.random.default_rng(spec.seed).normal(size=len(X))
        X = dataset.pooling.amplified(X, gains, dataset.stored[0].windows.spec)
    return pipelines.fit(pipeline, X, dataset.y[rows], groups), rows


def hold_out(
    dataset: LabelledDataset,
    spec: ModelSpec,
    test: Indices,
    groups: Indices | None,
    backend: str = "cpu",
    train: Indices | None = None,
) -> Fold:
    """Learn from `train`, by default all other windows, and score every one of `test`."""
    others = np.delete(np.arange(len(dataset)), test) if train is None else train
    dataset = dataset.apart(others, test, spec.seed)
    model, used = fit_sample(dataset, spec, others, groups, backend)
    scores = np.vstack([model.predict_proba(X) for _, X in dataset.batches(test)])
    sizes = {"test_windows": len(test), "train_windows": len(used), "train_available": len(others)}
    return Fold(test, scores, sizes | fitted_facts(model))


def fitted_facts(model: Pipeline) -> dict[str, Any]:
    """The number of features that reach the classifier, and what an SVM's search chose."""
    final = model["classify"]
    facts: dict[str, Any] = {"features": int(final.n_features_in_)}
    if hasattr(final, "cost_"):
        support = getattr(final.estimator_, "support_", None)
        facts |= {"cost": final.cost_, "support_vectors": None if support is None else len(support)}
        if final.estimator.kernel == "rbf":
            facts["gamma"] = final.gamma_ / final.scale_
    return facts


_REMEDIES = {
    "subject": "Name subjects with `featurize --label-from TABLE`, or change --folds or --split.",
    "recording": "Add recordings, take fewer --folds, leave a rare class out with --classes "
    "(such as rest,seizure), hold out blocks of a long recording with --split time, or "
    "accept an optimistic figure with --split window.",
    "window": "Add recordings, take fewer --folds, or leave a rare class out with --classes.",
}


def _groups(dataset: LabelledDataset, unit: str) -> Indices | None:
    if unit != "subject":
        return dataset.recording if unit == "recording" else None
    names = [subject or "" for subject in dataset.subjects]
    return np.unique(names, return_inverse=True)[1][dataset.recording]


def _obstacle(dataset: LabelledDataset, unit: str, least: int) -> str:
    """Why the subjects, recordings or windows cannot fill `least` folds; empty if they can."""
    if unit == "subject" and not all(dataset.subjects):
        return f"{dataset.ids[[*map(bool, dataset.subjects)].index(False)]} names no subject"
    if (groups := _groups(dataset, unit)) is None:
        groups = np.arange(len(dataset))
    if (count := len(np.unique(groups))) < least:
        few = f"there are only {count} {unit}s, too few for {least} folds"
        return few if count > 1 else f"there is only one {unit}"
    if len(stuck := confined(dataset.y, groups)):
        return f'"{dataset.classes[stuck[0]]}" occurs in only one {unit}'
    return ""
