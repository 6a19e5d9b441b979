"""All the jobs of a run, and the steps in which Snakemake runs them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from chancegrid.config.check import check
from chancegrid.config.project import CONFIG, Project, ReportSettings
from chancegrid.errors import InputError
from chancegrid.problems.registry import Problem
from chancegrid.workflow import provenance
from chancegrid.workflow.jobs.budget import with_time_warning
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.job import Destination, Job, OwnSamples, RawFile, job
from chancegrid.workflow.jobs.raw import find_dataset, verify
from chancegrid.workflow.published import JOINT
from chancegrid.workflow.steps import Step, ancestors, study_steps
from chancegrid.workflow.studies import StudyFile, load_study
from chancegrid.workflow.systems import datasets_behind, files_behind

PUBLISH = "chancegrid.workflow.publish"


@dataclass(frozen=True)
class Scope:
    """The part of a run that one step has to plan."""

    point: int | None
    """Of each sweep, or None for all."""
    names: Mapping[str, Mapping[str, str]]
    """Of the whole run's steps, by study and identity."""


@dataclass
class Plan:
    out: Path
    shared_datasets: tuple[str, ...] = ()
    jobs: dict[tuple[str, str], Job] = field(default_factory=dict)
    """By study and key, each after those that it needs."""
    publishers: dict[str, Job] = field(default_factory=dict)
    """The last job of each study, and then the report's."""
    steps: list[Step] = field(default_factory=list)
    """Each after those that it needs."""
    sources: dict[str, str] = field(default_factory=dict)
    """Each study as the config names it."""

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
    def raw_files(self) -> list[RawFile]:
        return list(dict.fromkeys(file for work in self.jobs.values() for file in work.raw_files))

    @property
    def retrieved(self) -> list[RawFile]:
        files = self.raw_files
        files += files_behind(file.path for file in files)
        return [file for file in dict.fromkeys(files) if file.is_retrieved]

    @property
    def missing_files(self) -> list[Path]:
        """The files of the studies' data sets that are not retrieved yet."""
        return [file.path for file in self.retrieved if not file.path.exists()]


def make_plan(
    config: Mapping[str, Any],
    awaits: Callable[[Path], bool] = lambda _: False,
    scope: Scope | None = None,
) -> Plan:
    """Check every study, and plan its jobs. Nothing is computed or written.

    `awaits` says of a missing path whether a rule may yet make it.
    """
    project = check(Project, config, str(CONFIG))
    for name in project.shared_datasets:
        find_dataset(name, f"{CONFIG}: shared_datasets")
    out = Path(project.out)
    # Snakemake backs an output up under its path, which `..` would lead out of its own folder.
    plan = Plan(out.resolve() if ".." in out.parts else out, project.shared_datasets)
    paths: dict[str, Path] = {}
    for name in project.studies:
        study = load_study(name, project.set, scope.point if scope else None)
        if (first := paths.setdefault(study.name, study.path)).resolve() != study.path.resolve():
            raise InputError(f"{first} and {study.path} would write to the same folder; rename one")
        if study.name in plan.sources:
            continue
        try:
            summary = _plan_study(study, Inputs(study.folders, awaits), plan.out, project.report)
        except InputError as error:
            raise InputError(f"{study.path}: {error}") from None
        results = [variant["result"] for variant in summary.arguments["variants"]]
        pairs = list(zip(study.variants, results, strict=True))
        names = scope.names.get(study.name) if scope else None
        plan.steps += study_steps(plan.out / study.name, pairs, summary, names)
        plan.publishers[study.name] = summary
        plan.sources[study.name] = name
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
    summaries = [step for step in plan.steps if step.rule == "summarise"]
    plan.steps.append(Step(plan.out / JOINT, "report", "report", [report], upstream=summaries))
    _refuse_own_results(plan)
    for file in plan.retrieved:
        if file.path.exists():
            verify(file)
    return plan


def _refuse_own_results(plan: Plan) -> None:
    folders = {step.files[0].parent: step.study for step in plan.steps if step.rule == "validate"}
    for step in plan.steps:
        for file in step.raw_files:
            if folders.get(file.path.parent) == step.study:
                raise InputError(
                    f"{file.path}: the study {step.study} would replace this file, which it also "
                    "reads. Name a copy, such as a morning run's under `days/`"
                )


def _plan_study(study: StudyFile, inputs: Inputs, out: Path, settings: ReportSettings) -> Job:
    variants: list[dict[str, Any]] = []
    jobs: dict[str, Job] = {}
    modules = {PUBLISH}
    for variant in study.variants:
        problem = cast(Problem, variant.study)
        case = {"case": variant.case} if variant.case else {}
        result = problem.plan(variant.method, inputs, **case)
        charts = problem.charts()
        needed = ancestors(result)
        result = with_time_warning(result, needed, variant.study.variant_time_limit_s)
        jobs |= {work.key: work for work in needed}
        modules |= {charts.module, *result.modules}
        variants.append(
            {
                **variant.summary_labels,
                "result": result,
                "charts": charts,
                "provenance": provenance.of_variant(variant, needed),
            }
        )
    modules |= {module for work in jobs.values() for module in work.modules}
    # A backtest has none, as each of its days has a model of its own.
    scenarios = next((w for w in jobs.values() if w.function.name.endswith(":generate")), None)
    paths = (file.path for work in jobs.values() for file in work.raw_files)
    datasets = inputs.datasets | datasets_behind(paths)
    return job(
        "summarise",
        study.name,
        "workflow.publish:summarise",
        name=study.name,
        variants=variants,
        data_notes=[work["notes"] for work in jobs.values() if work.rule == "ingest"],
        scenario_notes=scenarios["notes"] if scenarios else (),
        diagnostics=scenarios["diagnostics"] if scenarios else {},
        provenance=provenance.of_study(study, datasets, jobs.values(), modules, settings),
        own_samples=OwnSamples(),
        detailed_variants=settings.detailed_variants,
        folder=Destination(out / study.name),
    )
