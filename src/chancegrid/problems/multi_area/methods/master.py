"""One model whose chance rows are replaced from solve to solve, each starting from the last."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pyomo.environ as pyo

from chancegrid.config.solver import SolverSettings
from chancegrid.grid.schedule import Array
from chancegrid.problems.multi_area.model import AreaModel, Areas, Decision, Key
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import LEAST_S, limited
from chancegrid.solver.outcome import Status, judge
from chancegrid.solver.solve import solve
from chancegrid.solver.start import Effort
from chancegrid.validation.areas import read_position
from chancegrid.validation.operation import Checker


class Master(AreaModel):
    def __init__(self, areas: Areas, solver: SolverSettings) -> None:
        super().__init__(areas)
        self.system, self.promises, self.solver = areas.system, areas.promises, solver

    def needs_mw(self, key: Key, sample: Sample) -> Array:
        """[scenario, area]."""
        return self.areas.need_mw(*key, sample.values[:, key[1]])

    def least_cover_mw(self, key: Key) -> Array:
        """By its balance, an area covers at least its net load at the forecast, less lost load."""
        direction, (load_mw, *renewable_mw) = key[0], self.areas.at_forecast[:, key[1]]
        may_lose = self.system.grid.lost_load_usd_per_mwh is not None and not direction
        return (-1) ** direction * (load_mw * (not may_lose) - renewable_mw[direction])

    def require(
        self, rows: Callable[[pyo.Block, Sequence[pyo.Var], Key], None], *_: object
    ) -> None:
        """Every area has its rows from the start, so no sample is needed to find them."""
        self.model.del_component("chance")
        self.model.chance = pyo.Block(self.areas.promises)
        for key, block in self.model.chance.items():
            rows(block, [self.model.cover_mw[*key, area] for area in self.model.areas], key)

    def solve(self, time_share: float = 1.0, effort: Effort = "full") -> Decision:
        seconds = max(time_share * self.solver.time_limit, LEAST_S)
        settings = limited(self.solver.model_copy(update={"time_limit": seconds}))
        model, binaries = self.model, self.commitment.binaries
        ties = [[model.is_forward[tie, hour] for tie in model.ties] for hour in model.hours]
        return self.decision(solve(model, settings, binaries, self.add_broken_rows, effort, ties))

    def solve_after(self, start: Decision) -> Decision:
        """Improve on a stand-in's schedule in the time that it left. Its bound does not hold."""
        whole = self.solve(1 - start.outcome.seconds / self.solver.time_limit)
        start_usd, whole_usd = start.outcome.objective, whole.outcome.objective
        if start_usd is None or (whole_usd is not None and whole_usd <= start_usd):
            return whole
        return replace(start, outcome=judge(start_usd, whole.outcome.bound, self.solver.gap, 0.0))

    def successes(self, decision: Decision, sample: Sample) -> Array:
        """[direction, hour]."""
        assert decision.schedule is not None
        position = read_position(Checker(self.areas.system.grid), decision.schedule, decision.ties)
        return self.areas.holds(position, sample).sum(axis=0)


def as_fallback(looser: Decision, tighter: Decision) -> Decision:
    if not looser.outcome.has_decision:
        return looser
    warning = f"Tightened enough to certify, the problem ended as {tighter.outcome.status}."
    return replace(looser, warnings=(f"{warning} This is a looser schedule.",))


def tight_or_loose(
    solve_tight: Callable[[], Decision], solve_loose: Callable[[], Decision], explains: bool
) -> Decision:
    """The loose problem stands in for an infeasible tight one, or says what tightening cost."""
    certified = solve_tight()
    if certified.outcome.status == Status.NO_SOLUTION or (certified.schedule and not explains):
        return certified
    untightened = solve_loose()
    if certified.outcome.has_decision:
        return replace(certified, untightened=untightened.outcome)
    return as_fallback(untightened, certified)
