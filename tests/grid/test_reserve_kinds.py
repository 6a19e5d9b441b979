"""Non-spinning, nested, capped and priced reserve. benchmarks/peers.py asks Egret for the same."""

from dataclasses import replace

import pytest
from pytest import approx

from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.write import write_tables
from chancegrid.system.schedule import UNITS
from tests.grid.egret_cases import RESERVE_CASES, reserve_case


@pytest.mark.parametrize("name", RESERVE_CASES)
def test_egrets_services_cost_what_was_worked_out_by_hand(as_json, optimum, tmp_path, name):
    case, cost_usd = RESERVE_CASES[name]
    path = as_json(case)
    assert optimum(path).outcome.objective == approx(cost_usd)
    write_tables(read_grid(path), tmp_path / "tables")
    assert read_grid(tmp_path / "tables").reserve_products == read_grid(path).reserve_products


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("non-spinning", {"offline_mw": 3}, "holds more non_spinning_reserve than it offers"),
        ("capped and priced", {"max_mw": 3}, "holds more spinning_reserve than it offers"),
        ("capped and priced", {"usd_per_mw": 1}, "cost"),
        ("regulation range", {"highest_output_mw": 70}, "leaves its regulation range"),
    ],
)
def test_the_checker_holds_a_schedule_to_the_offers(as_json, optimum, name, change, expected):
    path = as_json(RESERVE_CASES[name][0])
    result, grid = optimum(path), read_grid(path)
    products = tuple(
        replace(product, offers=tuple(replace(offer, **change) for offer in product.offers))
        for product in grid.reserve_products
    )
    checker = Checker(replace(grid, reserve_products=products))
    assert expected in " ".join(checker.check_schedule(result.schedule, result.outcome.objective))


def test_the_checker_finds_a_ramp_that_is_used_twice(as_json, optimum):
    case = RESERVE_CASES["shared ramp"][0]
    free = optimum(as_json(case | {"system": case["system"] | {"reserve_ramping_constraints": 0}}))
    findings = Checker(read_grid(as_json(case))).check_plan(free.schedule, None)
    assert "cannot ramp up for both its output and its reserve" in " ".join(findings)


def test_the_checker_finds_a_service_without_headroom(as_json, optimum):
    path = as_json(RESERVE_CASES["capped and priced"][0])
    schedule = optimum(path).schedule
    schedule.dispatch.power_mw[UNITS][0, 0] = 100
    assert "has no room" in " ".join(Checker(read_grid(path)).check_plan(schedule, None))


def test_a_unit_that_two_regions_count_on_is_refused(as_json, refusal):
    case = reserve_case({}, coal={"area": "1", "zone": "2"})
    need = {"spinning_reserve_requirement": 5}
    case["elements"] |= {"area": {"1": need}, "zone": {"2": need}}
    assert "which 'coal' also holds for area '1', cannot be modelled" in refusal(as_json(case))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("fast,,slow,", "'slow' counts towards it, so must be an earlier product"),
        ("slow,,fast,", "'fast' backs it, so may not have the lower price"),
        ("slow,,fast,5", "the terms of an offer belong in the row of its provider"),
        ("slow,coal,,-5", "provider 'coal': offline_mw -5 is negative"),
        ("slow,coal,,5\nslow,coal,,6", "this provider has other terms already"),
    ],
)
def test_own_tables_refuse_terms_that_make_no_sense(tables, refusal, rows, expected):
    folder = tables(
        reserves="reserve,direction,requirement_mw,shortfall_usd_per_mw\nfast,up,5,1\nslow,up,5,2\n",
        reserve_providers=f"reserve,provider,backed_by,offline_mw\n{rows}\n",
    )
    assert expected in refusal(folder)


def test_a_firm_requirement_is_met_by_a_unit_that_stays_off(tables, optimum):
    folder = tables(
        units="unit,bus,min_mw,max_mw,linear_usd_per_mwh\ncoal,A,0,50,20\njet,A,10,40,90\n",
        reserves="reserve,direction,requirement_mw\nstandby,up,30\n",
        reserve_providers="reserve,provider,offline_mw,usd_per_mw\nstandby,jet,35,2\n",
    )
    assert optimum(folder).outcome.objective == approx(50 * 20 + 30 * 2)
