"""A three-bus, two-hour system with a few wind outcomes, small enough to enumerate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from chancegrid.config.solver import SolverSettings
from chancegrid.config.stochastic import Draws, Imbalance, LostLoadLimit, Terms
from chancegrid.config.system import Adjustments, Farm, Placement
from chancegrid.evaluation.promises.balanced_day import validate
from chancegrid.io.series.model import LOAD, WIND
from chancegrid.methods.stochastic.algorithms import solver_for
from chancegrid.methods.stochastic.choice import choose
from chancegrid.methods.stochastic.model import Task, build_case
from chancegrid.methods.stochastic.saa import commit_on_forecast, replicate, run_pilot
from chancegrid.methods.stochastic.subproblem import Subproblem
from chancegrid.operation.placement import build_system
from chancegrid.scenarios.model import Column, Sample
from chancegrid.scenarios.sampling import draw
from chancegrid.system.model import Bus, Line
from tests.builders import EXACT, make_grid, make_unit, normal_model

LOOSE = SolverSettings(gap=0.01, time_limit=30)
FARM_MW = 128.0
LOAD_SHARES = (0.0, 0.25, 0.75)


@dataclass(frozen=True)
class Tiny:
    """Wind is at bus 1, the base unit at bus 2, and the peaker and the uncertain load at bus 3."""

    wind_mw: tuple = ((4, 8), (30, 24), (48, 40), (96, 112))
    """[outcome, hour]."""
    counts: tuple = (1, 1, 1, 1)
    load_factors: tuple | None = None
    """[outcome, hour], on the load at bus 3."""
    demand_mw: tuple = (110, 130)
    risk: float = 0.25
    """1 turns the chance constraint off."""
    wind_use: float = 0.0
    cvar_mwh: float | None = None
    worst_share: float = 0.5
    tolerance_mw: float = 5.0
    shortage_usd: float = 40.0
    surplus_usd: float = 30.0
    overload_usd: float = 500.0
    limit_mw: float = math.inf
    """Of the line from bus 1 to bus 3."""
    ramp_mw: float = math.inf
    peaker_usd: float = 300.0
    slack: str = "1"
    parts: tuple = ()
    """Further fields of the grid, as pairs."""
    is_secure: bool = False

    @property
    def units(self):
        ramps = {"ramp_up_mw_per_h": self.ramp_mw, "ramp_down_mw_per_h": self.ramp_mw}
        return (
            make_unit("base", 50.0, 90.0, 10.0, 100.0, "2", initial_h=5, **ramps),
            make_unit("peaker", 10.0, 100.0, 50.0, self.peaker_usd, "3", startup_costs=((1, 80),)),
        )

    @property
    def sample(self):
        columns = [np.array(self.wind_mw) / FARM_MW]
        columns += [] if self.load_factors is None else [np.array(self.load_factors)]
        return Sample(np.stack(columns, axis=2), np.array(self.counts) / sum(self.counts))

    @property
    def model(self):
        periods = self.sample.values.repeat(self.counts, axis=0)
        forecast = periods.mean(axis=0)
        width = periods.shape[2]
        forecast[:, 1:] = 1.0
        return replace(
            normal_model(np.eye(width), steps=len(self.demand_mw)),
            columns=(Column(WIND, "0"), Column(LOAD, "3"))[:width],
            forecast=forecast,
            periods=periods,
        )

    def case(self, model=None):
        buses = [Bus(name, area=name, is_slack=name == self.slack) for name in "123"]
        lines = [
            Line("12", "1", "2", 0.1),
            Line("23", "2", "3", 0.1),
            Line("13", "1", "3", 0.1, limit_mw=self.limit_mw),
        ]
        grid = make_grid(
            self.units, np.outer(self.demand_mw, LOAD_SHARES), buses, lines, **dict(self.parts)
        )
        placement = Placement(
            farms={"wind": {"farm": Farm(site="0", bus="1", capacity_mw=FARM_MW)}},
            curtails_farms=True,
            is_secure=self.is_secure,
            adjust=Adjustments(hours=len(self.demand_mw)),
        )
        return build_case(
            build_system(grid, model or self.model, placement), model or self.model, self.terms
        )

    @property
    def terms(self):
        limit = LostLoadLimit(cvar_mwh=self.cvar_mwh or 0, worst_share=self.worst_share)
        return Terms(
            reliability=1 - self.risk if self.risk < 1 else 0.9,
            chance_constraint=self.risk < 1,
            wind_use=self.wind_use,
            lost_load=None if self.cvar_mwh is None else limit,
            imbalance=Imbalance(
                tolerance_mw=self.tolerance_mw,
                shortage_usd_per_mwh=self.shortage_usd,
                surplus_usd_per_mwh=self.surplus_usd,
                overload_usd_per_mwh=self.overload_usd,
            ),
        )

    def solve(self, algorithm, settings=EXACT, **changes):
        solver = solver_for(Subproblem(self.case()), self.sample, algorithm, settings)
        return solver(Task(self.sample, self.risk, self.wind_use, **changes))


def run_study(tiny, model=None, certify=True, days=100, settings=LOOSE, test_model=None):
    """The jobs of a study of two replications. Returns the `saa` and `deterministic` results."""
    model = model or tiny.model
    case = tiny.case(model)
    draws = Draws(samples=6, seed=1)
    tune = draw(model, days, 1, "tune")
    test = draw(test_model or model, days, 1, "test")
    common = (case, model, tune, days if certify else None)
    pilot = run_pilot(*common, draws, settings)
    group = [replicate(*common, pilot, draws, name, settings) for name in "ab"]
    rest = (test, Sample.of(test.values[:0]), pilot, draws.samples, 0.05)
    plain = commit_on_forecast(case, settings)
    baseline = validate(case, choose(case, [plain], tune, None), [[plain]], *rest)
    decision = choose(case, [*group, pilot.replication], *common[2:])
    return validate(case, decision, [group], *rest, baseline), baseline
