from dataclasses import replace

from chancegrid.report.names import METHODS
from chancegrid.report.study import complete
from chancegrid.workflow.closing import closing_lines
from tests.report.cases import backtest, study_page


def test_the_terminal_has_the_reports_names_and_clock():
    chance = replace(
        backtest([1.0] * 10), decision="It beats `fixed-reserve`.", warnings=("Short in hour 3.",)
    )
    variants = [("chance", {}, chance), ("fixed-reserve", {}, backtest())]
    page = study_page(variants, problem="backtest", load={"timezone": "Europe/Brussels"})
    heading, verdict, warning, other = closing_lines(complete(page, lambda _: [], 0))
    assert f"{METHODS['chance']} (chance)" in heading
    for line in (verdict, other):
        assert f"{METHODS['fixed-reserve']} (fixed-reserve)" in line
    assert "03:00 CEST" in warning
