from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from chancegrid import shipped
from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.planning.evidence.simulation import simulate
from chancegrid.planning.model.feeder import build_feeder
from chancegrid.planning.model.plan import BuiltUnit
from chancegrid.planning.model.recourse import Recourse
from chancegrid.system.model import Line
from tests.builders import normal_model
from tests.problems.planning.cases import Problem, fork, make_design, pair, store, wind

CALM = np.zeros((1, 1, 1))
FEEDER_33 = shipped.GRIDS / "feeder-33"
LOOSE = {"min_voltage_pu": 0.8, "max_voltage_pu": 1.2}


def operate(grid, sizes=(), **keys):
    """With known load, and the offers built at the last bus in these sizes."""
    design = make_design(**keys)
    feeder = build_feeder(grid, normal_model([[1.0]], design.periods), design)
    pairs = zip(feeder.candidates, sizes, strict=False)
    return Recourse(
        feeder, tuple(BuiltUnit(o, len(grid.buses) - 1, size) for o, size in pairs if size)
    )


def must_run(mw):
    return {"unit": {"bus": "a", "min_mw": mw, "max_mw": mw, "fuel_usd_per_mwh": 0}}


def setpoints(recourse, values=CALM):
    return recourse.setpoints([recourse.solve(values[0], "cost")])


def model_voltages(recourse):
    columns = recourse._compiled.by_period("voltage").ravel()
    return recourse.solve(CALM[0], "cost").values[columns] ** 0.5


@pytest.mark.parametrize("scale", [1, 10])
def test_the_cones_give_the_published_figures_of_the_33_bus_feeder(scale):
    recourse = operate(read_grid(FEEDER_33), adjust=LOOSE | {"size_scale": scale})
    assert len(recourse.feeder.grid.lines) == 32
    assert recourse.feeder.loads.mean_mva.real.sum() == approx(3.715 * scale)
    assert setpoints(recourse).losses_mw.item() == approx(0.2027 * scale, rel=3e-4)
    assert model_voltages(recourse).min() == approx(0.9131, abs=5e-5)


def test_a_closed_tie_is_refused_by_naming_its_loop():
    grid = read_grid(FEEDER_33)
    lines = (*grid.lines[:-1], replace(grid.lines[-1], in_service=True))
    with pytest.raises(InputError, match=r"not radial.*29 - 28 - .* - 24 - 25"):
        operate(replace(grid, lines=lines))


@pytest.mark.parametrize("flipped", [(), (0,), (1,), (0, 1, 2)])
def test_taps_shunts_and_charging_agree_with_the_ac_flow(flipped):
    grid = fork(impedance_pu=0.01)
    lines = [
        replace(line, tap_ratio=tap, charging_pu=0.06)
        for line, tap in zip(grid.lines, (0.96, 1.03, 1.02), strict=True)
    ]
    for i in flipped:
        lines[i] = replace(lines[i], from_bus=lines[i].to_bus, to_bus=lines[i].from_bus)
    buses = [replace(bus, shunt_mw=0.03, shunt_mvar=-0.1) for bus in grid.buses]
    grid = replace(grid, buses=tuple(buses), lines=tuple(lines), base_mva=2.0)
    recourse = operate(grid, adjust=LOOSE | {"source_voltage_pu": 1.02})
    simulation = simulate(recourse, CALM)
    assert simulation.holds.all()
    assert simulation.voltage_pu[0, 0] == approx(model_voltages(recourse), abs=1e-6)


def test_an_overvoltage_that_the_cones_hide_is_a_failure():
    recourse = operate(
        pair(impedance_pu=0.1), dispatchable=must_run(1), prices={"export_usd_per_mwh": 0}
    )
    simulation = simulate(recourse, CALM)
    assert model_voltages(recourse).max() == approx(1.05)
    assert simulation.voltage_pu.max() == approx(1.088, abs=5e-4)
    assert simulation.is_refuted.all() and not simulation.holds.any()


def test_an_overvoltage_that_curtailing_avoids_is_no_failure():
    """An injection p gives v^2 - (1 + 2 r p) v + (r^2 + x^2) p^2 = 0 for the squared voltage."""
    line = Line("line", "s", "a", reactance_pu=0.2, resistance_pu=0.1)
    recourse = operate(replace(pair(), lines=(line,)), (1,), prices={"export_usd_per_mwh": 100})
    most_mw = min(np.roots([0.05, -0.2 * 1.05**2, 1.05**4 - 1.05**2]))
    sold_mw = most_mw - 0.1 * most_mw**2 / 1.05**2
    assert setpoints(recourse, CALM + 1).renewable_mw.sum() > 1.5 * most_mw
    simulation = simulate(recourse, CALM + 1)
    assert simulation.holds.all() and not simulation.is_refuted.any()
    assert simulation.voltage_pu.max() == approx(1.05, abs=1e-4)
    true_usd = -100 * sold_mw + (2 + 4 * 2) * (most_mw - sold_mw)  # Losses, and twice their Mvar.
    assert (simulation.total_usd + simulation.correction_usd).item() == approx(true_usd, abs=0.05)


def test_a_full_store_does_not_burn_a_surplus():
    storage = {"candidates": {"store": store(max_mwh=60)}, "initial_share": 1}
    recourse = operate(pair(90, base_mva=100), (0, 60), dispatchable=must_run(100), storage=storage)
    points, simulation = setpoints(recourse), simulate(recourse, CALM)
    assert points.surplus_mw.sum() == approx(10, abs=0.01)
    assert points.charge_mw.max() == approx(0, abs=1e-3)
    assert simulation.has_surplus.all() and not simulation.holds.any()


@pytest.mark.parametrize(("power", "bought"), [(2, 0.5 / 0.9), (0.4, 0.2)])
def test_a_store_buys_cheap_and_loses_on_both_ways(power, bought):
    storage = {"candidates": {"store": store()}, "power_mw_per_mwh": power}
    prices = {"import_usd_per_mwh": [10, 100]}
    recourse = operate(pair(1), (0, 0.5), periods=2, storage=storage, prices=prices)
    imports = setpoints(recourse, np.zeros((1, 2, 1))).import_mw[0]
    assert imports == approx([1 + bought, 1 - 0.81 * bought], abs=1e-3)


@pytest.mark.parametrize(
    ("price", "wind_mw", "cost"), [(None, 1, 0), (50, 3, -100), (130, 3, -260)]
)
def test_spare_wind_is_curtailed_unless_it_may_be_sold(price, wind_mw, cost):
    recourse = operate(pair(1), (3,), prices={"export_usd_per_mwh": price})
    simulation = simulate(recourse, CALM + 1)
    assert setpoints(recourse, CALM + 1).renewable_mw.sum() == approx(wind_mw, abs=1e-3)
    assert simulation.total_usd.item() == approx(cost, abs=0.1)
    assert simulation.holds.all()


def test_shedding_that_is_merely_cheaper_is_no_failure():
    unit = {"bus": "a", "max_mw": 1, "fuel_usd_per_mwh": 600, "emission_kg_per_mwh": 10}
    keys = {"dispatchable": {"unit": unit}, "adjust": {"line_limit_mva": 0.6}}
    prices = {"emission_usd_per_kg": 2, "shedding_usd_per_mwh": 200}
    cheap = simulate(operate(pair(1), prices=prices, **keys), CALM)
    dear = simulate(operate(pair(1), prices=prices | {"shedding_usd_per_mwh": 900}, **keys), CALM)
    assert cheap.holds.all()
    assert cheap.total_usd.item() == approx(0.6 * 130 + 0.4 * 200, abs=0.1)
    assert dear.total_usd.item() == approx(0.6 * 130 + 0.4 * 620, abs=0.1)


def test_shares_set_capacities_from_the_load():
    units = {name: {"bus": "a", "min_mw": 1, "max_mw": 9, "fuel_usd_per_mwh": 1} for name in "xy"}
    shares = {"dispatchable": 0.4, "renewable": 0.6}
    design = make_design({"wind": wind(count=4)}, (4, 8), dispatchable=units, shares=shares)
    design = Problem(fork(), design).feeder.design
    assert [(unit.min_mw, unit.max_mw) for unit in design.dispatchable.values()] == [(0.4, 0.4)] * 2
    assert design.renewables.sizes_mw == (0.15, 0.3)


def test_unknown_buses_are_named_together():
    with pytest.raises(InputError, match=r"(?s)dispatchable.unit.bus: no bus 'a'.*no bus '34'"):
        operate(
            read_grid(FEEDER_33), candidates={"w": wind(buses=["34"])}, dispatchable=must_run(1)
        )


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ({"import_usd_per_mwh": [1, 2]}, "one price or 1"),
        ({"export_usd_per_mwh": 131}, "not be above the import price"),
        ({"export_usd_per_mwh": 100, "shedding_usd_per_mwh": 90}, "above the export price"),
    ],
)
def test_unsound_prices_are_refused(prices, message):
    with pytest.raises(ValidationError, match=message):
        make_design(prices=prices)
