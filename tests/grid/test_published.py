"""The shipped grids, and the real files, against their reference values."""

import csv
import json

import numpy as np
import pytest
from scipy.optimize import linprog

from chancegrid import shipped
from chancegrid.errors import InputError
from chancegrid.io.grids.read import read_grid
from chancegrid.io.grids.summary import summarise_grid
from chancegrid.system.network import feeder_order
from chancegrid.system.shift_factors import ShiftFactors


def headline(path):
    grid = read_grid(path, with_actuals=False)
    summary = json.loads(json.dumps(summarise_grid(grid), allow_nan=False))
    return tuple(summary[key] for key in ("buses", "lines", "units", "load_mw", "radial"))


def power_flow(grid):
    """The lowest voltage and the losses in kW, by a backward and forward sweep."""
    fed = feeder_order(grid)[1:]
    ohms = {b.name: complex(b.parent_line.resistance_pu, b.parent_line.reactance_pu) for b in fed}
    volts = {bus.name: 1 + 0j for bus in grid.buses}
    for _ in range(20):
        amps = {}
        for bus in grid.buses:
            mvar = bus.load_mvar - bus.shunt_mvar * abs(volts[bus.name]) ** 2
            amps[bus.name] = np.conj(complex(bus.load_mw, mvar) / grid.base_mva / volts[bus.name])
        for bus in reversed(fed):
            amps[bus.parent] += amps[bus.name]
        for bus in fed:
            volts[bus.name] = volts[bus.parent] - amps[bus.name] * ohms[bus.name]
    losses_pu = sum(abs(amps[name]) ** 2 * ohms[name].real for name in ohms)
    return round(min(map(abs, volts.values())), 4), round(losses_pu * grid.base_mva * 1e3, 1)


def binding_lines(grid, demands_mw):
    """For each hour, how many lines bind in the cheapest dispatch; None if there is none."""
    factors, buses = ShiftFactors(grid).matrix, [bus.name for bus in grid.buses]
    per_unit = factors[:, [buses.index(unit.bus) for unit in grid.units]]
    limits_mw = np.array([line.limit_mw for line in grid.lines])
    for demand_mw in demands_mw:
        result = linprog(
            [unit.cost_curve[-1][1] / unit.max_mw for unit in grid.units],
            np.vstack([per_unit, -per_unit]),
            np.concatenate([limits_mw + factors @ demand_mw, limits_mw - factors @ demand_mw]),
            np.ones((1, len(grid.units))),
            [demand_mw.sum()],
            [(0, unit.max_mw) for unit in grid.units],
        )
        yield int((result.slack < 1e-6).sum()) if result.success else None


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("six-bus", (6, 7, 3, 329, False)),
        ("ten-unit", (1, 0, 10, 1500, True)),
        ("feeder-33", (33, 32, 0, 3.715, True)),
        ("feeder-123", (123, 122, 0, 3.49, True)),
        ("ieee-118", (118, 186, 54, 4242, False)),
    ],
)
def test_shipped_grids(name, expected):
    assert headline(shipped.GRIDS / name) == expected


def test_shipped_feeders_power_flow():
    assert power_flow(read_grid(shipped.GRIDS / "feeder-33")) == (0.9131, 202.7)
    assert power_flow(read_grid(shipped.GRIDS / "feeder-123")) == (0.9445, 99.4)


def test_ieee_118_is_congested_but_servable():
    grid = read_grid(shipped.GRIDS / "ieee-118")
    assert grid.demand_mw.sum(axis=1).max() == pytest.approx(6000)
    assert all(2 <= count <= 10 for count in binding_lines(grid, grid.demand_mw))


def test_six_bus_needs_wind():
    grid = read_grid(shipped.GRIDS / "six-bus")
    counts = enumerate(binding_lines(grid, grid.demand_mw), 1)
    assert [hour for hour, count in counts if count is None] == list(range(10, 22))
    assert None not in binding_lines(grid, grid.demand_mw - [0, 0, 0, 65, 0, 0])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("grids/matpower/case33bw.m", (33, 32, 1, 3.715, True)),
        ("grids/matpower/case39.m", (39, 46, 10, 6254.23, False)),
        ("grids/matpower/case118.m", (118, 186, 54, 4242, False)),
        ("grids/ieee123/grid_IEEE123_complete.m", (123, 122, 1, 3.49, True)),
        ("grids/pglib_opf/pglib_opf_case39_epri.m", (39, 46, 10, 6254.23, False)),
        ("grids/pglib_opf/pglib_opf_case73_ieee_rts.m", (73, 120, 96, 8550, False)),
        ("grids/pglib_opf/pglib_opf_case118_ieee.m", (118, 186, 19, 4242, False)),
        ("grids/pglib_uc/rts_gmlc/2020-01-27.json", (1, 0, 73, 4502.07, True)),
        ("grids/pglib_uc/rts_gmlc/2020-07-06.json", (1, 0, 73, 6459.71, True)),
        ("grids/pglib_uc/ca/2014-09-01_reserves_3.json", (1, 0, 610, 36856.37, True)),
        ("series/rts_gmlc", (73, 120, 73, 8550, False)),
        ("series/rts_gmlc/RTS_Data/SourceData", (73, 120, 73, 8550, False)),
    ],
)
def test_real_grids(mirror, name, expected):
    assert headline(mirror / name) == expected


def test_case33bw_as_published_and_with_a_tie_closed(mirror, tmp_path):
    path = mirror / "grids/matpower/case33bw.m"
    assert power_flow(read_grid(path)) == (0.9131, 202.7)
    (tmp_path / "closed.m").write_text(path.read_text() + "mpc.branch(34, BR_STATUS) = 1;")
    with pytest.raises(InputError, match="buses 15 - 14 - 13 - 12 - 11 - 10 - 9 - 15"):
        feeder_order(read_grid(tmp_path / "closed.m"))


def test_the_real_123_bus_feeder_starts_at_its_source(mirror):
    order = feeder_order(read_grid(mirror / "grids/ieee123/grid_IEEE123_complete.m"))
    assert [bus.name for bus in order[:3]] == ["114", "149", "1"]


def test_rts_units_agree_with_pglibs_conversion(mirror):
    grid = read_grid(mirror / "series/rts_gmlc", with_actuals=False)
    pglib = {u.name: u for u in read_grid(mirror / "grids/pglib_uc/rts_gmlc/2020-01-27.json").units}
    for unit in grid.units:
        other = pglib[unit.name]
        assert (unit.min_up_h, unit.min_down_h) == (other.min_up_h, other.min_down_h)
        assert np.allclose(unit.startup_costs, other.startup_costs, atol=0.02)
        # pglib-uc prices the nuclear unit's top 4 MW, which the source tables give for free.
        assert "NUCLEAR" in unit.name or np.allclose(unit.cost_curve, other.cost_curve, rtol=2e-3)
    farms = {farm["bus"]: farm["capacity_mw"] for farm in summarise_grid(grid)["wind_farms"]}
    assert farms == {"309": 148.3, "317": 799.1, "303": 847, "122": 713.5}


def test_ten_unit_agrees_with_an_independent_transcription(mirror):
    def rows(name):
        lines = (mirror / "grids/kazarlis10" / name).read_text().splitlines()
        return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(lines)]

    grid = read_grid(shipped.GRIDS / "ten-unit")
    assert grid.demand_mw[:, 0].tolist() == [row["demand_mw"] for row in rows("demand.csv")]
    assert grid.reserve_mw.tolist() == [row["reserve_mw"] for row in rows("demand.csv")]
    for unit, row in zip(grid.units, rows("generators.csv"), strict=True):
        terms = [row["c_usd_per_mw2h"], row["b_usd_per_mwh"], row["a_usd_per_h"]]
        outputs, costs = np.array(unit.cost_curve).T
        assert costs == pytest.approx(np.polyval(terms, outputs))
        cold_after_h = row["min_down_h"] + row["cold_start_h"] + 1
        assert unit.startup_costs[1] == (cold_after_h, row["cold_start_usd"])
