"""Read a study file, apply `extends` and `--set`, and expand its sweep into checked variants."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from chancegrid import shipped
from chancegrid.config.cases import UNCHANGED
from chancegrid.config.check import check
from chancegrid.config.document import Document, assign, merge, parse_assignment, read_document
from chancegrid.config.study import Study
from chancegrid.errors import InputError, suggest
from chancegrid.problems.registry import PROBLEMS
from chancegrid.workflow.jobs.fingerprint import text_sha256
from chancegrid.workflow.jobs.paths import portable_settings
from chancegrid.workflow.jobs.raw import shorten
from chancegrid.workflow.published import JOINT_FILES

STUDIES = Path("config/studies")
SUFFIXES = (".yaml", ".yml")
MAX_VARIANTS = 10_000
MAX_NAME_BYTES = 100


@dataclass(frozen=True)
class Variant:
    name: str
    """Safe as the name of a folder."""
    method: str
    swept: dict[str, str]
    study: Study
    case: str | None = None
    point: int = 0
    """Its place in the sweep."""

    @property
    def summary_labels(self) -> dict[str, Any]:
        """What its row of the summary says besides its result."""
        return {
            "name": self.name,
            "method": self.method,
            "swept": self.swept,
            "case": (self.case or UNCHANGED) if self.study.case_names else None,
            "target": self.study.promised(self.method),
        }


@dataclass(frozen=True)
class StudyFile:
    name: str
    path: Path
    folders: tuple[Path, ...]
    """Where relative paths start from."""
    variants: tuple[Variant, ...]


def known_studies() -> list[str]:
    files = [*STUDIES.glob("*"), *shipped.STUDIES.glob("*")]
    return sorted({file.stem for file in files if file.suffix in SUFFIXES})


def locate_study(name: str, beside: Path = Path()) -> Path:
    if name.lower().endswith(SUFFIXES) and (beside / name).is_file():
        return beside / name
    for folder, suffix in product((STUDIES, shipped.STUDIES, beside), SUFFIXES):
        if (path := folder / f"{name}{suffix}").is_file():
            return path
    raise InputError(f"no study or file {name!r}; {suggest(name, known_studies())}")


def load_study(name: str, assignments: Sequence[str] = (), only: int | None = None) -> StudyFile:
    """`only` is the one point of the sweep to expand."""
    path = shorten(locate_study(name))
    document, folders = _with_parents(path, ())
    origin = f"{path} with --set" if assignments else str(path)
    sweep = _read_sweep(document.pop("sweep", None), str(path))
    by_hand = []
    for keys, value in map(parse_assignment, assignments):
        if keys[0] == "extends":
            raise InputError(f"{origin}: extends: can be given only in a file")
        if keys == ["sweep"]:
            sweep = _read_sweep(value, origin)
        elif keys[0] == "sweep":
            sweep = merge(sweep, dict(flatten({keys[1]: value})))
        else:
            # A value that the user sets by hand must not lose to the sweep.
            fixed = tuple(f"{key}." for key, _ in flatten({".".join(keys): value}))
            sweep = {key: v for key, v in sweep.items() if not f"{key}.".startswith(fixed)}
            document = assign(document, keys, value)
            # A swept section may hold this key.
            if any(".".join(keys).startswith(f"{key}.") for key in sweep):
                by_hand.append((keys, value))
    for keys, value in by_hand:
        sweep = {key: _overruled(key, values, keys, value) for key, values in sweep.items()}
    variants = tuple(_expand(document, sweep, by_hand, origin, only))
    if len({variant.name for variant in variants}) < len(variants):
        raise InputError(f"{origin}: sweep: a value is listed twice")
    return StudyFile(folder_name(path.stem), path, (Path(), *folders), variants)


def folder_name(text: str) -> str:
    """Text that can name a folder anywhere, and that differs where the original does."""
    safe = re.sub(r"[^\w.=+ -]", "_", text).strip("_.=+ -")
    safe = safe.encode()[:MAX_NAME_BYTES].decode(errors="ignore")
    is_safe = safe == text and text not in ("", *JOINT_FILES)
    return text if is_safe else f"{safe or 'x'}-{text_sha256(text)[:6]}"


def _with_parents(path: Path, children: tuple[Path, ...]) -> tuple[Document, list[Path]]:
    if path.resolve() in children:
        raise InputError(f"{path}: extends: the study extends itself")
    document = read_document(path)
    if (parent := document.pop("extends", None)) is None:
        return document, [path.parent]
    try:
        parent_path = locate_study(str(parent), path.parent)
    except InputError as error:
        raise InputError(f"{path}: extends: {error}") from None
    base, folders = _with_parents(parent_path, (*children, path.resolve()))
    if "sweep" in document:
        base.pop("sweep", None)
    return merge(base, document, keep_empty=True), [path.parent, *folders]


def _read_sweep(sweep: Any, origin: str) -> Document:
    if sweep is not None and not isinstance(sweep, dict):
        raise InputError(f"{origin}: sweep: expected lines of `key: [values]`")
    return dict(flatten(sweep or {}))


def flatten(document: Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its dotted key."""
    for key, values in document.items():
        if isinstance(values, dict):
            yield from flatten(values, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", values


def _overruled(swept: str, sections: Any, keys: list[str], value: Any) -> Any:
    """A swept section's values with one key set by hand, so that variants' names stay true."""
    if not ".".join(keys).startswith(f"{swept}.") or not isinstance(sections, list):
        return sections
    inner = keys[swept.count(".") + 1 :]
    changed = [
        assign(part, inner, value) if isinstance(part, dict) and inner[0] in part else part
        for part in sections
    ]
    return [part for i, part in enumerate(changed) if part not in changed[:i]]


def _expand(
    document: Document,
    sweep: Document,
    by_hand: list[tuple[list[str], Any]],
    origin: str,
    only: int | None,
) -> Iterator[Variant]:
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{origin}: sweep.{key}: expected a list of values, such as [1, 2]")
    if (count := math.prod(map(len, sweep.values()))) > MAX_VARIANTS:
        raise InputError(
            f"{origin}: sweep: {count:,} cases are above the limit of {MAX_VARIANTS:,}"
        )
    for point, values in enumerate(product(*sweep.values())):
        if only not in (None, point):
            continue
        case = document
        swept = {}
        for key, value in zip(sweep, values, strict=True):
            case = assign(case, key.split("."), value)
            swept[key] = _as_text(value)
        for keys, value in by_hand:
            case = assign(case, keys, value)
        swept.pop("methods", None)
        labels = [f"{key}={text}" for key, text in swept.items()]
        study = _check_study(case, f"{origin}, at sweep {', '.join(labels)}" if labels else origin)
        for name, method in product((None, *study.case_names), study.methods):
            parts = [method, *labels, f"case={name}"] if name else [method, *labels]
            yield Variant(folder_name("_".join(parts)), method, swept, study, name, point)


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return "+".join(f"{key}={_as_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "+".join(map(_as_text, value))
    if (shown := portable_settings(value)) != value:
        # Files of one name in two folders must still give two variants.
        return f"{shown}-{text_sha256(value)[:6]}"
    return value if isinstance(value, str) else json.dumps(value)


def _check_study(document: Document, origin: str) -> Study:
    problem = document.get("problem")
    if not isinstance(problem, str) or problem not in PROBLEMS:
        cause = "is required" if problem is None else f"{problem!r} is not known"
        raise InputError(f"{origin}: problem: {cause}; {suggest(str(problem), PROBLEMS)}")
    for key in document.keys() - PROBLEMS[problem].model_fields.keys():
        # `periods: null` takes a backtest's key away from a morning run that extends it.
        if document[key] is None and any(key in other.model_fields for other in PROBLEMS.values()):
            document = merge(document, {key: None})
        elif (hint := suggest(key, ["sweep", "extends"])).startswith("did"):
            raise InputError(f"{origin}: {key}: unknown key; {hint}")
    return check(PROBLEMS[problem], document, origin)
