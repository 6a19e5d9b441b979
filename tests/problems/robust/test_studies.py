import pytest

import chancegrid
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.studies import load_study


def studies(name):
    return [variant.study for variant in load_study(name).variants]


def test_table_2_crosses_ramp_rates_with_the_modes():
    found = {(study.adjust.ramp_scale, study.violations) for study in studies("zhang-table-2")}
    assert found == {(scale, mode) for scale in (0.7, 0.8, 1) for mode in ("least", "forbidden")}


def test_table_3_crosses_ramp_rates_with_penalties():
    assert len({(s.adjust.ramp_scale, s.penalties) for s in studies("zhang-table-3")}) == 6


def test_tables_5_and_6_cross_farm_counts_with_methods():
    variants = load_study("zhang-tables-5-6").variants
    found = {(len(variant.study.wind.farms), variant.method) for variant in variants}
    assert len(found) == 12 and {count for count, _ in found} == {1, 3, 5}


def test_the_usual_practice_is_a_robust_schedule_for_no_box_and_is_replayed():
    study = {
        "extends": "example-robust",
        "adjust": {"hours": 4},
        "scenarios": {"model": "history"},
        "validation": {"box_samples": 2, "test_samples": 20},
        "simulation": {"days": 5},
        "solver": {"gap": 0},
    }
    no_box, usual = (
        chancegrid.run(study | own).summary.iloc[0]
        for own in (
            {"methods": ["band-bound"], "box": {"coverage": 0.8, "share": 0}},
            {"methods": ["deterministic"]},
        )
    )
    assert usual["objective"] == pytest.approx(no_box["objective"], rel=1e-6)
    assert usual["simulated_total_cost_usd"] == pytest.approx(no_box["simulated_total_cost_usd"])


@pytest.mark.usefixtures("mirror")
def test_rts_has_its_grids_own_farms_and_its_solar_by_area():
    loaded = load_study("robust-rts", ["scenarios={day: 2020-01-20, held_out_share: 0}"])
    [variant] = loaded.variants
    last = variant.study.plan(variant.method, Inputs(loaded.folders))
    case = LocalRunner().run(last.arguments["arguments"]["case"])
    system = case.system
    wind = {(each.bus, each.capacity_mw) for each in system.grid.renewables if each.kind == "wind"}
    assert wind == {("122", 713.5), ("303", 847), ("309", 148.3), ("317", 799.1)}
    assert {name for name in case.farms if "solar" in name} == {f"solar in area {a}" for a in "123"}
    assert len(system.grid.stores) == 2 and len(system.grid.links) == 1
