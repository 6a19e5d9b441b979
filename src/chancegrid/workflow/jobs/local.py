"""Run jobs in this process, without Snakemake and without storing their results."""

from importlib import import_module
from operator import attrgetter
from typing import Any

from chancegrid.workflow.jobs.fetch import fetch
from chancegrid.workflow.jobs.job import (
    Checkpoints,
    Destination,
    Function,
    Job,
    OwnSamples,
    Part,
    RawFile,
    RawFiles,
    RawFolder,
)
from chancegrid.workflow.jobs.paths import portable
from chancegrid.workflow.jobs.raw import verify


class LocalRunner:
    """Each job runs once, and its result is kept in memory."""

    def __init__(self) -> None:
        self._results: dict[str, Any] = {}

    def run(self, job: Job) -> Any:
        if job.key not in self._results:
            arguments = self.arguments(job)
            result = self.resolve(job.function)(**arguments)
            self._results[job.key] = portable(result, arguments, job.raw_files)
        return self._results[job.key]

    def arguments(self, job: Job) -> dict[str, Any]:
        for file in job.raw_files:
            if file.is_retrieved and not file.path.exists():
                fetch(file.path)
            verify(file)
        return self.resolve(job.arguments)

    def resolve(self, value: Any) -> Any:
        match value:
            case Job():
                return self.run(value)
            case Part():
                return attrgetter(value.name)(self.run(value.job))
            case Function():
                return getattr(import_module(value.module), value.name.partition(":")[2])
            case RawFile() | RawFolder() | Destination():
                return value.path
            case RawFiles():
                return [self.resolve(file) for file in value.files]
            case Checkpoints():
                return None
            case OwnSamples():
                return {}
            case list():
                return [self.resolve(item) for item in value]
            case dict():
                return {key: self.resolve(item) for key, item in value.items()}
        return value
