"""All the jobs of a run, and where each one's result is kept."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from chancegrid.config.check import check
from chancegrid.config.project import Project, ReportSettings
from chancegrid.errors import InputError
from chancegrid.jobs.fingerprint import LIBRARIES, library_version
from chancegrid.jobs.inputs import Inputs
from chancegrid.jobs.job import Destination, Job, RawFile, job
from chancegrid.jobs.raw import verify
from chancegrid.pipeline.published import JOINT
from chancegrid.pipeline.studies import StudyFile, load_study
from chancegrid.problems.registry import Problem


@dataclass
class Plan:
    out: Path
    jobs: dict[tuple[str, str], Job] = field(default_factory=dict)
    """By study and key, each after those that it needs."""
    summaries: dict[str, Job] = field(default_factory=dict)
    """The last job of each study."""

    def add(self, study: str, wanted: Job) -> None:
        if (study, wanted.key) not in self.jobs:
            for before in wanted.upstream:
                self.add(self.owner(study, before), before)
            self.jobs[study, wanted.key] = wanted

    def owner(self, study: str, wanted: Job) -> str:
        """The study that keeps a result which a job of `study` reads."""
        return wanted.label if wanted.rule == "summarise" else study

    def result_path(self, study: str, wanted: Job) -> Path:
        return self.out / self.owner(study, wanted) / "work" / wanted.rule / f"{wanted.key}.zip"

    @property
    def report_path(self) -> Path:
        return self.result_path(JOINT, list(self.jobs.values())[-1])

    @property
    def retrieved(self) -> list[RawFile]:
        files = (file for wanted in self.jobs.values() for file in wanted.raw_files)
        return list(dict.fromkeys(file for file in files if file.is_retrieved))


def make_plan(config: Mapping[str, Any], origin: str = "config/config.yaml") -> Plan:
    """Check every study, and plan its jobs. Nothing is computed or written."""
    project = check(Project, config, origin)
    plan = Plan(Path(project.out))
    paths: dict[str, Path] = {}
    for name in project.studies:
        study = load_study(name, project.set)
        if (first := paths.setdefault(study.name, study.path)).resolve() != study.path.resolve():
            raise InputError(f"{first} and {study.path} would write to the same folder; rename one")
        try:
            plan.summaries[study.name] = _plan_study(study, plan.out, project.report)
        except InputError as error:
            raise InputError(f"{study.path}: {error}") from None
    report = job(
        "report",
        "report.html",
        "pipeline.publish:report",
        studies=[summary["page"] for summary in plan.summaries.values()],
        title=project.report.title,
        folder=Destination(plan.out),
    )
    plan.add(JOINT, report)
    for file in plan.retrieved:
        if file.path.exists():
            verify(file)
    return plan


def _plan_study(study: StudyFile, out: Path, settings: ReportSettings) -> Job:
    inputs = Inputs(study.folders)
    variants = [
        {
            "name": variant.name,
            "method": variant.method,
            "swept": variant.swept,
            "target": getattr(variant.study, "reliability", None),
            "result": cast(Problem, variant.study).plan(variant.method, inputs),
            "charts": cast(Problem, variant.study).charts(),
        }
        for variant in study.variants
    ]
    steps = Plan(out)
    for variant in variants:
        steps.add(study.name, cast(Job, variant["result"]))
    jobs = list(steps.jobs.values())
    scenarios = next(step for step in jobs if step.function.name.endswith(":generate"))
    return job(
        "summarise",
        study.name,
        "pipeline.publish:summarise",
        name=study.name,
        variants=variants,
        data_notes=[step["notes"] for step in jobs if step.rule == "ingest"],
        scenario_notes=scenarios["notes"],
        diagnostics=scenarios["diagnostics"],
        provenance=_provenance(study, inputs, jobs),
        detailed_variants=settings.detailed_variants,
        folder=Destination(out / study.name),
    )


def _provenance(study: StudyFile, inputs: Inputs, jobs: list[Job]) -> dict[str, Any]:
    files = dict.fromkeys(file for step in jobs for file in step.raw_files)
    swept: dict[str, dict[str, None]] = {}
    for variant in study.variants:
        for key, value in variant.swept.items():
            swept.setdefault(key, {})[value] = None
    libraries = ["chancegrid", *LIBRARIES.values()]
    return {
        "config": study.variants[0].study.model_dump(mode="json"),
        "sweep": {key: list(values) for key, values in swept.items()},
        "inputs": [
            {
                "file": file.path.name,
                "generator_sha256" if file.is_synthetic else "sha256": file.sha256,
            }
            for file in files
        ],
        "datasets": {
            name: dataset.model_dump(include={"description", "credit", "terms"})
            | {"is_synthetic": dataset.is_synthetic}
            for name, dataset in inputs.datasets.items()
        },
        "versions": {"python": ".".join(platform.python_version_tuple()[:2])}
        | {name: library_version(name) for name in libraries},
    }
