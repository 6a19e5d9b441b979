"""Run a study in this process."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from chancegrid.api.files import PathLike, grid_path, scratch_folder, series_path
from chancegrid.config.document import Document, merge
from chancegrid.errors import InputError
from chancegrid.io.datasets.retrieve import retrieve
from chancegrid.report.tables import summary_row, summary_table
from chancegrid.workflow.jobs.job import Job, RawFile, RawFolder
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.jobs.raw import listed_files, verify
from chancegrid.workflow.outputs import check_replaceable, writing
from chancegrid.workflow.plan import make_plan
from chancegrid.workflow.published import JOINT, REPORT, is_report
from chancegrid.workflow.studies import locate_study


@dataclass(frozen=True)
class Results:
    summary: pd.DataFrame
    """A row for each variant, with the columns of `summary.csv`."""
    tables: dict[str, dict[str, pd.DataFrame]]
    """The decision and its evidence, by variant and then by name."""
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    """The same for text that other tools read, such as `plan.dss`."""
    assumptions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By variant: what was supplied or simplified, in the data, the scenarios and the method."""


def run(
    study: PathLike | Mapping[str, Any],
    *,
    wind: pd.DataFrame | PathLike | None = None,
    solar: pd.DataFrame | PathLike | None = None,
    load: pd.DataFrame | PathLike | None = None,
    grid: Mapping[str, pd.DataFrame] | PathLike | Any | None = None,
    report: PathLike | None = None,
) -> Results:
    """Solve and validate each variant of a study: a name, a YAML file, or that file's keys.

    `wind`, `solar`, `load` and `grid` replace the study's own data; `grid` may also be a
    `pypsa.Network` or a pandapower net. Nothing is kept on disk but the HTML report, if `report`
    gives it a path. Bad input raises `InputError`.
    """
    if report is not None:
        if Path(report).is_dir():
            raise InputError(f"report: {report} is a folder; name a file, such as report.html")
        check_replaceable(Path(report), is_report)
    with scratch_folder() as folder:
        data: Document = {}
        for kind, source in {"wind": wind, "solar": solar, "load": load}.items():
            if source is not None:
                data[kind] = {"files": [series_path(source, kind, folder)]}
        if grid is not None:
            data["grid"] = grid_path(grid, folder)
        if not isinstance(grid, str | os.PathLike | None):
            data["grid_encoding"] = "utf-8"
        return _run(_write_study(study, data, folder), folder, report)


def _run(study: Path, folder: Path, report: PathLike | None) -> Results:
    plan = make_plan({"studies": [str(study)], "out": str(folder / "out")})
    runner = _Runner()
    summarise = next(job for job in plan.publishers.values() if job.rule == "summarise")
    found = runner.arguments(summarise)
    if report is not None:
        runner.run(plan.publishers[JOINT])
        with writing(Path(report), is_report) as stream:
            stream.write((plan.out / REPORT).read_bytes())
    results = {variant["name"]: variant["result"] for variant in found["variants"]}
    notes = tuple(chain(found["scenario_notes"], *found["data_notes"]))
    return Results(
        summary=summary_table([summary_row(**variant) for variant in found["variants"]]),
        tables={name: result.tables for name, result in results.items()},
        files={name: result.files for name, result in results.items()},
        assumptions={
            name: tuple(dict.fromkeys((*result.assumptions, *notes)))
            for name, result in results.items()
        },
    )


def _write_study(study: PathLike | Mapping[str, Any], data: Document, folder: Path) -> Path:
    if isinstance(study, Mapping):
        name = "study"
        document = dict(study)
    else:
        name = Path(study).stem
        document = {"extends": study}
    if parent := document.get("extends"):
        document["extends"] = locate_study(str(parent)).absolute()
    path = folder / f"{name}.yaml"
    text = json.dumps(merge(document, data), ensure_ascii=False, default=_plain)
    path.write_text(text, encoding="utf-8")
    return path


def _plain(value: Any) -> Any:
    """NumPy's values, ranges, paths and dates, as a study file would hold them."""
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


class _Runner(LocalRunner):
    """Keeps the data sets that the working folder lacks out of it."""

    def arguments(self, job: Job) -> dict[str, Any]:
        for file in job.raw_files:
            if not file.is_retrieved:
                verify(file)
        return self.resolve(job.arguments)

    def resolve(self, value: Any) -> Any:
        if not isinstance(value, RawFile | RawFolder):
            return super().resolve(value)
        files = value.files if isinstance(value, RawFolder) else (value,)
        if all(file.path.exists() or not file.is_retrieved for file in files):
            return value.path
        folder = Path(_downloads().name)
        listed = listed_files()
        for file in files:
            if not (folder / file.path).exists():
                retrieve(listed[file.path], folder / file.path)
        return folder / value.path


@cache
def _downloads() -> TemporaryDirectory[str]:
    """Deleted when Python exits, so that a notebook retrieves each data set once."""
    return TemporaryDirectory(prefix="chancegrid-data-")
