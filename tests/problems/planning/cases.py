"""Feeders that are small enough to enumerate."""

from dataclasses import dataclass

import numpy as np

from chancegrid.config.feeder import Design
from chancegrid.config.solver import SolverSettings
from chancegrid.io.series.model import LOAD, SOLAR, WIND
from chancegrid.planning.methods.solve import solve_plan
from chancegrid.planning.model.feeder import build_feeder
from chancegrid.scenarios.model import Column, Sample, ScenarioModel
from chancegrid.scenarios.partition import partition
from chancegrid.system.model import Bus, Grid, Line

GAP = 1e-4


def fork(limit_mva=np.inf, impedance_pu=0.004):
    """s - a - b and a - c, with 2 MW of load. Only the first line has a limit."""
    loads = {"a": 0.4, "b": 1.0, "c": 0.6}
    buses = [Bus(name, load_mw=mw, load_mvar=mw / 10) for name, mw in loads.items()]
    lines = (
        Line("head", "s", "a", impedance_pu, impedance_pu, limit_mw=limit_mva),
        Line("long", "a", "b", 2 * impedance_pu, 3 * impedance_pu),
        Line("short", "c", "a", impedance_pu, 2 * impedance_pu),
    )
    return Grid("fork", (Bus("s", is_slack=True), *buses), lines, base_mva=1.0)


def wind(site="0", **keys):
    return {"site": site, "setup_usd": 100, "investment_usd_per_mw": 90} | keys


def store(**keys):
    return {"max_mwh": 0.8, "setup_usd": 5, "investment_usd_per_mwh": 20} | keys


def make_design(candidates=None, sizes_mw=(1, 2), max_units=None, **keys):
    candidates = candidates or {"wind": wind()}
    renewables = {"candidates": candidates, "sizes_mw": sizes_mw, "max_units": max_units}
    return Design.model_validate({"renewables": renewables} | keys)


@dataclass
class Problem:
    """Wind at two sites around 0.5, and one load around its mean."""

    grid: Grid
    design: Design
    seed: int = 0
    count: int = 6
    is_weighted: bool = False

    def __post_init__(self):
        columns = (Column(WIND, "0"), Column(WIND, "1"), Column(LOAD, "town"))
        self.model = ScenarioModel(columns, np.full((self.design.periods, 3), 0.5), None, None)
        self.feeder = build_feeder(self.grid, self.model, self.design)
        self.sample = self.draw(self.count, self.seed)
        if self.is_weighted:
            weights = np.random.default_rng(self.seed).dirichlet(np.full(self.count, 2.0))
            self.sample = Sample(self.sample.values, weights)

    def draw(self, count, seed):
        scores = np.random.default_rng(seed).standard_normal((count, self.design.periods, 3))
        return Sample.of((0.5 + scores * [0.1, 0.1, 0.03]).clip(0, 1))

    def risk(self, method):
        return self.sample if method == "saa" else partition(self.sample, self.model)

    def solve(self, method, level, gap=GAP, time_limit=30, **keys):
        solver = SolverSettings(gap=gap, time_limit=time_limit)
        inputs = self.grid, self.model, self.design, self.sample, self.risk(method)
        return solve_plan(*inputs, level, solver, **keys)


def twins(**keys):
    return Problem(fork(1.3), make_design({"wind": wind(count=2, buses=["b", "c"])}), **keys)


def bus_costs(**keys):
    candidates = {
        "near": wind(buses=["a"], setup_usd=110),
        "far": wind(setup_usd_at={"b": 140, "c": 95}, investment_usd_per_mw=85),
    }
    return Problem(fork(1.5), make_design(candidates, max_units=1), **keys)


def two_sites(**keys):
    candidates = {"east": wind("0", buses=["a", "b"]), "west": wind("1", buses=["c"], setup_usd=80)}
    return Problem(fork(1.3), make_design(candidates), is_weighted=True, **keys)


def weak_lines(**keys):
    """No line has a limit, so only voltage can bind."""
    return Problem(fork(impedance_pu=0.0135), make_design(), **keys)


def storage(**keys):
    design = make_design(
        {"wind": wind(buses=["b"], investment_usd_per_mw=160)},
        sizes_mw=(1.5, 3),
        periods=2,
        storage={
            "candidates": {"store": store(buses=["a", "c"], investment_usd_per_mwh=80)},
            "initial_share": 0.5,
        },
    )
    return Problem(fork(1.3), design, **keys)


HOURS = np.arange(24)
SUN = np.cos((HOURS - 12) * np.pi / 14).clip(min=0) * (abs(HOURS - 12) < 7)
EVENING = 1 + 0.6 * np.exp(-(((HOURS - 18) / 2) ** 2))
TARIFF = np.where((HOURS >= 16) & (HOURS < 21), 160, 80).tolist()


def pair(load_mw=0.0, impedance_pu=1e-4, base_mva=1.0, limit_mva=np.inf):
    line = Line("line", "s", "a", impedance_pu, impedance_pu, limit_mw=limit_mva)
    return Grid("pair", (Bus("s"), Bus("a", load_mw=load_mw)), (line,), base_mva=base_mva)


def solar(**keys):
    costs = {"investment_usd_per_mw": 1.2e6, "lifetime_years": 25}
    return {"kind": "solar", "site": "roof", "sizes_mw": [1]} | costs | keys


def battery(**keys):
    return {"max_mwh": 3, "investment_usd_per_mwh": 3e5, "lifetime_years": 10} | keys


def hourly_design(renewables=None, storage=None, **keys):
    units = {"renewables": renewables, "storage": storage}
    units = {kind: {"candidates": offers or {}} for kind, offers in units.items()}
    return Design.model_validate({"resolution": "hour"} | units | keys)


class HourlyProblem(Problem):
    """Sun at noon and a peak in the evening, each scaled anew on every day."""

    def __post_init__(self):
        columns = (Column(SOLAR, "roof"), Column(LOAD, "town"))
        self.model = ScenarioModel(columns, np.c_[0.7 * SUN, EVENING], None, None)
        self.feeder = build_feeder(self.grid, self.model, self.design)
        self.sample = self.draw(self.count, self.seed)

    def draw(self, count, seed):
        scales = np.random.default_rng(seed).uniform([0.6, 0.85], [1.4, 1.15], (count, 1, 2))
        return Sample.of(self.model.forecast * scales)

    def risk(self, method):
        return self.sample if method == "saa" else partition(self.sample, self.model, True)


CASES = (twins, bus_costs, two_sites, weak_lines, storage)
