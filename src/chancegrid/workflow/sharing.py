"""Keep out of `dvc push` whatever was made from a file that the user has not shared.

Stored work, tables and charts all hold readings. They are held back by `.dvcignore` files inside
the folders that DVC tracks, so this holds whatever a project's `dvc.yaml` says.
"""

import fcntl
import json
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from chancegrid import shipped
from chancegrid.workflow import dvc, records
from chancegrid.workflow.jobs.job import RawFile
from chancegrid.workflow.jobs.raw import RETRIEVED, manifest, retrieved_file
from chancegrid.workflow.jobs.stored import stored_files
from chancegrid.workflow.outputs import (
    RECORD,
    SET_ASIDE,
    check_replaceable,
    read_record,
    starts_with,
    writing,
)
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.published import JOINT, PROVENANCE, REPORT, written_by_steps
from chancegrid.workflow.steps import Step

HEADING = "# Written by chancegrid. See docs/sharing.md.\n"
# The checksums of shared files, and the keys of the work on those alone. It is pushed with that.
SHARED_KEYS = Path("work/shared.txt")
# Totals, settings and checksums, which `dvc metrics` and `dvc plots` need.
ALWAYS_SHARED = ("summary.csv", "metrics.json", PROVENANCE, RECORD)
# DVC refuses a tracked folder that has such a file, unless the file ignores itself.
ITSELF = f"/{dvc.IGNORE_FILE}"
# Logs and a backtest's saved days may be left from runs on other data.
NEVER_SHARED = (ITSELF, f"*{SET_ASIDE}*", "*.part", "/*/logs", "/*/work/checkpoints")

_is_ours = starts_with(re.escape(HEADING).encode())


def hold_back_before(plan: Plan, step: Step) -> None:
    """Before a step writes, hold back its study if need be. Only `hold_back` releases one."""
    hold_back_datasets()
    if Path.cwd().is_relative_to(plan.out.resolve()):
        return
    rules = [HEADING.rstrip(), *NEVER_SHARED]
    if any(_unshared_sources(plan, dvc.project_of(plan.out))[step.study].values()):
        rules += _rules_to_hold(step.study)
    path = plan.out / dvc.IGNORE_FILE
    check_replaceable(path, _is_ours)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+", encoding="utf-8") as stream:
        with suppress(OSError):  # Without the lock, a rule may at worst stand twice.
            fcntl.flock(stream, fcntl.LOCK_EX)
        stream.seek(0)
        present = stream.read().splitlines()
        stream.write("".join(f"{rule}\n" for rule in rules if rule not in present))


def hold_back(plan: Plan) -> list[str]:
    """Call it after a run. Returns what to tell a user of DVC."""
    hold_back_datasets()
    if Path.cwd().is_relative_to(plan.out.resolve()):
        return []  # The project's own folder cannot be an output of DVC.
    project = dvc.project_of(plan.out)
    unshared = _unshared_sources(plan, project)
    earlier = {
        path.parent.name
        for name in ("work", "steps", PROVENANCE)
        for path in plan.out.glob(f"*/{name}")
        if (path.parent / RECORD).exists()
        or any(path.parent.glob("*/published.txt"))
        or any(stored_files(path.parent))
        or any(records.records_in(path.parent))
    }
    rules = [*NEVER_SHARED]
    notes = []
    for study in sorted(earlier | plan.publishers.keys()):
        shared, held = _sort_keys(plan, study, unshared.get(study, {}))
        folder = _pattern(study)
        rules += [f"{folder}/**/*{key}*" for key in sorted(held)]
        days = _inputs_of_days(plan.out / study).items()
        rules += [f"{folder}/days/{day}" for day, inputs in days if not inputs <= shared]
        if _may_share_results(plan, study, shared):
            continue
        rules += _rules_to_hold(study)
        if study != JOINT:
            notes.append(_why(study, unshared.get(study, {}).get(_last_key(plan, study), set())))
    _write_lines(plan.out / dvc.IGNORE_FILE, rules)
    return notes if project else []


def _pattern(study: str) -> str:
    return "/" + re.sub(r"([][*?\\])", r"\\\1", study)


def _rules_to_hold(study: str) -> list[str]:
    if study == JOINT:
        return [f"/{REPORT}"]
    folder = _pattern(study)
    return [f"{folder}/*", *(f"!{folder}/{name}" for name in ALWAYS_SHARED)]


def _inputs_of_days(home: Path) -> dict[str, set[str]]:
    """The checksums of the files behind each morning run that is kept."""
    found: dict[str, set[str]] = {}
    for path in sorted(home.glob(f"days/*/*/{PROVENANCE}")):
        try:
            files = json.loads(path.read_bytes())["inputs"]
            inputs = {file["sha256"] for file in files if "sha256" in file}
        except (ValueError, KeyError, TypeError):
            inputs = {"unknown"}
        found.setdefault(path.parts[-3], set()).update(inputs)
    return found


def hold_back_datasets() -> None:
    """Each colleague retrieves them from their publishers, on those publishers' terms."""
    if RETRIEVED.is_dir() and dvc.project_of(Path()):
        _write_lines(RETRIEVED / dvc.IGNORE_FILE, ["*"])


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
    for (study, _), job in plan.jobs.items():
        before = (found[plan.owner(study, earlier)][earlier.key] for earlier in job.upstream)
        sources = set().union(*before, *map(unshared, job.raw_files))
        found[study] |= dict.fromkeys(job.keys, sources)
        found[study] |= {file.sha256: unshared(file) for file in job.raw_files if file.sha256}
    return found


def _sort_keys(plan: Plan, study: str, unshared: dict[str, set[str]]) -> tuple[set[str], set[str]]:
    """The work to share, and the work to hold back, which includes any of unknown origin."""
    path = plan.out / study / SHARED_KEYS
    stored = {key for key, _ in stored_files(plan.out / study)}
    recorded = set(path.read_text(encoding="utf-8").splitlines()[1:]) if path.is_file() else set()
    shared = {key for key in recorded | unshared.keys() if not unshared.get(key)}
    if shared != recorded:
        _write_lines(path, sorted(shared))
    return shared, stored - shared


def _may_share_results(plan: Plan, study: str, shared: set[str]) -> bool:
    """Both the readable files that are there, and those that this plan will write."""
    if study in plan.publishers and _last_key(plan, study) not in shared:
        return False
    home = plan.out / study
    found = dict(records.records_in(home))
    if any(not record.results.keys() <= shared for record in found.values()):
        return False
    # A step that was stopped, or an earlier release, may have left files that no record knows.
    known = {entry for record in found.values() for entry in record.files.items()}
    folder = plan.out if study == JOINT else home
    written = read_record(folder) | written_by_steps(home)
    last = REPORT if study == JOINT else "summary.csv"
    has_results = (folder / last).exists() or any(home.glob(f"*/{PROVENANCE}"))
    return written <= known and (last in dict(written) or not has_results)


def _last_key(plan: Plan, study: str) -> str:
    return plan.publishers[study].key if study in plan.publishers else ""


def _why(study: str, sources: set[str]) -> str:
    start = f"DVC will not push report.html, or more of {study} than its summary"
    if not sources:
        return f"{start}, until a run of {study} finds that all its data are shared."
    first, *others = sorted(sources)
    more = f" and {len(others):,} more" if others else ""
    return (
        f"{start}: they hold readings from {first}{more}. To share those, `dvc add` your files in "
        "the project, and list data sets under `shared_datasets` in config/config.yaml."
    )


def _write_lines(path: Path, lines: list[str]) -> None:
    content = "".join([HEADING, *(f"{line}\n" for line in lines)]).encode()
    if not path.is_file() or path.read_bytes() != content:
        with writing(path, _is_ours) as stream:
            stream.write(content)
