from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from chancegrid.config.robust import Box, Penalties, Terms
from chancegrid.config.solver import SolverSettings
from chancegrid.config.system import Adjustments, Farm, Placement
from chancegrid.errors import CheckError, InputError
from chancegrid.evaluation.promises.robust_band import validate
from chancegrid.methods.robust.band import Band
from chancegrid.methods.robust.model import UncertaintySet, build_case
from chancegrid.methods.robust.solve import identify_band, solve_robust
from chancegrid.operation.decision import Decision
from chancegrid.operation.placement import build_system
from chancegrid.report.problems.robust import charts
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Outcome, Status
from tests.builders import normal_model
from tests.problems.robust.cases import flat_schedule, one_slow_unit

SOLVER = SolverSettings(gap=1e-5)
# Safe and inside the band; safe, with one hour outside it; a swing of 20 MW; beyond the reserve.
DAYS = Sample.of(np.array([[22.0, 18], [27, 22], [30, 10], [35, 35]])[:, :, None])
SAFE_BAND = Band(UncertaintySet(np.full((2, 1), 20.0), *np.full((2, 2, 1), 5.0)), is_proved=True)
DECISION = Decision(
    Outcome(Status.OPTIMAL, 1960.0, 1960.0),
    flat_schedule(),
    tables={"worst_signs": pd.DataFrame([1, -1]), "rounds": pd.DataFrame()},
    figures={"worst_bound": 800.0},
)


def evidence(decision=DECISION, band=SAFE_BAND, held_out=DAYS, target=0.05):
    return validate(one_slow_unit(), decision, band, DAYS, held_out, 40, 1, target)


def case_with(**box):
    """A 40 MW farm with a forecast of 20 MW and a standard deviation of 4 MW."""
    farms = {"hill": Farm(site="0", bus="1", capacity_mw=40)}
    placement = Placement(farms={"wind": farms}, adjust=Adjustments(hours=2))
    grid = replace(one_slow_unit().system.grid, renewables=())
    model = normal_model(np.eye(1), steps=2)
    return build_case(build_system(grid, model, placement), model, Terms(box=Box(**box)))


def solved(case):
    decision = solve_robust(case, "band-bound", SOLVER)
    band = identify_band(case, decision, "band-bound", SOLVER)
    days = Sample.of(DAYS.values / 40)
    return validate(case, decision, band, days, days, 10, 1, 0.05)


def test_the_evidence_matches_a_count_by_hand():
    result = evidence()
    expected = {
        "first_stage_usd": 1160,
        "box_kept_share": 0.5,
        "worst_curtailment_mwh": 10,
        "worst_shedding_mwh": 0,
        "in_box_max_curtailment_mwh": 10,
        "in_box_max_shedding_mwh": 0,
        "in_band_max_curtailment_mwh": 0,
        "in_band_max_shedding_mwh": 0,
        "history_values_inside_share": 3 / 8,
        "history_days_inside_share": 1 / 4,
    }
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected)
    assert result.checked and result.certified and not result.warnings


def test_a_proved_band_is_not_certified_unless_whole_days_reach_the_stated_probability():
    """Two of the four days pass."""
    result = evidence(target=0.9)
    assert result.reliability.estimate == 0.5
    assert "proved to take" in result.decision
    assert result.certified is False


def test_an_empty_band_is_not_certified():
    """Shedding is cheaper than any reserve, so none is bought, and no move of the wind is safe."""
    case = case_with()
    prices = Penalties(shedding_usd_per_mwh=1, curtailment_usd_per_mwh=1)
    result = solved(replace(case, terms=Terms(penalties=prices)))
    assert (result.metrics["box_kept_share"], result.certified) == (
        pytest.approx(0, abs=1e-4),
        False,
    )
    assert "The band has no width" in result.warnings[0]


def test_no_held_out_history_is_needed():
    assert "history_days_inside_share" not in evidence(held_out=Sample.of(DAYS.values[:0])).metrics


def test_a_false_proof_of_a_band_is_an_error():
    with pytest.raises(CheckError, match="inside the proved band violates 10 MWh"):
        evidence(band=Band(one_slow_unit().box, is_proved=True))


def test_an_understated_worst_case_is_an_error():
    cheaper = replace(
        DECISION, outcome=Outcome(Status.OPTIMAL, 1560.0, 1560.0), figures={"worst_bound": 400.0}
    )
    cheaper = replace(cheaper, tables={"worst_signs": pd.DataFrame([1, 1])})  # which does no harm
    with pytest.raises(CheckError, match="violates 800, above the proved 400"):
        evidence(cheaper)


def test_an_understated_cost_is_an_error():
    with pytest.raises(CheckError, match=r"given as 940\.00 but comes to 1,000\.00"):
        evidence(replace(DECISION, outcome=Outcome(Status.OPTIMAL, 1900.0, 1900.0)))


@pytest.mark.parametrize(
    ("box", "up_mw", "down_mw"),
    [
        ({"coverage": 0.95}, [7.84] * 2, [7.84] * 2),
        ({"share": 0.25}, [5, 5], [5, 5]),
        ({"share": 3}, [20, 20], [20, 20]),
        ({"share": 0.25, "upper_mw": {"hill": (22, 33)}}, [2, 13], [5, 5]),
    ],
)
def test_the_box_follows_its_keys(box, up_mw, down_mw):
    found = case_with(**box).box
    assert np.ravel([found.up_mw, found.down_mw]) == pytest.approx(up_mw + down_mw, abs=0.01)


def test_a_users_own_box_is_solved_and_widened_only_with_a_warning():
    result = solved(case_with(lower_mw={"hill": (17, 21)}, upper_mw={"hill": (24, 22)}))
    assert result.outcome.objective == pytest.approx(1000 + 4 * (7 + 2))
    assert result.tables["wind"]["band_lower_mw"].tolist() == [17, 20]
    assert result.warnings == (
        "`box.lower_mw.hill` was widened to hold the forecast in 1 of 2 hours.",
    )


@pytest.mark.parametrize(
    ("box", "message"),
    [
        ({"lower_mw": {"hil": (1, 1)}}, "no farm 'hil'.*hill"),
        ({"upper_mw": {"hill": (30,)}}, "1 hours, not 2"),
        ({"upper_mw": {"hill": (30, 400)}}, "400 is above capacity, 40"),
        ({"lower_mw": {"hill": (5, 30)}, "upper_mw": {"hill": (30, 5)}}, "hour 2 is 30, above"),
    ],
)
def test_a_faulty_box_is_refused(box, message):
    with pytest.raises(InputError, match=message):
        case_with(**box)


def test_charts_render_and_call_a_band_proved_only_if_it_is():
    result = solved(case_with(share=0.5))
    drawn = {chart.name: chart for chart in charts(result)}
    assert {"farm-1", "reserves", "worst", "convergence"} <= set(drawn)
    assert all("<svg" in chart.svg for chart in drawn.values())
    assert "the proved band" in drawn["farm-1"].caption
    unproved = charts(replace(result, metrics=result.metrics | {"band_is_proved": 0}))
    assert "the unproved band" in unproved[list(drawn).index("farm-1")].caption
