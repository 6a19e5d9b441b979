"""The systems that shipped rules prepare: where they lie, and the data sets behind them."""

import sys
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from chancegrid.errors import ChancegridError
from chancegrid.io.datasets.manifest import Dataset
from chancegrid.workflow.jobs.events import ERROR_MARK
from chancegrid.workflow.jobs.fingerprint import code_sha256
from chancegrid.workflow.jobs.job import RawFile
from chancegrid.workflow.jobs.raw import RETRIEVED, manifest, retrieved_file

PREPARED = Path("resources/chancegrid")
SOURCES = {
    "elia": ("rts-gmlc", "elia"),
    "california": ("pglib-uc", "caiso-load", "caiso-wind", "caiso-solar"),
    "nrel-118": ("nrel-118",),
    "texas-7k": ("texas-7k", "ercot-wind-2018"),
}


def datasets_behind(paths: Iterable[Path]) -> dict[str, Dataset]:
    """Those from which any of these paths is prepared."""
    folders = {path.parts[: len(PREPARED.parts) + 1] for path in paths}
    systems = (system for system in SOURCES if (*PREPARED.parts, system) in folders)
    return {name: manifest()[name] for system in systems for name in SOURCES[system]}


def files_behind(paths: Iterable[Path]) -> list[RawFile]:
    datasets = datasets_behind(paths).values()
    return [retrieved_file(file) for dataset in datasets for file in dataset.files]


def sources_of(system: str) -> list[Path]:
    return [file.path for file in files_behind([PREPARED / system])]


def code_of(system: str) -> str:
    """A hash that changes with the preparation's code."""
    return code_sha256(_module(system))


def _module(system: str) -> str:
    return f"chancegrid.io.systems.{system.replace('-', '_')}"


def main(system: str) -> int:
    try:
        import_module(_module(system)).prepare(RETRIEVED, PREPARED / system)
    except (ChancegridError, OSError) as error:
        print(f"{ERROR_MARK}{error}", flush=True)
        return 1
    # These are a publisher's readings, on that publisher's terms.
    (PREPARED / ".gitignore").write_text("*\n", encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
