"""Go through a history day by day. Each day's model has seen earlier actuals and no other."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from heapq import merge

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from chancegrid.errors import InputError
from chancegrid.io.series.model import name_some
from chancegrid.scenarios.calibrated.dependence import join, like_days
from chancegrid.scenarios.calibrated.feedback import Ramps, Tails
from chancegrid.scenarios.calibrated.marginals import MAX_FIT_DAYS, Marginals
from chancegrid.scenarios.calibrated.predictors import first_ready_day, predictors_of, sources_of
from chancegrid.scenarios.forecast import OWN, PAST, source_notes
from chancegrid.scenarios.held_out import filled
from chancegrid.scenarios.history import MIN_PERIODS, History
from chancegrid.scenarios.marginals import Array, scores_of, values_at
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.scenarios.sampling import stream
from chancegrid.scenarios.totals import Totals, sums_of
from chancegrid.scenarios.verification import ordered

# With one more, each of the watched levels is an integer rank.
PILOT_COUNT = 399
# One site's misses are noisier than a total's.
SITE_GAIN = 0.25
WEEKLY_REFIT_DAYS = 60
MAX_CELLS = 10_000_000
# Learning starts anew this often once the history is longer than any fit, so that a day's cost does
# not grow with it. Each start is fitted to the years before it, and then warms up its corrections.
RESTART_DAYS = 180
WARM_UP_DAYS = 120


@dataclass(frozen=True)
class Day:
    index: int
    """In the history's days."""
    model: ScenarioModel
    pilot: NDArray[np.float32]
    """[scenario, step, column]: a sample of the model."""
    actual: Array
    """[step, column]: what was measured, which the model has not seen. NaN where nothing was."""


class Roll:
    """The models of some days of a history. None depends on which others are asked for."""

    def __init__(self, history: History, totals: Totals, days: Sequence[int]) -> None:
        self.days = np.array(sorted(days))
        self._history = history
        self.sources = dict(zip(self.days.tolist(), sources_of(history, sorted(days)), strict=True))
        """By day: what each column is forecast from."""
        self._passes = [
            _Pass(
                history, totals, [d for d, mix in self.sources.items() if mix == sources], sources
            )
            for sources in dict.fromkeys(self.sources.values())
        ]

    @property
    def day_count(self) -> int:
        """Those before the first wanted one too, which are learnt from."""
        return sum(
            last + 1 - start for one in self._passes for start, last in one.stretches.items()
        )

    def notes(self, days: Sequence[int]) -> list[str]:
        """On what these days lack of a forecast."""
        columns = self._history.columns
        is_blind = np.array([self.sources[day] for day in days]) == PAST
        notes = source_notes(columns, [PAST if blind else OWN for blind in is_blind.all(axis=0)])
        gaps = {day for one in self._passes for day in one.gap_days}
        gaps |= {*np.array(days)[(is_blind & ~is_blind.all(axis=0)).any(axis=1)].tolist()}
        if dates := [str(self._history.date_of(day)) for day in days if day in gaps]:
            notes.append(f"Recent days stand in for a missing forecast on {name_some(dates)}.")
        return notes

    def run(self, on_day: Callable[[], object] = lambda: None) -> Iterator[Day]:
        """`on_day` is called `day_count` times."""
        with threadpool_limits(1):
            yield from merge(*(one.run(on_day) for one in self._passes), key=lambda day: day.index)


class _Pass:
    """One way through the history, for the days that are forecast from the same sources."""

    def __init__(
        self, history: History, totals: Totals, days: Sequence[int], sources: Sequence[str]
    ) -> None:
        self.days = np.array(days)
        self.first_day = _first_day(history, sources)
        self._span = history.span
        history = history.until(max(self.days[-1], 0) + self._span)
        self._history = history
        if (cells := history.actual.size * self._span) > MAX_CELLS:
            raise InputError(
                f"{len(history.columns):,} sites over {len(history.times) // 24:,} days, each with "
                f"{24 * self._span} hours ahead, are {cells:,} values, above the limit of "
                f"{MAX_CELLS:,}. Give fewer sites or a shorter history"
            )
        self._totals = np.array(list(totals.values()))
        if self.days[0] < self.first_day:
            raise InputError(
                f"{history.date_of(self.days[0])} has too little history before it: a model needs "
                f"{MIN_PERIODS + self._span - 1} days of every site. The first day that has them "
                f"is {history.date_of(self.first_day)}"
            )
        members: dict[tuple[str, str], list[int]] = {}
        for i, column in enumerate(history.columns):
            members.setdefault((column.variable, sources[i]), []).append(i)
        self._known = [
            predictors_of(history, indices, source, self._span, self.first_day)
            for (_, source), indices in members.items()
        ]
        self._order = np.argsort(np.concatenate(list(members.values())))

    @property
    def gap_days(self) -> list[int]:
        """The wanted days on which some source lacks an hour."""
        return [
            int(day)
            for day in self.days
            if any(np.isfinite(known.gap_spread[day, :24]).any() for known in self._known)
        ]

    @property
    def stretches(self) -> dict[int, int]:
        """For each day on which learning starts, the last wanted day that it serves."""
        return {_start_for(day, self.first_day): day for day in self.days.tolist()}

    def run(self, on_day: Callable[[], object]) -> Iterator[Day]:
        for start, last in self.stretches.items():
            for day in self._each_day(start, last):
                on_day()
                if day.index in self.days and _start_for(day.index, self.first_day) == start:
                    yield day

    def _each_day(self, start: int, last: int) -> Iterator[Day]:
        history = self._history
        span = self._span
        groups = [Marginals(known, start, span) for known in self._known]
        # A site that is a total of its own needs no second correction.
        is_alone = (self._totals[np.count_nonzero(self._totals, axis=1) == 1] != 0).any(axis=0)
        sites = Tails(SITE_GAIN * ~is_alone)
        totals = Tails(np.ones(len(self._totals)))
        ramps = Ramps([column.variable for column in history.columns])
        scores = np.zeros((last + 1, 24 * span, len(history.columns)), dtype=np.float32)
        is_scored = np.zeros(last + 1, dtype=bool)
        waiting: deque[tuple[int, Array, NDArray[np.float32]]] = deque()

        def score(day: int, tables: Array) -> None:
            is_free = tables[..., 0] < tables[..., -1]
            found = np.where(is_free, scores_of(tables, self._actual(day)), np.nan)
            scores[day] = filled(found)
            is_scored[day] = 2 * np.isfinite(found).sum() >= is_free.sum()

        refits = self._refit_days(start, last)
        for day in range(start, last + 1):
            known_days = day - self.first_day + MIN_PERIODS
            if len(waiting) == span:
                ended, tables, pilot = waiting.popleft()
                actual = self._actual(ended)
                score(ended, tables)
                for group in groups:
                    group.learn(ended)
                sites.learn(ordered(pilot), actual, known_days)
                sums = sums_of(actual, self._totals)
                totals.learn(ordered(pilot @ self._totals.T), sums, known_days)
                scale = self._joined([known.scale[ended] for known in self._known])[0]
                ramps.learn(pilot[:50], actual, scale)
            if day in refits:
                for group in groups:
                    group.refit(day, refits[day])
            for early in groups[0].ended(day) if day == start else ():
                score(early, self._joined([group.tables(early) for group in groups]))
            tables = self._joined([group.forecast(day) for group in groups])
            quantiles = sites.stretched(tables, known_days)
            like = like_days(np.flatnonzero(is_scored) if is_scored.any() else np.arange(day), day)
            copula = join(scores[like], quantiles, self._totals, totals.stretch, ramps.smoothing)
            normals = stream(day, "pilot").standard_normal((PILOT_COUNT, 1 + len(copula.scores)))
            pilot = values_at(quantiles, copula.scores_for(normals)).astype(np.float32)
            waiting.append((day, tables, pilot))
            model = ScenarioModel(
                history.columns,
                self._joined([_issued(group, day) for group in groups]),
                quantiles,
                None,
                day=history.date_of(day),
                copula=copula,
            )
            steps = history.steps
            real = history.evidence[24 * day :][:steps]
            yield Day(day, model.window(0, steps), pilot[:, :steps], real)

    def _refit_days(self, start: int, last: int) -> dict[int, int]:
        """Each with the next: weekly at first, and then on the first of each month."""
        days = np.arange(start, last + 1)
        age = days - self.first_day
        is_weekly = (age < WEEKLY_REFIT_DAYS) & (age % 7 == 0)
        is_monthly = self._history.times[24 * days].day == 1
        chosen = days[is_weekly | is_monthly | (days == start)].tolist()
        return dict(zip(chosen, [*chosen[1:], int(days[-1]) + 1], strict=True))

    def _joined(self, parts: list[Array]) -> Array:
        return np.concatenate(parts, axis=1)[:, self._order]

    def _actual(self, day: int) -> Array:
        return self._history.actual[24 * day : 24 * (day + self._span)]


def first_day(history: History, day: int) -> int:
    """The first with enough hours before it at every site, of what this day is forecast from."""
    return _first_day(history, sources_of(history, [day])[0])


def _first_day(history: History, sources: Sequence[str]) -> int:
    return max(first_ready_day(history, i, source) for i, source in enumerate(sources))


def _start_for(day: int, first_day: int) -> int:
    """The day from which this one's model is learnt."""
    full = first_day + MAX_FIT_DAYS
    if day < full + WARM_UP_DAYS:
        return first_day
    return full + (day - full - WARM_UP_DAYS) // RESTART_DAYS * RESTART_DAYS


def _issued(group: Marginals, day: int) -> Array:
    """The file's own forecast stays the one that a schedule is set for, as it is in practice."""
    known = group.known
    return (known.guess if known.source == OWN else group.point)[day] * known.scale[day]
