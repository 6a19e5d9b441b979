"""What the values are: running totals or energy, forecasts or measurements."""

import numpy as np
import pandas as pd
import pytest

from chancegrid.errors import InputError

HOURS = pd.date_range("2024-05-13", periods=24 * 12, freq="h", tz="UTC")
POWER_MW = np.random.default_rng(2).integers(1, 9, len(HOURS)).astype(float)
TOTAL_KWH = 5e6 + 1e3 * np.append(0, POWER_MW.cumsum()[:-1])


def meter(totals, times=HOURS, header="time,load (kWh)"):
    return "\n".join([header, *(f"{t},{v}" for t, v in zip(times, totals, strict=True))])


def by_hour(series):
    return series.table.set_index("time")["value"].reindex(HOURS).to_numpy()


@pytest.mark.parametrize("header", ["time,load (kWh)", "interval end,load (kWh)"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_running_total_becomes_the_power_between_its_readings(read, header, direction):
    series = read(meter(TOTAL_KWH[::direction], HOURS[::direction], header))
    assert by_hour(series)[:-1] == pytest.approx(POWER_MW[:-1])
    assert any("running total" in note for note in series.notes)


def test_a_solar_total_rests_at_night_and_may_be_read_each_quarter(read):
    quarters = pd.date_range(HOURS[0], periods=4 * 72 + 1, freq="15min")
    energy_wh = 500.0 * ((quarters.hour >= 10) & (quarters.hour < 14))
    series = read(meter(np.append(0, energy_wh.cumsum()[:-1]), quarters, "time,solar (Wh)"))
    assert series.table["value"].tolist() == pytest.approx(([0] * 10 + [0.002] * 4 + [0] * 10) * 3)


def test_restarts_dropouts_and_gaps_leave_their_hours_unknown(read):
    totals = TOTAL_KWH.copy()
    totals[100:] -= totals[100] - 3
    totals[20:23] = 0
    totals[50] = np.nan
    with pytest.raises(InputError, match="set `running_total` to true or false"):
        read(meter(totals))
    expected = POWER_MW.copy()
    expected[[19, 20, 21, 22, 49, 50, 99, -1]] = np.nan
    assert by_hour(read(meter(totals), running_total=True)) == pytest.approx(expected, nan_ok=True)


def test_a_net_total_falls_while_it_exports(read):
    net_mw = POWER_MW - 3
    text = meter(5e6 + 1e3 * np.append(0, net_mw.cumsum()[:-1]))
    with pytest.raises(InputError, match="running_total"):
        read(text)
    assert by_hour(read(text, running_total=True))[:-1] == pytest.approx(net_mw[:-1])


def test_energy_by_interval_stays_as_it_is(read):
    assert by_hour(read(meter(POWER_MW * 1e3))) == pytest.approx(POWER_MW)
    assert by_hour(read(meter(TOTAL_KWH), running_total=False)) == pytest.approx(TOTAL_KWH / 1e3)


@pytest.mark.parametrize(
    ("name", "options", "variable"),
    [
        ("u100", {}, "u100"),
        ("u100", {"forecasts": "u100"}, "u100_forecast"),
        ("U100 forecast (m/s)", {}, "u100_forecast"),
        ("Forecast wind speed (m/s)", {}, "wind_speed_forecast"),
        ("ssrd_forecast", {}, "ssrd_forecast"),
    ],
)
def test_weather_is_a_forecast_only_if_someone_says_so(read, name, options, variable):
    series = read(f"time,wind (MW),{name}\n2024-05-13 00:00Z,1,2\n", **options)
    assert set(series.units) == {"wind", variable}


def test_a_label_tells_forecasts_from_actuals(rows):
    header = "INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR,MARKET_RUN_ID,TAC_AREA_NAME,LABEL,POS,MW"
    labels = {
        "DAM": "Demand Forecast Day Ahead",
        "2DA": "Demand Forecast 2-Day Ahead",
        "ACTUAL": "Total Actual Hourly Integrated Load",
    }
    lines = [
        f"2024-05-13T07:00:00-00:00,2024-05-13,1,{run},PGE,{label},3.8,{mw}"
        for mw, (run, label) in enumerate(labels.items())
    ]
    assert rows("\n".join([header, lines[0]])) == [("05-13 07", "PGE", "load_forecast", 0)]
    assert {row[2]: row[3] for row in rows("\n".join([header, *lines]))} == {
        "load": 2,
        "load_forecast": 0,
        "load (Demand Forecast 2-Day Ahead)": 1,
    }


@pytest.mark.parametrize(
    ("header", "forecast", "actual"),
    [
        ("type,wind (MW)", "forecast,1", "actual,2"),
        (
            "RENEWABLE_TYPE,LABEL,MW",
            "Wind,Renewable Forecast Day Ahead,1",
            "Wind,Renewable Forecast Actual Generation,2",
        ),
        ("fuel,Forecast (MW),Actual (MW)", "wind,1,", "wind,,2"),
        ("run,wind forecast (MW),wind (MW)", "day ahead,1,", "day ahead,,2"),
        ("Hill forecast (MW),Hill (MW)", "1,", ",2"),
    ],
)
def test_a_forecast_is_never_read_as_an_actual(rows, header, forecast, actual):
    text = f"time,{header}\n2024-05-13 07:00Z,{forecast}\n2024-05-13 07:00Z,{actual}\n"
    first, second = rows(text, variable="wind")
    assert (first[2:], second[2:]) == (("wind", 2), ("wind_forecast", 1))
    assert first[1] == second[1]


@pytest.mark.parametrize(
    ("top", "hour", "options"),
    [
        ("Load forecast (MW)\nHour ending", "{end}", {}),
        ("Day-ahead load in MW", "HE{end}", {}),
        ("", "{start:02}:00", {"unit": "MW", "variable": "load_forecast"}),
        ("Forecast\nperiod", "{end}", {"unit": "MW", "variable": "load"}),
    ],
)
@pytest.mark.parametrize("days", ["2024-05-13,2024-05-14", "Mon 13.05.2024,Tue 14.05.2024"])
def test_hours_down_and_days_across(read, top, hour, options, days):
    lines = [f"{hour.format(start=h, end=h + 1)},{h},{h + 24}" for h in range(24)]
    table = read("\n".join([f"{top},{days}", *lines]), timezone="UTC", **options).table
    assert table["time"].tolist() == HOURS[:48].tolist()
    assert table["value"].tolist() == list(range(48))
    assert set(table["variable"]) == {"load_forecast"}


@pytest.mark.parametrize(
    ("title", "remark", "variable"),
    [
        ("Day-ahead wind forecast", "", "wind_forecast"),
        ("History for the forecast team", "", "wind"),
        ("Hill farm", "above forecast", "wind"),
    ],
)
def test_a_title_can_name_a_forecast_but_a_passing_remark_cannot(rows, title, remark, variable):
    text = f"{title}\n\ntime,Hill wind (MW),comment\n2024-05-13 07:00Z,1,{remark}\n"
    assert rows(text) == [("05-13 07", "Hill", variable, 1)]


def test_totals_beside_the_days_are_not_read(read):
    lines = [f"{hour},1,2,3" for hour in range(24)]
    text = "\n".join(["hour,2024-05-13,2024-05-14,Total", *lines, "Total,24,48,72"])
    assert read(text, timezone="UTC", unit="MW").table["value"].tolist() == [1] * 24 + [2] * 24


def test_a_short_day_across_lacks_its_last_hour(read):
    lines = [f"{h + 1},{h},{h + 24 if h < 23 else ''}" for h in range(24)]
    text = "\n".join(["hour,2024-03-30,2024-03-31", *lines])
    table = read(text, timezone="Europe/Oslo", unit="MW").table
    assert table["value"].tolist() == list(range(47))
    assert table["time"].diff().max() == pd.Timedelta(hours=1)


def test_a_file_without_a_header_asks_for_one(read, rows):
    text = "5/13/24 0:00,1,2\r5/13/24 1:00,3,4\r"
    with pytest.raises(InputError, match=r"(?s)line 1: found no header.*--set 'header="):
        read(text)
    header = ["time", "wind forecast (MW)", "wind (MW)"]
    assert rows(text, header=header, timezone="UTC")[0] == ("05-13 00", "total", "wind", 2)
