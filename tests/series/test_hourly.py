import numpy as np
import pandas as pd
import pytest

from chancegrid.errors import InputError
from chancegrid.io.series.hourly import hourly_frame, weekly_means


def hours(header, *cells):
    return f"time,{header}\n" + "".join(f"2024-01-01 {h}:00Z,{c}\n" for h, c in enumerate(cells))


def test_short_gaps_are_filled_and_long_ones_stay_wholly_empty(read):
    series = read(hours("a load (MW)", 10, "", 30, "", "", 60))
    frame, notes = hourly_frame(series, "load", ["a", "a"], max_gap_h=1)
    np.testing.assert_array_equal(frame.T, [[10, 20, 30, np.nan, np.nan, 60]] * 2)
    assert str(frame.index.tz) == "UTC"
    assert "1 hour filled by a straight line" in notes[0]
    assert "2 hours left empty" in notes[1]


@pytest.mark.parametrize(("variable", "site"), [("laod", "north"), ("load", "nort")])
def test_unknown_names_get_a_suggestion(read, variable, site):
    with pytest.raises(InputError, match=r"did you mean '(load|north)'"):
        hourly_frame(read(hours("north load (MW)", 1)), variable, [site], 0)


def test_weeks_start_on_monday_and_need_half_their_hours():
    index = pd.date_range("2024-01-07", periods=24 + 168 + 84, freq="h", tz="UTC")
    weeks = weekly_means(pd.DataFrame({"a": np.arange(len(index))}, index))
    assert weeks.index.day.tolist() == [1, 8, 15]
    np.testing.assert_array_equal(weeks["a"], [np.nan, 107.5, 233.5])
