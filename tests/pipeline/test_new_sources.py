"""`chancegrid new` uses each series that it is given, or stops."""

import pandas as pd
import pytest

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError
from chancegrid.workflow.new.sources import read_sources
from chancegrid.workflow.new.text import StudyText

HOURS = pd.date_range("2024-05-13", periods=72, freq="h", tz="UTC")


def table(header, cells="5", times=HOURS):
    return "\n".join([*filter(None, [header]), *(f"{time},{cells}" for time in times)])


@pytest.fixture
def sort(tmp_path):
    """Sort a folder with a file of load and some others."""

    def sort(others, **options):
        for name, text in ({"a.csv": table("time,load (MW)")} | others).items():
            (tmp_path / name).write_text(text)
        return read_sources([tmp_path], ReadOptions(**options), StudyText(tmp_path))[0]

    return sort


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("b.csv", table("", "4,5"), "name them in `header`"),
        ("b.txt", table("", "4,5"), "name them in `header`"),
        ("b.csv", "hill\n" + "1.5\n2.5\n" * 50, "leave it out"),
        ("b.csv", "site,MW\n" + "hill,1.5\n" * 50, "leave it out"),
        ("b.csv", table("time,wind forecast (MW)"), "no actual wind"),
        ("b.csv", table("time,wind (MW)", times=HOURS.tz_localize(None)), "Give --timezone"),
    ],
    ids=["no header", "text", "no times", "long", "no actuals", "no zone"],
)
def test_a_series_that_cannot_be_used_stops_it(sort, name, text, cause):
    with pytest.raises(InputError, match=cause):
        sort({name: text})


def test_a_list_and_prices_are_not_needed(sort):
    others = {"b.csv": "meter,kw\nM1,5\nM2,7\n", "c.csv": table("time,price")}
    assert list(sort(others)) == ["load"]


def test_a_header_is_given_only_to_the_file_without_one(sort):
    sources = sort({"b.csv": table("", "4,5")}, header=["time", "wind forecast", "wind"], unit="MW")
    assert (sources["wind"].actual.mean().item(), sources["load"].options.header) == (5, ())


def test_weather_joins_wind_only_as_a_forecast(sort):
    others = {"b.csv": table("time,wind (MW)"), "c.csv": table("time,u100")}
    assert len(sort(others)["wind"].paths) == 1
    sources = sort(others, forecasts=["u100"])
    assert (len(sources["wind"].paths), sources["wind"].options.forecasts) == (2, ("u100",))
    assert sources["load"].options.forecasts == ()


def test_a_running_total_is_sized_by_its_differences(sort):
    lines = [f"{time},{2000 * hour}" for hour, time in enumerate(HOURS)]
    assert sort({"a.csv": "\n".join(["time,load (kWh)", *lines])})["load"].actual.max().item() == 2
