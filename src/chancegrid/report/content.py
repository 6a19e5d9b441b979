"""What the report is made from."""

from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import pandas as pd

from chancegrid.evaluation.result import Result


@dataclass(frozen=True)
class Chart:
    name: str
    """The stem of its file."""
    caption: str
    svg: str
    spec: str
    """Vega-Lite's JSON, with which the page makes the picture interactive."""
    csv: str
    """The values that it shows."""
    hour: int | None = None
    """The hour that it opens on, if it follows the reader's choice of hour."""


@dataclass(frozen=True)
class KeyFigure:
    title: str
    value: str
    detail: str
    span: str = ""
    """What the value is for, such as "a year"."""


@dataclass(frozen=True)
class Opening:
    answer: str
    figures: tuple[KeyFigure, ...] = ()


@dataclass(frozen=True)
class VariantPage:
    name: str
    result: Result
    is_detailed: bool = False
    charts: list[Chart] = field(default_factory=list)
    hours: str = ""
    """The JSON from which the page fills its table of one hour."""


@dataclass(frozen=True)
class StudyPage:
    name: str
    summary: pd.DataFrame
    variants: list[VariantPage]
    provenance: dict[str, Any]
    data_notes: list[str] = field(default_factory=list)
    scenario_notes: list[str] = field(default_factory=list)
    diagnostics: dict[str, pd.DataFrame] = field(default_factory=dict)
    opening: Opening = Opening("")
    comparison: list[Chart] = field(default_factory=list)
    fit: list[Chart] = field(default_factory=list)

    @property
    def problem(self) -> str:
        return self.provenance["config"].get("problem", "")

    def row(self, variant: VariantPage) -> pd.Series:
        return self.summary[self.summary["variant"] == variant.name].iloc[0]

    def setting(self, variant: VariantPage, key: str) -> Any:
        value = self.provenance["config"]
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        return self.provenance.get("variants", {}).get(variant.name, {}).get(key, value)

    def rivals(self, variant: VariantPage) -> dict[str, VariantPage]:
        """By method, with its own: the variants at its point of the sweep, and in its case."""
        return {self.row(rival)["method"]: rival for rival in self.alike(variant, but_for="method")}

    def alike(self, variant: VariantPage, but_for: str) -> list[VariantPage]:
        """The variants that differ from it in no more than their `method`, or their `case`."""
        keys = self.summary.filter(regex=r"^(method$|case$|sweep\.)").columns.difference([but_for])
        is_alike = (self.summary[keys] == self.row(variant)[keys]).all(axis=1)
        return list(compress(self.variants, is_alike))
