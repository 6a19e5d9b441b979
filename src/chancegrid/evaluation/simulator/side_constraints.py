"""A study's own constraints as matrices, against which real operation is held and checked."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from chancegrid.evaluation.simulator.fleet import Flags
from chancegrid.evaluation.simulator.running_plan import RunningPlan
from chancegrid.operation.constraints import (
    PRODUCERS,
    ConstraintModel,
    constraints_of,
    producer_names,
)
from chancegrid.operation.system import System
from chancegrid.solver.program import compile_model
from chancegrid.system.schedule import Array

TOLERANCE = 1e-3


class Broken(NamedTuple):
    constraint: str
    hour: int
    """The last that the inequality refers to."""
    amount: float
    """In the constraint's own unit."""


class _Compiled:
    """One function's inequalities, over [hour, state or output] and variables of its own."""

    def __init__(self, system: System, constrain: Callable[[ConstraintModel], None]) -> None:
        model = pyo.ConcreteModel()
        hours = range(system.hour_count)
        units = [unit.name for unit in system.grid.units]
        producers = [*dict.fromkeys(producer_names(system))]
        model.is_on = pyo.Var(units, hours)
        model.starts = pyo.Var(units, hours)
        model.stops = pyo.Var(units, hours)
        model.output_mw = pyo.Var(producers, hours)
        model.added = pyo.Block()
        constrain(ConstraintModel(model.added, system, model, lambda: model.output_mw))
        model.cost = pyo.Objective(expr=0)
        program = compile_model(model)
        states = [(part, u) for part in (model.is_on, model.starts, model.stops) for u in units]
        terms = states + [(model.output_mw, name) for name in producers]
        given = program.find(part[name, hour] for hour in hours for part, name in terms)
        helpers = np.setdiff1d(np.arange(len(program.cost)), given)
        # A bound on a state or an output, as `fix` sets, is an inequality like any other.
        bounded = given[np.isfinite([program.lower[given], program.upper[given]]).any(axis=0)]
        bounds = sparse.eye_array(len(program.cost), format="csr")[bounded]
        matrix = sparse.csr_array(sparse.vstack([program.matrix, bounds]))
        self.lower = np.r_[program.row_lower, program.lower[bounded]]
        self.upper = np.r_[program.row_upper, program.upper[bounded]]
        self.matrix = matrix[:, given]
        self._helpers = matrix[:, helpers]
        self._helper_bounds = (program.lower[helpers], program.upper[helpers])
        self._is_integer = program.is_integer[helpers]
        is_output = np.tile(np.arange(len(terms)) >= len(states), len(hours))
        self.has_output = abs(self.matrix) @ is_output > 0
        self.has_helper = abs(self._helpers).sum(axis=1) > 0
        self.last_hours = [int(row.indices.max(initial=0)) // len(terms) for row in self.matrix]

    def violations(self, values: Array, rows: np.ndarray) -> Array:
        """[row]. Its own variables take the values that make the sum least."""
        level = self.matrix[rows] @ values.ravel()
        lower = self.lower[rows] - level
        upper = self.upper[rows] - level
        if not self.has_helper[rows].any():
            return np.maximum(lower, -upper).clip(min=0)
        slack = sparse.eye_array(len(rows))
        none = np.zeros(2 * len(rows))
        lowest, highest = self._helper_bounds
        found = milp(
            np.r_[np.zeros(len(lowest)), none + 1],
            constraints=LinearConstraint(
                sparse.hstack([self._helpers[rows], slack, -slack]), lower, upper
            ),
            integrality=np.r_[self._is_integer, none],
            bounds=Bounds(np.r_[lowest, none], np.r_[highest, none + np.inf]),
        )
        return found.x[len(lowest) :].reshape(2, -1).sum(axis=0)


class SideConstraints:
    """`is_on` is [hour, unit], and `output_mw` is [hour, producer], over the system's hours."""

    def __init__(self, system: System) -> None:
        self._parts = {name: _Compiled(system, add) for name, add in constraints_of(system).items()}
        self._was_on = [float(unit.is_initially_on) for unit in system.grid.units]
        names = producer_names(system)
        self._producers = [names.index(name) for name in dict.fromkeys(names)]
        self._width = len(names)
        self._find_dispatch_limits(system.hour_count)

    def allows(self, is_on: Array, changed: Array) -> bool:
        """Whether the changed states break the rules about states no more than these do."""
        after = self._state_violation(changed)
        return after <= TOLERANCE or after <= self._state_violation(is_on) + TOLERANCE

    def dispatch_limits(self, hour: int, is_on: Array, output_mw: Array) -> tuple[Array, Array]:
        """On each of `weights` in this hour, with all other hours as they were run or planned."""
        others_mw = output_mw.copy()
        others_mw[hour] = 0.0
        values = self._values(is_on, others_mw).ravel()
        levels = {name: part.matrix @ values for name, part in self._parts.items()}
        lower = np.full(len(self.weights), -np.inf)
        upper = np.full(len(self.weights), np.inf)
        for name, row, limit, scale in self._limits[hour]:
            part = self._parts[name]
            lower[limit] = max(lower[limit], (part.lower[row] - levels[name][row]) / scale)
            upper[limit] = min(upper[limit], (part.upper[row] - levels[name][row]) / scale)
        return np.minimum(lower, upper), upper

    def broken(self, is_on: Array, output_mw: Array) -> list[Broken]:
        values = self._values(is_on, output_mw)
        return [
            Broken(name, part.last_hours[row], round(float(amount), 6))
            for name, part in self._parts.items()
            for row, amount in enumerate(part.violations(values, np.arange(len(part.lower))))
            if amount > TOLERANCE
        ]

    def _state_violation(self, is_on: Array) -> float:
        values = self._values(is_on, np.zeros((len(is_on), self._width)))
        return sum(
            part.violations(values, np.flatnonzero(~part.has_output)).sum()
            for part in self._parts.values()
        )

    def _values(self, is_on: Array, output_mw: Array) -> Array:
        change = np.diff(is_on, axis=0, prepend=[self._was_on])
        moves = (change.clip(min=0), (-change).clip(min=0))
        return np.hstack([is_on, *moves, output_mw[:, self._producers]])

    def _find_dispatch_limits(self, hour_count: int) -> None:
        """The distinct weighted sums of one hour's outputs that the inequalities limit."""
        found: dict[tuple[float, ...], int] = {}
        self._limits: list[list[tuple[str, int, int, float]]] = [[] for _ in range(hour_count)]
        for name, part in self._parts.items():
            for row in np.flatnonzero(part.has_output & ~part.has_helper).tolist():
                by_hour = part.matrix[[row]].toarray().reshape(hour_count, -1)
                for hour, weights in enumerate(by_hour[:, -len(self._producers) :]):
                    if scale := abs(weights).max():
                        limit = found.setdefault(tuple(weights / scale), len(found))
                        self._limits[hour].append((name, row, limit, scale))
        self.weights = np.zeros((len(found), self._width))
        """[limit, producer], each scaled to a largest weight of 1."""
        self.weights[:, self._producers] = np.reshape([*found], (len(found), len(self._producers)))


class ConstraintKeeper:
    """Holds real operation to the constraints, on the hours run so far and the plan for the rest.

    Constraints are hourly, so each step keeps to them as if it lasted for its whole hour.
    """

    def __init__(self, system: System) -> None:
        self._constraints = SideConstraints(system)
        self._kinds = [kind for kind in PRODUCERS if kind in system.resources]
        self.weights = self._constraints.weights
        self.is_on = np.zeros((system.hour_count, len(system.grid.units)))
        self.output_mw = np.zeros((system.hour_count, self.weights.shape[1]))

    def follow(self, plan: RunningPlan, hour: int) -> None:
        rest = slice(hour, len(self.is_on))
        self.is_on[rest] = plan.is_wanted[rest]
        self.output_mw[rest] = np.nan_to_num(self._joined(plan.power_mw)[rest])

    def allowed(self, hour: int, is_on: Flags, was_on: Flags) -> Flags:
        """A planned start waits while it would break a rule, as after a quick start of a rival."""
        self.is_on[hour] = is_on
        for i in np.flatnonzero(is_on & ~was_on):
            waiting = self.is_on.copy()
            waiting[hour, i] = 0
            if not self._constraints.allows(waiting, self.is_on):
                self.is_on = waiting
        return self.is_on[hour] > 0.5

    def may_start(self, unit: int, run: slice, is_out: Flags) -> bool:
        """Whether the constraints allow a run in these hours. If so, it is noted."""
        expected = self.is_on.copy()
        expected[run.start :, is_out] = 0
        started = expected.copy()
        started[run, unit] = 1
        if is_allowed := self._constraints.allows(expected, started):
            self.is_on[run, unit] = 1
        return is_allowed

    def dispatch_limits(self, hour: int) -> tuple[Array, Array] | None:
        if not len(self.weights):
            return None
        hour = min(hour, len(self.is_on) - 1)
        return self._constraints.dispatch_limits(hour, self.is_on, self.output_mw)

    def note(self, hour: int, steps_done: int, power_mw: dict[str, Array]) -> None:
        total_mw = steps_done * self.output_mw[hour] + self._joined(power_mw)
        self.output_mw[hour] = total_mw / (steps_done + 1)

    def broken(self) -> list[Broken]:
        return self._constraints.broken(self.is_on, self.output_mw)

    def _joined(self, power_mw: dict[str, Array]) -> Array:
        return np.concatenate([power_mw[kind] for kind in self._kinds], axis=-1)
