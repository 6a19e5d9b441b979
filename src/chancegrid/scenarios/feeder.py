"""Scenarios for feeder planning: weeks at their means, or whole days from every season."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timezone

import numpy as np
import pandas as pd

from chancegrid.config.feeder import HOURS_PER_DAY, FeederLoad
from chancegrid.config.scenarios import Sampling, Uncertainty, ValidationSettings
from chancegrid.io.series.hourly import HOURS_PER_WEEK, sites_of
from chancegrid.io.series.model import LOAD, Series
from chancegrid.scenarios.arrange import arrange
from chancegrid.scenarios.diagnostics import diagnose
from chancegrid.scenarios.generate import fit_history
from chancegrid.scenarios.history import History
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.meters import Meters, combine_meters, metered
from chancegrid.scenarios.model import Column, Sample, ScenarioModel
from chancegrid.scenarios.sampling import draw, stream
from chancegrid.scenarios.seasons import by_season, only_days, split_days

NO_CLOCK = (
    "Nothing states the local clock, so days and the tariff's hours are in UTC. Set `timezone`."
)


@dataclass(frozen=True)
class RealHours:
    all: Array
    """[hour, column]: every hour of the history that has all values."""
    held_out: Array
    """[period, hour, column]: the held-out days, or the hours of the held-out weeks."""
    times: pd.DataFrame
    """The `time` of each held-out hour, in standard time."""
    fitted: Array | None = None
    """[day, hour, column]: an hourly study's other real days."""

    @property
    def dates(self) -> np.ndarray:
        """Of the held-out periods, each taken at its middle, which daylight saving cannot move."""
        steps = self.held_out.shape[1]
        return self.times["time"].dt.strftime("%Y-%m-%d").to_numpy()[steps // 2 :: steps]


@dataclass(frozen=True)
class FeederScenarios:
    model: ScenarioModel
    """Of all seasons together."""
    seasons: tuple[ScenarioModel, ...]
    """The models that samples are drawn from, in equal shares."""
    meters: Meters
    tune: Sample
    test: Sample
    held_out: Sample
    hours: RealHours
    diagnostics: dict[str, pd.DataFrame]
    notes: tuple[str, ...]


def generate(
    series: Mapping[str, Series],
    spec: Uncertainty,
    load: FeederLoad | None,
    sizes: ValidationSettings,
    seed: int,
    has_tariff: bool = False,
) -> FeederScenarios:
    """`series` is by kind. The sites of `spec.load` are left to `load`.

    With prices that change by the hour, days are those of the wall clock.
    """
    notes: list[str] = []
    if load and spec.load:
        combined, sites, notes = combine_meters(series[LOAD], load)
        series = {**series, LOAD: combined}
        spec = spec.model_copy(update={"load": spec.load.model_copy(update={"sites": sites})})
    for kind, wanted in spec.prepared.items():
        # The grid's own plants may follow any site.
        sites = wanted.sites or tuple(sites_of(series[kind], kind))
        spec = spec.model_copy(update={kind: wanted.model_copy(update={"sites": sites})})
    is_hourly = spec.step_h == 1
    history = _hourly(series, spec, HOURS_PER_DAY) if is_hourly else _arrange(series, spec)
    hours = history
    if is_hourly:
        real_times = history.times.to_numpy()
        if has_tariff:
            history, real_times = _on_wall_clock(history)
        hours = history
        fitted, starts, note = split_days(history, spec.settings.held_out_share)
        history = only_days(history, fitted)
        parts, season_notes = by_season(history)
        notes += [*history.notes, note, *season_notes]
        notes += [NO_CLOCK] * (has_tariff and not history.has_clock)
    else:
        parts = []
        starts = history.held_out_starts
        notes += history.notes
    fit = fit_history(history, spec.settings, seed, None)
    fits = [fit_history(part, spec.settings, seed, None) for part in parts] or [fit]
    seasons = tuple(part.model for part in fits)
    held_out = Sample.of(hours.periods(hours.evidence, starts))
    test = draw_seasons(seasons, sizes.test_samples, seed, "test")
    if is_hourly:
        times = hours.periods(real_times, starts)
        real = _real_hours(hours.evidence, held_out.values, times, hours.offset)
        real = replace(real, fitted=hours.periods(hours.evidence, hours.wholly_measured(fitted)))
    else:
        real = _hours_of_weeks(history, series, spec)
    return FeederScenarios(
        model=fit.model,
        seasons=seasons,
        meters=_meters(history, load, real),
        tune=draw_seasons(seasons, sizes.tune_samples, seed, "tune"),
        test=test,
        held_out=held_out,
        hours=real,
        diagnostics=diagnose(history.columns, test, held_out, stream(seed, "diagnostics")),
        notes=tuple(dict.fromkeys([*notes, *(note for part in fits for note in part.notes)])),
    )


def draw_seasons(
    seasons: Sequence[ScenarioModel],
    count: int,
    seed: int,
    name: str,
    sampling: Sampling = "monte-carlo",
) -> Sample:
    """The train sample takes the seasons in turn. The others draw each scenario's at random."""
    if len(seasons) == 1:
        return draw(seasons[0], count, seed, name, sampling)
    chosen = stream(seed, f"{name} seasons").integers(len(seasons), size=count)
    chosen = np.arange(count) % len(seasons) if name == "train" else chosen
    values = np.empty((count, *seasons[0].forecast.shape), dtype=np.float32)
    for i, model in enumerate(seasons):
        if size := int((chosen == i).sum()):
            values[chosen == i] = draw(model, size, seed, f"{name} {i}", sampling).values
    return Sample.of(values)


def _arrange(series: Mapping[str, Series], spec: Uncertainty) -> History:
    # A step in a feeder's load may be a season's, as of pumps or a resort, and then comes again.
    return arrange(series, spec, rescales_load=False)


def _hourly(series: Mapping[str, Series], spec: Uncertainty, steps: int) -> History:
    # Days are held out across the whole history, so none is held out at its end.
    settings = spec.settings.model_copy(update={"held_out_share": 0.0})
    changes = {"steps": steps, "step_h": 1, "settings": settings}
    return _arrange(series, spec.model_copy(update=changes))


def _on_wall_clock(history: History) -> tuple[History, np.ndarray]:
    """Tariffs keep daylight saving, so the days do. Also gives each row's real time.

    The hour that spring skips repeats the one before, and autumn's first one is left out.
    """
    rows = np.searchsorted(history.local_times, history.times, side="right") - 1
    is_known = (rows >= 0)[:, None]

    def moved(values: Array) -> Array:
        return np.where(is_known, values[rows].reshape(len(rows), -1), np.nan).reshape(values.shape)

    moved_history = replace(
        history,
        actual=moved(history.actual),
        measured=moved(history.measured),
        hints=tuple({name: moved(v) for name, v in hints.items()} for hints in history.hints),
    )
    return moved_history, history.times.to_numpy()[rows]


def _meters(fitted: History, load: FeederLoad | None, real: RealHours) -> Meters:
    extremes = np.array([real.all.min(axis=0), real.all.max(axis=0)])
    if load is None:
        return Meters({}, extremes=extremes)
    columns = {bus: fitted.columns.index(Column(LOAD, metered(bus))) for bus in load.meters}
    by_bus = {bus: (column, float(fitted.base[-1, column])) for bus, column in columns.items()}
    peak_of = _complete(fitted.actual) if load.grid_load == "peak" else None
    return Meters(by_bus, peak_of, fitted.base[-1] if load.grid_load == "share" else None, extremes)


def _hours_of_weeks(weeks: History, series: Mapping[str, Series], spec: Uncertainty) -> RealHours:
    """Hours on the scale of the weekly values, so that each week's have its mean."""
    hours = _hourly(series, spec, 1)
    times = weeks.times.to_numpy()[:, None] + np.arange(HOURS_PER_WEEK).astype("timedelta64[h]")
    fitted, values = (
        pd.DataFrame(values, hours.times)
        .reindex(times.ravel())
        .to_numpy()
        .reshape(*times.shape, -1)
        for values in (hours.actual, hours.evidence)
    )
    means = np.nansum(fitted, axis=1) / np.isfinite(fitted).sum(axis=1).clip(min=1)
    scale = weeks.actual / np.where(means != 0, means, np.inf)
    values = np.minimum(values * scale[:, None], weeks.upper)
    held_out = weeks.periods(values, weeks.held_out_starts)
    shape = len(held_out), weeks.steps * HOURS_PER_WEEK, len(weeks.columns)
    held_times = weeks.periods(times, weeks.held_out_starts)
    return _real_hours(
        values.reshape(-1, shape[2]), held_out.reshape(shape), held_times, weeks.offset
    )


def _real_hours(
    values: Array, held_out: np.ndarray, times: np.ndarray, offset: pd.Timedelta
) -> RealHours:
    clock = pd.DatetimeIndex(times.ravel()).tz_localize(timezone(offset))
    return RealHours(_complete(values), held_out, pd.DataFrame({"time": clock}))


def _complete(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)]
