"""Keep out of `dvc push` whatever was made from a file that the user has not shared.

Stored work, tables and charts all hold readings. They are held back by `.dvcignore` files inside
the folders that DVC tracks, so this holds whatever a project's `dvc.yaml` says.
"""

import re
from functools import cache
from pathlib import Path

from chancegrid import shipped
from chancegrid.workflow import dvc
from chancegrid.workflow.jobs.job import RawFile
from chancegrid.workflow.jobs.raw import RETRIEVED, manifest, retrieved_file
from chancegrid.workflow.jobs.stored import stored_files
from chancegrid.workflow.outputs import RECORD, SET_ASIDE, starts_with, writing
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.published import JOINT, PROVENANCE, REPORT, is_current, publications

HEADING = "# Written by chancegrid. See docs/sharing.md.\n"
# The keys of the work that was planned on shared files alone. It is pushed with that work.
SHARED_KEYS = Path("logs/shared.txt")
# Totals, settings and checksums, which `dvc metrics` and `dvc plots` need.
ALWAYS_SHARED = ("summary.csv", "metrics.json", PROVENANCE, RECORD)
# Runs on other data save their days in the same folder.
CHECKPOINTS = "/*/work/checkpoints"
# DVC refuses a tracked folder that has such a file, unless the file ignores itself.
ITSELF = f"/{dvc.IGNORE_FILE}"


def hold_back(plan: Plan) -> list[str]:
    """Call it before a run and after it. Returns what to tell a user of DVC."""
    hold_back_datasets()
    if Path.cwd().is_relative_to(plan.out.resolve()):
        return []  # The project's own folder cannot be an output of DVC.
    project = dvc.project_of(plan.out)
    unshared = _unshared_sources(plan, project)
    earlier = {
        path.parent.name
        for name in ("work", PROVENANCE)
        for path in plan.out.glob(f"*/{name}")
        if (path.parent / RECORD).exists()
        or any(path.parent.glob("*/published.txt"))
        or any(stored_files(path.parent))
    }
    rules = [ITSELF, f"*{SET_ASIDE}*", "*.part", CHECKPOINTS]
    notes = []
    for study in sorted(earlier | plan.publishers.keys()):
        shared, held = _sort_keys(plan, study, unshared.get(study, {}))
        folder = "/" + re.sub(r"([][*?\\])", r"\\\1", study)
        rules += [f"{folder}/**/*{key}*" for key in sorted(held)]
        if _may_share_results(plan, study, shared):
            continue
        if study == JOINT:
            rules.append(f"/{REPORT}")
        else:
            rules += [f"{folder}/*", *(f"!{folder}/{name}" for name in ALWAYS_SHARED)]
            notes.append(_why(study, unshared.get(study, {}).get(_last_key(plan, study), set())))
    _write_rules(plan.out / dvc.IGNORE_FILE, rules)
    return notes if project else []


def hold_back_datasets() -> None:
    """Each colleague retrieves them from their publishers, on those publishers' terms."""
    if RETRIEVED.is_dir() and dvc.project_of(Path()):
        _write_rules(RETRIEVED / dvc.IGNORE_FILE, ["*"])


def _unshared_sources(plan: Plan, project: Path | None) -> dict[str, dict[str, set[str]]]:
    """By study and key: the files and data sets behind that work that are not shared."""
    datasets = {
        retrieved_file(file): name
        for name, dataset in (manifest() if plan.retrieved else {}).items()
        for file in dataset.files
    }

    @cache
    def unshared(file: RawFile) -> set[str]:
        if file.is_retrieved:
            name = datasets[file]
            is_shared = file.is_synthetic or name in plan.shared_datasets
            return set() if is_shared else {f"the data set {name}"}
        is_shipped = file.path.resolve().is_relative_to(shipped.GRIDS.resolve())
        is_shared = is_shipped or (project is not None and dvc.is_added(file.path, project))
        return set() if is_shared else {str(file.path)}

    found: dict[str, dict[str, set[str]]] = {study: {} for study in plan.publishers}
    for (study, _), step in plan.jobs.items():
        before = (found[plan.owner(study, each)][each.key] for each in step.upstream)
        sources = set().union(*before, *map(unshared, step.raw_files))
        found[study] |= dict.fromkeys(step.keys, sources)
    return found


def _sort_keys(plan: Plan, study: str, unshared: dict[str, set[str]]) -> tuple[set[str], set[str]]:
    """The work to share, and the work to hold back, which includes any of unknown origin."""
    path = plan.out / study / SHARED_KEYS
    keys = {key for key, _ in stored_files(plan.out / study)} | unshared.keys()
    recorded = set(path.read_text(encoding="utf-8").splitlines()[1:]) if path.is_file() else set()
    shared = {key for key in keys if not unshared.get(key, key not in recorded)}
    if shared != recorded:
        _write_lines(path, sorted(shared))
    return shared, keys - shared


def _may_share_results(plan: Plan, study: str, shared: set[str]) -> bool:
    """Both the readable files that are there, and those that this plan will write."""
    if study in plan.publishers and _last_key(plan, study) not in shared:
        return False
    home = plan.out / study
    folder = plan.out if study == JOINT else home
    if not (folder / REPORT if study == JOINT else home / "summary.csv").exists():
        return not any(home.glob(f"*/{PROVENANCE}"))
    latest_first = sorted(publications(home), key=lambda path: -path.stat().st_mtime)
    return any(path.stem in shared and is_current(path, folder) for path in latest_first)


def _last_key(plan: Plan, study: str) -> str:
    return plan.publishers[study].key if study in plan.publishers else ""


def _why(study: str, sources: set[str]) -> str:
    start = f"DVC will not push report.html, or more of {study} than its summary"
    if not sources:
        return f"{start}, until a run of {study} finds that all its data are shared."
    first, *others = sorted(sources)
    more = f" and {len(others):,} more" * bool(others)
    return (
        f"{start}: they hold readings from {first}{more}. To share those, `dvc add` your files in "
        "the project, and list data sets under `shared_datasets` in config/config.yaml."
    )


def _write_rules(path: Path, rules: list[str]) -> None:
    if not path.is_file() or path.read_bytes() != _text(rules):
        _write_lines(path, rules)


def _write_lines(path: Path, lines: list[str]) -> None:
    with writing(path, starts_with(re.escape(HEADING).encode())) as stream:
        stream.write(_text(lines))


def _text(lines: list[str]) -> bytes:
    return "".join([HEADING, *(f"{line}\n" for line in lines)]).encode()
