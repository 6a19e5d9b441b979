"""Round a linear relaxation to a decision, a few binaries at a time."""

import time
from collections.abc import Sequence

import numpy as np

from chancegrid.solver.highs import Highs
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, Indices, Program, Vector
from chancegrid.solver.switches import best_setting

# Each step rounds up this share of the fractional binaries, the highest first.
STEP_SHARE = 1 / 6
RELEASED_AT_ONCE = 4
# How often a binary may be released: to save cost, and to escape infeasibility.
MAX_RELEASES = (2, 5)


class Dive:
    """A step that raises the cost by over `costly_share` is halved, turned round, and eased."""

    def __init__(
        self, program: Program, relaxation: Highs, costly_share: float, deadline: float
    ) -> None:
        self._costly_share = costly_share
        self._program, self._highs, self._deadline = program, relaxation, deadline
        self._fixed = np.full(len(program.cost), np.nan)
        self._releases = np.zeros(len(program.cost), dtype=int)

    def run(self, states: Indices, switches: Sequence[Indices] = ()) -> Vector | None:
        """Binaries other than `states` go first, as they set what the schedules must meet."""
        for group in switches:
            self._set_switches(group)
        every = np.flatnonzero(self._program.is_integer).astype(np.int32)
        cost = self._solve()
        for columns in (np.setdiff1d(every, states), every):
            while cost < np.inf:
                values = self._highs.values
                distance = abs(values[columns] - values[columns].round())
                if not (fractional := columns[distance > INTEGRALITY_TOLERANCE]).size:
                    break
                ranked = fractional[np.argsort(-values[fractional], kind="stable")]
                fair = cost + self._costly_share * abs(cost)
                cost = self._step(ranked[: max(1, int(STEP_SHARE * len(ranked)))], fair)
        return self._highs.values if cost < np.inf else None

    def _set_switches(self, group: Indices) -> None:
        if (setting := best_setting(self._program, self._highs, group, self._deadline)) is not None:
            self._highs.set_bounds(group, setting, setting)
            # Rounding would set them worse, so only infeasibility releases them.
            self._fixed[group], self._releases[group] = setting, MAX_RELEASES[0]

    def _step(self, columns: Indices, fair: float) -> float:
        cost = self._fix(columns, 1.0)
        while cost > fair and len(columns) > 1:
            columns, rest = np.split(columns, [len(columns) // 2])
            cost = self._fix(rest, np.nan)
        if cost > fair:
            turned = self._fix(columns, 0.0)
            cost = self._fix(columns, 1.0) if cost < turned else turned
        while cost > fair and (culprits := self._culprits(columns, cost == np.inf)).size:
            self._releases[culprits] += 1
            was_feasible, cost = cost < np.inf, self._fix(culprits, np.nan)
            if was_feasible:
                break
        return cost

    def _culprits(self, newest: Indices, is_infeasible: bool) -> Indices:
        """The earlier roundings that the dual blames most."""
        if time.monotonic() > self._deadline:
            return newest[:0]
        if is_infeasible:
            blame = abs(self._program.matrix.T @ self._highs.infeasibility_proof)
        else:
            blame = self._highs.reduced_costs * (2 * self._fixed - 1)
        blame[newest] = 0.0
        is_open = ~np.isnan(self._fixed) & (self._releases < MAX_RELEASES[is_infeasible])
        blamed = np.flatnonzero(is_open & (blame > 1e-7)).astype(np.int32)
        return blamed[np.argsort(-blame[blamed], kind="stable")[:RELEASED_AT_ONCE]]

    def _fix(self, columns: Indices, value: float) -> float:
        """Fix the columns, or with NaN release them, and return the relaxation's cost."""
        self._fixed[columns] = value
        lower, upper = self._program.lower[columns], self._program.upper[columns]
        self._highs.set_bounds(columns, np.fmax(lower, value), np.fmin(upper, value))
        return self._solve()

    def _solve(self) -> float:
        bound = self._highs.solve(self._deadline - time.monotonic()).bound
        return np.inf if bound is None else bound
