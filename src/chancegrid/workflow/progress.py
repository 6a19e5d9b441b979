"""How far a run has come, and how long the rest may take."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import fmean

from chancegrid.workflow.plan import Plan
from chancegrid.workflow.steps import Step
from chancegrid.workflow.walltime import SOLVES, most_solves

# What a job of the usual size is taken to need until one of its kind has been timed.
GUESS_S = {"solve": 15.0, "backtest": 15.0, "validate": 5.0}
OTHER_GUESS_S = 2.0
# A job that has outlasted its estimate is given this share of its age again.
OVERRUN_SHARE = 0.5
MAX_RECORDS = 20

Kind = tuple[str, str]
"""A study and a rule. Jobs of one kind take time in proportion to their size."""


@dataclass(frozen=True)
class Running:
    title: str
    kind: Kind
    size: int
    started: float
    news: str = ""
    """The last line of its solver."""
    foreseen_s: float | None = None
    """Its whole time, by its own estimate."""


class Progress:
    """Follows the pending steps, each known by the path of its record."""

    def __init__(
        self,
        plan: Plan,
        steps: list[Step],
        cores: int,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.total = len(steps)
        self.done = 0
        self.running: dict[Path, Running] = {}
        self.clock = clock
        self._started = clock()
        self._cores = cores
        self._steps = {step.record: step for step in plan.steps}
        self._expected = set(steps)
        self._waiting: dict[Kind, Counter[int]] = defaultdict(Counter)
        for step in steps:
            self._waiting[step.study, step.rule][most_solves(step.jobs[0])] += 1
        self._first_pace_s = {
            kind: _first_pace_s(plan.out, kind, sizes) for kind, sizes in self._waiting.items()
        }
        self._paces_s: dict[Kind, list[float]] = defaultdict(list)

    def update(self, record: Path, news: str = "", left_s: float | None = None) -> None:
        """A job has started, or has something to tell."""
        if (step := self._steps.get(record)) is None:
            return
        if (job := self.running.get(record)) is None:
            size = most_solves(step.jobs[0])
            job = Running(step.title, (step.study, step.rule), size, self.clock())
            if step in self._expected:
                self._waiting[job.kind][job.size] -= 1
            else:  # A user's rule has changed what it reads.
                self.total += 1
        foreseen_s = job.foreseen_s if left_s is None else self.clock() - job.started + left_s
        self.running[record] = replace(job, news=news, foreseen_s=foreseen_s)

    def finish(self, record: Path) -> None:
        if job := self.running.pop(record, None):
            self._paces_s[job.kind].append((self.clock() - job.started) / job.size)
            self.done += 1

    @property
    def elapsed_s(self) -> float:
        return self.clock() - self._started

    @property
    def left_s(self) -> float:
        """The work that is left, shared among the cores, but no less than its longest job."""
        running_s = [self._rest_s(job) for job in list(self.running.values())]
        waiting = [
            (self._pace_s(kind) * size, count)
            for kind, sizes in self._waiting.items()
            for size, count in sizes.items()
            if count
        ]
        work_s = sum(running_s) + sum(seconds * count for seconds, count in waiting)
        return max([work_s / self._cores, *running_s, *(seconds for seconds, _ in waiting)])

    def describe(self) -> str:
        times = f"{duration(self.elapsed_s)} so far, about {duration(self.left_s)} left"
        return f"{self.done} of {self.total} jobs, {times}"

    def _rest_s(self, job: Running) -> float:
        age_s = self.clock() - job.started
        if job.foreseen_s is not None:
            return max(job.foreseen_s - age_s, 0.0)
        return max(self._pace_s(job.kind) * job.size - age_s, OVERRUN_SHARE * age_s)

    def _pace_s(self, kind: Kind) -> float:
        """The time for each unit of size."""
        alike = [job for job in list(self.running.values()) if job.kind == kind]
        foreseen_s = [job.foreseen_s / job.size for job in alike if job.foreseen_s]
        return fmean([*self._paces_s[kind], *foreseen_s] or [self._first_pace_s.get(kind, 0.0)])


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _first_pace_s(out: Path, kind: Kind, sizes: Counter[int]) -> float:
    if earlier_s := _recorded_s(out, *kind):
        return fmean(earlier_s) / fmean(sizes.elements())
    return GUESS_S.get(kind[1], OTHER_GUESS_S) / SOLVES


def _recorded_s(out: Path, study: str, rule: str) -> list[float]:
    """The times in Snakemake's records of earlier runs."""
    times_s = []
    for path in islice((out / study / "logs" / rule).glob("*.tsv"), MAX_RECORDS):
        with suppress(OSError, ValueError, IndexError):
            times_s.append(float(path.read_text().splitlines()[1].partition("\t")[0]))
    return times_s
