"""What a release promised and no longer holds, on purpose. All else must keep working."""

import json
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal, NamedTuple

import yaml


class Break(NamedTuple):
    kind: Literal["key", "default", "option", "column", "study", "result"]
    name: str
    """It may have `*`. README.md says what each kind names, and what it excuses."""
    changelog: str = ""
    """Words of its upgrade step in CHANGELOG.md."""
    restored_by: dict[str, Any] | None = None
    """For a `result`: the keys under which the study still gives the released one."""


BREAKS: list[Break] = [
    # Its first forecast of load is 99 MW, which was dropped as a mark for a missing value.
    Break("result", "ddc2c77/backtest", "Screening drops only impossible readings"),
    Break(
        "result",
        "ddc2c77/backtest",
        "closes its gate at noon",
        {"timing": {"gate_closure_h": 0, "recommit_every_h": None, "dispatch_minutes": 60}},
    ),
    Break("default", "backtest/solver.gap=0.01", "at a gap of 0.2%"),
    Break("result", "ddc2c77/new out/day.yaml *", "writes `problem: day-ahead`"),
    Break("result", "library/robust", "only if whole days pass"),
    Break("key", "backtest_days", "`backtest_days`"),
    Break("study", "b2d9d83/backtest", "`backtest_days`"),
    Break("study", "multi-area-backtest", "`backtest_days`"),
    Break("key", 'algorithm="benders"', "`benders`"),
    Break("column", "renewables.renewable", "`renewable`"),
]

# ddc2c77 corrected these before there was a changelog. They gave tails that real days contradict,
# reserve that could not be delivered, and a voltage other than the file's.
_OLD_MODEL = {"scenarios": {"model": "forecast-error"}}
_OLD_RULE = _OLD_MODEL | {"reserve_rule": "tie-capacity"}
CORRECTIONS = [
    Break("default", 'scenarios.model="forecast-error"'),
    Break("default", "adjust.source_voltage_pu=1.0"),
    Break("result", "b2d9d83/multi-area", restored_by=_OLD_RULE),
    Break("result", "b2d9d83/backtest", restored_by=_OLD_RULE),
    Break("result", "b2d9d83/stochastic", restored_by=_OLD_MODEL),
    Break("result", "b2d9d83/robust", restored_by=_OLD_MODEL),
]


def find_breaks(kind: str, *names: str) -> list[Break]:
    return [
        entry
        for entry in (*CORRECTIONS, *BREAKS)
        if entry.kind == kind and any(fnmatchcase(name, entry.name) for name in names)
    ]


def is_broken(kind: str, key: str, value: Any) -> bool:
    """Whether the table names this key, or the key with this value."""
    return bool(find_breaks(kind, key, f"{key}={json.dumps(value, default=str)}"))


def kept_columns(table: str, columns: list[str]) -> set[str]:
    return {column for column in columns if not find_breaks("column", f"{table}.{column}")}


def upgrade_studies(folder: Path) -> None:
    """Delete the keys that are gone from a folder's study files, as their user would."""
    for path in folder.glob("*.yaml"):
        study = yaml.safe_load(path.read_text(encoding="utf-8"))
        if (upgraded := _without_broken_keys(study)) != study:
            path.write_text(yaml.safe_dump(upgraded, sort_keys=False), encoding="utf-8")


def _without_broken_keys(section: dict[Any, Any], prefix: str = "") -> dict[Any, Any]:
    return {
        key: _without_broken_keys(value, f"{prefix}{key}.") if isinstance(value, dict) else value
        for key, value in section.items()
        if not is_broken("key", f"{prefix}{key}", value)
    }
