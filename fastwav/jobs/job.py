"""One run over many recordings: plan each, say what looks wrong, then write what is missing."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from fastwav.errors import FastwavError, listing, out_of_memory, true_or_false
from fastwav.jobs.bookkeeping import Books
from fastwav.jobs.inputs import Annotator, any_remote, check_apart, gather, without_own
from fastwav.jobs.outputs import JobOutput, short_event_warnings
from fastwav.jobs.plans import Piece, RecordingPlan, cut
from fastwav.jobs.progress import Advance, progress
from fastwav.jobs.runner import Failure, Refusal, Runner, attempt, needing_room
from fastwav.jobs.scheduler import open_runner
from fastwav.jobs.summary import Summary, Tally
from fastwav.jobs.tasks import Tasks
from fastwav.labels.census import case_warnings
from fastwav.labels.nearby import fetch_event_tables
from fastwav.labels.vocabulary import Terms
from fastwav.readers.source import Source
from fastwav.signals.preparation import Preparation
from fastwav.signals.quality import quality_warnings
from fastwav.storage import Location, PathLike, locate, remembering
from fastwav.stores.entry import Entry
from fastwav.stores.folder import Receipt
from fastwav.stores.writer import Writer, open_writer
from fastwav.wording import count

LABELS_GONE = "It had labels and now has none. If --label-from gave them, run again with it."
TERMS_GONE = 'Its labels have changed, as they were made with --seizure "{}". Run again with it.'

log = logging.getLogger("fastwav")


@remembering()
def run_job(
    output: JobOutput,
    preparation: Preparation,
    inputs: Any,
    destination: PathLike | None,
    *,
    label_from: PathLike | None,
    seizure: Terms = None,
    workers: int | None,
    scheduler: Any,
    overwrite: bool,
) -> Summary:
    """Bring the store at `destination` up to date with the inputs. See `featurize`."""
    if not destination:
        raise FastwavError("Name the store to write, as in -o features.zarr.")
    overwrite = true_or_false("overwrite", overwrite)
    path = locate(destination, "output").absolute()
    sources = without_own(gather(inputs), path)
    annotator = Annotator(label_from, sources, seizure)
    check_apart(sources, path)
    settings = output.settings() | {"preparation": preparation.to_dict()}
    with (
        naming_output(path),
        needing_room(),
        open_writer(path, output.kind, settings, overwrite) as writer,
        open_runner(workers, scheduler, output.backend, any_remote(sources, path)) as runner,
    ):
        runner.once(type(output).check, output)
        writer.check_ids(source.id for source in sources)
        tasks = Tasks(
            output, preparation, writer.settings, writer.run_file, writer.resumes, writer.mends
        )
        try:
            return _Job(tasks, writer, runner, annotator).run(sources)
        finally:
            writer.stop_workers()  # After Ctrl-C, the tasks that the runner waits for stop early.


@contextmanager
def naming_output(path: Location) -> Iterator[None]:
    """Turn an OSError into a sentence about the output, and a lack of memory into its own."""
    try:
        yield
    except Exception as error:
        if cause := out_of_memory(error):
            raise FastwavError(f"{cause} What is finished is kept.") from error
        if not isinstance(error, OSError):
            raise
        raise FastwavError(
            f"{error.filename or path} cannot be written: {error.strerror or error}. "
            "Mend that, or choose another output."
        ) from error


class _Job:
    """The driver's side of a job: it adds labels, keeps the header, and gathers the summary."""

    def __init__(self, tasks: Tasks, writer: Writer, runner: Runner, annotator: Annotator) -> None:
        self.tasks, self.writer, self.runner, self.annotator = tasks, writer, runner, annotator
        self.tally, self.books = Tally(), Books(writer)
        self.plans: dict[str, RecordingPlan] = {}  # of the recordings that have not failed
        self.relabelled: set[str] = set()  # finished recordings whose labels have changed
        self.labels_hold: set[str] = set()  # as the index has them, since no file nearby changed
        self.refused: set[str] = set()  # sources whose ids belong to other recordings

    def run(self, sources: list[Source]) -> Summary:
        title = f"Checking {count(len(sources), 'recording')}"
        with progress(title, len(sources), "recordings") as step:
            self._plan(sources, partial(self._planned, step))
        if self.plans or self.writer.resumes:  # Or else there is no reason to touch the output.
            self.plans = {s.id: self.plans[s.id] for s in sources if s.id in self.plans}
            sources = [source for source in sources if source.id not in self.refused]
            others = self.books.survey(sources, self.plans, self.tally.announce)
            self._tell_changes(others)
            self._warn(others)
            one_a_rate = {p.entry.sfreq: p.entry for p in self.plans.values() if p.missing}
            warm_up = partial(self.tasks.output.warm_up, self.tasks.preparation)
            self.runner.once(warm_up, list(one_a_rate.values()))
            self._write(sources)
        return self.tally.close()

    def _plan(self, sources: list[Source], on_planned: Callable[[Source, Any], None]) -> None:
        """What the index knows is planned here, from the listings. Workers plan the rest."""
        indexed, bases = self.books.indexed, self.books.label_bases
        for source in sources:
            if (basis := self.annotator.basis(source)) and basis == bases.get(source.id):
                self.labels_hold.add(source.id)
            bases[source.id] = basis
        fetch_event_tables(s.path for s in sources if s.path and s.id not in self.labels_hold)
        known = [source for source in sources if source.id in indexed]
        plans = self.writer.path.map(lambda s: attempt(self.tasks.plan, s, indexed[s.id]), known)
        for source, plan in zip(known, plans, strict=True):
            on_planned(source, plan)
        self.runner.each(self.tasks.plan, [s for s in sources if s.id not in indexed], on_planned)

    def _planned(self, advance: Advance, source: Source, plan: RecordingPlan | Failure) -> None:
        advance(1)
        if isinstance(plan, RecordingPlan):
            plan = attempt(self._labelled, source, plan)
        if isinstance(plan, Failure):
            self.tally.failed[source.id] = plan.cause
            if isinstance(plan, Refusal):
                self.refused.add(source.id)
        else:
            self.plans[source.id] = plan

    def _labelled(self, source: Source, plan: RecordingPlan) -> RecordingPlan:
        """The plan with the labels that the recording has now. Notes what has changed."""
        old = plan.entry
        holds = source.id in self.labels_hold and old == self.books.indexed[source.id]
        holds &= not old.annotations.warnings  # What could not be read then may be readable now.
        new = old if holds else old.with_annotations(self.annotator.annotate(source, old))
        if new.checksums and (new.events, new.subject) != (old.events, old.subject):
            self.relabelled.add(source.id)
        if old.seizure_terms and not new.seizure_terms and new.events != old.events:
            self.tally.note(source.id, (TERMS_GONE.format(",".join(old.seizure_terms)),))
        elif old.events is not None and new.marks is None:
            self.tally.note(source.id, (LABELS_GONE,))
        self.tally.note(source.id, new.warnings)
        rewrites = plan.rewrites or bool(new.checksums and new != old)
        return replace(plan, entry=new, rewrites=rewrites)

    def _tell_changes(self, others: list[Entry]) -> None:
        changes = {
            "Done anew, as changed since they were stored": [
                id for id, plan in self.plans.items() if plan.replaces
            ],
            "Given new labels or subjects": sorted(self.relabelled),
            "Kept in the store, though not among these inputs": [entry.id for entry in others],
        }
        for change, ids in changes.items():
            if ids:
                log.info("%s: %s.", change, listing(ids))

    def _warn(self, others: list[Entry]) -> None:
        plans = self.plans.values()
        entries = [plan.entry for plan in plans] + others
        needed = sum(len(plan.missing) * plan.entry.layout.stored_chunk_bytes for plan in plans)
        alike = case_warnings(entry.annotations for entry in entries)
        unmatched = [] if self.tally.failed else self.annotator.labeller.unmatched()
        for warning in (*alike, *self.tasks.output.warnings(entries), *unmatched):
            self.tally.announce(warning)
        if needed > (free := self.writer.path.free_bytes()):
            self.tally.announce(
                f"{self.writer.path} needs about {needed / 1e6:,.0f} MB more, but its disk has "
                f"{free / 1e6:,.0f} MB free. The job will stop when that is full, and can resume."
            )

    def _write(self, sources: list[Source]) -> None:
        self.books.open(sources, self.plans, self.tally.failed)
        earlier = sum(plan.samples_done for plan in self.plans.values())
        try:
            for plan in [plan for plan in self.plans.values() if not plan.missing]:
                self._finish(plan)
            pieces = list(cut(self.plans.values(), self.runner.width()))
            work = sum(piece.samples for piece in pieces)
            with progress("Writing", work, "samples", earlier) as step:
                written = partial(self._written, step)
                self.runner.each(self.tasks.write, pieces, written, lambda piece: piece.load)
        finally:
            self.writer.save()
        self.books.close()

    def _written(
        self, advance: Advance, piece: Piece, receipts: dict[int, Receipt] | Failure
    ) -> None:
        advance(piece.samples)
        plan = self.plans.get(piece.source.id)
        if plan is None:
            return  # Another of its pieces has failed.
        if isinstance(receipts, Failure):
            self._conclude(plan, receipts)
            return
        plan.add(receipts)
        if len(plan.checksums) == plan.entry.layout.n_chunks:
            self._conclude(plan, None if piece.is_whole else attempt(self.tasks.finish, plan))

    def _finish(self, plan: RecordingPlan) -> None:
        """Finish a recording that had all its chunks when the job began."""
        if not plan.entry.checksums:
            self._conclude(plan, attempt(self.tasks.finish, plan))
            return
        folder = self.tasks.folder(plan.source)
        if plan.rewrites:
            folder.commit(plan.entry)
        else:
            folder.delete_leftovers(plan.entry)
        self.tally.skipped.append(plan.source.id)
        self._record(plan.entry)

    def _conclude(self, plan: RecordingPlan, failure: Failure | None = None) -> None:
        id = plan.source.id
        del self.plans[id]
        if failure:
            self.tally.failed[id] = failure.cause
            self.writer.fail(id, failure.cause)
        else:
            self.tally.done.append(id)
            self._record(plan.finished_entry)

    def _record(self, entry: Entry) -> None:
        self.books.finish(entry)
        self.tally.annotations[entry.id] = entry.annotations
        preparation = self.tasks.preparation
        notes = quality_warnings(entry.quality, entry.channels, entry.sfreq, preparation)
        self.tally.note(entry.id, notes + short_event_warnings(entry))
