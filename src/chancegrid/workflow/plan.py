"""All the jobs of a run, and where each one's result is kept."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from chancegrid.config.cases import UNCHANGED
from chancegrid.config.check import check
from chancegrid.config.project import Project, ReportSettings
from chancegrid.errors import InputError
from chancegrid.problems.registry import Problem
from chancegrid.workflow import provenance
from chancegrid.workflow.jobs.budget import with_time_warning
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Destination, Job, RawFile, job
from chancegrid.workflow.jobs.raw import find_dataset, verify
from chancegrid.workflow.published import JOINT
from chancegrid.workflow.studies import StudyFile, load_study

PUBLISH = "chancegrid.workflow.publish"


@dataclass
class Plan:
    out: Path
    shared_datasets: tuple[str, ...] = ()
    jobs: dict[tuple[str, str], Job] = field(default_factory=dict)
    """By study and key, each after those that it needs."""
    publishers: dict[str, Job] = field(default_factory=dict)
    """The last job of each study, and then the report's."""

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

    def checkpoints(self, study: str) -> Path:
        return self.out / study / "work" / "checkpoints"

    @property
    def report_path(self) -> Path:
        return self.result_path(JOINT, self.publishers[JOINT])

    @property
    def retrieved(self) -> list[RawFile]:
        files = (file for wanted in self.jobs.values() for file in wanted.raw_files)
        return list(dict.fromkeys(file for file in files if file.is_retrieved))


def make_plan(config: Mapping[str, Any], origin: str = "config/config.yaml") -> Plan:
    """Check every study, and plan its jobs. Nothing is computed or written."""
    project = check(Project, config, origin)
    for name in project.shared_datasets:
        find_dataset(name, f"{origin}: shared_datasets")
    plan = Plan(Path(project.out), project.shared_datasets)
    paths: dict[str, Path] = {}
    for name in project.studies:
        study = load_study(name, project.set)
        if (first := paths.setdefault(study.name, study.path)).resolve() != study.path.resolve():
            raise InputError(f"{first} and {study.path} would write to the same folder; rename one")
        try:
            plan.publishers[study.name] = _plan_study(study, plan.out, project.report)
        except InputError as error:
            raise InputError(f"{study.path}: {error}") from None
    report = job(
        "report",
        "report.html",
        "workflow.publish:report",
        studies=[summary["page"] for summary in plan.publishers.values()],
        title=project.report.title,
        provenance=provenance.of_report(list(plan.publishers), project.report.title, [PUBLISH]),
        folder=Destination(plan.out),
    )
    plan.publishers[JOINT] = report
    plan.add(JOINT, report)
    for file in plan.retrieved:
        if file.path.exists():
            verify(file)
    return plan


def title(study: str, step: Job) -> str:
    if step.rule in ("summarise", "report"):
        return f"{step.rule} {step.label}"
    return f"{step.rule} {study}: {step.label}"


def _plan_study(study: StudyFile, out: Path, settings: ReportSettings) -> Job:
    inputs = Inputs(study.folders)
    variants: list[dict[str, Any]] = []
    jobs: dict[str, Job] = {}
    modules = {PUBLISH}
    for variant in study.variants:
        problem = cast(Problem, variant.study)
        case = {"case": variant.case} if variant.case else {}
        result = problem.plan(variant.method, inputs, **case)
        charts = problem.charts()
        steps = Plan(out)
        steps.add(study.name, result)
        result = with_time_warning(result, steps.jobs.values(), variant.study.variant_time_limit_s)
        jobs |= {step.key: step for step in steps.jobs.values()}
        modules |= {charts.module, *result.modules}
        variants.append(
            {
                "name": variant.name,
                "method": variant.method,
                "swept": variant.swept,
                "case": (variant.case or UNCHANGED) if variant.study.case_names else None,
                "target": variant.study.promised(variant.method),
                "result": result,
                "charts": charts,
                "provenance": provenance.of_variant(variant, steps.jobs.values()),
            }
        )
    modules |= {module for step in jobs.values() for module in step.modules}
    scenarios = _scenarios(jobs.values())
    return job(
        "summarise",
        study.name,
        "workflow.publish:summarise",
        name=study.name,
        variants=variants,
        data_notes=[step["notes"] for step in jobs.values() if step.rule == "ingest"],
        scenario_notes=scenarios["notes"] if scenarios else (),
        diagnostics=scenarios["diagnostics"] if scenarios else {},
        provenance=provenance.of_study(study, inputs.datasets, jobs.values(), modules, settings),
        detailed_variants=settings.detailed_variants,
        folder=Destination(out / study.name),
    )


def _scenarios(jobs: Iterable[Job]) -> Job | None:
    """A backtest has none, as each of its days has a model of its own."""
    return next((step for step in jobs if step.function.name.endswith(":generate")), None)
