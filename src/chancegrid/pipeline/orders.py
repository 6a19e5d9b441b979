"""What the Snakemake rules ask about a plan."""

import json
import math
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from chancegrid.errors import ChancegridError
from chancegrid.jobs.codec import encode
from chancegrid.jobs.fingerprint import code_sha256, text_sha256
from chancegrid.jobs.job import KEY_LENGTH, Destination, Function, Job, Part, RawFile, RawFolder
from chancegrid.jobs.store import replacing
from chancegrid.jobs.worker import ERROR_MARK
from chancegrid.pipeline.lock import lock
from chancegrid.pipeline.plan import Plan, make_plan
from chancegrid.pipeline.published import JOINT, is_current

ORDERS = Path(".snakemake/chancegrid")
# Certifying a sampled method solves again and again, each time up to the time limit.
SOLVES_PER_JOB = 12


class Orders:
    """The wildcards `study` and `key` name a job."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        try:
            self.plan = make_plan(config)
        except ChancegridError as error:
            stop(error)
        for study, step in outdated(self.plan):
            self.plan.result_path(study, step).unlink(missing_ok=True)
        # Jobs find this interpreter here. In a rule's params, a moved one would rerun them all.
        os.environ["CHANCEGRID_PYTHON"] = sys.executable

    def result(self, rule: str) -> str:
        return f"{self.plan.out}/{{study}}/work/{rule}/{{key}}.zip"

    def log(self, rule: str, suffix: str = "log") -> str:
        return f"{self.plan.out}/{{study}}/logs/{rule}/{{key}}.{suffix}"

    def needs(self, wildcards: Any) -> list[str]:
        step = self._job(wildcards)
        results = [self.plan.result_path(wildcards.study, before) for before in step.upstream]
        retrieved = [file.path for file in step.raw_files if file.is_retrieved]
        return [str(path) for path in dict.fromkeys([*results, *retrieved])]

    def threads(self, wildcards: Any) -> int:
        return self._job(wildcards).solver.threads

    def runtime_min(self, wildcards: Any) -> int:
        return math.ceil(SOLVES_PER_JOB * self._job(wildcards).solver.time_limit / 60) + 10

    def lock(self) -> None:
        try:
            lock(self.plan.out)
        except ChancegridError as error:
            stop(error)

    def title(self, wildcards: Any) -> str:
        return title(wildcards.study, self._job(wildcards))

    def write(self, wildcards: Any) -> str:
        """Write down the job's call for the worker, and return that file's path."""
        study, step = wildcards.study, self._job(wildcards)
        modules = [value.module for value in step.references if isinstance(value, Function)]
        order = {
            "study": study,
            "title": title(study, step),
            "code": {module: code_sha256(module) for module in modules},
            "raw_files": encode(step.raw_files, lambda _: None),
            "call": encode([step.function, step.arguments], lambda v: self._locate(study, v)),
        }
        path = ORDERS / f"{text_sha256(str(self.plan.result_path(study, step)))[:KEY_LENGTH]}.json"
        text = json.dumps(order)
        if not path.is_file() or path.read_text() != text:
            with replacing(path, sync=False) as stream:
                stream.write(text.encode())
        return str(path)

    def _job(self, wildcards: Any) -> Job:
        return self.plan.jobs[wildcards.study, wildcards.key]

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
        return None


def title(study: str, step: Job) -> str:
    if step.rule in ("summarise", "report"):
        return f"{step.rule} {step.label}"
    return f"{step.rule} {study}: {step.label}"


def outdated(plan: Plan) -> list[tuple[str, Job]]:
    """The publishing jobs whose readable files are missing, changed or another run's."""
    last = [*plan.summaries.items(), (JOINT, list(plan.jobs.values())[-1])]
    stale = [
        (study, step)
        for study, step in last
        if not is_current(plan.result_path(study, step), step.arguments["folder"].path)
    ]
    return list(dict.fromkeys([*stale, last[-1]])) if stale else []


def stop(error: ChancegridError) -> NoReturn:
    """End Snakemake with one message. An exception would get a traceback from it."""
    print(f"{ERROR_MARK}{error}", file=sys.stderr, flush=True)
    os._exit(1)
