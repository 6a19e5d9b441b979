"""Commitment by areas and ties. Its chance constraints are replaced from solve to solve."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.checkers.areas import read_position
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.methods.joint_reserve.areas import TIE_COLUMNS, Areas
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.decision import Decision
from chancegrid.operation.deliverability import DIRECTIONS, Key
from chancegrid.operation.injections import Sources
from chancegrid.operation.line_limits import LineWatch, add_broken_limits
from chancegrid.operation.model import add_network
from chancegrid.operation.network import Network
from chancegrid.operation.reach import own_bands, reach_mw
from chancegrid.operation.resources.units.reserve import add_spinning_reserve, widest_band_mw
from chancegrid.operation.shortfall import add_shortfall
from chancegrid.operation.tables import DECIMALS
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import LEAST_S, limited
from chancegrid.solver.outcome import Outcome, judge
from chancegrid.solver.program import paused_gc
from chancegrid.solver.solve import solve
from chancegrid.solver.start import Effort
from chancegrid.system.schedule import UNITS, Array


class Master(CommitmentModel):
    """Has `cover_mw[direction, hour, area]`, for a method to hold above the needs."""

    @paused_gc()
    def __init__(self, areas: Areas, solver: SolverSettings) -> None:
        self.areas = areas
        self.promises = areas.promises
        system = areas.system
        self._network = Network.of_areas(system.grid)
        watch = LineWatch(self._network)
        super().__init__(system, solver, with_bands=True, watch=watch, add_ties=self._add_ties)
        model = self.pyomo
        model.areas = pyo.RangeSet(0, len(areas.names) - 1)
        model.reserve = Block()
        dispatch = model.operation.resources[UNITS]
        reserve = add_spinning_reserve(model.reserve, model, dispatch, system.grid.units)
        self.bands = own_bands(system) | self.commitment.bands | {UNITS: reserve}
        self._add_cover()
        self._holds_lines = system.is_secure or system.grid.has_contingencies
        if self._holds_lines:
            self._add_secure_lines()

    def needs_mw(self, key: Key, sample: Sample) -> Array:
        """[scenario, area]."""
        return self.areas.need_mw(*key, sample.values[:, key[1]])

    def least_cover_mw(self, key: Key) -> Array:
        """By its balance, an area covers at least its net load at the forecast, less lost load."""
        direction, hour = key
        load_mw, *renewable_mw = self.areas.at_forecast[:, hour]
        may_lose = self.system.grid.lost_load_usd_per_mwh is not None and not direction
        return (-1) ** direction * (load_mw * (not may_lose) - renewable_mw[direction])

    def reach_mw(self, direction: int, hour: int, group: tuple[int, ...]) -> Expression:
        """What some areas can gain, or shed, from their `bands` and the ties across their edge."""
        sign = (-1) ** direction
        buses = self._network.in_node[:, group].sum(axis=1)
        total = reach_mw(self.operation, self.bands, hour, sign * buses)
        for i, tie in enumerate(self.areas.ties):
            if inward := (tie.second in group) - (tie.first in group):
                is_forward = self.pyomo.is_forward[i, hour]
                total += tie.capacity_mw * (is_forward if inward == sign else 1 - is_forward)
        return total

    def require(
        self, constrain: Callable[[Block, Sequence[pyo.Var], Key], None], *_: object
    ) -> None:
        """Every area is constrained from the start, so no sample is needed to find them."""
        model = self.pyomo
        model.del_component("chance")
        model.chance = Block(self.promises)
        for key, block in model.chance.items():
            constrain(block, [model.cover_mw[*key, area] for area in model.areas], key)

    def solve(self, time_share: float = 1.0, effort: Effort = "full") -> Decision:
        seconds = max(time_share * self.solver.time_limit, LEAST_S)
        settings = limited(self.solver.model_copy(update={"time_limit": seconds}))
        model = self.pyomo
        ties = [[model.is_forward[tie, hour] for tie in model.ties] for hour in model.hours]
        add_limits = self.add_lazy_constraints if self._holds_lines else None
        return self._decision(solve(model, settings, self.binaries, add_limits, effort, ties))

    def solve_after(self, start: Decision) -> Decision:
        """Improve on a warm start in the time that it left. Its bound does not hold here."""
        improved = self.solve(1 - start.outcome.seconds / self.solver.time_limit)
        start_usd = start.outcome.objective
        improved_usd = improved.outcome.objective
        if start_usd is None or (improved_usd is not None and improved_usd <= start_usd):
            return improved
        outcome = judge(start_usd, improved.outcome.bound, self.solver.gap, 0.0)
        return replace(start, outcome=outcome)

    def successes(self, decision: Decision, sample: Sample) -> Array:
        """[direction, hour]."""
        assert decision.schedule is not None
        checker = Checker(self.system.grid)
        position = read_position(checker, decision.schedule, decision.tables["ties"])
        return self.areas.holds(position, sample).sum(axis=0)

    def _decision(self, outcome: Outcome) -> Decision:
        """Reserve is free, so each unit offers all that it has."""
        if not outcome.has_decision:
            return Decision(outcome)
        model = self.pyomo
        schedule = self.operation.read_schedule(replace(self.commitment, bands=self.bands))
        output_mw = schedule.dispatch.power_mw[UNITS]
        schedule.bands_mw[UNITS] = widest_band_mw(model, self.system.grid.units, output_mw)
        rows = []
        for (i, hour), is_forward in model.is_forward.items():
            tie = self.areas.ties[i]
            ends = (self.areas.names[tie.first], self.areas.names[tie.second])
            sign = 1 if is_forward.value > 0.5 else -1
            flow_mw = round(sign * model.flow_mw[i, hour].value, DECIMALS) + 0.0
            rows.append((*ends[::sign], hour + 1, flow_mw, tie.capacity_mw))
        return Decision(outcome, schedule, tables={"ties": pd.DataFrame(rows, columns=TIE_COLUMNS)})

    def _add_ties(self, model: Block) -> Sources:
        """A tie points one way in each hour, and its flow follows."""
        ties = self.areas.ties
        model.ties = pyo.Set(initialize=range(len(ties)))
        model.is_forward = pyo.Var(model.ties, model.hours, domain=pyo.Binary)
        model.flow_mw = pyo.Var(model.ties, model.hours)

        @model.Constraint(model.ties, model.hours)
        def tie_direction(m: Block, tie: int, hour: int) -> Expression:
            capacity = ties[tie].capacity_mw
            return (-capacity, m.flow_mw[tie, hour] - capacity * m.is_forward[tie, hour], 0)

        at_area = np.eye(len(self._network.in_node))[self._network.in_node.argmax(axis=0)]
        placement = at_area[[tie.second for tie in ties]] - at_area[[tie.first for tie in ties]]
        flows_mw = {hour: [model.flow_mw[i, hour] for i in model.ties] for hour in model.hours}
        return Sources(flows_mw, placement)

    def _add_cover(self) -> None:
        """(7) and (8) of Li et al. (2024), without their load."""
        model = self.pyomo
        model.cover_mw = pyo.Var(self.promises, model.areas)

        @model.Constraint(self.promises, model.areas)
        def cover(m: Block, direction: int, hour: int, area: int) -> Expression:
            fault = f"is short of {DIRECTIONS[direction]}ward reserve"
            short = add_shortfall(m, hour, self._network.places[area], fault)
            reach = self.reach_mw(direction, hour, (area,))
            return m.cover_mw[direction, hour, area] <= reach + short

    def _add_secure_lines(self) -> None:
        """For the schedule's own injections, without the ties that stand for the lines."""
        injections = self.operation.limits.injections
        placement = injections.hourly_placement.copy()
        placement[:, : len(self.areas.ties)] = 0.0
        injections = replace(injections, hourly_placement=placement)
        self.pyomo.lines = Block()
        watch = LineWatch(self.system.network)
        limits = add_network(self.pyomo.lines, watch, injections, explains=True)
        self.lazy_constraints.append(lambda: add_broken_limits([limits]))
