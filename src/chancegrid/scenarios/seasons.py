"""Split a history of days so that the fitted and the held-out ones both cover every season."""

from dataclasses import replace

import numpy as np

from chancegrid.errors import InputError
from chancegrid.scenarios.history import MIN_PERIODS, History, span_of

# Days are held out in runs, as one heat wave on both sides would flatter the model.
RUN_DAYS = 7
SEASONS = ("December to February", "March to May", "June to August", "September to November")


def split_days(history: History, held_out_share: float) -> tuple[np.ndarray, np.ndarray, str]:
    """The first hours of the days to fit and of those to hold out, and a note."""
    fittable = history.fit_starts
    countable = history.wholly_measured(np.arange(0, history.fit_count, history.stride))
    starts = np.union1d(fittable, countable)
    run = np.arange(len(starts)) // RUN_DAYS
    held_so_far = np.floor((run + 0.5) * held_out_share + 0.5)
    is_held = held_so_far > np.floor((run - 0.5) * held_out_share + 0.5)
    is_held &= run < len(starts) // RUN_DAYS
    if held_out_share:
        # A doubtful reading is not fitted, so among the fitted days it would count for nothing.
        is_held |= history.periods(history.is_doubtful, starts).any(axis=1)
    held_out = np.intersect1d(starts[is_held], countable)
    fitted = np.setdiff1d(fittable, held_out)
    if len(fitted) < MIN_PERIODS:
        raise InputError(
            f"the history leaves {len(fitted)} complete days to fit, and a model needs "
            f"{MIN_PERIODS}. Give a longer series, or raise `max_gap_h`, or lower "
            "`scenarios.held_out_share`"
        )
    note = (
        f"Of the complete days from {span_of(history.times[starts])}, {len(fitted):,} are fitted "
        f"and {len(held_out):,} are held out, in evenly spread runs of {RUN_DAYS}."
    )
    return fitted, held_out, note


def only_days(history: History, starts: np.ndarray) -> History:
    """The history with all other days unknown."""
    actual = np.full(history.actual.shape, np.nan)
    hours = starts[:, None] + np.arange(history.steps)
    actual[hours] = history.actual[hours]
    return replace(history, actual=actual)


def by_season(history: History) -> tuple[list[History], list[str]]:
    """A history for each season, and notes. There are none unless every season has enough days."""
    starts = history.fit_starts
    season = history.times[starts].month.to_numpy() % 12 // 3
    if short := [name for i, name in enumerate(SEASONS) if (season == i).sum() < MIN_PERIODS]:
        return [], [
            f"The history has under {MIN_PERIODS} days to fit from {' and from '.join(short)}. One "
            "model stands for all seasons, so the year's cost and risk are those of its days."
        ]
    parts = [only_days(history, starts[season == i]) for i in range(len(SEASONS))]
    return parts, []
