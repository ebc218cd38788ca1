"""`detect`: run a model over recordings, and leave events files and a page to review them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fastwav.detection.events import ModelsOwn, Rule, Seconds
from fastwav.detection.feature_reader import FeatureReader
from fastwav.detection.inputs import find_inputs
from fastwav.detection.job import DetectionJob
from fastwav.detection.report.page import Report
from fastwav.detection.results import DetectionSummary
from fastwav.errors import FastwavError, true_or_false
from fastwav.jobs.config import configurable
from fastwav.jobs.inputs import Annotator, any_remote, check_apart
from fastwav.jobs.job import naming_output
from fastwav.jobs.outputs import FeatureOutput
from fastwav.jobs.runner import needing_room
from fastwav.jobs.scheduler import open_runner
from fastwav.models import saved
from fastwav.readers.zarr_arrays import is_store
from fastwav.signals.preparation import Preparation
from fastwav.storage import PathLike, StorageOptions, locate, remembering

_MODELS_OWN = ModelsOwn(Rule.threshold)


@configurable
@remembering()
def detect(
    model: PathLike | None = None,
    inputs: Any = None,
    output: PathLike | None = None,
    *,
    smooth: Seconds = Rule.smooth,
    threshold: float = _MODELS_OWN,
    min_duration: Seconds = Rule.min_duration,
    merge: Seconds = Rule.merge,
    backend: str = "auto",
    sfreq: float | None = None,
    unit: str | None = None,
    label_from: PathLike | None = None,
    seizure: str | Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions | None = None,
) -> DetectionSummary:
    """Find seizures with a trained model. Write an events file for each recording, and a report.

    Called again, it scores only recordings that are new or changed, or all if the model is. A
    recording that cannot be done fails alone, so look at the result's `failed`.

    Parameters
    ----------
    model
        A file that `train` wrote. It brings the feature settings, channels, montage and rate.
    inputs
        As in `featurize`, or a feature store made with the model's settings.
    output
        The folder for each `<id>_events.tsv` and for `report.html`.
    smooth
        Scores are averaged over this long, in seconds or as a duration such as "6s".
    threshold
        A smoothed score above this, between 0 and 1, is a seizure. By default it is the one that
        `train` set, if it did.
    min_duration
        Shorter events are dropped.
    merge
        Events that remain, and are less than this apart, become one.
    backend, sfreq, unit, label_from, seizure, workers, scheduler, config, storage_options
        As in `featurize`. The back end computes features, and labels are shown in the report.
    overwrite
        Score everything anew, and replace a `report.html` that is not fastwav's. An events file
        that `detect` did not write is never replaced.

    Returns
    -------
    Summary
        As from `featurize`. Its `events` is a DataFrame with a row for each detected event, and
        its `scores[id]` one with a row for each window. Both include recordings that were skipped.

    Raises
    ------
    FastwavError
        If the call or the model is wrong, no recording could be done, or the disk is full.
    """
    rule = Rule.create(threshold, smooth=smooth, min_duration=min_duration, merge=merge)
    overwrite = true_or_false("overwrite", overwrite or False)
    if not model or not output:
        raise FastwavError("Name a model, inputs and a folder, as in: model.skops eeg/ -o found/")
    folder = locate(output, "output").absolute()
    given = Preparation.create(sfreq=sfreq, unit=unit)
    reader = FeatureReader(saved.load(model), given.sfreq, backend, given.unit)
    if threshold is _MODELS_OWN and reader.model.threshold:
        rule = replace(rule, threshold=reader.model.threshold)
    sources = find_inputs(inputs, reader.model)
    annotator = Annotator(label_from, sources, seizure)
    check_apart(sources, folder)
    if is_store(folder):
        raise FastwavError(f"{folder} is one of fastwav's stores. Choose another output.")
    with naming_output(folder), needing_room(), folder.lock():
        folder.survey()
        report = Report(folder, reader, rule, locate(model).name, overwrite)
        job = DetectionJob(reader, rule, sources, folder, annotator, report.add)
        with open_runner(workers, scheduler, remote=any_remote(sources, folder)) as runner:
            runner.once(FeatureOutput.check, reader.output)
            tally = job.run(runner, afresh=overwrite)
            if tally.done or tally.skipped:
                report.write(runner, tally.failed)
    summary = DetectionSummary(**vars(tally.close()))
    summary.scores = job.scores
    return summary
