"""A user's own function that draws a day's scenarios, as a model."""

import numpy as np
import pandas as pd

from chancegrid.own_code import OwnCodeError, OwnFunction
from chancegrid.scenarios.history import History
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.scenarios.own import with_periods
from chancegrid.scenarios.sampling import check_size, stream


def generated_model(
    function: OwnFunction, expected: ScenarioModel, history: History, seed: int
) -> ScenarioModel:
    """The function sees the day's forecast and the hours before it, in the series' own units."""
    assert expected.day is not None
    assert expected.base is not None
    names = [str(column) for column in history.columns]
    past = history.until(history.day_of(expected.day))
    times = pd.date_range(
        past.times[0] - past.offset,
        periods=len(past.times) + len(expected.forecast),
        freq="h",
        tz="UTC",
        name="time",
    )
    past_times = times[: len(past.times)]
    forecast = pd.DataFrame(expected.forecast * expected.base, times[len(past.times) :], names)
    drawn = function(
        forecast,
        pd.DataFrame(past.measured * past.base, past_times, names),
        pd.DataFrame(past.own_forecast * past.base, past_times, names),
        stream(seed, f"own scenarios {expected.day}"),
    )
    values = np.asarray(drawn)
    if values.shape[1:] != forecast.shape or not len(values) or values.dtype.kind not in "fiu":
        raise OwnCodeError(
            f"{function.reference} must return numbers of shape (scenarios, {len(forecast)}, "
            f"{len(names)}), not {values.shape}"
        )
    if not np.isfinite(values).all():
        raise OwnCodeError(f"{function.reference} returned a missing value for {expected.day}")
    check_size(len(values), forecast.size, "function's")
    values = (values / expected.base).clip(np.where(history.is_load, -np.inf, 0), history.upper)
    return with_periods(expected, values, np.full(len(values), 1 / len(values)))
