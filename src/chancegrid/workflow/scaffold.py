"""The files of a new project, around the installed package."""

from pathlib import Path

from chancegrid import shipped
from chancegrid.io.atomic import replacing
from chancegrid.workflow.jobs.fingerprint import LIBRARIES, library_version
from chancegrid.workflow.jobs.raw import RETRIEVED

EXAMPLE = "example-multi-area"
COPIED = ("Snakefile", "dvc.yaml", ".dvcignore", f"config/studies/{EXAMPLE}.yaml")
CONFIG = f"""\
# What `chancegrid run`, `snakemake --cores N` and `dvc repro` run:
# names in config/studies/, or paths of study files.
studies:
  - {EXAMPLE}
"""
CONSTRAINTS = """\
# Another version of one of these reruns the jobs that use it. To share results, give
# `--constraint constraints.txt` to pip when you install chancegrid.
"""


def write_project(folder: Path) -> dict[Path, bool]:
    """Each file of the project, with whether it was written. One that exists is kept."""
    written = {}
    for name, text in _files().items():
        path = folder / name
        written[path] = not (path.exists() or path.is_symlink())
        if written[path]:
            with replacing(path) as stream:
                stream.write(text.encode())
    return written


def _files() -> dict[str, str]:
    sources = {name: shipped.ROOT / name for name in COPIED}
    for path in sorted(shipped.WORKFLOW.glob("profiles/*/config.yaml")):
        sources[str(path.relative_to(shipped.WORKFLOW))] = path
    pins = "".join(f"{name}=={library_version(name)}\n" for name in LIBRARIES.values())
    return {name: path.read_text(encoding="utf-8") for name, path in sources.items()} | {
        "config/config.yaml": CONFIG,
        "constraints.txt": CONSTRAINTS + pins,
        ".gitignore": "/.snakemake/\n/.venv/\n/dvc_plots/\n/results\n",
        f"{RETRIEVED.parent}/.gitignore": f"/{RETRIEVED.name}\n",
    }
