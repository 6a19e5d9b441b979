import csv
import io
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from chancegrid.evaluation.confidence import Interval
from chancegrid.report.page import render
from chancegrid.report.problems.multi_area import charts
from chancegrid.report.study import complete
from chancegrid.report.tables import csv_text, summary_row, summary_table
from chancegrid.report.verdict import badge, verdict, warnings_of
from tests.builders import normal_model
from tests.problems.multi_area.cases import chain, run
from tests.report.cases import INFEASIBLE, SOLVED, study_page

NAMES = ["<script>alert(1)</script>", "=1+1", "a b; rm x", "../up $x^$"]


def read_csv(table):
    return list(csv.DictReader(io.StringIO(csv_text(table), newline="")))


def test_the_summary_leaves_empty_what_does_not_apply():
    rows = [summary_row("v", "psaa", 0.95, {}, result) for result in (SOLVED, INFEASIBLE)]
    keys = "status objective bound gap checked reliability_lower reliability_history certified"
    assert [
        ",".join(row[key] for key in keys.split()) for row in read_csv(summary_table(rows))
    ] == [
        "optimal,1000,990,0.01,true,0.955,,true",
        "infeasible,,,,,,,",
    ]


def test_text_stays_text_in_a_spreadsheet():
    table = pd.DataFrame({"=name": ["=1+1", "@x", "01", "NA", 'a,"b"\nc'], "mw": -1.5})
    rows = read_csv(table)
    assert [row["'=name"] for row in rows] == ["'=1+1", "'@x", "01", "NA", 'a,"b"\nc']
    assert rows[0]["mw"] == "-1.5"


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"estimate": 0.94, "lower": 0.93}, "misses its reliability target"),
        ({"estimate": 0.951, "lower": 0.94}, "is not shown to reach"),
        ({"history": Interval(0.9, 0.87, 0.93)}, "model is wrong: held-out history"),
        ({"worst_history_upper": 0.93}, "model is wrong: in at least one hour"),
    ],
)
def test_doubts_are_put_in_words(change, warning):
    assert warnings_of(SOLVED) == []
    (found,) = warnings_of(replace(SOLVED, reliability=replace(SOLVED.reliability, **change)))
    assert warning in found


def test_the_verdict_gives_cost_gap_and_confidence():
    assert (badge(SOLVED), badge(INFEASIBLE)) == ("certified", "infeasible")
    for words in ("$1,000", "1.00%", "10,000 unseen", "at least 95.5", "target of 95%"):
        assert words in verdict(SOLVED)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data if self.lasttag != "script" else ""


def test_the_report_is_offline_and_keeps_names_as_text():
    model = normal_model(np.eye(len(NAMES)), steps=2)
    result = replace(
        run(chain(model, NAMES), model, "individual"), notes=tuple(NAMES), certified=True
    )
    variants = [
        ("psaa", {"grid": n}, r) for n, r in zip(NAMES[:2], [INFEASIBLE, result], strict=True)
    ]
    variants += [(name, {"grid": name}, replace(SOLVED, certified=False)) for name in NAMES[2:]]
    study = study_page(variants, NAMES[0], description=NAMES[0])
    study = replace(study, data_notes=["wind.csv: set `<unit>`, in m/s."], scenario_notes=NAMES)
    study = complete(study, charts, detailed_count=1)
    drawn = [*study.variants[1].charts, *study.comparison]
    assert len(drawn) > len(study.comparison) > 0
    page = Page(render(NAMES[0], [study]))
    assert page.tags.count("img") == len(drawn)
    # Each chart's data, the hours, Vega and the page's own.
    assert page.tags.count("script") == len(drawn) + 3
    assert "wind.csv: set <unit>, in m/s." in page.text
    assert all(name in page.text for name in NAMES)
    assert all(link.startswith(("data:", "#")) for link in page.links)
    for chart in drawn:
        assert not [e for e in ElementTree.fromstring(chart.svg).iter() if "script" in e.tag]
