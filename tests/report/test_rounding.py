import csv
import io

import pandas as pd

from chancegrid.evaluation.confidence import Reliability
from chancegrid.evaluation.result import Result
from chancegrid.report.tables import csv_text
from chancegrid.report.verdict import verdict
from chancegrid.solver.outcome import Outcome, Status


def test_a_lower_bound_is_never_rounded_up_to_its_target():
    reliability = Reliability(0.95, 0.952, 0.94996, 100_000)
    result = Result(Outcome(Status.OPTIMAL, 1.0, 1.0), reliability=reliability)
    assert "at least 94.9" in verdict(result)


def test_a_carriage_return_starts_no_row():
    text = csv_text(pd.DataFrame({"name": ["a\r=1+1"], "mw": 1}))
    assert len(list(csv.reader(io.StringIO(text, newline="")))) == 2
