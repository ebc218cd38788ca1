"""The study of new patients: the preset beside a plain baseline, on subjects they never saw.

It takes any labelled recordings that name their subjects. A subject with a seizure is a patient,
and any other is healthy. A site is a subject's name without its number, as "chb" is of "sub-chb01".
"""

import logging
import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fastwav.detection.events import Rule
from fastwav.detection.held_out import by_recording, choose_threshold
from fastwav.detection.tradeoff import THRESHOLDS, Curve, lowest_within, trade_off
from fastwav.errors import FastwavError, FastwavWarning, listing, warn
from fastwav.jobs.api import featurize
from fastwav.labels.events import SEIZURE
from fastwav.models.dataset import REST, LabelledDataset
from fastwav.models.spec import AUTO, ModelSpec
from fastwav.models.splits import assign_folds
from fastwav.models.validation import DEFAULT_FOLDS, fit_sample
from fastwav.presets import PRESETS, Preset
from fastwav.storage import Location, locate
from fastwav.studies.study import Row

NAME = "patients"
TITLE = "fastwav: seizures of patients that the model has never seen"
LEGEND = [
    'Threshold "a tenth": the lowest at which at most a tenth of the patients\' seizure-free '
    'recordings raise an alarm. "own": the one that train sets, from its training subjects alone.',
    "The preset was chosen on the subjects that are not held back, so the held-back rows at its "
    "own threshold are the nearest to a fair test.",
    "Short cuts give no false-alarm rate a day.",
]
METHODS = {
    "preset": PRESETS["seizure"],
    "baseline": Preset(
        features={
            "montage": "pairs",
            "resample": 256,
            "level": 6,
            "bands": "A6,D6,D5,D4,D3,D2",
            "stats": "mean_abs,std,max_abs,line_length,ratio,relative_energy,entropy,"
            "zero_crossings",
        },
        model={"context": "14s", "pool": "10,50,90", "classifier": "logistic"},
    ),
}
ALARMED_SHARE = 0.1
LEAST_PATIENTS = 3

Curves = dict[str, Curve]  # by subject

log = logging.getLogger("fastwav")


def run(data: Location, workers: int | None) -> tuple[list[Row], dict[str, str]]:
    """One row for each method, protocol and kind of threshold, and why any recording failed."""
    rows: list[Row] = []
    failed: dict[str, str] = {}
    with TemporaryDirectory(prefix="fastwav-") as scratch:
        for name, method in METHODS.items():
            spec = ModelSpec.create(**method.model)
            dataset, failures = _dataset(data, locate(scratch) / name, method, spec, workers)
            failed |= failures
            rows += ({"method": name, **row} for row in _Subjects.of(dataset, spec).rows())
    return rows, failed


def table(rows: list[Row]) -> list[list[str]]:
    def cells(row: Row) -> list[str]:
        healthy = f"{row['healthy_alarms']} in {row['healthy_hours']:.2f} h"
        return [
            row["protocol"],
            row["method"],
            f"{row['threshold']:g} ({row['threshold_from']})",
            f"{row['found']} of {row['seizures']} ({row['sensitivity']:.0%})",
            f"{row['seizure_free_with_alarm']} of {row['seizure_free']}",
            healthy if row["healthy_hours"] else "-",
        ]

    order = list(dict.fromkeys(row["protocol"] for row in rows))
    heading = ["tested on", "method", "threshold", "found", "seizure-free with alarm", "healthy"]
    return [heading, *map(cells, sorted(rows, key=lambda row: order.index(row["protocol"])))]


def held_back(subjects: Collection[str]) -> set[str]:
    """Every third subject of each site. They had no say in the choice of the preset."""
    return {name for members in _sites(subjects).values() for name in members[1::3]}


def _sites(subjects: Collection[str]) -> dict[str, list[str]]:
    sites: dict[str, list[str]] = {}
    for name in sorted(subjects):
        sites.setdefault(re.sub(r"^sub-|\d+$", "", name), []).append(name)
    return sites


def _dataset(
    data: Location, store: Location, method: Preset, spec: ModelSpec, workers: int | None
) -> tuple[LabelledDataset, dict[str, str]]:
    try:
        with warnings.catch_warnings():  # Those of each recording would bury the result.
            warnings.simplefilter("ignore", FastwavWarning)
            failed = featurize(data, store, workers=workers, **method.features).failed
            dataset = LabelledDataset.open(store, (REST, SEIZURE), spec)
    except FastwavError as error:
        raise FastwavError(str(error).replace(str(store), str(data))) from None
    if dataset.left_out["unlabelled"]:
        warn(f"Unlabelled recordings are left out. `fastwav info {data}` names them.")
    if not all(dataset.subjects):
        raise FastwavError(f"{data}: this study needs subjects, as in BIDS. Not all have one.")
    return dataset, failed


@dataclass(frozen=True, eq=False)
class _Subjects:
    """Trains one method on some subjects of a dataset, and tests it on others."""

    dataset: LabelledDataset
    spec: ModelSpec
    subject: Any  # of each window
    patients: set[str]

    @classmethod
    def of(cls, dataset: LabelledDataset, spec: ModelSpec) -> "_Subjects":
        subject = np.array(dataset.subjects)[dataset.recording]
        patients = set(subject[dataset.y == 1].tolist())
        if len(patients) < LEAST_PATIENTS:
            raise FastwavError(
                f"This study needs seizures of {LEAST_PATIENTS} subjects or more, and has them of "
                f"{listing(sorted(patients))}. Add recordings."
            )
        return cls(dataset, spec, subject, patients)

    def rows(self) -> Iterator[Row]:
        everyone = set(self.subject.tolist())
        log.info("Leaving out each of %d subjects", len(everyone))
        curves = self._curves([(everyone - {name}, {name}) for name in sorted(everyone)])
        yield self._row("each subject, left out", curves)
        tests = {"held-back subjects": held_back(everyone)}
        if len(sites := _sites(self.patients)) > 1:
            tests |= {f"site {site}, from the others": set(names) for site, names in sites.items()}
        for protocol, tested in tests.items():
            if tested & self.patients and len(self.patients - tested) > 1:
                log.info("Testing on %s", protocol)
                curves = self._curves([(everyone - tested, tested)])
                yield self._row(protocol, curves)
                yield self._row(protocol, curves, self._own_threshold(everyone - tested))

    def _own_threshold(self, subjects: set[str]) -> float:
        """As `train` sets it."""
        rows = self._windows(subjects)
        names = self.subject[rows]
        fold = assign_folds(self.dataset.y[rows], names, DEFAULT_FOLDS, self.spec.seed)
        folds = [set(names[fold == index].tolist()) for index in np.unique(fold)]
        curves = self._curves([(subjects - tested, tested) for tested in folds])
        return float(choose_threshold(Curve.total(curves.values()), AUTO)["threshold"])

    def _curves(self, trials: list[tuple[set[str], set[str]]]) -> Curves:
        dataset, scores = self.dataset, np.full((len(self.dataset), 2), np.nan)
        for trained, tested in trials:
            model = fit_sample(dataset, self.spec, self._windows(trained), None)[0]
            for rows, X in dataset.batches(self._windows(tested)):
                scores[rows] = model.predict_proba(X)
        scored = set().union(*(tested for _, tested in trials))
        recordings = (each for each in by_recording(dataset, scores, 1) if each.subject in scored)
        return trade_off(recordings, Rule())

    def _windows(self, subjects: set[str]) -> Any:
        return np.flatnonzero(np.isin(self.subject, list(subjects)))

    def _row(self, protocol: str, curves: Curves, own: float | None = None) -> Row:
        ill = Curve.total(curve for name, curve in curves.items() if name in self.patients)
        well = [curve for name, curve in curves.items() if name not in self.patients]
        at = lowest_within(ill.alarmed, ALARMED_SHARE * ill.seizure_free)
        if own:
            at = THRESHOLDS.tolist().index(own)
        return {
            "protocol": protocol,
            "threshold_from": "own" if own else "a tenth",
            "threshold": float(THRESHOLDS[at]),
            "sensitivity": int(ill.found[at]) / ill.seizures,
            "found": int(ill.found[at]),
            "seizures": ill.seizures,
            "seizure_free_with_alarm": int(ill.alarmed[at]),
            "seizure_free": ill.seizure_free,
            "healthy_alarms": sum(int(curve.false_alarms[at]) for curve in well),
            "healthy_hours": sum(curve.background for curve in well) / 3600,
        }
