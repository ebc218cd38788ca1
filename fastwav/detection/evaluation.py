"""`evaluate`: cross-validate the pipeline on labelled features, by window and by event."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fastwav.detection.events import Rule, find_events
from fastwav.detection.held_out import by_recording, choose_threshold, cross_validate, joined
from fastwav.detection.szcore import Comparison, compare
from fastwav.detection.tables import evaluation_blocks
from fastwav.detection.tradeoff import Curve, describe, trade_off
from fastwav.display import Block, Printable
from fastwav.labels.events import SEIZURE
from fastwav.models import metrics
from fastwav.models.dataset import Classes, LabelledDataset
from fastwav.models.pipeline import build, placement
from fastwav.models.spec import ModelSpec
from fastwav.models.steps import Matrix
from fastwav.models.validation import Fold, Split
from fastwav.statistics import DEFAULT_STATISTICS
from fastwav.storage import PathLike, StorageOptions, locate, takes_storage_options

if TYPE_CHECKING:
    import pandas as pd


@takes_storage_options
def evaluate(
    features: Any,
    *,
    classes: Classes = None,
    split: str | None = None,
    folds: int | None = None,
    margin: float | str | None = None,
    backend: str | None = None,
    storage_options: StorageOptions | None = None,
    **options: Any,
) -> "Evaluation":
    """Cross-validate a classifier on the labelled windows of a feature store or of datasets.

    All that learns is fitted inside the folds, tuning included. Windows with NaN are left out.

    Parameters
    ----------
    features : path, xarray.Dataset, or a list, mapping or DataTree of datasets
        A store that `featurize` wrote, or that `open_features` opened, or what `compute_features`
        gives. Of a dataset, the variable `label` and the attribute `subject` count.
    classes : sequence of str, optional
        The labels to tell apart; by default all. "Z+O" joins two labels, and "rest" stands for
        those not named. Of two classes the second is the positive one.
    split : {"auto", "subject", "recording", "time", "window"}
        What is never on both sides of a split. "auto" takes subjects if there are enough, else
        recordings. "time" holds out consecutive blocks of each recording, which suits a single
        long one. "window" gives optimistic figures, since neighbouring windows are alike.
    folds : int, optional
        By default 5, or one for each subject or recording if those are fewer.
    margin : duration, optional
        By time: how far training stays from the test. By default 60 s, or a tenth of a block.
    backend : {"cpu", "cuda"}
    storage_options
        As in `featurize`.
    **options
        Those of `make_classifier`, whose `classifier` may be any of scikit-learn's, and
        `max_train`: each fold trains on a seeded sample of at most this many windows (10,000),
        which the classes share equally. Test folds stay whole.
        Also `preset`, `context`, `pool`, `jitter`, `bursts` and `false_alarms`, as in `train`.

    Returns
    -------
    Evaluation
        It prints as the command does. Its `to_dict()` is what `--json` gives, its `to_dataframe()`
        has the out-of-fold scores of each window, and its `plot(path)` draws the trade-off.
    """
    spec, backend = ModelSpec.create(**options), backend or "cpu"
    unfitted = build(spec, DEFAULT_STATISTICS, backend)  # refuses a back end before any work
    dataset = LabelledDataset.open(features, classes, spec)
    assigned = Split.create(dataset, split or "auto", folds, spec.seed, margin)
    results = cross_validate(dataset, spec, assigned, backend)
    return Evaluation(dataset, spec, assigned, results, placement(unfitted))


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Printable):
    """The result of `evaluate`. Only its methods are public."""

    dataset: LabelledDataset
    spec: ModelSpec
    split: Split
    folds: list[Fold]
    steps: dict[str, str]

    @cached_property
    def scores(self) -> Matrix:
        """(window, class), each row from the model that was trained without it."""
        return joined(self.dataset, self.folds)

    def to_dict(self) -> dict[str, Any]:
        """The figures over all windows and of each fold, and under "events" those of `score`."""
        dataset, y, classes = self.dataset, self.dataset.y, self.dataset.classes
        folds = [metrics.measure(y[fold.test], fold.scores) | fold.facts for fold in self.folds]
        votes = metrics.vote(y, self.scores, dataset.recording)
        return {
            **metrics.measure(y, self.scores),
            "classes": list(classes),
            "positive": classes[1] if len(classes) == 2 else None,
            "confusion": metrics.confusion(y, self.scores).tolist(),
            "per_class": dict(zip(classes, metrics.by_class(y, self.scores), strict=True)),
            "recording_accuracy": votes and metrics.measure(*votes)["accuracy"],
            "support_vectors": metrics.mean(fold.get("support_vectors") for fold in folds),
            "split": self.split.unit,
            "split_note": self.split.note or None,
            "margin": self.split.margin,
            # Where a recording is one class, a model that has seen any of it can recognise it.
            "optimistic": self.split.unit == "window"
            or (self.split.unit == "time" and bool(votes)),
            "spread": {name: metrics.spread(f[name] for f in folds) for name in metrics.METRICS},
            "folds": [
                fold | {"held_out": self._held_out(index)} for index, fold in enumerate(folds)
            ],
            "windows": dataset.counts(),
            "left_out": dataset.left_out,
            "sampled": any(
                f.facts["train_windows"] < f.facts["train_available"] for f in self.folds
            ),
            "model": self.spec.to_dict(),
            "steps": self.steps,
            **self._by_event,
        }

    def plot(self, path: PathLike) -> None:
        """Draw the trade-off beside the confusion matrix, as PNG, PDF or SVG."""
        from fastwav.plots.validation import draw_evaluation

        draw_evaluation(self.to_dict(), locate(path, "figure"))

    def to_dataframe(self) -> "pd.DataFrame":
        """One row a window: recording, onset, fold, label, predicted, and `score_<class>`."""
        import pandas as pd

        dataset, named = self.dataset, pd.Categorical.from_codes
        columns = {
            "recording": named(dataset.recording, dataset.ids),
            "onset": dataset.onsets(),
            "fold": self.split.fold,
            "label": named(dataset.y, dataset.classes),
            "predicted": named(self.scores.argmax(axis=1), dataset.classes),
        }
        scores = {f"score_{name}": self.scores[:, i] for i, name in enumerate(dataset.classes)}
        return pd.DataFrame(columns | scores)

    def _blocks(self) -> Iterator[Block]:
        return evaluation_blocks(self.to_dict())

    @cached_property
    def _by_event(self) -> dict[str, Any]:
        """What `detect` would find with these scores. A label for a whole recording is no event."""
        dataset, figures = self.dataset, dict.fromkeys(("events", "trade_off", "calibration"))
        if SEIZURE not in dataset.classes or not dataset.is_described:
            return figures
        recordings = list(by_recording(dataset, self.scores, dataset.classes.index(SEIZURE)))
        curves, rule = trade_off(recordings, Rule()), Rule()
        if self.spec.false_alarms:
            chosen = choose_threshold(Curve.total(curves.values()), self.spec.false_alarms)
            figures["calibration"], rule = chosen, Rule(threshold=chosen["threshold"])
        figures["trade_off"] = describe(curves, rule.threshold)
        if any(stop - start < r.duration for r in recordings for start, stop in r.seizures):
            comparisons = (
                Comparison(
                    subject, duration, reference, find_events(windows, scores, rule).detected
                )
                for subject, duration, reference, windows, scores in recordings
            )
            figures["events"] = compare(comparisons) | {"rule": asdict(rule)}
        return figures

    def _held_out(self, fold: int) -> list[str] | None:
        names = {"subject": self.dataset.subjects, "recording": self.dataset.ids}
        if self.split.unit not in names:
            return None
        recordings = np.unique(self.dataset.recording[self.folds[fold].test])
        return sorted({str(names[self.split.unit][index]) for index in recordings})
