"""Gather a study's jobs into steps, each of which is one run of a rule in `workflow/rules/`.

A small job that no rule names, such as building a system, runs in the first step that needs it.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

from chancegrid.errors import ChancegridError
from chancegrid.workflow.jobs.job import Checkpoints, Job, Part, RawFile, job, short_hash
from chancegrid.workflow.jobs.raw import CHANGED
from chancegrid.workflow.studies import Variant, folder_name

RULE_OF_FUNCTION = {
    "read_grid": "ingest",
    "read_circuit_layout": "ingest",
    "read_series": "ingest",
    "generate": "fit",
    "draw": "generate",
    "draw_seasons": "generate",
    "reduce": "reduce",
    "partition": "partition",
}
# What each rule declares besides its record, in the study's folder. The next steps read the first.
DECLARED = {
    "ingest": ("{name}/series.parquet", "{name}/grid/buses.csv"),
    "fit": ("scenarios/{name}/model.parquet",),
    "generate": ("scenarios/{name}/train.parquet",),
    "reduce": ("scenarios/{name}/centres.parquet",),
    "partition": ("scenarios/{name}/partition.parquet",),
    "validate": ("{name}/metrics.json",),
    "summarise": ("summary.csv", "metrics.json", "provenance.json"),
    "report": ("report.html", "summary.csv", "metrics.json", "_report/provenance.json"),
}
# Their one file holds all that they compute, so a user's rule can make it instead.
REPLACEABLE = ("generate", "reduce")
SOLVING = ("solve", "backtest")
PUBLISHING = ("summarise", "report")


@dataclass(eq=False)
class Step:
    home: Path
    """Its study's folder."""
    rule: str
    identity: str
    """The same whatever the data hold, so that it is known before a user's rule has made them."""
    jobs: list[Job]
    name: str = ""
    """Tells it from the study's other steps of its rule."""
    writer: Job | None = None
    """Gives the content of its files, by path from `folder`. The publishers write their own."""
    variants: list[Variant] = field(default_factory=list)
    """Those that need it."""
    upstream: list["Step"] = field(default_factory=list)
    raw_files: list[RawFile] = field(default_factory=list)

    @property
    def study(self) -> str:
        return self.home.name

    @property
    def title(self) -> str:
        labels = ", ".join(work.label for work in self.jobs)
        where = "" if self.rule in PUBLISHING else f"{self.study}: "
        return f"{self.rule} {where}{labels}"

    @property
    def folder(self) -> Path:
        return self.home.parent if self.rule == "report" else self.home

    @property
    def stem(self) -> Path:
        is_one_of_many = self.rule in (*SOLVING, "validate")
        return Path(self.rule, self.name) if is_one_of_many else Path(self.name, self.rule)

    @cached_property
    def record(self) -> Path:
        return self.home / "steps" / f"{self.stem}.json"

    def log(self, suffix: str = "log") -> Path:
        return self.home / "logs" / f"{self.stem}.{suffix}"

    @cached_property
    def files(self) -> list[Path]:
        return [
            self.folder / name.format(name=self.name or ".") for name in DECLARED.get(self.rule, ())
        ]

    @property
    def needed_files(self) -> list[Path]:
        """What the next steps take as their input."""
        return self.files if self.rule in REPLACEABLE else [*self.files[:1], self.record]

    @property
    def key(self) -> str:
        return short_hash([work.key for work in (*self.jobs, self.writer) if work])

    @cached_property
    def samples(self) -> list["Step"]:
        """The replaceable steps before it."""
        before = chain.from_iterable((*step.samples, step) for step in self.upstream)
        return [step for step in dict.fromkeys(before) if step.rule in REPLACEABLE]

    def connect(self, makers: Mapping[str, "Step"]) -> None:
        """Find what it reads. `makers` has the step that stores each job, by the job's shape."""
        seen = set()
        waiting = [*self.jobs, *filter(None, [self.writer])]
        for work in waiting:
            if work.shape in seen:
                continue
            seen.add(work.shape)
            if (maker := makers.get(work.shape, self)) is self:
                waiting += work.upstream
                self.raw_files += work.raw_files
            elif maker not in self.upstream:
                self.upstream.append(maker)


Node = TypeVar("Node", Job, Step)


def study_steps(
    home: Path,
    results: Sequence[tuple[Variant, Job]],
    summary: Job,
    names: Mapping[str, str] | None = None,
) -> list[Step]:
    """Each after those that it needs. `names`, by identity, come from a plan of more variants."""
    steps: dict[str, Step] = {}
    for variant, result in results:
        for step in _variant_steps(home, variant, result):
            steps.setdefault(step.identity, step).variants.append(variant)
    names = names or _names(steps.values(), [variant for variant, _ in results])
    makers = {work.shape: step for step in reversed(steps.values()) for work in step.jobs}
    for step in steps.values():
        if step.identity not in names:
            raise ChancegridError(f"its settings {CHANGED}")
        step.name = names[step.identity]
        step.writer = _writer(step)
        step.connect(makers)
    summarise = Step(home, "summarise", "summarise", [summary])
    summarise.upstream = [step for step in steps.values() if step.rule in ("ingest", "validate")]
    summarise.connect(makers)
    return _in_order([summarise], id)


def _variant_steps(home: Path, variant: Variant, result: Job) -> Iterator[Step]:
    jobs = ancestors(result)
    read = [work for work in jobs if _rule_of(work) == "ingest"]
    yield Step(home, "ingest", short_hash(sorted(work.shape for work in read)), read)
    for work in jobs:
        if (rule := _rule_of(work)) and rule != "ingest":
            yield Step(home, rule, work.shape, [work])
    yield Step(home, "validate", variant.name, [result])


def _rule_of(work: Job) -> str | None:
    if work.rule == "solve":
        has_days = any(isinstance(value, Checkpoints) for value in work.arguments.values())
        return "backtest" if has_days else "solve"
    return RULE_OF_FUNCTION.get(work.function.name.partition(":")[2])


def ancestors(*last: Job) -> list[Job]:
    """With `last` itself, each after those that it needs."""
    return _in_order(last, attrgetter("shape"))


def _in_order(last: Iterable[Node], identity: Callable[[Node], object]) -> list[Node]:
    found: dict[object, Node] = {}

    def visit(node: Node) -> None:
        if identity(node) not in found:
            for before in node.upstream:
                visit(before)
            found[identity(node)] = node

    for node in last:
        visit(node)
    return list(found.values())


def _names(steps: Iterable[Step], variants: Sequence[Variant]) -> dict[str, str]:
    """By identity. A step is named by the swept values that all its variants have."""
    swept = variants[0].swept.keys() - _common(variants).keys()
    alike = defaultdict(list)
    for step in steps:
        parts = [f"{k}={value}" for k, value in _common(step.variants).items() if k in swept]
        if step.rule in SOLVING:
            parts.insert(0, re.sub(r"[, ]+", "-", step.jobs[0].label.replace("%", "")))
        alike[step.rule, "_".join(parts)].append(step)
    names = {}
    for (rule, text), group in alike.items():
        for step, ending in zip(group, _endings(group), strict=True):
            name = "_".join(filter(None, [text, ending]))
            names[step.identity] = (
                step.identity if rule == "validate" else name and folder_name(name)
            )
    return names


def _common(variants: Sequence[Variant]) -> dict[str, str]:
    swept = variants[0].swept.items()
    return {key: value for key, value in swept if all(v.swept[key] == value for v in variants)}


def _endings(group: Sequence[Step]) -> list[str]:
    """What tells apart steps of one name."""
    if len(group) == 1:
        return [""]
    methods = [f"method={step.variants[0].method}" for step in group]
    is_by_method = len(set(methods)) == len(group)
    return methods if is_by_method else [f"part={number + 1}" for number in range(len(group))]


def _writer(step: Step) -> Job | None:
    if step.rule in SOLVING:
        return None
    name = step.files[0].relative_to(step.home).as_posix()
    first = step.jobs[0]
    if step.rule == "ingest":
        return job("ingest", "", "workflow.files.inputs:files", name=name, data=step.jobs)
    if step.rule == "validate":
        variant = step.variants[0]
        row = variant.summary_labels
        return job("validate", "", "workflow.files.variant:files", result=first, labels=row)
    function = f"workflow.files.scenarios:{'model' if step.rule == 'fit' else 'sample'}_files"
    arguments = {} if step.rule == "fit" else {"sample": first}
    return job(step.rule, "", function, name=name, model=model_behind(first), **arguments)


def model_behind(work: Job) -> Part:
    fit = next(before for before in ancestors(work) if _rule_of(before) == "fit")
    return fit["day"]["model"] if fit.function.name.startswith("evaluation.") else fit["model"]
