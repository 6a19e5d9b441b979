"""What made a result: its settings, the checksums of its inputs, the code and the versions."""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from chancegrid.config.document import Document
from chancegrid.config.project import ReportSettings
from chancegrid.io.datasets.manifest import Dataset
from chancegrid.workflow.jobs.fingerprint import LIBRARIES, code_parts, library_version
from chancegrid.workflow.jobs.job import KEY_LENGTH, Job
from chancegrid.workflow.jobs.paths import portable_settings
from chancegrid.workflow.studies import StudyFile, Variant, flatten


def of_variant(variant: Variant, jobs: Iterable[Job]) -> str:
    """As JSON text, which is much quicker to hash than a sweep's thousands of small values."""
    return json.dumps({"method": variant.method, "config": _config(variant)} | _sources(jobs))


def of_study(
    study: StudyFile,
    datasets: Mapping[str, Dataset],
    jobs: Iterable[Job],
    modules: Iterable[str],
    report: ReportSettings,
) -> Document:
    """`config` holds what all variants share, and `variants` the rest of each one's settings."""
    configs = {variant.name: _config(variant) for variant in study.variants}
    shared = _shared(list(configs.values()))
    shared_keys = dict(flatten(shared))
    swept: dict[str, dict[str, None]] = {}
    for variant in study.variants:
        for key, value in variant.swept.items():
            swept.setdefault(key, {})[value] = None
    return {
        "config": {"description": ""} | shared,
        "sweep": {key: list(values) for key, values in swept.items()},
        "variants": {
            name: {key: value for key, value in flatten(config) if key not in shared_keys}
            for name, config in configs.items()
        },
        "report": {"detailed_variants": report.detailed_variants},
        **_sources(jobs),
        "datasets": {
            name: dataset.model_dump(include={"description", "credit", "terms"})
            | {"is_synthetic": dataset.is_synthetic}
            for name, dataset in datasets.items()
        },
    } | _software(modules)


def of_report(studies: list[str], title: str, modules: Iterable[str]) -> Document:
    return {"config": {"studies": studies}, "report": {"title": title}} | _software(modules)


def _config(variant: Variant) -> Document:
    return portable_settings(variant.study.model_dump(mode="json"))


def _shared(configs: list[Document]) -> Document:
    shared = {}
    for key, first in configs[0].items():
        values: list[Any] = [config.get(key) for config in configs]
        if all(value == first for value in values):
            shared[key] = first
        elif all(isinstance(value, dict) for value in values):
            shared[key] = _shared(values)
    return shared


def _sources(jobs: Iterable[Job]) -> Document:
    """The files that the jobs read, and the user's functions that they call."""
    files = dict.fromkeys(file for job in jobs for file in job.raw_files)
    code = {f.reference: f.sha256[:KEY_LENGTH] for job in jobs for f in job.own_functions}
    inputs = [
        {"file": file.path.name, "generator_sha256" if file.is_synthetic else "sha256": file.sha256}
        for file in files
    ]
    return {"inputs": inputs, "own_code": {portable_settings(k): v for k, v in code.items()}}


def _software(modules: Iterable[str]) -> Document:
    parts = {name: mark for module in modules for name, mark in code_parts(module).items()}
    versions = {name: library_version(name) for name in ["chancegrid", *LIBRARIES.values()]}
    return {
        "versions": {"python": f"{sys.version_info.major}.{sys.version_info.minor}"} | versions,
        "code": {name: parts[name][:KEY_LENGTH] for name in sorted(parts.keys() - LIBRARIES)},
    }
