from dataclasses import replace

import numpy as np
import pytest

from chancegrid.methods.robust import band as band_module
from chancegrid.methods.robust.band import find_band
from chancegrid.methods.robust.model import MEGAWATT_HOURS, UncertaintySet
from tests.problems.robust.cases import (
    flat_schedule,
    make_case,
    make_schedule,
    one_slow_unit,
    some_schedule,
    subproblem_of,
    triangle,
)
from tests.problems.robust.enumeration import corners, violations, worst_violation

SAFE_MWH = 1e-3


def band_of(case, schedule, method="band-bound", seconds=60):
    return find_band(subproblem_of(case, MEGAWATT_HOURS), schedule, method, seconds)


@pytest.fixture(
    scope="module", params=[(0, None, 4096), (1, 1, 4096), (2, None, 4096), (3, None, 1)], ids=str
)
def shrunk(request):
    seed, budget, max_corners = request.param
    case = triangle(seed, budget)
    schedule = some_schedule(case, seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(band_module, "MAX_CORNERS", max_corners)
        return case, schedule, band_of(case, schedule)


def test_no_wind_in_a_proved_band_curtails_or_sheds(shrunk):
    case, schedule, band = shrunk
    box = band.box
    assert band.is_proved and box.budget is None
    shares = np.random.default_rng(0).random((100, *box.forecast_mw.shape))
    inside_mw = box.forecast_mw - box.down_mw + shares * (box.up_mw + box.down_mw)
    assert violations(case, schedule, [*corners(box), *inside_mw], MEGAWATT_HOURS).max() <= SAFE_MWH


def test_widening_any_shrunk_edge_by_a_hundredth_of_the_box_fails(shrunk):
    case, schedule, band = shrunk
    whole_mw = np.array([case.box.up_mw, case.box.down_mw])
    reach_mw = np.array([band.box.up_mw, band.box.down_mw])
    assert (reach_mw >= 0).all() and (reach_mw <= whole_mw + 1e-9).all()
    edges = np.argwhere(reach_mw < whole_mw - 1e-6)
    assert len(edges)
    for side, hour, farm in edges:
        wider_mw = reach_mw.copy()
        wider_mw[side, hour, farm] += 0.01 * whole_mw[:, hour, farm].sum()
        wider = UncertaintySet(case.box.forecast_mw, *wider_mw)
        assert worst_violation(case, schedule, MEGAWATT_HOURS, wider) > SAFE_MWH


@pytest.mark.parametrize("method", ["band-bound", "big-m", "multistage-robust"])
def test_a_safe_box_is_kept_whole(method):
    band = band_of(one_slow_unit(reach_mw=5.0), flat_schedule(), method)
    assert band.is_proved
    assert np.ravel([band.box.up_mw, band.box.down_mw]) == pytest.approx(5)


def test_a_multistage_band_is_safe(shrunk):
    case, schedule, _ = shrunk
    band = band_of(case, schedule, "multistage-robust")
    assert band.is_proved and band.box.up_mw.sum() > 0
    assert worst_violation(case, schedule, MEGAWATT_HOURS, band.box) <= SAFE_MWH


def test_like_farms_and_hours_share_the_room():
    # Any split of 10 MW between two hours' two farms is as wide as any other.
    halves = UncertaintySet(*np.full((3, 2, 2), 10.0))
    case = make_case(replace(one_slow_unit().system.grid, renewables=()), "11", halves)
    band = band_of(
        case, make_schedule(case, *(np.full((2, 1), v) for v in (1.0, 50.0, 40.0, 60.0)))
    )
    assert np.ravel([band.box.up_mw, band.box.down_mw]) == pytest.approx(2.5)


def test_an_empty_box_is_its_own_band():
    band = band_of(one_slow_unit(reach_mw=0.0), flat_schedule())
    assert band.is_proved and not band.box.up_mw.any()


def test_a_schedule_without_reserve_takes_only_the_forecast():
    band = band_of(one_slow_unit(), flat_schedule(reserve_mw=0.0))
    assert band.is_proved
    assert np.ravel([band.box.up_mw, band.box.down_mw]) == pytest.approx(0)


def test_a_band_that_ran_out_of_time_is_not_proved():
    assert not band_of(one_slow_unit(), flat_schedule(), seconds=0).is_proved
