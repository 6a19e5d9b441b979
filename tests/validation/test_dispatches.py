import numpy as np
import pytest

from chancegrid.grid.model import Bus, Line, WindFarm
from chancegrid.validation.dispatches import Days, check_days, flows_with_imbalance_mw
from tests.builders import make_grid, make_unit

UNIT = make_unit("coal", 20.0, 80.0, ramp_up_mw_per_h=30.0, min_up_h=2, initial_h=1)
LINES = [Line("12", "1", "2", 0.1), Line("23", "2", "3", 0.1)]
GRID = make_grid([UNIT], [[0, 20, 60]] * 2, [Bus(name) for name in "123"], LINES)
FARMS = [WindFarm("hill", "2", 50.0)]
ON = np.ones((2, 1))


def three_days():
    output, wind, available = (np.full((3, 2, 1), mw) for mw in (45.0, 35.0, 40.0))
    return Days(output, wind, available, np.tile(GRID.hourly_demand_mw, (3, 1, 1)))


def test_sound_days_pass():
    assert check_days(GRID, FARMS, ON, three_days()) == []


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("output_mw", 81, "is above its maximum, by 1 MW"),
        ("output_mw", 18, "is below its minimum, by 2 MW"),
        ("output_mw", 78, "ramps up too fast, by 3 MW"),
        ("wind_mw", 44, "uses wind that is not there, by 4 MW"),
        ("wind_mw", -5, "uses wind that is not there, by 5 MW"),
        ("output_mw", np.nan, "not a number"),
        ("wind_mw", np.nan, "not a number"),
    ],
)
def test_one_wrong_value_on_one_day_is_caught(field, value, words):
    days = three_days()
    getattr(days, field)[1, 1, 0] = value
    assert any(words in found and "hour 2" in found for found in check_days(GRID, FARMS, ON, days))


def test_a_unit_that_is_off_may_not_produce_or_stop_early():
    found = " ".join(check_days(GRID, FARMS, 0 * ON, three_days()))
    assert "minimum up time" in found
    assert "above its maximum, by 45 MW" in found


def test_imbalance_is_spread_over_the_loads_in_their_forecast_shares():
    days = three_days()
    days.demand_mw[1, :, 1] += 8
    days.output_mw[2] += 4
    assert days.shortage_mw[:, 0] == pytest.approx([0, 8, -4])
    flows_mw = flows_with_imbalance_mw(GRID, FARMS, days)[:, 0]
    assert flows_mw == pytest.approx(np.array([[45, 60], [45, 54], [49, 63]]))
