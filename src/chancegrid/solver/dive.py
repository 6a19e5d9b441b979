"""Round a linear relaxation to a decision: large units one by one, and the rest in batches."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chancegrid.solver.highs import Highs
from chancegrid.solver.part import Mask
from chancegrid.solver.program import INTEGRALITY_TOLERANCE, Indices, Program, Vector
from chancegrid.solver.switches import best_setting

# These four are in units of a costly step.
HEAVY = 0.15
"""A schedule with this much at stake is rounded alone."""
CHEAP = 0.1
"""A rounding that costs less needs no look at the other side."""
DEAR = 0.3
"""One that costs more is worth reversing an earlier one for."""
BATCH = 4.0
"""A batch that costs more is halved."""
# Even a state that is nearly integer can hide a unit that does not fit.
LEAST_DOUBT = 0.2
UP_FROM = 0.3
# Each batch rounds up this share of the fractional binaries, the highest first.
BATCH_SHARE = 1 / 6
LATE_SHARE = 1 / 2
# A dive is late once it has used this share of its time.
LATE_FROM = 0.6
ANY_COST = 1e18
MAX_REVERSALS = 8
RELEASED_AT_ONCE = 4
# How often a binary may be released: to save cost, and to escape infeasibility.
MAX_RELEASES = (2, 5)
# A setting of switches is tried for all later groups once it has been best for this many.
SAME_SETTINGS = 3


class Rounding(NamedTuple):
    columns: Indices
    value: float


class Dive:
    """A step is costly if it adds `costly_share` to the relaxation's cost."""

    def __init__(
        self, program: Program, relaxation: Highs, costly_share: float, deadline: float
    ) -> None:
        self._program = program
        self._highs = relaxation
        self._deadline = deadline
        self._late = LATE_FROM * deadline + (1 - LATE_FROM) * time.monotonic()
        self._fixed = np.full(len(program.cost), np.nan)
        self._releases = np.zeros(len(program.cost), dtype=int)
        self._reversible: list[tuple[Rounding, Rounding]] = []
        self._costly = costly_share * abs(self._solve())
        self._batch = BATCH
        self.midway = relaxation.values
        """The relaxation's solution before small units were rounded, or its last on failure."""

    def run(
        self, schedules: Sequence[Indices], switches: Sequence[Indices], is_on: Mask
    ) -> Vector | None:
        """`is_on` marks states that begin at 1. All binaries are left free."""
        self._hold(np.flatnonzero(is_on).astype(np.int32), 1.0)
        values = self._descend(schedules, switches)
        self._hold(np.flatnonzero(~np.isnan(self._fixed)).astype(np.int32), np.nan)
        return values

    def _descend(self, schedules: Sequence[Indices], switches: Sequence[Indices]) -> Vector | None:
        """Other binaries go before the states, as they set what the schedules must meet."""
        states = np.concatenate(schedules)
        is_integer = self._program.is_integer
        schedule_of = np.repeat(np.arange(len(schedules)), [len(s) for s in schedules])
        others = np.setdiff1d(np.flatnonzero(is_integer), states).astype(np.int32)
        values = self.midway
        cost = self._set_switches(switches)
        is_early = True
        while cost < np.inf:
            values = self._highs.values
            self.midway = values if is_early else self.midway
            distance = abs(values - values.round())
            is_fractional = is_integer & (distance > INTEGRALITY_TOLERANCE)
            if not is_fractional.any():
                return values
            stake = is_fractional * (distance + LEAST_DOUBT) * abs(self._program.cost)
            stakes = np.bincount(schedule_of, stake[states])
            # When time is short, any decision beats none, so only infeasibility undoes a step.
            is_late = time.monotonic() > self._late
            before = ANY_COST if is_late else cost
            share = LATE_SHARE if is_late else BATCH_SHARE
            if is_fractional[others].any():
                cost = self._round_batch(others[is_fractional[others]], values, before, share)
            elif stakes.max() > HEAVY * self._costly and not is_late:
                columns = schedules[int(stakes.argmax())]
                cost = self._round_schedule(columns[is_fractional[columns]], values, cost)
            else:
                is_early = False
                cost = self._round_batch(states[is_fractional[states]], values, before, share)
        self.midway = values
        return None

    def _set_switches(self, switches: Sequence[Indices]) -> float:
        """A repeated setting is kept for the rest if that costs, for each, what the first did."""
        start = self._solve()
        settings = []
        for group in switches:
            # Rounding would set them worse, so only infeasibility releases them.
            self._releases[group] = MAX_RELEASES[0]
        for done, group in enumerate(switches, 1):
            setting = best_setting(self._program, self._highs, group, self._deadline)
            if setting is None:
                continue
            self._hold(group, setting)
            settings.append(setting.tolist())
            if settings.count(settings[-1]) == SAME_SETTINGS and done < len(switches):
                rest = np.concatenate(switches[done:])
                fair = start + (self._solve() - start) * len(switches) / done + CHEAP * self._costly
                if self._fix(rest, np.resize(setting, len(rest)), fair) <= fair:
                    break
                self._hold(rest, np.nan)
        return self._solve()

    def _round_schedule(self, columns: Indices, values: Vector, before: float) -> float:
        """Round up the states at or above their median, or round down those at or below it."""
        states = values[columns]
        median = np.quantile(
            states, 0.5, weights=np.minimum(states, 1 - states), method="inverted_cdf"
        )
        up = Rounding(columns[states >= median - INTEGRALITY_TOLERANCE], 1.0)
        down = Rounding(columns[states <= median + INTEGRALITY_TOLERANCE], 0.0)
        return self._choose(*((up, down) if median > UP_FROM else (down, up)), before, CHEAP)

    def _round_batch(self, columns: Indices, values: Vector, before: float, share: float) -> float:
        ranked = columns[np.argsort(-values[columns], kind="stable")]
        columns = ranked[: max(1, int(share * len(ranked)))]
        fair = before + self._batch * self._costly
        cost = self._fix(columns, 1.0, fair)
        while cost > fair and len(columns) > 1:
            columns, rest = np.split(columns, [len(columns) // 2])
            cost = self._fix(rest, np.nan, fair)
        if cost <= fair:
            self._batch = BATCH
            return cost
        # Among many like units, each one that is turned off only passes its share to the next.
        self._batch *= 1.5
        return self._choose(Rounding(columns, 1.0), Rounding(columns, 0.0), before, 1.0)

    def _choose(self, first: Rounding, second: Rounding, before: float, cheap: float) -> float:
        cost = self._fix(*first)
        taken = first
        other = second
        if cost > before + cheap * self._costly:
            if (turned := self._swap(first, second, cost)) < cost:
                cost = turned
                taken = second
                other = first
            else:
                cost = self._swap(second, first)
        is_dear = cost > before + DEAR * self._costly
        if not (is_dear and self._reverse_one(taken, first, cost, before)):
            self._reversible.append((taken, other))
        if is_dear:
            cost = self._solve()
        newest = np.r_[first.columns, second.columns]
        fair = before + self._costly
        while cost > fair and (culprits := self._culprits(newest, cost == np.inf)).size:
            self._releases[culprits] += 1
            was_feasible = cost < np.inf
            cost = self._fix(culprits, np.nan)
            if was_feasible:
                break
        return cost

    def _reverse_one(self, taken: Rounding, wanted: Rounding, cost: float, before: float) -> bool:
        """Whether reversing an earlier choice made room for the wanted rounding. Solve after it."""
        if not self._reversible or self._fix(taken.columns, np.nan) == np.inf:
            self._hold(*taken)
            return False
        prices = self._highs.reduced_costs * np.nan_to_num(2 * self._fixed - 1)
        # The blame is only a slope, and it misleads most for what is dear to run.
        earlier = [made.columns for made, _ in self._reversible]
        size = abs(self._program.cost)
        blame = np.array(
            [prices[c].sum() / (size[c].sum() + CHEAP * self._costly) for c in earlier]
        )
        self._hold(*wanted)
        best = None
        for i in np.argsort(-blame, kind="stable")[: min((blame > 0).sum(), MAX_REVERSALS)]:
            made, other = self._reversible[i]
            touched = np.union1d(made.columns, other.columns)
            held = self._fixed[touched]
            if (reversed_cost := self._swap(made, other, cost)) < cost:
                cost = reversed_cost
                best = i
            self._hold(touched, held)
            if cost < before + CHEAP * self._costly:
                break
        old, new = (wanted, taken) if best is None else self._reversible.pop(best)
        self._hold(old.columns, np.nan)
        self._hold(*new)
        return best is not None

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

    def _swap(self, old: Rounding, new: Rounding, cutoff: float = np.inf) -> float:
        self._hold(old.columns, np.nan)
        return self._fix(*new, cutoff)

    def _fix(self, columns: Indices, value: float | Vector, cutoff: float = np.inf) -> float:
        self._hold(columns, value)
        return self._solve(cutoff)

    def _hold(self, columns: Indices, value: float | Vector) -> None:
        """NaN releases a column."""
        self._fixed[columns] = value
        lower = self._program.lower[columns]
        upper = self._program.upper[columns]
        self._highs.set_bounds(columns, np.fmax(lower, value), np.fmin(upper, value))

    def _solve(self, cutoff: float = np.inf) -> float:
        """The relaxation's cost. It may be infinite if it is above `cutoff`."""
        bound = self._highs.solve(self._deadline - time.monotonic(), cutoff=cutoff).bound
        return np.inf if bound is None else bound
