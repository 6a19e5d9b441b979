"""Carry a held-out period over to the study's day, which has another forecast."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from chancegrid.io.series.model import count_of
from chancegrid.scenarios.history import History
from chancegrid.scenarios.marginals import Array, scores_of, values_at
from chancegrid.scenarios.model import Sample


class Surprise(NamedTuple):
    """How a period fell under its own model. Arrays are [step, column]."""

    scores: Array
    excess: Array
    """How far each value lay outside all that the model allowed, which no score can say."""
    real: Array


def surprise_of(tables: Array, real: Array, upper: Array, rng: np.random.Generator) -> Surprise:
    """A value with a probability of its own, such as no wind, falls anywhere within it."""
    lowest = tables[..., 0]
    highest = tables[..., -1]
    scores = scores_of(tables, np.minimum(real, upper), rng.random(real.shape))
    excess = real - real.clip(lowest, highest)
    return Surprise(filled(np.where(lowest < highest, scores, np.nan)), excess, real)


def carried(surprises: list[Surprise], tables: Array, history: History) -> Sample:
    """Each value keeps its quantile, and its excess, under the study day's `tables`."""
    if not surprises:
        return Sample.of(np.empty((0, *tables.shape[:2])))
    scores, excess, real = map(np.array, zip(*surprises, strict=True))
    lowest = np.where((tables[..., 0] < 0) & history.is_load, -np.inf, np.minimum(real, 0))
    highest = np.maximum(real, history.upper)
    return Sample.of((values_at(tables, scores) + excess).clip(lowest, highest))


def filled(scores: Array) -> Array:
    """Scores [step, column], where a dark or unknown hour takes those of the hours around it."""
    return pd.DataFrame(scores).interpolate(limit_direction="both").fillna(0.0).to_numpy()


def uncounted_notes(history: History, counted: np.ndarray) -> list[str]:
    """Of the periods with gaps among those that are `counted`, by their starts."""
    first = counted[0] if len(counted) else history.fit_count
    # The files' last period is cut short whenever they end on another clock's midnight.
    end = counted[-1] if len(counted) else len(history.times) - history.steps - history.spacing + 1
    starts = np.arange(first, end, history.spacing)
    if not (count := len(starts) - len(history.wholly_measured(starts))):
        return []
    return [
        f"The evidence leaves out {count_of(count, 'held-out period')} in which a reading is "
        f"missing, and counts {len(counted):,}."
    ]
