"""What the report is made from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from chancegrid.evaluation.result import Result

# Larger tables stay in their CSV files, to keep the report small.
MAX_EMBEDDED_CELLS = 50_000


@dataclass(frozen=True)
class Chart:
    name: str
    """The stem of its file."""
    caption: str
    svg: str
    spec: str = ""
    """Vega-Lite's JSON, with which the page makes the picture interactive."""


@dataclass(frozen=True)
class VariantPage:
    name: str
    result: Result
    charts: list[Chart]
    is_detailed: bool

    @classmethod
    def of(cls, name: str, result: Result, charts: list[Chart], is_detailed: bool) -> Self:
        kept = {
            k: t for k, t in result.tables.items() if is_detailed and t.size <= MAX_EMBEDDED_CELLS
        }
        return cls(name, replace(result, tables=kept), charts, is_detailed)


@dataclass(frozen=True)
class StudyPage:
    name: str
    summary: pd.DataFrame
    variants: list[VariantPage]
    comparison: list[Chart]
    data_notes: list[str]
    scenario_notes: list[str]
    fit: list[Chart]
    diagnostics: dict[str, pd.DataFrame]
    provenance: dict[str, Any]
