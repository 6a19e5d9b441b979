"""Fill the report's template. Users' text is escaped, and nothing is loaded from elsewhere."""

import json
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from chancegrid.report.content import StudyPage, VariantPage
from chancegrid.report.tables import csv_text
from chancegrid.report.verdict import badge, verdict, warnings_of

PERCENTAGES = ("gap", "target", "reliability", "% band", "share")
COMPARED = [
    *("variant", "status", "objective", "gap", "seconds"),
    *("reliability", "reliability_lower", "reliability_history", "certified"),
]


def render(title: str, studies: Sequence[StudyPage]) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "badge": badge,
        "verdict": verdict,
        "warnings": warnings_of,
        "headline": headline,
        "cell": format_cell,
        "words": lambda name: name.replace("_", " "),
        "svg_url": lambda svg: _data_url("image/svg+xml", svg),
        "csv_url": lambda table: _data_url("text/csv", csv_text(table)),
        "indented": lambda content: json.dumps(content, indent=2, ensure_ascii=False),
    }
    return templates.get_template("page.html").render(
        title=title, studies=studies, compared=COMPARED
    )


def headline(study: StudyPage) -> VariantPage:
    """The first certified variant, or else the first that has a decision."""
    return min(
        study.variants, key=lambda v: (not v.result.certified, not v.result.outcome.has_decision)
    )


def format_cell(value: Any, column: str) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if any(word in column for word in PERCENTAGES):
        return f"{value:.2%}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{b64encode(text.encode(errors='replace')).decode()}"
