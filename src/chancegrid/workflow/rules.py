"""What the rules in `workflow/rules/` ask about the studies.

Snakemake goes by timestamps, and the steps' records go by content. So a step that is out of date
gets a newer input, its stamp, and one that is current gets outputs as new as its inputs. Whatever
a user's rule makes is then left to Snakemake's own judgement.
"""

import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from chancegrid import shipped
from chancegrid.errors import ChancegridError
from chancegrid.io.atomic import replacing
from chancegrid.workflow import records, worker
from chancegrid.workflow.jobs.events import ERROR_MARK
from chancegrid.workflow.jobs.job import short_hash
from chancegrid.workflow.lock import HELD_VARIABLE, lock
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.published import JOINT
from chancegrid.workflow.reasons import reasons
from chancegrid.workflow.sharing import hold_back, hold_back_datasets
from chancegrid.workflow.steps import Step
from chancegrid.workflow.walltime import walltime_min

PRIVATE = Path(".snakemake/chancegrid")
# Snakemake leaves this in a folder that a rule declares with `directory()`.
FOLDER_MARK = ".snakemake_timestamp"
LONG_AGO = (1, 1)


@contextmanager
def one_message() -> Iterator[None]:
    """End Snakemake with an error's own words. An exception would get a traceback from it."""
    try:
        yield
    except (ChancegridError, OSError) as error:
        print(f"{ERROR_MARK}{error}", file=sys.stderr, flush=True)
        os._exit(1)


class Studies:
    def __init__(self, config: Mapping[str, Any]) -> None:
        self._config = dict(config)
        with one_message():
            self.plan = make_plan(self._config, awaits=lambda _: True)
            hold_back_datasets()
        self.out = self.plan.out
        self.pattern = _one_of(self.plan.sources)
        self.datasets = [file.path for file in self.plan.retrieved]
        self.missing_datasets = self.plan.missing_files
        self.inputs = cache(self._inputs)

    def steps(self, rule: str) -> "Steps":
        return Steps(self, [step for step in self.plan.steps if step.rule == rule])

    def start(self) -> None:
        with one_message():
            lock(self.out)
            records.check_folders(self.pending)

    def finish(self) -> None:
        """With a new plan, as the user's rules may have changed the data."""
        if HELD_VARIABLE in os.environ:
            return  # `chancegrid run` does it.
        with one_message():
            hold_back(make_plan(self._config, awaits=lambda _: True))

    @cached_property
    def pending(self) -> list[Step]:
        return records.pending(self.plan)

    @cached_property
    def command(self) -> list[str]:
        orders = json.dumps(worker.orders_for(self.plan, self._config), default=str)
        path = PRIVATE / f"{short_hash([orders])}.json"
        with one_message(), replacing(path) as stream:
            stream.write(orders.encode())
        return [sys.executable, "-P", "-m", worker.__name__, str(path)]

    @cached_property
    def _writers(self) -> dict[str, Step]:
        """The step that writes the tables of each folder."""
        found = {}
        for step in self.plan.steps:
            if step.rule in ("ingest", "validate"):
                found[f"{step.files[-1].parent.relative_to(self.out)}"] = step
            elif step.rule == "summarise":
                found |= {f"{step.study}/{folder}": step for folder in ("figures", "days")}
        return found

    @property
    def folders(self) -> str:
        return _one_of(self._writers)

    def writer(self, wildcards: Any) -> Path:
        step = self._writers[wildcards.folder]
        if wildcards.file.endswith((".svg", "provenance.json")):
            step = self._writers[f"{step.study}/figures"]
        return step.record

    def _inputs(self, step: Step) -> dict[str, list[Any]]:
        """By the rule that makes them. Sets the timestamps of the step, and of those before it."""
        found: dict[str, list[Any]] = {"raw": _raw_inputs(step)}
        for before in step.upstream:
            self.inputs(before)
            found.setdefault(before.rule, []).extend(map(str, before.needed_files))
        is_current = records.is_current(step) and (records.is_cached(step) or not self.pending)
        stamp = PRIVATE / step.study / f"{step.stem}.changed"
        with one_message():
            _set_stamp(stamp, step, is_current)
        if is_current and not _catch_up(step, [path for paths in found.values() for path in paths]):
            found = {rule: list(map(ancient, paths)) for rule, paths in found.items()}
        return found | {"stamp": [str(stamp)]}


class Steps:
    """Those of one rule. Each method is a function of the wildcards, or gives one.

    Snakemake compares params with the last run's unless their function takes `output`. So these
    do, and neither a moved interpreter nor another wording reruns a step.
    """

    def __init__(self, studies: Studies, steps: list[Step]) -> None:
        self._studies = studies
        self._steps = {(step.study, step.name): step for step in steps}
        self._named = {"stamp"}

    def made_by(self, rule: str) -> Callable[[Any], list[str]]:
        self._named.add(rule)
        return lambda wildcards: self._inputs(wildcards).get(rule, [])

    def other_files(self, wildcards: Any) -> list[str]:
        """The raw files that it reads, and whatever else the rule does not name."""
        inputs = self._inputs(wildcards)
        return [path for rule in inputs if rule not in self._named for path in inputs[rule]]

    def stamp(self, wildcards: Any) -> list[str]:
        return self._inputs(wildcards)["stamp"]

    def threads(self, wildcards: Any) -> int:
        return self._step(wildcards).jobs[0].solver.threads

    def runtime_min(self, wildcards: Any) -> int:
        return walltime_min(self._step(wildcards).jobs[0])

    def command(self, wildcards: Any, output: Any) -> list[str]:
        return self._studies.command

    def reasons(self, wildcards: Any, output: Any) -> str:
        step = self._step(wildcards)
        found = reasons(self._studies.plan, step.study, self._studies.pending)
        return f"{step.title}, because {'; '.join(found)}"

    def _inputs(self, wildcards: Any) -> dict[str, list[str]]:
        return self._studies.inputs(self._step(wildcards))

    def _step(self, wildcards: Any) -> Step:
        values = dict(wildcards.items())
        study = values.pop("study", JOINT)
        name = "".join(values.values()).rstrip("/")
        if (study, name) not in self._steps:
            others = [repr(other) for owner, other in self._steps if owner == study]
            raise LookupError(
                f"{study} has no such step. Of this rule, it has [{', '.join(others)}]"
            )
        return self._steps[study, name]


def _one_of(names: Iterable[str]) -> str:
    return "|".join(map(re.escape, names))


def _raw_inputs(step: Step) -> list[str]:
    """Those that a rule may make. A file in a folder that a rule makes is known by that folder."""
    found: dict[str, None] = {}
    for file in step.raw_files:
        path = next((up for up in file.path.parents[:-1] if (up / FOLDER_MARK).exists()), file.path)
        # A morning run may start from its own earlier day, and Snakemake refuses a future date.
        is_apart = path.is_relative_to(step.home / "days") or path.is_relative_to(shipped.GRIDS)
        if not (is_apart or _modified_s(path) > time.time()):
            found[str(path)] = None
    return list(found)


def _set_stamp(stamp: Path, step: Step, is_current: bool) -> None:
    stamp.parent.mkdir(parents=True, exist_ok=True)
    if is_current:
        stamp.touch()
        os.utime(stamp, LONG_AGO)
        return
    # With new bytes, or Snakemake's checksums would wave it through.
    stamp.write_text(str(time.time_ns()))
    for path in (step.record, *step.files):
        if _modified_s(path) >= _modified_s(stamp):
            os.utime(path, LONG_AGO)


def _catch_up(step: Step, inputs: list[str]) -> bool:
    """After a checkout, say. Returns whether no input is now newer than an output."""
    newest_s = max((_modified_s(Path(path)) for path in inputs), default=0)
    outputs = [path for path in (step.record, *step.files, step.log("tsv")) if path.exists()]
    for path in outputs:
        if not newest_s <= _modified_s(path) <= time.time():
            with suppress(OSError):
                os.utime(path)
    return all(_modified_s(path) >= newest_s for path in outputs)


def _modified_s(path: Path) -> float:
    try:
        path = path / FOLDER_MARK if path.is_dir() else path
        return max(path.stat().st_mtime, path.lstat().st_mtime)
    except OSError:
        return 0
