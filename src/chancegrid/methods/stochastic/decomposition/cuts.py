"""Turn single days' dual planes into the master's cuts."""

import numpy as np
from scipy import sparse

from chancegrid.methods.stochastic.decomposition.master import Cut, Master
from chancegrid.methods.stochastic.dispatch_rule import Flags
from chancegrid.methods.stochastic.model import Prices, Task, risk_quantile
from chancegrid.methods.stochastic.subproblem import FAILURE_MW, Planes, Subproblem
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample

MAX_POOLED_DAYS = 300


def flatten(values: np.ndarray) -> Array:
    """[scenario, value], in the order of a plane's slopes."""
    return values.transpose(0, 2, 1).reshape(len(values), -1).astype(float)


class HourlyPool:
    """A plane from one day's hour bounds that hour of every day, so few days need solving."""

    def __init__(self, sample: Sample, prices: Prices) -> None:
        self.prices = prices
        self._weights = sample.weights
        # A free dispatch has leave to fail.
        self._known = np.hstack([flatten(sample.values), np.ones((len(sample), 1))]).T
        self._planes: list[Planes] = []

    def __len__(self) -> int:
        return len(self._planes)

    def add(self, planes: Planes) -> None:
        self._planes.append(planes)

    def cut(self, master: Master, first: Array) -> Cut:
        """For each hour, the mean over the days of the plane that is highest at `first`."""
        del self._planes[: -max(MAX_POOLED_DAYS, len(self._weights))]
        slopes = sparse.vstack([planes.slopes for planes in self._planes], format="csr")
        by_first = slopes[:, : len(first)]
        by_day = slopes[:, len(first) :]
        constants = np.concatenate([planes.constant for planes in self._planes])
        at_first = constants + by_first @ first
        hour_count = len(constants) // len(self._planes)
        shares = sparse.lil_array((hour_count, len(constants)))
        lower = np.zeros(hour_count)
        for hour in range(hour_count):
            rows = np.arange(hour, len(constants), hour_count)
            days = by_day[rows] @ self._known
            best = (days + at_first[rows, None]).argmax(axis=0)
            lower[hour] = self._weights @ (constants[rows[best]] + days[best, np.arange(len(best))])
            shares[hour, rows] = np.bincount(best, self._weights, len(rows))
        return master.hourly_cuts(shares.tocsr() @ by_first, self.prices), lower


def day_cut(
    master: Master, sample: Sample, planes: list[Planes], prices: Prices, with_cost: bool = True
) -> Cut:
    """The mean of one whole-day plane for each scenario."""
    slopes = sparse.vstack([plane.slopes for plane in planes], format="csr")
    width = len(master.first)
    known = (slopes[:, width:-1].toarray() * flatten(sample.values)).sum(axis=1)
    constants = np.concatenate([plane.constant for plane in planes]) + known
    by_failure = sample.weights * slopes[:, [-1]].toarray()[:, 0]
    row = master.day_cut(sample.weights @ slopes[:, :width], by_failure, prices, with_cost)
    return row, np.array([sample.weights @ constants])


def limit_cut(
    master: Master,
    sample: Sample,
    subproblem: Subproblem,
    first: Array,
    fails: Flags,
    prices: Prices,
) -> Cut:
    """The best that any dispatch can do for wind use and excess at `prices`, whatever it costs."""
    planes = []
    for values, may_fail in zip(sample.values, fails, strict=True):
        subproblem.dispatch(first, values, "free" if may_fail else "held", prices, with_cost=False)
        planes.append(subproblem.planes(by_hour=False))
    return day_cut(master, sample, planes, prices, with_cost=False)


class BreachPool:
    """A plane from one day's breach bounds that of every day, under any task."""

    def __init__(self, subproblem: Subproblem) -> None:
        self._subproblem = subproblem
        self._planes: list[Planes] = []

    def cuts(self, master: Master, task: Task) -> list[Cut]:
        """What the planes that earlier tasks met demand of a commitment, whichever days fail."""
        flat = flatten(task.values)
        width = len(master.first)
        is_broken = np.zeros(len(flat), dtype=bool)
        return [
            _offer_cut(master, task, -planes.slopes[[i], :width], needs, is_broken)
            for planes in self._planes
            for i, needs in enumerate(_needs(planes, flat, width))
        ]

    def separate(
        self, master: Master, task: Task, first: Array, suspects: list[int]
    ) -> tuple[list[Cut], bool]:
        """Cut off `first` where a suspect or a guard fails, and say whether the guards hold."""
        count = len(task.sample)
        width = len(first)
        values = task.values
        flat = flatten(values)
        is_cut = np.zeros(len(values), dtype=bool)
        cuts = []
        subproblem = self._subproblem
        for n in (*range(count, len(values)), *suspects):
            if is_cut[n] or not subproblem.dispatch(first, values[n], "breach", Prices()).fails:
                continue
            # One hour makes the stronger cut. A breach that comes from ramps needs the whole day.
            for by_hour in (True, False):
                planes = subproblem.planes(by_hour)
                needs = _needs(planes, flat, width)
                is_broken = needs + (planes.slopes[:, :width] @ first)[:, None] > FAILURE_MW / 2
                if (broken := np.flatnonzero(is_broken[:, n])).size:
                    break
            self._planes.append(Planes(planes.constant[broken], planes.slopes[broken]))
            for plane in broken:
                offer = -planes.slopes[[plane], :width]
                cuts.append(_offer_cut(master, task, offer, needs[plane], is_broken[plane]))
            is_cut |= is_broken[broken].any(axis=0)
        return cuts, not is_cut[count:].any()


def _needs(planes: Planes, flat: Array, width: int) -> Array:
    """[plane, day]: what the first stage must offer for the day to hold."""
    return planes.constant[:, None] + planes.slopes[:, width:-1] @ flat.T


def _offer_cut(
    master: Master, task: Task, offer: sparse.csr_array, needs: Array, is_broken: np.ndarray
) -> Cut:
    """`offer @ first stage >= needs[n]` for guards, and for other days unless they fail."""
    count = len(task.sample)
    lower = master.program.lower[master.first]
    upper = master.program.upper[master.first]
    least = float((offer.minimum(0) @ upper + offer.maximum(0) @ lower)[0])
    quantile = risk_quantile(needs[:count], task.sample.weights, task.imposed_risk)
    floor = max(least, quantile, *needs[count:])
    days = np.flatnonzero((needs[:count] > floor) & is_broken[:count])
    relief = sparse.csr_array(
        (needs[days] - floor, (np.arange(len(days)), days)), (len(days) + 1, count)
    )
    rows = master.place([(master.first, offer[[0] * (len(days) + 1)]), (master.fails, relief)])
    return rows, np.r_[needs[days], floor]
