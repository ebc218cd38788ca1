"""Running a study: every task, method and protocol, with the repeats spread over processes."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import train_test_split
from sklearn.utils.parallel import Parallel, delayed

from fastwav.errors import FastwavError, warn, whole_number
from fastwav.jobs.progress import progress
from fastwav.models import metrics
from fastwav.models.dataset import LabelledDataset
from fastwav.models.spec import ModelSpec
from fastwav.models.splits import Indices
from fastwav.models.validation import Split, fit_sample, hold_out
from fastwav.storage import Location, locate
from fastwav.studies import bonn
from fastwav.studies.data import from_bonn, from_recordings
from fastwav.studies.study import OWN_TASK, Method, Protocol, Row, Study
from fastwav.threads import check_threads, usable_cores


class Trial(NamedTuple):
    """One row of the results: a method on a task, under a protocol."""

    task: str
    method: Method
    protocol: Protocol
    dataset: LabelledDataset


def configure(study: Study, sweep: bool = False, repeats: int | None = None) -> Study:
    """The study as the command's options change it."""
    if sweep and not study.sweep:
        raise FastwavError("Only saday2021 has a sweep. Drop --sweep.")
    if repeats is not None:
        repeats = whole_number("repeats", repeats, least=1)
    protocols = tuple(replace(p, repeats=repeats or p.repeats) for p in study.protocols)
    return replace(study, methods=study.sweep if sweep else study.methods, protocols=protocols)


def run(study: Study, data: Location, workers: int | None) -> tuple[list[Row], dict[str, str]]:
    """One row for each task, method and protocol, and the cause for each recording that failed.

    Repeat `k` has the seed `k`.
    """
    failed: dict[str, str] = {}
    workers = check_threads("workers", workers) or usable_cores()
    with TemporaryDirectory(prefix="fastwav-") as scratch:
        trials = [
            Trial(task, method, protocol, dataset)
            for task, method, dataset in _problems(study, data, locate(scratch), failed)
            for protocol in study.protocols
        ]
        jobs = [(i, seed) for i, t in enumerate(trials) for seed in range(t.protocol.repeats)]
        calls = (delayed(_recorded)(trials[i], seed) for i, seed in jobs)
        outcomes: list[list[metrics.Figures]] = [[] for _ in trials]
        remarks: set[str] = set()
        with progress("Reproducing", sum(len(trials[i].dataset) for i, _ in jobs), "windows") as on:
            results = Parallel(workers, return_as="generator", max_nbytes=None)(calls)
            for (i, _), (figures, warned) in zip(jobs, results, strict=True):
                outcomes[i].append(figures)
                remarks |= warned
                on(len(trials[i].dataset))
    for remark in sorted(remarks):
        warn(remark)
    rows = [_row(trial, each, study.note) for trial, each in zip(trials, outcomes, strict=True)]
    return rows, failed


def _problems(
    study: Study, data: Location, scratch: Location, failed: dict[str, str]
) -> Iterator[tuple[str, Method, LabelledDataset]]:
    if not study.tasks:
        dataset = from_recordings(
            data, study.methods[0].features, scratch / "features.zarr", failed
        )
        Split.create(dataset)  # refuses data that cannot be split, before any work
        if nan := dataset.left_out["nan"]:
            warn(f"{nan:,} windows with NaN are left out.")
        if dead := dataset.left_out.get("dead"):
            warn(f"{dead:,} windows with too few working channels are left out.")
        yield from (("-".join(dataset.classes), method, dataset) for method in study.methods)
        return
    sets = bonn.load(data, "".join(study.tasks).replace("-", ""))
    extracted = cache(lambda features: from_bonn(sets, features))
    for task in study.tasks:
        yield from ((task, m, extracted(m.features).task(task)) for m in study.methods)


def _recorded(trial: Trial, seed: int) -> tuple[metrics.Figures, set[str]]:
    """Warnings travel back with the result, so that each is shown once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figures = _repeat(trial, seed)
    return figures, {str(warning.message) for warning in caught}


def _repeat(trial: Trial, seed: int) -> metrics.Figures:
    dataset, protocol, spec = trial.dataset, trial.protocol, replace(trial.method.model, seed=seed)
    if protocol.select_first:
        dataset, spec = _selected(dataset, spec), replace(spec, ttest=None, sffs=None)
    groups, tests = _split(dataset, protocol, seed)
    folds = [hold_out(dataset, spec, test, groups) for test in tests]
    if any(fold.facts["train_windows"] < fold.facts["train_available"] for fold in folds):
        warn(f"Models were trained on a sample of {spec.max_train:,} windows.")
    tested = np.concatenate(tests)
    judged = dataset.y[tested], np.vstack([fold.scores for fold in folds])
    if protocol.vote:
        judged = metrics.vote(*judged, dataset.recording[tested]) or judged
    support = metrics.mean(fold.facts.get("support_vectors") for fold in folds)
    return metrics.measure(*judged) | {"support_vectors": support}


def _selected(dataset: LabelledDataset, spec: ModelSpec) -> LabelledDataset:
    """Only the features that selection keeps when it sees every window."""
    everything = np.arange(len(dataset))
    model = fit_sample(dataset, spec, everything, None)[0]
    columns = model["ttest"].get_support(indices=True)[model["sffs"].get_support()]
    stats = tuple(dataset.stats[column] for column in columns)
    return replace(dataset, stats=stats, read=dataset.read(everything)[:, columns].__getitem__)


def _split(
    dataset: LabelledDataset, protocol: Protocol, seed: int
) -> tuple[Indices | None, list[Indices]]:
    """The groups that stay whole, and the windows of each test."""
    if protocol.test_share is None:
        unit = "window" if not protocol.grouped else "auto" if dataset.subjects else "recording"
        split = Split.create(dataset, unit, protocol.folds, seed)
        return split.groups, split.tests()
    units = dataset.recording if protocol.grouped else np.arange(len(dataset))
    names, firsts = np.unique(units, return_index=True)
    _, held = train_test_split(
        names, test_size=protocol.test_share, stratify=dataset.y[firsts], random_state=seed
    )
    return units if protocol.grouped else None, [np.flatnonzero(np.isin(units, held))]


def _row(trial: Trial, repeats: list[metrics.Figures], note: str) -> Row:
    figures = trial.method.published
    published = figures.get(trial.task, figures.get(OWN_TASK))
    means = {name: metrics.mean(each[name] for each in repeats) for name in repeats[0]}
    return {
        "task": trial.task,
        "method": trial.method.name,
        "protocol": trial.protocol.name,
        "accuracy": means.pop("accuracy"),
        "published": published and round(published / 100, 6),
        "std": metrics.spread(each["accuracy"] for each in repeats)["std"],
        **means,
        "repeats": len(repeats),
        "note": note,
    }
