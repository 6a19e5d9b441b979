"""RTS-GMLC's other resources and its series, on a small copy of its layout and on the real one."""

import contextlib
import datetime
import math
import random
from collections import Counter

import numpy as np
import pytest
from pytest import approx

from chancegrid.errors import InputError
from chancegrid.io.grids.formats.rts_files import read_means
from chancegrid.io.grids.formats.rts_gmlc import REQUIRED_COLUMNS
from chancegrid.io.grids.locate import grid_files
from chancegrid.io.grids.read import read_grid
from chancegrid.system import limits
from chancegrid.system.hours import on_day
from chancegrid.system.model import Link, Store
from chancegrid.system.reserves import ReserveProduct

GENERATORS = [
    {"GEN UID": "farm", "Unit Type": "WIND", "Category": "Wind", "PMax MW": 900},
    {"GEN UID": "dam", "Unit Type": "HYDRO", "Category": "Hydro", "PMax MW": 900},
    {
        "GEN UID": "tower",
        "Unit Type": "CSP",
        "Category": "CSP",
        "PMax MW": 20,
        "PMin MW": 3,
        "VOM": 2,
    },
    {
        "GEN UID": "cell",
        "Unit Type": "STORAGE",
        "PMax MW": 5,
        "Pump Load MW": 4,
        "Storage Roundtrip Efficiency": 81,
    },
    {"GEN UID": "spinner", "Unit Type": "SYNC_COND"},
]
GEN_COLUMNS = (
    *REQUIRED_COLUMNS["gen"],
    "Category",
    "VOM",
    "Pump Load MW",
    "Storage Roundtrip Efficiency",
)
POINTERS = "SourceData/timeseries_pointers.csv"
FORECAST, ACTUAL = "series/Sites/DAY_AHEAD.csv", "series/Sites/REAL_TIME.csv"
SPIN = "series/spin.csv"


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def source_table(name, *rows, extra=()):
    return {
        f"SourceData/{name}.csv": lines((*REQUIRED_COLUMNS[name], *extra), *([r] for r in rows))
    }


def periods(count):
    """Two days. Each column is the period's number, plus 100 on the second day, plus a little."""
    rows = [
        (2020, 1, day + 1, period, *(period + 100 * day + i for i in range(4)))
        for day in range(2)
        for period in range(1, count + 1)
    ]
    return lines(("Year", "Month", "Day", "Period", "farm", "dam", "tower", "1"), *rows)


FILES = {
    **source_table("bus", "1,Ref,10,1", "2,PQ,30,1"),
    **source_table("branch", "A,1,2,0,0.1,0,175,0,200", extra=["STE Rating"]),
    **source_table("dc_branch", "DC1,1,2,100"),
    **source_table(
        "storage",
        *("cell,low,9,9,tail", "cell,high,0.016,0.008,head", "tower,salt,0.5,0,head"),
        "dam,lake,1,0.5,head",
        extra=["position"],
    ),
    **source_table("reserves", 'Spin,600,40,(1),"(Wind, CSP)",Up'),
    **source_table(
        "timeseries_pointers",
        *(
            f"{simulation},{what},../series/SITES/{simulation}.csv"
            for simulation in ("DAY_AHEAD", "REAL_TIME")
            for what in (
                *("Generator,farm,PMax MW", "Generator,dam,PMax MW", "Generator,dam,PMin MW"),
                *("Generator,salt,Natural_Inflow", "Area,1,MW Load"),
            )
        ),
        r"DAY_AHEAD,Reserve,Spin,Requirement,..\series\spin.csv",
    ),
    "SourceData/gen.csv": lines(
        GEN_COLUMNS, *([({"Bus ID": 1} | row).get(c, 0) for c in GEN_COLUMNS] for row in GENERATORS)
    ),
    FORECAST: periods(24),
    ACTUAL: periods(288),
    SPIN: lines(
        ("Year", "Month", "Day", *range(1, 25)), *((2020, 1, d, *range(d, d + 24)) for d in (1, 2))
    ),
}


@pytest.fixture
def rts(tmp_path):
    """Write the files, with a text replaced in one of them, or without some."""

    def write(name=POINTERS, old="", new="", without=()):
        assert old in FILES[name]
        for path, text in (FILES | {name: FILES[name].replace(old, new, 1)}).items():
            if path not in without:
                (tmp_path / "RTS_Data" / path).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / "RTS_Data" / path).write_text(text, encoding="utf-8")
        return tmp_path / "RTS_Data"

    return write


def test_every_resource_is_read_on_the_first_day(rts):
    grid = read_grid(rts())
    farm, dam = grid.renewables
    assert (farm.max_mw, farm.must_take, dam.max_mw[0], dam.must_take) == (
        (*range(1, 25),),
        False,
        2,
        True,
    )
    assert grid.stores == (
        Store("tower", "1", 20, 0, 500, inflow_mw=(*range(3, 27),), usd_per_mwh=2),
        Store("cell", "1", 5, 4, 16, 8, None, 0, approx(0.9), approx(0.9)),
    )
    assert grid.links == (Link("DC1", "1", "2", -100, 100),)
    assert grid.lines[0].emergency_limit_mw == 200
    assert grid.reserve_products == (
        ReserveProduct("Spin", "up", (*range(1, 25),), 10, ("1",), ("farm", "tower")),
    )
    assert grid.demand_mw[0].tolist() == [1, 3]
    notes = " ".join(grid.notes)
    for expected in ("minimum output (3 MW)", "'DC1'"):
        assert expected in notes
    assert on_day(grid, datetime.date(2020, 1, 2)).renewables[0].max_mw[0] == 101


def test_actuals_are_hourly_means_and_an_hour_that_lacks_a_value_is_unknown(rts):
    folder = rts(ACTUAL, "2020,1,1,13,13,14,15,16\n", "")
    series = read_grid(folder).series
    assert series.actual["max_mw:farm"][:3].tolist() == approx([6.5, math.nan, 30.5], nan_ok=True)
    quarters = series.quarters["max_mw:farm"][:9].tolist()
    assert quarters == approx([2, 5, 8, 11, *[math.nan] * 4, 26], nan_ok=True)
    assert set(series.forecast) - set(series.actual) == {"reserve_mw:Spin"}
    (folder / ACTUAL).write_text("not read")
    assert read_grid(folder, with_actuals=False).series.actual.shape == (48, 0)


def test_hydro_without_a_minimum_series_is_curtailable(rts):
    folder = rts(POINTERS, "DAY_AHEAD,Generator,dam,PMin MW,../series/SITES/DAY_AHEAD.csv\n", "")
    assert not read_grid(folder).renewables[1].must_take


def test_the_series_are_among_the_files_that_decide_the_grid(rts):
    folder = rts()
    (folder / "series" / "unused.csv").touch()
    assert sorted(grid_files(folder)) == sorted(folder / name for name in FILES)


def test_tables_without_their_series(rts):
    grid = read_grid(rts(without=(FORECAST, ACTUAL, SPIN, "SourceData/storage.csv")))
    assert (grid.series, grid.stores, grid.hourly_demand_mw.tolist()) == (None, (), [[10, 30]])
    assert [source.max_mw for source in grid.renewables] == [(0,), (0,)]
    assert grid.reserve_products[0].requirement_mw == (40,)
    notes = " ".join(grid.notes)
    for expected in ("0 MW: 'farm', 'dam'", "left out: 'tower', 'cell'", "'DAY_AHEAD.csv'"):
        assert expected in notes


@pytest.mark.parametrize("target", ["../../outside.csv", "../series/../../outside.csv", None])
def test_a_pointer_is_not_followed_out_of_the_data_set(rts, tmp_path, refusal, target):
    (outside := tmp_path / "outside.csv").write_text(FILES[FORECAST])
    folder = rts(POINTERS, "../series/SITES/DAY_AHEAD.csv", target or str(outside))
    assert "line 2" in refusal(folder)
    with pytest.raises(InputError, match="leads outside the data set's folder"):
        grid_files(folder)


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        (FORECAST, "2020,1,2,3,103,104,105,106\n", "", "'farm' has no value for 2020-01-02 02:00"),
        (FORECAST, "2020,1,2,3,", "2020,1,2,2,", "line 28: an earlier row has the same date"),
        (FORECAST, "2020,1,2,3,103", "2020,1,2,3,-1", "line 28: farm is -1"),
        (FORECAST, "2020,1,2,3,103", "2020,1,2,3,901", "at 2020-01-02 02:00 max_mw 901 is above"),
        (FORECAST, "farm", "form", "has no values for 'farm'"),
        (SPIN, "2020,1,2,", "2020,1,3,", "has no value for 2020-01-03 00:00"),
        (SPIN, ",24\n", ",25\n", "it needs a column 'Period'"),
        (POINTERS, "farm,PMax MW", "cell,PMax MW", "'PMax MW' of Generator 'cell' cannot follow"),
        (POINTERS, "farm,PMax MW", "farm,VOM", "line 2: 'VOM' of Generator 'farm' cannot follow"),
        (POINTERS, "farm,PMax MW", "dam,PMax MW", "has a series already"),
        (POINTERS, "Reserve,Spin", "Reserve,SPIN", "is not in the grid; did you mean 'Spin'?"),
        (FORECAST, "tower", "FARM", "'FARM' heads 2 columns"),
        (POINTERS, "REAL_TIME,", "HOUR_AHEAD,", "Simulation 'HOUR_AHEAD'"),
        ("SourceData/reserves.csv", "Wind, CSP", "Coal", "no generator has a Category"),
        ("SourceData/reserves.csv", "(1)", "(4)", "area '4' is not an area"),
        ("SourceData/storage.csv", "tail", "head", "'cell' has a head storage already"),
        ("SourceData/gen.csv", ",81", ",0.81", "Efficiency 0.81 must be above 1"),
    ],
)
def test_bad_files(rts, refusal, name, old, new, expected):
    assert expected in refusal(rts(name, old, new))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        (FORECAST, "Year", "Day-ahead series\n\nExported,2021\nYear"),
        (SPIN, "Year", "Spinning reserve\nYEAR"),
        (FORECAST, "farm", "FARM"),
        (POINTERS, "Generator,farm,PMax MW", "GENERATOR,farm,pmax\N{NO-BREAK SPACE}mw"),
    ],
)
def test_titles_and_letter_case_change_nothing(rts, name, old, new):
    plain = read_grid(rts()).series.forecast
    assert read_grid(rts(name, old, new)).series.forecast.equals(plain)


def test_too_many_hours(rts, refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HOURS", 47)
    assert "48 hours; the limit is 47" in refusal(rts())


@pytest.mark.parametrize("count", [24, 48, 96, 288])
def test_both_layouts_give_the_mean_of_each_hour_in_any_order_of_rows(tmp_path, count):
    generator = np.random.default_rng(count)
    values = generator.uniform(0, 500, (3, count)).round(4)
    days = [(2020, 2, 28), (2020, 2, 29), (2020, 3, 1)]
    long = [(*days[d], p + 1, value) for (d, p), value in np.ndenumerate(values)]
    wide = [(*day, *row) for day, row in zip(days, values, strict=True)]
    for header, rows in ((["Period", "a"], long), (range(1, count + 1), wide)):
        shuffled = [rows[i] for i in generator.permutation(len(rows))]
        (tmp_path / "a.csv").write_text(lines(("Year", "Month", "Day", *header), *shuffled))
        means = read_means(tmp_path / "a.csv").hours
        assert means.to_numpy().ravel() == approx(values.reshape(72, -1).mean(axis=1))
        assert str(means.index[-1]) == "2020-03-01 23:00:00+00:00"


def test_damaged_files_are_read_or_refused_but_never_crash(rts):
    generator, folder = random.Random(3), rts()
    pieces = [*',;"\n-/. 019', "", "NA", "1e99", "..", "Period"]
    for _ in range(150):
        name, text = generator.choice(list(FILES.items()))
        at = generator.randrange(min(len(text), 900))
        rest = text[at + generator.randint(0, 3) :]
        (folder / name).write_text(text[:at] + generator.choice(pieces) + rest)
        with contextlib.suppress(InputError):
            assert np.isfinite(read_grid(folder).hourly_demand_mw).all()
        (folder / name).write_text(text)


@pytest.fixture(scope="module")
def real(mirror):
    return read_grid(mirror / "series/rts_gmlc")


@pytest.mark.parametrize(
    ("pattern", "day_ahead_gwh", "real_time_gwh"),
    [
        ("demand_mw:", 37_655.80, 36_581.38),
        ("max_mw:.*_WIND", 7_149.38, 6_843.55),
        ("max_mw:.*_PV", 3_751.62, 3_559.47),
        ("max_mw:.*_RTPV", 2_147.79, 2_046.39),
        ("max_mw:.*_HYDRO", 4_082.08, 4_082.03),
        ("inflow_mw:212_CSP_1", 936.41, 936.41),
    ],
)
def test_the_real_series_have_their_published_energy(real, pattern, day_ahead_gwh, real_time_gwh):
    tables = real.series.forecast, real.series.actual
    found = [table.filter(regex=pattern).to_numpy().sum() / 1000 for table in tables]
    assert found == approx([day_ahead_gwh, real_time_gwh], abs=0.006)


def test_the_real_resources(real):
    kinds = Counter((source.kind, source.must_take) for source in real.renewables)
    assert kinds == {
        ("wind", False): 4,
        ("solar", False): 25,
        ("solar", True): 31,
        ("hydro", True): 20,
    }
    tower, battery = real.stores
    assert (tower.discharge_mw, tower.charge_mw, tower.energy_mwh, tower.usd_per_mwh) == (
        200,
        0,
        1200,
        1.1,
    )
    assert (battery.charge_mw, battery.energy_mwh, battery.initial_mwh) == (50, 150, 75)
    assert battery.charge_efficiency * battery.discharge_efficiency == approx(0.85)
    assert real.links == (Link("DC1", "113", "316", -100, 100),)
    assert (real.series.forecast.shape, real.series.actual.shape) == ((8784, 91), (8784, 89))


def test_the_real_reserves(real):
    products = {product.name: product for product in real.reserve_products}
    assert [p.response_minutes for p in products.values()] == [10, 10, 10, 20, 20, 5, 5]
    assert (products["Spin_Up_R2"].areas, products["Reg_Down"].direction) == (("2",), "down")
    # All thermal units but the nuclear one, and PV, wind and CSP.
    assert {len(product.providers) for product in products.values()} == {72 + 25 + 4 + 1}
    forecast = real.series.forecast
    assert np.allclose(forecast["reserve_mw:Spin_Up_R3"], 0.03 * forecast["demand_mw:3"], atol=0.01)
