"""Fill the report's template. Users' text is escaped, and nothing is loaded from elsewhere."""

import json
import re
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from chancegrid.report.comparison import comparison_table
from chancegrid.report.content import StudyPage
from chancegrid.report.labels import format_cell, label
from chancegrid.report.opening import assumptions, headline, opening
from chancegrid.report.render import can_draw, library_script
from chancegrid.report.tables import csv_text
from chancegrid.report.verdict import badge, verdict, warnings_of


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
        "opening": opening,
        "assumptions": assumptions,
        "in_script": lambda spec: Markup(spec.replace("<", r"\u003c")),
        "cell": format_cell,
        "label": label,
        "with_code": _with_code,
        "compared": comparison_table,
        "svg_url": lambda svg: _data_url("image/svg+xml", svg),
        "csv_url": lambda table: _data_url("text/csv", csv_text(table)),
        "indented": lambda content: json.dumps(content, indent=2, ensure_ascii=False),
    }
    page = templates.get_template("page.html")
    library = library_script() if can_draw() else ""
    return page.render(title=title, studies=studies, library=Markup(library))


def _with_code(text: str) -> Markup:
    """Messages put the names of keys between backticks."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{b64encode(text.encode(errors='replace')).decode()}"
