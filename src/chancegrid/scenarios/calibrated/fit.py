"""The calibrated model of a study's day, and the evidence from rolling it through held-out days."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.config.scenarios import DaySettings
from chancegrid.errors import InputError
from chancegrid.scenarios.around_forecast import AroundForecast
from chancegrid.scenarios.calibrated.roll import PILOT_COUNT, Day, Roll, first_day
from chancegrid.scenarios.held_out import carried, surprise_of, uncounted_notes
from chancegrid.scenarios.history import MIN_PERIODS, History
from chancegrid.scenarios.marginals import values_at
from chancegrid.scenarios.model import Fit
from chancegrid.scenarios.sampling import normal_scores, principal_factor
from chancegrid.scenarios.totals import Totals
from chancegrid.scenarios.verification import Verification

MIN_VERIFIED_DAYS = 3


def fit_calibrated(
    history: History, settings: DaySettings, day: int, totals: Totals, rng: np.random.Generator
) -> Fit:
    held_out = _held_out_days(history, settings.held_out_share, first_day(history, day))
    roll = Roll(history, totals, sorted({day, *held_out}))
    evidence = Evidence(history, totals, held_out, rng)
    surprises = []
    for rolled in roll.run():
        if rolled.index == day:
            model = rolled.model
        if rolled.index in held_out:
            evidence.add(rolled)
            surprises.append(surprise_of(rolled.model.quantiles, rolled.actual, history.upper, rng))
    notes = (
        *roll.notes([day]),
        *uncounted_notes(history, 24 * np.array(held_out, dtype=int)),
        f"The study day is {model.day}.",
    )
    names = [str(column) for column in history.columns]
    sources = pd.DataFrame({"series": names, "forecast from": roll.sources[day]})
    sample = carried(surprises, model.quantiles, history)
    return Fit(model, sample, notes, evidence.tables() | {"forecasts": sources})


class Evidence:
    """How the model did on some days, beside two simpler ones that are fitted to earlier days."""

    def __init__(
        self, history: History, totals: Totals, days: list[int], rng: np.random.Generator
    ) -> None:
        names = ("calibrated", "forecast-error", "climatology")
        self.of = {name: Verification(history.columns, totals) for name in names}
        self._count = 0
        self._rng = rng
        earlier = replace(history, fit_count=24 * min(days, default=0))
        self._around: AroundForecast | None = None
        if len(starts := earlier.fit_starts) >= MIN_PERIODS:
            self._climate = history.periods(history.actual, rng.choice(starts, PILOT_COUNT))
            try:
                around = AroundForecast(earlier, DaySettings(model="forecast-error"))
                correlation = around.correlation
            except InputError:  # It needs more forecasts than the calibrated model does.
                return
            normals = normal_scores(principal_factor(correlation), PILOT_COUNT, rng, "monte-carlo")
            self._around = around
            self._normals = normals.reshape(self._climate.shape)

    def add(self, day: Day, sample: NDArray | None = None) -> None:
        date = day.model.day
        start = 24 * day.index
        assert isinstance(date, datetime.date)
        samples = {"calibrated": day.pilot if sample is None else sample}
        if (around := self._around) is not None:
            # Where it has no forecast, it could only fall back on climatology.
            samples["forecast-error"] = self._climate
            samples["climatology"] = self._climate
            if around.is_whole(start):
                samples["forecast-error"] = values_at(around.tables(start), self._normals)
        for name, values in samples.items():
            self.of[name].add(date, values, day.actual)
        self._count += 1

    def tables(self) -> dict[str, pd.DataFrame]:
        if self._count < MIN_VERIFIED_DAYS:
            return {}
        scores = pd.concat(
            {name: verification.scores() for name, verification in self.of.items()}, names=["model"]
        )
        calibrated = self.of["calibrated"]
        return {
            "tails": calibrated.tails(),
            "ranks": calibrated.ranks(),
            "scores": scores.reset_index("model").reset_index(drop=True),
        }


def _held_out_days(history: History, share: float, first: int) -> list[int]:
    """From the end of the earlier history on, or the last ones if too few follow it."""
    span = history.span
    whole = np.arange(0, len(history.times) - history.steps + 1, 24)
    complete = history.wholly_measured(whole) // 24
    count = round(share * len(complete) / span)
    anchor = history.fit_count // 24
    days = complete[(complete >= first) & ((complete - anchor) % span == 0)]
    start = max(min(int(np.searchsorted(days, anchor)), len(days) - count), 0)
    return days[start : start + count].tolist()
