"""Carry out one step: compute its jobs, or take them from the cache, and write its files."""

import gc
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import ChancegridError
from chancegrid.workflow import records
from chancegrid.workflow.jobs import store
from chancegrid.workflow.jobs.fingerprint import file_sha256
from chancegrid.workflow.jobs.job import Checkpoints, Job, OwnSamples, Part, short_hash
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.jobs.paths import portable
from chancegrid.workflow.jobs.raw import CHANGED, verify
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.published import ledger_of, ledgers_in, write_files
from chancegrid.workflow.sharing import hold_back_before
from chancegrid.workflow.steps import PUBLISHING, REPLACEABLE, Step, ancestors, model_behind


def execute(plan: Plan, step: Step, threads: int = 1) -> bool:
    """Returns whether it had anything to compute."""
    if records.is_current(step) and records.is_cached(step):
        return False
    hold_back_before(plan, step)
    runner = CachingRunner(plan, step, threads)
    inputs = records.input_checksums(step)
    results = {job.key: runner.path(job).relative_to(step.home).as_posix() for job in step.jobs}
    record = records.Record(step.key, inputs, results)
    missing = [job for job in step.jobs if not runner.path(job).exists()]
    if step.rule in PUBLISHING:
        _check_upstream(step)
        notes = _remove_other_steps(plan, step.home) + _notes(plan, step)
        publication = runner.compute(step.jobs[0])
        lines = (*publication.closing_lines, *notes)
        record = replace(record, files=publication.checksums, closing_lines=lines)
    else:
        for job in missing:
            runner.run(job)
    if step.writer:
        files = runner.resolve(step.writer.function)(**runner.arguments(step.writer))
        written = write_files(step.home, step.record, files, records.read(step.record).files)
        record = replace(record, files=written.checksums, closing_lines=written.notes)
    record.write(step.record)
    return bool(missing) or step.rule in PUBLISHING


def _check_upstream(step: Step) -> None:
    """Each step plans anew, so a summary could else disagree with the tables beside it."""
    for before in step.upstream:
        if before.rule not in REPLACEABLE and not records.is_current(before):
            raise ChancegridError(f"the data, settings or code of `{before.title}` {CHANGED}")


def _notes(plan: Plan, last: Step) -> tuple[str, ...]:
    """On the files that the steps since the last summary have set aside."""
    since = last.record.stat().st_mtime if last.record.exists() else 0
    paths = [s.record for s in plan.steps if s.home == last.home and s is not last]
    recent = [path for path in paths if path.exists() and path.stat().st_mtime > since]
    return tuple(line for path in recent for line in records.read(path).closing_lines)


def _remove_other_steps(plan: Plan, home: Path) -> tuple[str, ...]:
    """Such as an earlier sweep's, so that none of their files passes for a new one."""
    notes: tuple[str, ...] = ()
    found = {path for path, _ in records.records_in(home)}
    found |= {path.with_suffix(".json") for path in ledgers_in(home)}
    for path in sorted(found - {step.record for step in plan.steps}):
        notes += write_files(home, path, {}, records.read(path).files).notes
        log = home / "logs" / path.relative_to(home / "steps")
        for file in (ledger_of(path), path, log.with_suffix(".log"), log.with_suffix(".tsv")):
            file.unlink(missing_ok=True)
    return notes


class CachingRunner(LocalRunner):
    """Keeps results in `work/`, by key. One that was deleted there is computed again."""

    def __init__(self, plan: Plan, step: Step, threads: int) -> None:
        super().__init__()
        self._plan = plan
        self._step = step
        self._threads = threads
        # Such a step has just run, so if its record is out of date, a user's rule ran in its place.
        self._replaced = {
            before.jobs[0].shape: before.files[0]
            for before in step.samples
            if not records.is_current(before)
        }

    def path(self, job: Job) -> Path:
        path = self._plan.result_path(self._step.study, job)
        if self._replaced and (checksums := list(self._own_samples(job).values())):
            return path.with_stem(f"{job.key}-{short_hash(checksums)}")
        return path

    def run(self, job: Job) -> Any:
        if job.shape not in self._results:
            if job.shape in self._replaced:
                from chancegrid.workflow.files.scenarios import read_sample  # It loads pandas.

                result = read_sample(self._replaced[job.shape], self.resolve(model_behind(job)))
            elif (path := self.path(job)).exists():
                result = store.load(path)
            else:
                result = self.compute(job)
            self._results[job.shape] = result
        return self._results[job.shape]

    def compute(self, job: Job) -> Any:
        # This imports the libraries. They leave no garbage, and a search for it slows them.
        gc.disable()
        try:
            function = self.resolve(job.function)
        finally:
            gc.enable()
        arguments = self.arguments(job)
        for name, value in arguments.items():
            if isinstance(value, SolverSettings):
                threads = min(value.threads, self._threads)
                arguments[name] = value.model_copy(update={"threads": threads})
        try:
            result = portable(function(**arguments), arguments, job.raw_files)
        finally:
            # Checked again, so that a file which changed while it was read is caught too.
            for file in job.raw_files:
                verify(file)
        store.save(result, path := self.path(job))
        # As another step would read it, so that no result depends on which step computed it.
        return result if job in self._step.jobs and not self._step.writer else store.load(path)

    def resolve(self, value: Any) -> Any:
        match value:
            case Part() if value.job.shape not in self._results and self.path(value.job).exists():
                # Only that field is read, as the rest may be large.
                field, _, inner = value.name.partition(".")
                part = store.load(self.path(value.job), field)
                return attrgetter(inner)(part) if inner else part
            case Checkpoints():
                return self._step.home / "work" / "checkpoints" / value.key
            case OwnSamples():
                return self._own_samples(self._step.jobs[0])
        return super().resolve(value)

    def _own_samples(self, job: Job) -> dict[str, str]:
        """The checksums of the files before it that a user's rule made."""
        paths = filter(None, (self._replaced.get(before.shape) for before in ancestors(job)))
        return {path.relative_to(self._plan.out).as_posix(): file_sha256(path) for path in paths}
