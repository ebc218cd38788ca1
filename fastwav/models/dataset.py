"""The labelled windows of a feature store or of arrays, as models are trained and tested on."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing, one_of, warn
from fastwav.labels.events import BACKGROUND, SEIZURE, is_bad
from fastwav.labels.upgrade import READ_ANEW
from fastwav.labels.windows import BAD, class_labels, in_false_alarms
from fastwav.models.bursts import amplitude_statistics
from fastwav.models.dead_channels import mostly_dead
from fastwav.models.pooling import Pooling
from fastwav.models.rows import StoredRows, usable
from fastwav.models.screening import LEAST_CHANNELS
from fastwav.models.spec import ModelSpec
from fastwav.models.splits import Indices
from fastwav.storage import PathLike, is_path
from fastwav.stores.features import StoredFeatures, read_features
from fastwav.stores.held import HeldFeatures, hold
from fastwav.stores.store import Store

REST = "rest"
BATCH_VALUES = 2**22  # features scored at once
HELD_VALUES = 2**25  # a store with no more is read once, and not for each fold

Classes = str | Sequence[str] | None
Reader = Callable[[Indices], NDArray[Any]]


@dataclass(frozen=True, eq=False)
class LabelledDataset:
    """Windows that each have a class. Of two classes, the second is the positive one.

    Only a few numbers for each window stay in memory. `read` fetches features as they are needed,
    so a store may be larger than memory.
    """

    classes: tuple[str, ...]
    y: Indices  # the class of each window
    recording: Indices  # its recording, as a position in `ids`
    stats: tuple[str, ...]  # repeats along the columns
    read: Reader  # the features of some windows, given in order
    ids: Sequence[str] = ()
    subjects: Sequence[str | None] = ()  # of each recording
    position: Indices | None = None  # of each window among all those of its recording
    stored: Sequence[StoredFeatures] = ()
    left_out: dict[str, int] = field(default_factory=dict)  # windows, by cause
    pooling: Pooling | None = None  # which `read` has applied
    false_alarms: NDArray[np.bool_] | None = None  # whether each window is marked as one
    read_noisy: Reader | None = None  # as `read`, with bursts of noise in the signals

    @classmethod
    def open(cls, features: Any, classes: Classes = None, spec: ModelSpec | None = None) -> Self:
        """The windows of a store or of datasets that have a class, and that `spec` can use."""
        everything, path = _recordings(features)
        stored = _labelled(everything, path)
        pooling, step = None, stored[0].windows.seconds[1]
        if spec and spec.pool:
            if not _is_described(stored):
                raise FastwavError(
                    "Pooling needs the attributes that compute_features gives a Dataset. Keep "
                    'them, or pass pool="none".'
                )
            pooling = Pooling.create(spec.pool, spec.context or (), step, spec.log)
        _check_alike(stored, pooling)
        coded, found = _window_labels(stored, _named(classes))
        if found == [SEIZURE]:  # Then the kinds of seizure are the classes.
            written = (item.entry.annotations.seizures_as_written() for item in stored)
            texts = {event.label for events in written for event in events}
            coded, found = _window_labels(stored, texts | _named(classes))
        names, code_of = _classes(found, classes, path)
        bad = sum(int((labels == BAD)[at].sum()) for labels, at in coded)
        y = np.concatenate([np.array([code_of.get(n, -1) for n in ns])[at] for ns, at in coded])
        finite = np.concatenate([usable(item, pooling) for item in stored])
        keep, lengths = finite & (y >= 0), [len(item.windows) for item in stored]
        recording = np.repeat(np.arange(len(stored)), lengths)[keep]
        position = np.concatenate([np.arange(length) for length in lengths])[keep]
        unusable = ~finite & (y >= 0)
        is_dead = [bool(pooling or mostly_dead(item.entry.bad[np.newaxis])[0]) for item in stored]
        dead = int(unusable[np.repeat(is_dead, lengths)].sum())
        left_out = {
            "unlabelled": sum(len(item.windows) for item in everything) - len(y),
            "other_labels": int((y < 0).sum()) - bad,
            **({"bad": bad} if bad else {}),
            **({"dead": dead} if dead or pooling else {}),
            **({} if pooling else {"nan": int(unusable.sum()) - dead}),
        }
        dataset = cls(
            classes=names,
            y=y[keep],
            recording=recording,
            stats=stored[0].windows.spec.stats,
            read=(rows := StoredRows(stored, recording, position, pooling)),
            ids=[item.entry.id for item in stored],
            subjects=[item.entry.subject for item in stored],
            position=position,
            stored=stored,
            left_out=left_out,
            pooling=pooling,
            false_alarms=np.concatenate(list(map(_false_alarms, stored)))[keep],
        )
        dataset._check_classes(path)
        if spec and spec.bursts and not amplitude_statistics(stored[0].windows.spec).any():
            warn(
                f"{path} has no statistic of amplitude, so --bursts adds no noise. Featurize with "
                "one, such as mean_abs, or pass --bursts none."
            )
        noisy = _held(replace(rows, bursts=spec.seed)) if spec and spec.bursts else None
        return replace(dataset, read=_held(rows), read_noisy=noisy)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def is_described(self) -> bool:
        """Whether it is known how the features were made, and so what `detect` would do."""
        return _is_described(self.stored)

    def apart(self, train: Indices, test: Indices, seed: int = 0) -> Self:
        """The same windows, with no context that leaves `train`, `test` or the margin between."""
        side = np.full(len(self), 3, np.intp)
        side[train], side[test] = 1, 2
        if not self.pooling or not np.diff(side)[np.diff(self.recording) == 0].any():
            return self
        assert self.position is not None
        rows = StoredRows(self.stored, self.recording, self.position, self.pooling, side)
        return replace(self, read=rows, read_noisy=self.read_noisy and replace(rows, bursts=seed))

    def batches(self, rows: Indices) -> Iterator[tuple[Indices, NDArray[Any]]]:
        """Some windows and their features, a bounded number at a time."""
        size = max(BATCH_VALUES // self.read(rows[:1]).size, 1)
        for start in range(0, len(rows), size):
            yield rows[start : start + size], self.read(rows[start : start + size])

    def onsets(self) -> NDArray[np.float64]:
        """Of each window of a store, in seconds from the start of its recording."""
        onsets = [item.windows.onsets() for item in self.stored]
        firsts = np.cumsum([0, *map(len, onsets)])
        return np.concatenate(onsets)[firsts[self.recording] + self.position]

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.y, minlength=len(self.classes))
        return dict(zip(self.classes, counts.tolist(), strict=True))

    def _check_classes(self, path: PathLike) -> None:
        if empty := [name for name, count in self.counts().items() if not count]:
            if self.pooling:
                raise FastwavError(
                    f'{path}: no window of "{empty[0]}" has {LEAST_CHANNELS} channels that work, '
                    "which pooling needs. Featurize more channels, or train with --pool none."
                )
            raise FastwavError(
                f'{path}: every window of "{empty[0]}" holds a NaN, or mostly bad channels. Leave '
                "those out with `featurize --channels`, or the class with --classes."
            )


def _held(rows: StoredRows) -> Reader:
    count = len(rows.position)
    return rows if count * rows.width > HELD_VALUES else rows(np.arange(count)).__getitem__


def _recordings(features: Any) -> tuple[Sequence[StoredFeatures], PathLike]:
    """With what to call them in a message."""
    if is_path(features):
        return read_features(Store(features, "features")), features
    held = hold(features)
    if all(item.given is None for item in held):
        raise FastwavError(
            'No Dataset has a "label". Annotate the recording, or assign one for each window, as '
            'in dataset.assign(label=("window", labels)).'
        )
    return held, "The data"


def _is_described(stored: Sequence[StoredFeatures]) -> bool:
    return all(item.is_described for item in stored if isinstance(item, HeldFeatures))


def _labelled(stored: Sequence[StoredFeatures], path: PathLike) -> list[StoredFeatures]:
    unlabelled = [item.entry.id for item in stored if item.entry.events is None]
    if len(unlabelled) == len(stored):
        raise FastwavError(
            f"{path} has no labels. Put events files beside the recordings or give --label-from, "
            "and run `fastwav featurize` again: it adds them without recomputing the features."
        )
    if unlabelled:
        warn(f"Left out, as unlabelled: {listing(unlabelled)}.")
    if upgraded := [item.entry.id for item in stored if READ_ANEW in item.entry.label_warnings]:
        warn(f"{listing(upgraded)}: {READ_ANEW}")
    return [item for item in stored if item.entry.events is not None]


def _named(classes: Classes) -> set[str]:
    """The labels that the classes may spell."""
    names = classes.split(",") if isinstance(classes, str) else () if classes is None else classes
    return {part.strip() for name in map(str, names) for part in (name, *name.split("+"))}


def _window_labels(
    stored: list[StoredFeatures], named: set[str]
) -> tuple[list[tuple[NDArray[np.str_], Indices]], list[str]]:
    """For each recording its labels and which each window has, and then the labels of all."""
    coded = []
    for item in stored:
        entry, onsets, seconds = item.entry, item.windows.onsets(), item.windows.seconds[0]
        if isinstance(item, HeldFeatures) and item.given is not None:
            bad = {e.label for e in entry.events or () if is_bad(e, entry.duration)} - named
            labels = np.where(np.isin(item.given, [*bad]), BAD, item.given)
        else:
            labels = class_labels(entry.annotations, entry.duration, onsets, seconds, named)
        coded.append(np.unique(labels, return_inverse=True))
    return coded, sorted({str(label) for labels, _ in coded for label in labels} - {BAD})


def _false_alarms(item: StoredFeatures) -> NDArray[np.bool_]:
    return in_false_alarms(item.entry.annotations, item.windows.onsets(), item.windows.seconds[0])


def _check_alike(stored: list[StoredFeatures], pooling: Pooling | None) -> None:
    first = stored[0].entry
    for other in (item.entry for item in stored):
        if not pooling and (odd := sorted(set(first.channels) ^ set(other.channels))):
            raise FastwavError(
                f"{first.id} and {other.id} have different channels: only one has {listing(odd)}. "
                "Featurize with --channels or --montage, so that all have the same, or pool over "
                "channels with --preset seizure or --pool."
            )
        if not np.isclose(other.sfreq, first.sfreq, rtol=1e-4):
            raise FastwavError(
                f"{first.id} is at {first.sfreq:g} Hz and {other.id} at {other.sfreq:g} Hz, so "
                "their bands hold different frequencies. Featurize with --resample."
            )


def _classes(
    labels: list[str], chosen: Classes, path: PathLike
) -> tuple[tuple[str, ...], dict[str, int]]:
    """The names of the classes, and the class of each label that has one."""
    if not labels:
        raise FastwavError(f"{path}: all its windows are marked BAD_. Check with `fastwav info`.")
    if len(labels) < 2:
        raise FastwavError(
            f'{path} has only one class, "{labels[0]}". Add recordings of another, or check the '
            "labels with `fastwav info`."
        )
    if chosen is None:
        chosen = sorted(labels, key=lambda label: (label != BACKGROUND, label == SEIZURE))
    elif isinstance(chosen, str):
        chosen = [name.strip() for name in chosen.split(",")]
    code_of: dict[str, int] = {}
    for code, name in sorted(enumerate(chosen), key=lambda item: item[1] == REST):
        for label in _members(name, labels, code_of):
            if code_of.setdefault(label, code) != code:
                raise FastwavError(f'The label "{label}" is in two classes. Name it once.')
    if len(chosen) < 2 or len(set(code_of.values())) < len(chosen):
        raise FastwavError(
            f"classes must be two or more, each with a label of its own from {listing(labels, 20)}."
        )
    return tuple(chosen), code_of


def _members(name: str, labels: list[str], taken: Iterable[str]) -> list[str]:
    if name in labels:
        return [name]
    if name == REST:
        return sorted(set(labels) - set(taken))
    return [one_of("label", part.strip(), labels) for part in str(name).split("+")]
