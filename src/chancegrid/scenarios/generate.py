"""From series to a model, its tune and test samples, and the held-out history."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from chancegrid.config.scenarios import (
    DaySettings,
    ScenarioSettings,
    Uncertainty,
    ValidationSettings,
)
from chancegrid.config.series import find_zone
from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.io.series.model import LOAD, Series, name_some
from chancegrid.own_code import OwnFunction
from chancegrid.scenarios.arrange import arrange
from chancegrid.scenarios.diagnostics import diagnose
from chancegrid.scenarios.fit import add_load_spread, daily_models, fit_model, without_correlation
from chancegrid.scenarios.grid_series import USUAL_KINDS, series_of_grid, units_of_grid
from chancegrid.scenarios.history import History
from chancegrid.scenarios.model import Column, Fit, Sample, ScenarioModel
from chancegrid.scenarios.own import OWN_SCENARIOS, fit_own
from chancegrid.scenarios.own_file import OwnScenarios
from chancegrid.scenarios.own_generator import generated_model
from chancegrid.scenarios.readings import standard_offset
from chancegrid.scenarios.sampling import draw, stream
from chancegrid.scenarios.totals import study_totals
from chancegrid.system.model import Grid


@dataclass(frozen=True)
class Scenarios:
    """Train samples are drawn apart, so that a new sample size reuses all of this."""

    model: ScenarioModel
    tune: Sample
    test: Sample
    held_out: Sample
    diagnostics: dict[str, pd.DataFrame]
    notes: tuple[str, ...]


@threadpool_limits.wrap(limits=1)
def fit_history(
    history: History,
    settings: ScenarioSettings,
    seed: int,
    grid: Grid | None,
    placement: Placement | None = None,
) -> Fit:
    rng = stream(seed, "history")
    fit = fit_model(history, settings, study_totals(history, grid, placement), rng)
    return _adjusted(fit, history, settings, grid, rng)


def models_of_days(
    history: History,
    settings: DaySettings,
    days: Sequence[int],
    grid: Grid,
    placement: Placement,
    needs_errors: bool,
) -> Iterator[ScenarioModel]:
    """The model of each of these days, in order, as a study of that day would adjust it."""
    totals = study_totals(history, grid, placement)
    for model in daily_models(history, settings, totals, days, needs_errors):
        none = Sample.of(np.empty((0, *model.forecast.shape)))
        yield _adjusted(Fit(model, none), history, settings, grid, stream(0, "history")).model


def _adjusted(
    fit: Fit,
    history: History,
    settings: ScenarioSettings,
    grid: Grid | None,
    rng: np.random.Generator,
) -> Fit:
    day = fit.model.day
    step = history.times.searchsorted(pd.Timestamp(day)) if day else history.fit_count - 1
    base = history.base[min(step, len(history.times) - 1)]
    offset_h = history.offset // pd.Timedelta(hours=1)
    fit = replace(fit, model=replace(fit.model, offset_h=offset_h, base=base))
    if settings.independent:
        fit = replace(fit, model=without_correlation(fit.model))
    if isinstance(settings, DaySettings) and settings.load_spread and grid:
        return add_load_spread(fit, grid.areas, settings.load_spread, rng)
    return fit


def history_of(series: Mapping[str, Series], spec: Uncertainty, grid: Grid | None) -> History:
    """The study's own series, and those of the grid that are uncertain."""
    series = {**series, **_series_of_grid(spec, grid)}
    if not series:
        raise InputError(
            "nothing is uncertain: give `wind`, `solar` or `load`, or a grid whose series have "
            "actuals"
        )
    return arrange(series, spec)


def generate(
    series: Mapping[str, Series],
    spec: Uncertainty,
    sizes: ValidationSettings,
    seed: int,
    grid: Grid | None = None,
    placement: Placement | None = None,
    own: OwnScenarios | OwnFunction | None = None,
) -> Scenarios:
    """`series` is by kind. `grid` gives its own series, and the areas for `load_spread`.

    With `placement`, the model is calibrated on the grid's net loads. `own` takes its place.
    """
    notes: tuple[str, ...] = ()
    if isinstance(own, OwnScenarios):
        fit = fit_to_file(own, series, spec, grid)
        measured = len(fit.model.columns)
    else:
        history = history_of(series, spec, grid)
        fit = fit_history(history, spec.settings, seed, grid, placement)
        if own is not None:
            model = generated_model(own, fit.model, history, seed)
            note = f"The scenarios of {model.day} are those of {own.reference}."
            caveat = OWN_SCENARIOS.format(model.period_count)
            fit = Fit(model, Sample.of(fit.held_out.values[:0]), (note, caveat))
        notes = history.notes
        measured = len(history.columns)
    test = draw(fit.model, sizes.test_samples, seed, "test")
    diagnostics = diagnose(
        fit.model.columns[:measured],
        Sample.of(test.values[:, :, :measured]),
        Sample.of(fit.held_out.values[:, :, :measured]),
        stream(seed, "diagnostics"),
    )
    return Scenarios(
        model=fit.model,
        tune=draw(fit.model, sizes.tune_samples, seed, "tune"),
        test=test,
        held_out=fit.held_out,
        diagnostics=fit.diagnostics | diagnostics,
        notes=notes + fit.notes,
    )


def _series_of_grid(spec: Uncertainty, grid: Grid | None) -> dict[str, Series]:
    if grid is None or spec.of_grid == ():
        return {}
    has_spread = isinstance(spec.settings, DaySettings) and spec.settings.load_spread
    usual = [kind for kind in USUAL_KINDS if not (has_spread and kind == LOAD)]
    return series_of_grid(grid, spec.of_grid or usual, bool(spec.of_grid))


def fit_to_file(
    own: OwnScenarios, series: Mapping[str, Series], spec: Uncertainty, grid: Grid | None
) -> Fit:
    """A history, where there is one, says what one per unit is in the file's values."""
    assert isinstance(spec.settings, DaySettings)
    units: dict[Column, float | None] = {
        Column(kind, site): wanted.series_capacity_mw
        for kind, wanted in spec.prepared.items()
        for site in wanted.sites
    }
    zones = [wanted.timezone for wanted in spec.prepared.values() if wanted.timezone]
    offset = pd.Timedelta(hours=own.offset_h)
    if zones:
        offset = standard_offset(find_zone(zones[-1]), own.table["time"].min().year)
    if series:
        history = arrange(series, spec)
        offset = offset if zones else history.offset or offset
        units |= dict(zip(history.columns, history.base[-1].tolist(), strict=True))
    if grid is not None and spec.of_grid != ():
        for column, unit in units_of_grid(grid, spec.of_grid or USUAL_KINDS).items():
            if column.site in own.sites(column.variable):
                units[column] = unit
    if (unused := [str(c) for c in own.columns if c not in units]) and not spec.prepared:
        raise InputError(
            f"{own.name}: the grid has no renewable or area for {name_some(unused)}. Give `wind`, "
            "`solar` or `load`, to say where its sites stand"
        )
    start = pd.Timestamp(spec.settings.day, tz="UTC") - offset if spec.settings.day else None
    fit = fit_own(own, units, start, spec.steps, offset)
    note = f"The study does not use {name_some(unused)} of {own.name}."
    return replace(fit, notes=(*fit.notes, *[note] * bool(unused)))
