import io
import json
import subprocess
import sys
from xml.etree import ElementTree

import altair as alt
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.sparse import coo_array
from scipy.stats import norm

from chancegrid.report import network
from chancegrid.report.backtest import day_charts
from chancegrid.report.clock import Clock
from chancegrid.report.fit import fit_charts
from chancegrid.report.layout import feeder_places, lay_out
from chancegrid.report.plots import profile
from chancegrid.report.problems.backtest import charts as backtest_charts
from chancegrid.report.schedule import schedule_charts
from tests.report import cases
from tests.report.cases import LOAD_MW, NAMES, SPREAD_MW, WIND_MW


@pytest.fixture(scope="module")
def tables():
    return cases.tables()


@pytest.fixture(scope="module")
def charts(tables):
    return {chart.name: chart for chart in schedule_charts(tables)}


def values(chart):
    return pd.read_csv(io.StringIO(chart.csv))


def drawn(chart, series):
    """The points of one series, as Vega gets them."""
    datasets = map(pd.DataFrame, json.loads(chart.spec)["datasets"].values())
    rows = pd.concat(table for table in datasets if "series" in table)
    return rows[rows["series"] == series]


def texts(chart):
    return list(ElementTree.fromstring(chart.svg).itertext())


def network_chart(tables):
    return network.network_charts(tables, Clock.of(tables["net_load"]))[0]


def test_the_sources_sum_to_the_load(tables):
    assert list(tables["supply"].groupby("hour")["power_mw"].sum()) == approx(LOAD_MW, abs=1e-4)


def test_the_stack_shows_curtailment_and_both_ways_of_a_store(charts):
    table = values(charts["dispatch"])
    # Hours 1 and 2 have 80 and 30 MW to spare, of which the bid load and the store take 20 MWh.
    assert table["curtailed (MW)"].sum() == approx(90, abs=2)
    assert (table["charge (MW)"][:2].sum(), table["discharge (MW)"][2]) == approx((-10, 10))
    assert drawn(charts["dispatch"], "charge")["y"].max() <= 0
    parts = table.drop(columns=["time", "load (MW)"])
    top_mw = drawn(charts["dispatch"], "curtailed")["y"][:-1]
    assert list(top_mw) == approx(list(parts.clip(lower=0).sum(axis=1)), abs=1e-4)


def test_the_fan_has_the_quantiles_of_net_load_and_the_capacity_that_is_on(charts):
    fan = drawn(charts["net-load"], "80% of scenarios")[:-1]
    reach_mw = SPREAD_MW * norm.ppf(0.9)
    assert list(fan["y"]) == approx(LOAD_MW - WIND_MW + reach_mw, abs=0.6)
    assert list(fan["y2"]) == approx(LOAD_MW - WIND_MW - reach_mw, abs=0.6)
    # In hour 3 both units run, and the larger is derated. The store adds or takes 10, the bid
    # load takes 5, and the link loses 1.
    third = values(charts["net-load"]).set_index("time").loc["02:00"]
    assert third["most supply (MW)"] == 180 + 100 + 10
    assert third["least supply (MW)"] == 10 + 10 - 10 - 5 - 1


def test_a_large_network_keeps_to_the_buses_near_its_fullest_line(tables, monkeypatch):
    monkeypatch.setattr(network, "MAX_BUSES", 2)
    chart = network_chart(tables)
    assert "2 of 3 buses" in chart.caption
    assert set(values(chart)["branch"]) == {NAMES[0]}


def test_a_ring_is_laid_out_as_a_circle_and_an_island_apart():
    ring = np.arange(12)
    place = lay_out(coo_array((np.ones(12), (ring, np.roll(ring, 1)))))
    assert abs(place) == approx(1, abs=0.05)
    place = lay_out(coo_array(([1, 1], ([0, 2], [1, 3])), shape=(4, 4)))
    assert abs(place[:, None] - place)[np.triu_indices(4, 1)].min() > 0.3


def test_a_feeder_forks_into_a_new_row():
    places = feeder_places(cases.feeder().tables["buses"], is_map=False)
    assert list(5 * places["x"]) == approx([0, 1, 2, 2, 3, 4, 5])
    assert list(places["y"]) == [0, 0, 0, 1, 1, 1, 1]


def test_names_are_text_in_the_figures(charts):
    assert NAMES[1] in texts(charts["schedule"])
    assert NAMES[2].rstrip("\x07") in texts(charts["storage"])
    assert NAMES[3] in texts(charts["dispatch"])
    for chart in charts.values():
        tags = {e.tag.rpartition("}")[2] for e in ElementTree.fromstring(chart.svg).iter()}
        assert not tags & {"script", "img", "image", "foreignObject"}


def test_hours_that_start_at_half_past_are_marked_on_the_axis():
    clock = Clock(pd.date_range("2020-07-15 00:30", periods=24, freq="h", tz="Asia/Kolkata"))
    assert "18:30" in texts(profile("load", "Load.", clock, "Power (MW)", {"load": range(24)}))


def test_ranks_add_up_and_each_tail_keeps_to_its_month():
    ranks = pd.DataFrame({"series": "wind", "up to level": [0.5, 1], "share": [0.7, 0.3]})
    tails = pd.DataFrame(
        {
            "month": ["all", "2020-01", "2020-02", "2020-02"],
            "tail": ["below 5%", "below 5%", "below 5%", "above 95%"],
            "rate": [0.03, 0.02, 0.04, 0.08],
        }
    ).assign(series="wind", lower=0.01, upper=0.1)
    diagram, _, rates = fit_charts({"ranks": ranks, "tails": tails})
    assert list(drawn(diagram, "wind")["y"]) == [70, 100]
    assert list(values(rates)["rate"]) == [0.02, 0.04, 0.08]
    assert [text for text in texts(rates) if text.startswith("2020")] == ["2020-01", "2020-02"]


def test_methods_stand_side_by_side_on_the_day_when_they_differ_most():
    results = {
        "mine": cases.backtest([1.0, 2.0, 30.0, *[0.0] * 7]),
        "fixed-reserve": cases.backtest(),
    }
    savings, day = day_charts(results, "fixed-reserve")
    assert list(drawn(savings, "mine")["y"]) == [1, 3, *[33] * 8]
    table = values(day)
    assert list(table["time"].iloc[[0, -1]]) == [f"2020-07-03T{h}:00:00+01:00" for h in ("00", 23)]
    assert list(table)[1:3] == ["mine (MW)", "fixed reserve (fixed-reserve) (MW)"]


def test_a_saving_is_split_into_its_sources():
    result = cases.backtest([10.0] * 10, saving_by_forecast_usd=120.0, saving_by_place_usd=-20.0)
    assert list(values(backtest_charts(result)[-1])["Saving ($)"]) == [120, -20]


def test_the_same_tables_give_the_same_files_however_a_notebook_set_altair_up(tables, charts):
    with alt.theme.enable("dark"), alt.data_transformers.enable("default", max_rows=1):
        assert network_chart(tables) == charts["network"]


def test_a_page_is_written_without_loading_altair():
    code = "import sys, chancegrid.report.page; sys.exit('altair' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
