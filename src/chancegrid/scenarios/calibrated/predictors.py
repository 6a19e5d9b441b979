"""What is known at midnight about the hours ahead, for every day of a history at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from chancegrid.io.series.model import LOAD, SOLAR, WIND, forecast_of
from chancegrid.scenarios.forecast import OWN, PAST, WEATHER, wind_components
from chancegrid.scenarios.history import DAYS_PER_YEAR, MIN_PERIODS, History
from chancegrid.scenarios.marginals import Array

NEIGHBOURS = 9
MAX_GAP_DAYS = 7
# Meters read a little in the dark.
DARK_SHARE = 0.003
CLEAR_SKY_DAYS = 14
# Solar may pass the best of recent days by this much, and a fleet of unknown size its own peak.
SOLAR_MARGIN = 1.3
PEAK_MARGIN = 1.15
SOLAR_WEATHER = tuple(map(forecast_of, ("tsr", "strd", "tcc", "tclw", "tciw", "r", "t2m", "tp")))


@dataclass(frozen=True)
class Predictors:
    """For the columns of one variable and one source. Arrays are [day, step, member].

    Values are divided by `scale`, so that one model can serve sites of any size.
    """

    variable: str
    source: str
    members: list[int]
    scale: Array
    """[day, 1, member]."""
    actual: Array
    """NaN where it is unknown, or dark."""
    guess: Array
    """A first forecast. Where its source has a gap, it is the mean of recent days."""
    gap_spread: Array
    """In those gaps, how far recent days were from that mean. NaN elsewhere."""
    floor: Array
    """[day, 1, member]: zero, but for load that exports."""
    ceiling: Array
    """Zero in the dark."""
    typical: Array
    """What a forecast is high or low against."""
    linear: NDArray[np.float32]
    trees: NDArray[np.float32]
    """These two have a last axis of terms, for a linear model and for trees."""

    @property
    def is_usable(self) -> NDArray[np.bool_]:
        return np.isfinite(self.actual) & np.isnan(self.gap_spread)


def driver_of(history: History, i: int, source: str) -> Array | None:
    """[time]: output as the file's forecast, or its weather, suggests it."""
    hints = history.hints[i]
    variable = history.columns[i].variable
    if source != WEATHER:
        return hints.get(forecast_of(variable)) if source == OWN else None
    if variable == WIND and (speed := _speed(hints)) is not None:
        return _power_curve(speed)
    radiation = hints.get(forecast_of("ssrd"), hints.get(forecast_of("irradiance")))
    return radiation / 1000 if variable == SOLAR and radiation is not None else None


def first_ready_day(history: History, i: int, source: str) -> int:
    """The first with enough hours before it to learn the errors of that source."""
    driver = 0.0 if source == PAST else driver_of(history, i, source)
    is_known = np.isfinite(history.actual[:, i] + (np.nan if driver is None else driver))
    hour = np.searchsorted(is_known.cumsum(), 24 * MIN_PERIODS)
    return int(hour) // 24 + history.span


def sources_of(history: History, days: Sequence[int]) -> list[tuple[str, ...]]:
    """For each day, the best source of each column that is ready and has some hour of that day.

    A site keeps its source through a short gap if others of its kind have theirs, as each mix of
    sources takes a pass through the history.
    """
    wanted = np.array(days)
    history = history.until(max(wanted.max() + 1, 1))
    sources = np.full((len(wanted), len(history.columns)), PAST, dtype=object)
    variables = [column.variable for column in history.columns]
    for source in (WEATHER, OWN):
        drivers = [driver_of(history, i, source) for i in range(len(variables))]
        none = np.zeros(len(history.times) // 24, dtype=bool)
        has_day = pd.DataFrame(
            [none if d is None else np.isfinite(d).reshape(-1, 24).any(axis=1) for d in drivers]
        )
        has_lately = has_day.T.rolling(MAX_GAP_DAYS + 1, min_periods=1).max().to_numpy() > 0
        is_there = has_lately & has_day.groupby(variables).transform("any").to_numpy().T
        ready = [first_ready_day(history, i, source) for i in range(len(variables))]
        sources[is_there[wanted.clip(0)] & (wanted[:, None] >= ready)] = source
    return [tuple(row) for row in sources]


def predictors_of(
    history: History, members: list[int], source: str, span: int, first_day: int
) -> Predictors:
    """`span` is the number of days ahead, and `first_day` the first that is forecast."""
    variable = history.columns[members[0]].variable

    def by_day(by_site: list[Array | None]) -> Array:
        none = np.full(len(history.times), np.nan)
        columns = [none if values is None else values for values in by_site]
        return np.column_stack(columns).reshape(-1, 24, len(by_site))

    actual = by_day([history.actual[:, i] for i in members])
    leads = [history.days_earlier(lead) for lead in range(span)]
    drivers = [by_day([driver_of(known, i, source) for i in members]) for known in leads]
    issued = drivers[0] if source == OWN else np.full(actual.shape, np.nan)
    upper = history.upper[members]
    scale, top = _scale(variable, actual, issued, upper)
    past = _Past(actual, scale, span)
    driver = _ahead(drivers) / (scale if source == OWN else 1)
    usual = past.mean(7 if variable in (LOAD, SOLAR) else 28)
    is_gap = np.isnan(driver) & (source != PAST)
    guess = np.where(np.isnan(driver), usual, driver)
    ceiling = top + 0 * guess
    typical = np.ones(guess.shape)
    if variable == SOLAR:
        typical = np.fmax(past.highest(CLEAR_SKY_DAYS), driver)
        near = np.maximum.reduce([_shifted(typical, hours) for hours in (-1, 0, 1)])
        ceiling = np.minimum(ceiling, SOLAR_MARGIN * near) * (typical > DARK_SHARE)
    linear, trees = _calendar(history, span, variable)
    if source == PAST:
        terms = _past_terms(past, guess, variable)
    else:
        terms = _driver_terms(guess, variable)
        if source == OWN:
            terms += _error_terms(_Past(actual - issued, scale, span), variable)
        is_whole = np.isfinite(driver[: first_day + 1, :24]).all(axis=(1, 2))
        linear += _neighbours(guess, np.flatnonzero(is_whole))
    if variable == SOLAR:
        linear = [*linear[4:], *(size * wave for size in (guess, typical) for wave in linear[:4])]
        terms += [typical, guess / typical.clip(DARK_SHARE) - 1]
    if source == WEATHER:
        names = sorted({name for i in members for name in history.hints[i]})
        hints = {
            name: _ahead([by_day([known.hints[i].get(name) for i in members]) for known in leads])
            for name in names
        }
        more_linear, more_trees = _weather_terms(hints, guess, variable)
        linear += more_linear
        trees += more_trees
    if len(members) > 1:
        trees.append(guess.mean(axis=2, keepdims=True))
    return Predictors(
        variable,
        source,
        members,
        scale,
        actual=np.where(ceiling > 0, _ahead([actual] * span) / scale, np.nan),
        guess=guess,
        gap_spread=np.where(is_gap, past.deviation(28), np.nan),
        floor=history.floor[:, None, members],
        ceiling=ceiling,
        typical=typical,
        linear=np.nan_to_num(_stack([guess, *terms, *linear], guess.shape)),
        trees=_stack([np.arange(len(members)), guess, *terms, *trees], guess.shape),
    )


class _Past:
    """Figures of the days before each day, for each hour of the day. Gaps take the day before."""

    def __init__(self, days: Array, scale: Array, span: int) -> None:
        self._days = pd.DataFrame(days.reshape(len(days), -1))
        self._scale = scale
        self.span = span

    def mean(self, count: int) -> Array:
        return self._spread_out(self._days.rolling(count, min_periods=1).mean())

    def highest(self, count: int) -> Array:
        return self._spread_out(self._days.rolling(count, min_periods=1).max())

    def deviation(self, count: int) -> Array:
        return self._spread_out(self._days.rolling(count, min_periods=2).std())

    def weeks_ago(self, count: int) -> Array:
        """The mean of the same weekday, less the mean of those weeks."""
        change = self._days - self._days.rolling(7, min_periods=1).mean()
        weekday = change.groupby(change.index % 7).rolling(count, min_periods=1).mean()
        table = weekday.droplevel(0).sort_index()
        days = [self._spread_out(table.shift(6 - lead))[:, :24] for lead in range(self.span)]
        return np.concatenate(days, axis=1)

    def _spread_out(self, table: pd.DataFrame) -> Array:
        known = table.ffill().shift().fillna(0.0).to_numpy().reshape(len(table), 24, -1)
        return np.tile(known, (1, self.span, 1)) / self._scale


def _scale(variable: str, actual: Array, issued: Array, upper: Array) -> tuple[Array, Array]:
    """[day, 1, member]: each site's size as it is known that day, and its ceiling in that unit."""
    if variable == LOAD:
        means = pd.DataFrame(abs(actual).reshape(-1, actual.shape[2])).rolling(24 * 28, 1).mean()
        size = means.iloc[23::24].shift()
        top = np.full(len(upper), np.inf)
    else:
        peaks = [
            pd.DataFrame(np.fmax.reduce(values, axis=1)).cummax() for values in (actual, issued)
        ]
        size = np.fmax(peaks[0].ffill().shift(), peaks[1].ffill())
        size.loc[:, np.isfinite(upper)] = upper[np.isfinite(upper)]
        top = np.where(np.isfinite(upper), 1.0, PEAK_MARGIN)
    # The first day has none before it, and is only ever learnt from.
    return size.where(size > 0).ffill().bfill(limit=1).fillna(1.0).to_numpy()[:, None], top


def _past_terms(past: _Past, guess: Array, variable: str) -> list[Array]:
    yesterday = past.mean(1) - guess
    steps = np.arange(guess.shape[1])[:, None]
    terms = [past.mean(count) - guess for count in (3, 7, 91)]
    fading = 0.7 ** (steps // 24)
    terms += [fading * yesterday, fading * yesterday.mean(axis=1, keepdims=True)]
    terms += [yesterday[:, -1:] * np.exp(-steps / scale_h) for scale_h in (3, 12)]
    if variable == LOAD:
        weekday = past.weeks_ago(4)
        terms += [past.weeks_ago(1), weekday, np.vstack([0 * weekday[:1], weekday[:-1]])]
    return terms


def _driver_terms(guess: Array, variable: str) -> list[Array]:
    """Forecasts mistime fronts, so the hours around count too."""
    lags = (-3, -2, -1, 1, 2, 3) if variable == WIND else (-1, 1)
    terms = [_shifted(guess, hours) - guess for hours in lags]
    return terms + [_smoothed(guess, hours) - guess for hours in (7, 13, 47)]


def _error_terms(errors: _Past, variable: str) -> list[Array]:
    """Load's errors last for days. Those of wind and solar leave only a slow bias."""
    if variable != LOAD:
        bias = errors.mean(28)
        return [_smoothed(bias, 3), bias.mean(axis=1, keepdims=True)]
    terms = [errors.mean(count) for count in (1, 3, 7, 28)]
    return [
        *terms,
        *(values.mean(axis=1, keepdims=True) for values in terms[:2]),
        errors.weeks_ago(2),
    ]


def _neighbours(guess: Array, whole_days: NDArray[np.intp]) -> list[Array]:
    """The first forecasts of the sites that moved most like each one in the first days."""
    first = guess[whole_days[:MIN_PERIODS]]
    if guess.shape[2] == 1 or not len(first):
        return []
    changes = (first - first.mean(axis=0)).reshape(-1, guess.shape[2])
    changes /= np.linalg.norm(changes, axis=0).clip(1e-12)
    likeness = (changes.T @ changes).round(9) - 3 * np.eye(guess.shape[2])
    nearest = np.argsort(-likeness, axis=1, kind="stable")[:, : min(NEIGHBOURS, len(likeness) - 1)]
    smooth = _smoothed(guess, 3)
    return [smooth[:, :, others] for others in nearest.T]


def _weather_terms(
    hints: dict[str, Array], guess: Array, variable: str
) -> tuple[list[Array], list[Array]]:
    if variable == SOLAR:
        known = [hints[name] for name in SOLAR_WEATHER if name in hints]
        return [guess**2], known + [_smoothed(values, 5) for values in known[2:5]]
    speed = _speed(hints)
    assert speed is not None
    linear = [_smoothed(_power_curve(factor * speed), 3) for factor in (0.6, 0.8, 1.3, 1.8)]
    trees = [speed, _smoothed(speed, 5)]
    for height, (east, north) in wind_components(hints).items():
        angle = np.arctan2(north, east)
        size = np.hypot(east, north)
        slope = guess * (1 - guess)
        linear += [slope * f(k * angle) for k in (1, 2, 3) for f in (np.sin, np.cos)]
        trees += [east, north, angle] + [size / speed.clip(0.1)] * (height == 10)
        linear += [_power_curve(1.4 * size)] * (height == 10)
    return linear, trees


def _calendar(history: History, span: int, variable: str) -> tuple[list[Array], list[Array]]:
    steps = np.arange(24 * span)[:, None]
    days = history.times[::24]
    weekday = (days.day_of_week.to_numpy()[:, None, None] + steps // 24) % 7
    season = 2 * np.pi * days.day_of_year.to_numpy()[:, None, None] / DAYS_PER_YEAR
    linear = [f(2 * np.pi * k * steps / 24) for k in (1, 2) for f in (np.sin, np.cos)]
    trees: list[NDArray] = [steps % 24, np.sin(season), np.cos(season)] + [steps // 24] * (span > 1)
    if variable == LOAD:
        linear += [(weekday == day) * wave for day in (0, 5, 6) for wave in (1, *linear[:2])]
        trees.append(weekday)
    return linear, trees


def _speed(hints: dict[str, Array]) -> Array | None:
    for height, components in wind_components(hints).items():
        return (1.4 if height == 10 else 1.0) * np.hypot(*components)
    return hints.get("wind_speed_forecast")


def _power_curve(speed: Array) -> Array:
    """Roughly that of any farm, in m/s. The regression fits the rest."""
    return expit((speed - 7.5) / 1.7)


def _ahead(leads: list[Array]) -> Array:
    """[day, step, member], from the days [day, hour, member] as they are known at each lead."""
    padded = [
        np.pad(days, [(0, lead), (0, 0), (0, 0)], constant_values=np.nan)[lead:]
        for lead, days in enumerate(leads)
    ]
    return np.concatenate(padded, axis=1)


def _shifted(values: Array, hours: int) -> Array:
    """Within the horizon, as later forecasts are not out yet."""
    return values[:, (np.arange(values.shape[1]) + hours).clip(0, values.shape[1] - 1)]


def _smoothed(values: Array, hours: int) -> Array:
    return uniform_filter1d(values, hours, axis=1, mode="reflect")


def _stack(terms: list[Array], shape: tuple[int, ...]) -> NDArray[np.float32]:
    return np.stack([np.broadcast_to(term, shape) for term in terms], axis=-1, dtype=np.float32)
