from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from chancegrid.evaluation.checkers.plans import (
    BuiltStore,
    Setpoints,
    check_imports,
    check_plan,
    confirm,
    operating_costs_usd,
    plan_cost_usd,
)
from chancegrid.system.model import Bus, Grid, Line
from tests.problems.planning.cases import make_design, store, wind

GRID = Grid(
    "chain",
    (Bus("s"), Bus("a"), Bus("b")),
    (Line("head", "s", "a", 1e-4, 1e-4, limit_mw=2), Line("tail", "a", "b", 1e-4, 1e-4)),
    base_mva=1.0,
)
UNIT = {"bus": "a", "min_mw": 0.1, "max_mw": 1, "fuel_usd_per_mwh": 600, "emission_kg_per_mwh": 3}
DESIGN = make_design(
    {"wind": wind(count=2, setup_usd_at={"b": 150}, maintenance_usd_per_mw=4), "other": wind()},
    max_units=2,
    periods=2,
    storage={
        "candidates": {"store": store(buses=["b"], min_mwh=0.2, maintenance_usd_per_mwh=1)},
        "power_mw_per_mwh": 0.8,
    },
    dispatchable={"unit": UNIT},
    reactive={"source": {"bus": "a", "min_mvar": -0.1, "max_mvar": 0.2}},
    reinforcements={
        "head": {"lines": ["head"], "limit_mva": 3, "investment_usd": 40},
        "both": {"lines": ["head", "tail"], "limit_mva": 3, "investment_usd": 70},
    },
    prices={"import_usd_per_mwh": [100, 200], "emission_usd_per_kg": 2},
)
WIND, STORE = ("renewable", "wind", "b", 2, None), ("storage", "store", "b", None, 0.5)
HEAD, BOTH = (("reinforcement", name, None, None, None) for name in ("head", "both"))
STORES = [BuiltStore("store", "b", energy_mwh=0.5, power_mw=0.4)]


def plan(*rows, hours=1.25):
    table = pd.DataFrame(rows, columns=["kind", "candidate", "bus", "size_mw", "size_mwh"])
    table = table.astype({"size_mw": float, "size_mwh": float})
    return table.assign(power_mw=table["size_mwh"] / hours)


def test_a_sound_plan_passes_and_is_costed():
    assert not list(check_plan(DESIGN, GRID, plan(WIND, WIND, STORE, HEAD)))
    capital_usd = 150 + 2 * 90 + 5 + 0.5 * 20 + 40
    upkeep_usd = 2 * (2 * 4 + 0.5 * 1)
    assert plan_cost_usd(DESIGN, plan(WIND, STORE, HEAD)) == (capital_usd, capital_usd + upkeep_usd)


def test_a_store_with_too_much_power_is_found():
    [found] = check_plan(DESIGN, GRID, plan(STORE, hours=1.2))
    assert "not on offer" in found


@pytest.mark.parametrize(
    ("rows", "finding"),
    [
        ([("renewable", "store", "b", 2, None)], "no candidate"),
        ([("nuclear", "wind", "b", 2, None)], "no candidate"),
        ([("renewable", None, "b", 2, None), WIND], "no candidate"),
        ([STORE, STORE], "built 2 times"),
        ([("renewable", "wind", "s", 2, None)], "where it may not"),
        ([("renewable", "wind", "z", 2, None)], "where it may not"),
        ([("storage", "store", "a", None, 0.5)], "where it may not"),
        ([("renewable", "wind", "b", 1.5, None)], "not on offer"),
        ([("storage", "store", "b", None, 0.1)], "not on offer"),
        ([("storage", "store", "b", None, 0.9)], "not on offer"),
        ([("storage", "store", "b", None, None)], "not on offer"),
        ([WIND, WIND, ("renewable", "other", "a", 1, None)], "more than 2"),
        ([HEAD, BOTH], "reinforced twice"),
    ],
)
def test_each_kind_of_corrupted_plan_is_found(rows, finding):
    [found] = check_plan(DESIGN, GRID, plan(*rows))
    assert finding in found


def at_b(*by_period):
    return np.array([[[0, 0, value] for value in by_period]], dtype=float)


def alone(*by_period):
    return np.array(by_period, dtype=float).reshape(1, 2, 1)


LOAD = at_b(1.5, 1.5) + 0j
SOUND = replace(
    Setpoints(**{field.name: at_b(0, 0) for field in fields(Setpoints)}),
    dispatchable_mw=alone(0.1, 0.1),
    reactive_mvar=alone(0, 0),
    renewable_mw=at_b(0.5, 0.5),
    charge_mw=alone(0.3, 0),
    discharge_mw=alone(0, 0.2),
    import_mw=np.array([[1.2, 0.7]]),
    **dict.fromkeys(["import_mvar", "export_mw", "losses_mw"], np.zeros((1, 2))),
)


def run(design=DESIGN, load=LOAD, **changes):
    return confirm(design, GRID, replace(SOUND, **changes), load, at_b(1, 1), STORES)


def test_sound_set_points_hold_and_are_costed():
    assert run()[0].all()
    costs = operating_costs_usd(DESIGN, SOUND, STORES)
    stored_losses = 0.03 + 0.2 / 0.9 - 0.2
    assert sum(costs.values()).item() == approx(260 + 120 + 1.2 + 0.05 + 2 * stored_losses)


CORRUPTIONS = {
    "sheds": {"shed_mw": at_b(0, 0.01)},
    "sheds reactive load": {"shed_mvar": at_b(0.01, 0)},
    "hides shedding": {"shed_mw": at_b(0, 0.1), "shed_mvar": at_b(0, -0.1)},
    "unit too low": {"dispatchable_mw": alone(0.1, 0)},
    "unit too high": {"dispatchable_mw": alone(1.1, 0.1)},
    "source too low": {"reactive_mvar": alone(-0.2, 0)},
    "source too high": {"reactive_mvar": alone(0, 0.3)},
    "more wind than blows": {"renewable_mw": at_b(1.1, 0.5)},
    "negative wind": {"renewable_mw": at_b(0.5, -0.1)},
    "wind where none is built": {"renewable_mw": at_b(0.5, 0.5)[:, :, ::-1]},
    "store runs dry": {"discharge_mw": alone(0, 0.25)},
    "store overflows": {"charge_mw": alone(0.3, 0.3), "discharge_mw": alone(0, 0)},
    "store too fast": {"charge_mw": alone(0.45, 0)},
    "negative charge": {"charge_mw": alone(0.3, -0.01)},
    "line overloaded": {"load": at_b(2.4, 1.5) + 0j},
    "spills": {"surplus_mw": at_b(0.1, 0)},
    "surplus": {"load": at_b(1.5, 0.7) + 0j},
    "surplus burnt in the store": {
        "load": at_b(0.55, 1.5) + 0j,
        "charge_mw": alone(0.3, 0),
        "discharge_mw": alone(0.3, 0),
    },
    "not a number": {"renewable_mw": at_b(0.5, np.nan)},
}


@pytest.mark.parametrize("name", CORRUPTIONS)
def test_each_kind_of_corrupted_set_point_fails(name):
    assert not run(**CORRUPTIONS[name])[0].any()


def test_a_surplus_holds_where_export_is_allowed():
    prices = DESIGN.prices.model_copy(update={"export_usd_per_mwh": 0})
    assert run(DESIGN.model_copy(update={"prices": prices}), **CORRUPTIONS["surplus"])[0].all()


def test_an_import_that_is_not_paid_for_is_found():
    holds, flow = run()
    assert not list(check_imports(SOUND, flow, LOAD, holds))
    [found] = check_imports(replace(SOUND, import_mw=np.array([[1.2, 0.5]])), flow, LOAD, holds)
    assert "0.2" in found
