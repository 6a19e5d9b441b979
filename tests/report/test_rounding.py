import csv
import io
from dataclasses import replace

import pandas as pd

from chancegrid.evaluation.confidence import Reliability
from chancegrid.evaluation.result import Result
from chancegrid.report.opening import opening
from chancegrid.report.tables import csv_text
from chancegrid.report.verdict import verdict
from chancegrid.solver.outcome import Outcome, Status
from tests.report.cases import SOLVED, study_page


def test_a_lower_bound_is_never_rounded_up_to_its_target():
    reliability = Reliability(0.95, 0.952, 0.94996, 100_000)
    result = Result(Outcome(Status.OPTIMAL, 1.0, 1.0), reliability=reliability)
    assert "at least 94.9" in verdict(result)


def test_a_few_failures_read_neither_as_none_nor_as_a_missed_target():
    result = replace(SOLVED, reliability=Reliability(0.9995, 0.9998, 0.99961, 100_000))
    figures = opening(study_page([("psaa", {}, result)])).figures
    for text in (verdict(result), str(figures)):
        assert "99.98%" in text and "99.96%" in text


def test_a_methods_own_table_may_have_numbers_for_a_header():
    assert csv_text(pd.DataFrame([[1.5, 2.0]])) == "0,1\n1.5,2\n"


def test_a_carriage_return_starts_no_row():
    text = csv_text(pd.DataFrame({"name": ["a\r=1+1"], "mw": 1}))
    assert len(list(csv.reader(io.StringIO(text, newline="")))) == 2
