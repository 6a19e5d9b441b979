"""What the Snakemake rules ask about a plan."""

import json
import os
import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from snakemake.io import ancient

from chancegrid.errors import ChancegridError
from chancegrid.workflow.jobs.codec import encode
from chancegrid.workflow.jobs.fingerprint import code_sha256, text_sha256
from chancegrid.workflow.jobs.job import (
    KEY_LENGTH,
    Checkpoints,
    Destination,
    Function,
    Job,
    Part,
    RawFile,
    RawFolder,
)
from chancegrid.workflow.jobs.store import replacing
from chancegrid.workflow.jobs.worker import ERROR_MARK
from chancegrid.workflow.lock import HELD_VARIABLE, lock
from chancegrid.workflow.pending import check_folders, missing_files, outdated
from chancegrid.workflow.plan import make_plan, title
from chancegrid.workflow.published import JOINT
from chancegrid.workflow.reasons import reasons
from chancegrid.workflow.sharing import hold_back, hold_back_datasets
from chancegrid.workflow.walltime import walltime_min

ORDERS = Path(".snakemake/chancegrid")


class Orders:
    """The wildcards `study` and `key` name a job.

    Snakemake compares params with the last run's unless their function takes `output`. So these
    do, and neither a moved interpreter nor another wording reruns a job.
    """

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        try:
            self.plan = make_plan(config)
        except ChancegridError as error:
            stop(error)
        self.missing_files = missing_files(self.plan)
        self.retrieve_log = self.plan.out / JOINT / "logs" / "retrieve.log"
        self._workflow = workflow
        self._has_held_back = False

    def result(self, rule: str) -> Path:
        return self.plan.out / "{study}" / "work" / rule / "{key}.zip"

    def log(self, rule: str, suffix: str = "log") -> Path:
        return self.plan.out / "{study}" / "logs" / rule / f"{{key}}.{suffix}"

    def needs(self, wildcards: Any) -> list[str]:
        """The job's inputs. Once its result is there, they are `ancient`: no timestamp counts.

        Until then they are not, as Snakemake would not follow one from a job that is forced.
        """
        study, step = wildcards.study, self._job(wildcards)
        if not self._has_held_back:
            self.hold_back()
        results = [self.plan.result_path(study, before) for before in step.upstream]
        retrieved = [file.path for file in step.raw_files if file.is_retrieved]
        paths = [str(path) for path in dict.fromkeys([*results, *retrieved])]
        result = self.plan.result_path(study, step)
        if self._republishes(study, step):
            self._workflow.dag.forcefiles.add(str(result))  # as `--forcerun` does
            return paths
        return ancient(paths) if result.exists() else paths

    def datasets(self, wildcards: Any) -> list[Path]:
        """DVC may record their folder next, even if Snakemake has nothing to do."""
        try:
            if not self._workflow.dryrun:
                hold_back_datasets()
        except ChancegridError as error:
            stop(error)
        return [file.path for file in self.plan.retrieved]

    def hold_back(self) -> None:
        """Not only `onstart`, which neither a module nor a run with nothing to do reaches."""
        self._has_held_back = True
        is_launched = HELD_VARIABLE in os.environ
        if self._workflow.is_main_process and not (self._workflow.dryrun or is_launched):
            try:
                check_folders(self.plan)
                hold_back(self.plan)
            except ChancegridError as error:
                stop(error)

    def threads(self, wildcards: Any) -> int:
        return self._job(wildcards).solver.threads

    def runtime_min(self, wildcards: Any) -> int:
        return walltime_min(self._job(wildcards))

    def lock(self) -> None:
        try:
            lock(self.plan.out)
        except ChancegridError as error:
            stop(error)

    def confirm(self) -> None:
        """A forced job whose readers are all up to date hides the later jobs from Snakemake."""
        wants_report = any(
            self.plan.report_path in map(Path, j.output) for j in self._workflow.dag.jobs
        )
        if wants_report and outdated(self.plan):
            stop("the report is not up to date yet. Run the same command again")

    def python(self, wildcards: Any, output: Any) -> list[str]:
        return [sys.executable, "-P"]

    def message(self, wildcards: Any, output: Any) -> str:
        """The job's title. A study's last job also says why the study runs."""
        study, step = wildcards.study, self._job(wildcards)
        if self._republishes(study, step):
            return f"{title(study, step)}, because {'; '.join(reasons(self.plan, study))}"
        return title(study, step)

    def write(self, wildcards: Any, output: Any) -> str:
        """Write down the job's call for the worker, and return that file's path."""
        study, step = wildcards.study, self._job(wildcards)
        path = ORDERS / f"{text_sha256(str(output))[:KEY_LENGTH]}.json"
        if self._workflow.dryrun:
            return str(path)
        order = {
            "study": study,
            "title": title(study, step),
            "code": {module: code_sha256(module) for module in step.modules},
            "raw_files": encode(step.raw_files, lambda _: None),
            "call": encode([step.function, step.arguments], lambda v: self._locate(study, v)),
        }
        text = json.dumps(order)
        try:
            if not path.is_file() or path.read_text() != text:
                with replacing(path, sync=False) as stream:
                    stream.write(text.encode())
        except ChancegridError as error:
            stop(error)
        return str(path)

    def _republishes(self, study: str, step: Job) -> bool:
        """Its result may be there while its readable files are not."""
        return step is self.plan.publishers[study] and study in self._outdated

    @cached_property
    def _outdated(self) -> set[str]:
        return outdated(self.plan) if self._workflow.is_main_process else set()

    def _job(self, wildcards: Any) -> Job:
        if (name := (wildcards.study, wildcards.key)) not in self.plan.jobs:
            # On a cluster each job makes the plan anew.
            stop(f"{name[0]}: its settings, data or code changed. Run the same command again")
        return self.plan.jobs[name]

    def _locate(self, study: str, value: Any) -> dict[str, Any] | None:
        match value:
            case Job():
                return {"result": str(self.plan.result_path(study, value)), "part": None}
            case Part():
                return {"result": str(self.plan.result_path(study, value.job)), "part": value.name}
            case Function():
                return {"module": value.module, "function": value.name.partition(":")[2]}
            case RawFile() | RawFolder() | Destination():
                return {"path": str(value.path)}
            case Checkpoints():
                return {"path": str(self.plan.checkpoints(study) / value.key)}
        return None


def stop(cause: ChancegridError | str) -> NoReturn:
    """End Snakemake with one message. An exception would get a traceback from it."""
    print(f"{ERROR_MARK}{cause}", file=sys.stderr, flush=True)
    os._exit(1)
