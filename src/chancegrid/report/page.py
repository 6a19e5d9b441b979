"""Fill the report's template. Users' text is escaped, and nothing is loaded from elsewhere."""

import json
import re
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from chancegrid.report.assumptions import key_assumptions
from chancegrid.report.content import Chart, StudyPage
from chancegrid.report.engine import can_draw, library_script
from chancegrid.report.labels import format_cell, label
from chancegrid.report.names import variant_name
from chancegrid.report.opening import cases, headline, meanings
from chancegrid.report.tables import comparison_table, csv_text
from chancegrid.report.verdict import badge, verdict, warnings_of

LEADING_CHARTS = ("savings", "schedule", "feeder", "running-total", "dispatch")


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
        "leading_charts": _leading_charts,
        "meanings": meanings,
        "cases": cases,
        "assumptions": key_assumptions,
        "named": variant_name,
        "in_script": lambda spec: Markup(spec.replace("<", r"\u003c")),
        "cell": format_cell,
        "label": label,
        "with_code": _with_code,
        "compared": comparison_table,
        "csv": csv_text,
        "url": _data_url,
        "indented": lambda content: json.dumps(content, indent=2, ensure_ascii=False),
    }
    page = templates.get_template("page.html")
    library = library_script() if can_draw() else ""
    return page.render(title=title, studies=studies, library=Markup(library))


def _leading_charts(study: StudyPage) -> list[Chart]:
    """The one that opens the study, unless none was drawn."""
    charts = {chart.name: chart for chart in [*study.comparison, *headline(study).charts]}
    return [charts[name] for name in LEADING_CHARTS if name in charts][:1]


def _with_code(text: str) -> Markup:
    """Messages put the names of keys between backticks."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _data_url(text: str, media_type: str) -> str:
    return f"data:{media_type};base64,{b64encode(text.encode(errors='replace')).decode()}"
