"""Why a study's jobs would run: how the plan differs from the last finished run."""

import json
from collections import defaultdict
from collections.abc import Sequence

from chancegrid.config.document import Document
from chancegrid.workflow.plan import Plan
from chancegrid.workflow.published import JOINT, PROVENANCE
from chancegrid.workflow.steps import Step
from chancegrid.workflow.studies import flatten

MAX_REASONS = 12
MAX_VALUES = 6
# Their values are hashes, which tell a reader nothing.
_HASHED = ("file", "function", "code")

Facts = dict[tuple[str, str], dict[str, None]]


def reasons(plan: Plan, study: str, pending: Sequence[Step] = ()) -> list[str]:
    now = _facts(plan.publishers[study].arguments["provenance"])
    try:
        before = _facts(json.loads((plan.out / study / PROVENANCE).read_bytes()))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return ["there is no finished run to compare with"]
    found = [
        _describe(*name, list(before.get(name, ())), list(now.get(name, ())))
        for name in now | before
        if before.get(name) != now.get(name)
    ]
    if study == JOINT and (others := sorted({step.study for step in pending} - {JOINT})):
        found.append(f"it shows the results of {', '.join(others)}")
    if len(found) > MAX_REASONS:
        found[MAX_REASONS:] = [f"and {len(found) - MAX_REASONS} more differences"]
    return found or ["its files are missing, edited, or left by another run"]


def _facts(provenance: Document) -> Facts:
    """The values of each setting, file, version and module, over all variants."""
    settings = [provenance["config"], {"report": provenance["report"]}]
    settings += provenance.get("variants", {}).values()
    pairs = [("setting", key, json.dumps(v)) for part in settings for key, v in flatten(part)]
    for file in provenance.get("inputs", ()):
        pairs.append(("file", file["file"], file.get("generator_sha256") or file["sha256"]))
    pairs += [("function", name, mark) for name, mark in provenance.get("own_code", {}).items()]
    pairs += [("version of", name, mark) for name, mark in provenance["versions"].items()]
    pairs += [("code", name, mark) for name, mark in provenance["code"].items()]
    facts: Facts = defaultdict(dict)
    for kind, name, value in pairs:
        facts[kind, name][value] = None
    return facts


def _describe(kind: str, name: str, before: list[str], now: list[str]) -> str:
    if kind in _HASHED or not now:
        change = "changed" if before and now else "is new" if now else "is no longer used"
    elif set(before) < set(now):
        change = f"has the new value {_some([value for value in now if value not in before])}"
    else:
        change = f"was {_some(before)}, is {_some(now)}"
    return f"{kind} {name} {change}"


def _some(values: list[str]) -> str:
    return ", ".join(values[:MAX_VALUES]) + (", ..." if len(values) > MAX_VALUES else "")
