import pytest

from chancegrid.io.grids.formats.rts_gmlc import REQUIRED_COLUMNS
from chancegrid.io.grids.locate import grid_files
from chancegrid.io.grids.read import read_grid
from chancegrid.system.model import Line, Renewable

ROWS = {
    "bus": ["1,Ref,0,1", "2,PQ,50,2"],
    "branch": ["A,1,2,0.01,0.1,0.2,175,0"],
    "gen": [
        "coal,1,STEAM,100,40,0.5,2.5,4,12,6,300,200,100,2,0.4,12000,1,9000,3",
        "farm,2,WIND,80" + ",0" * 15,
        "dam,2,HYDRO,30" + ",0" * 15,
    ],
}


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "RTS_Data" / "SourceData"
    folder.mkdir(parents=True)
    for table, rows in ROWS.items():
        extra = ("Output_pct_1", "HR_incr_1", "VOM") if table == "gen" else ()
        header = ",".join(REQUIRED_COLUMNS[table] + extra)
        (folder / f"{table}.csv").write_text("\n".join([header, *rows]))
    return folder


def test_heat_becomes_cost(source, tmp_path):
    grid = read_grid(tmp_path)
    [unit] = grid.units
    assert unit.cost_curve == ((40, 40 * 27), (100, 40 * 27 + 60 * 21))
    assert unit.startup_costs == ((3, 200), (6, 400), (12, 600))
    assert (unit.ramp_up_mw_per_h, unit.min_down_h, unit.min_up_h) == (30, 3, 4)
    assert grid.lines == (Line("A", "1", "2", 0.1, 0.01, 0.2, 175),)
    assert grid.renewables == (
        Renewable("farm", "2", (0,), (0,), "wind", 80),
        Renewable("dam", "2", (0,), (0,), "hydro", 30, must_take=True),
    )
    assert any("0 MW: 'farm', 'dam'" in note for note in grid.notes)
    assert (grid.series, grid.reserve_products, grid.hour_count) == (None, (), 1)
    assert grid_files(tmp_path) == sorted(source.iterdir())


def test_an_unknown_kind_of_unit_is_not_dropped(source, refusal):
    path = source / "gen.csv"
    path.write_text(path.read_text().replace("STEAM", "STAEM"))
    assert "gen.csv, line 2: Unit Type 'STAEM'" in refusal(source)


@pytest.mark.parametrize(("kind", "notice_h"), [("CT", 0.5), ("cc", 2), ("STEAM", 12)])
def test_notice_goes_by_technology_and_not_by_the_time_until_a_start_is_cold(
    source, kind, notice_h
):
    path = source / "gen.csv"
    path.write_text(
        path.read_text().replace("STEAM,100,40,0.5,2.5,4,12", f"{kind},100,40,1,3,4,60")
    )
    [unit] = read_grid(source).units
    assert (unit.start_time_h, unit.startup_costs[-1]) == (notice_h, (60, 600))


def test_co2_is_that_of_the_heat_at_full_output(source):
    path = source / "gen.csv"
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([f"{header},Emissions CO2 Lbs/MMBTU", *(f"{r},200" for r in rows)]))
    mmbtu_per_mwh = (40 * 12 + 60 * 9) / 100
    assert read_grid(source).units[0].co2_t_per_mwh == pytest.approx(200 * mmbtu_per_mwh / 2204.623)
