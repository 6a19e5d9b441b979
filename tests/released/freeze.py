"""Write a release's `frozen/` with that release's code. README.md has the command."""

import getpass
import json
import shutil
import sys
import tarfile
from collections.abc import Iterable, Iterator
from contextlib import chdir, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, get_args, get_origin

import numpy as np
import pandas as pd
import yaml
from typer.main import get_group

import chancegrid
from chancegrid.cli import app
from chancegrid.config.check import ANY_NAME, key_paths
from chancegrid.problems.registry import PROBLEMS
from chancegrid.workflow.studies import load_study
from tests.released import surface
from tests.released.surface import HERE, STUDIES, command, invoke

CHECKOUT = Path(chancegrid.__file__).parents[2]
# A key without a default is frozen with the first of these that the release accepts.
EXAMPLES = (
    *(1, 0.1, 2024, True, "UTC", "utf-8", ";", "2024-01-01", [1], [1] * 24, ["load"]),
    *({"a": 1}, {"a": [1] * 24}, [{"from": "2024-01-01", "to": "2024-01-02"}]),
)
# Some keys need another one changed. Assignments are separated by ` & `.
NEEDS = {
    "scenarios.spread": " & scenarios.model=normal",
    "scenarios.load_spread": " & load=",
    "methods": " & schedule=a.csv",
}


def freeze_keys(study: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A bare study, its defaults, and assignments that use the other keys and every choice."""
    resolved = surface.settings(study, folder)
    defaults = {}
    accepted: list[str] = []
    for path, field in key_paths(PROBLEMS[study["problem"]]):
        *sections, key = ["a" if part == ANY_NAME else part for part in path]
        section = _section(resolved, sections)
        if section is None or field.is_required() or key in (_section(study, sections) or {}):
            continue
        value = section[key]
        if value and isinstance(value, dict):
            continue
        name = ".".join([*sections, key])
        defaults[name] = value
        choices = [[c] if isinstance(value, list) else c for c in _choices(field.annotation)]
        if choices:
            accepted += _accepted(study, name, choices, folder)
        elif value in (None, [], {}):
            accepted += islice(_accepted(study, name, EXAMPLES, folder), 1)
    return {"study": study, "defaults": defaults, "accepted": accepted}


def _section(study: Any, path: list[str]) -> dict[str, Any] | None:
    for key in path:
        study = study.get(key)
        if not isinstance(study, dict):
            return None
    return study


def _choices(annotation: Any) -> Iterator[str]:
    for part in get_args(annotation):
        yield from [part] if get_origin(annotation) is Literal else _choices(part)


def _accepted(
    study: dict[str, Any], key: str, values: Iterable[Any], folder: Path
) -> Iterator[str]:
    for value in values:
        for needs in dict.fromkeys(("", NEEDS.get(key, ""))):
            line = f"{key}={json.dumps(value)}{needs}"
            with suppress(chancegrid.InputError):
                surface.settings(study, folder, *line.split(" & "))
                yield line
                break


def write_series(project: Path) -> None:
    """Synthetic series and, where the release can draw them, scenario files of both kinds."""
    random = np.random.default_rng(1)
    times = pd.date_range("2024-01-01", periods=24 * 7 * 30, freq="h", tz="UTC", name="time")
    weather = pd.Series(random.normal(size=len(times)), times).ewm(span=24).mean()
    wind = (0.4 + 0.6 * weather).clip(0, 1).round(2)
    wind.to_frame("hill wind (pu)").to_csv(project / "series.csv")
    if "scenarios" not in get_group(app).commands:
        return
    times = times[: 24 * 60]
    daytime = pd.Series(-np.cos(times.hour / 24 * 2 * np.pi), times)
    load = 700 + 200 * daytime + random.normal(0, 30, len(times))
    solar = daytime.clip(0) * random.uniform(0.4, 0.9, 60).repeat(24)
    load.round().to_frame("town load (kW)").to_csv(project / "load.csv")
    solar.round(2).to_frame("roof solar (pu)").to_csv(project / "solar.csv")
    for name in ("scenarios.parquet", "scenarios.csv"):
        invoke("scenarios", project / "series.csv", "--samples", "20", "--out", project / name)


def freeze_interface(fixtures: Path, project: Path, scratch: Path) -> dict[str, Any]:
    invoke("init", scratch / "lab")
    lines = (fixtures / "commands.txt").read_text(encoding="utf-8").splitlines()
    return {
        "library": chancegrid.__all__,
        "options": {
            name: surface.options(*name.split()) for name in ("", *get_group(app).commands)
        },
        "commands": {line: surface.outcome(line, project) for line in lines},
        "init": {name: path.read_text("utf-8") for name, path in _files(scratch / "lab").items()},
    }


def freeze_results(fixtures: Path, project: Path) -> None:
    command("run", *(f"{name}.yaml" for name in STUDIES), "--cores", "1", folder=project)
    inputs = _files(fixtures / "inputs")
    private = [str(project), str(CHECKOUT), "site-packages", f"/{getpass.getuser()}/"]
    with tarfile.open(fixtures / "frozen/results.tar.xz", "w:xz", preset=9) as archive:
        for name, path in _files(project).items():
            # The report and the cache have no stored format, and would be most of the archive.
            if name in inputs or name.startswith(".") or path.suffix in (".html", ".zip"):
                continue
            assert not [text for text in private if text.encode() in path.read_bytes()], path
            # A bare entry has no owner and no date.
            entry = tarfile.TarInfo(name)
            entry.size = path.stat().st_size
            with path.open("rb") as stream:
                archive.addfile(entry, stream)


def _files(folder: Path) -> dict[str, Path]:
    paths = sorted(filter(Path.is_file, folder.rglob("*")))
    return {path.relative_to(folder).as_posix(): path for path in paths}


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def main(fixtures: Path, scratch: Path) -> None:
    frozen = fixtures / "frozen"
    shutil.copytree(CHECKOUT / "config/studies", frozen / "config/studies", dirs_exist_ok=True)
    shutil.copy(CHECKOUT / "docs/library.md", frozen / "library.txt")
    bare = yaml.safe_load((fixtures / "bare.yaml").read_text(encoding="utf-8"))
    keys = {name: freeze_keys(study, scratch) for name, study in bare.items()}
    write_json(frozen / "keys.json", keys)
    with chdir(CHECKOUT):  # `extends` looks in the working folder first.
        variants = {
            path.stem: [variant.name for variant in load_study(str(path)).variants]
            for path in sorted(CHECKOUT.glob("config/studies/*.yaml"))
        }
    write_json(frozen / "variants.json", variants)
    project = shutil.copytree(fixtures / "inputs", scratch / "project")
    write_series(project)
    write_json(frozen / "interface.json", freeze_interface(fixtures, project, scratch))
    freeze_results(fixtures, project)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(HERE / sys.argv[1], Path(folder))
