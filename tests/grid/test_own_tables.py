import math

import openpyxl
import pytest

from chancegrid.io.grids.read import read_grid
from chancegrid.system import limits
from chancegrid.system.model import Bus, Line, Unit

UNIT = "unit,bus,min_mw,max_mw,linear_usd_per_mwh,{}\ncoal,A,40,100,20,{}\n"
LINE = "from_bus,to_bus,reactance_pu,{}\nA,B,0.1,{}\n"
CURVED = "unit,bus,min_mw,max_mw\ncoal,A,40,100\n"
CURVE = "unit,output_mw,cost_usd_per_h\n"
THREE_BUSES = {
    "buses": "bus,area,load_mw\nA,north,10\nB,north,30\nC,south,60\n",
    "lines": "from_bus,to_bus,reactance_pu\nA,B,0.1\nB,C,0.1\n",
}


def test_every_column_reaches_its_field(tables):
    grid = read_grid(
        tables(
            buses="bus,area,load_mw,load_mvar,base_kv,min_voltage_pu,max_voltage_pu,shunt_mw,"
            "shunt_mvar,is_slack,note\nA,x,,,,,,,,,\nB,y,1,2,110,0.9,1.1,3,4,TRUE,any text\n",
            lines="line,from_bus,to_bus,reactance_pu,resistance_pu,charging_pu,limit_mw,tap_ratio,"
            "in_service\nAB,A,B,0.1,,,inf,,\nBA,B,A,0.2,0.3,0.4,50,0.98,0\n",
            units="unit,bus,min_mw,max_mw,no_load_usd_per_h,linear_usd_per_mwh,hot_start_usd,"
            "cold_start_usd,cold_after_h,shutdown_cost_usd,ramp_up_mw_per_h,ramp_down_mw_per_h,"
            "startup_limit_mw,shutdown_limit_mw,min_up_h,min_down_h,initial_h,initial_mw,must_run\n"
            "coal,A,10,100,5,20,70,90,6,8,31,32,33,34,2,3,4,55,yes\n",
            settings="key,value\nformat_version,1\nbase_mva,10\n",
        )
    )
    assert grid.buses == (Bus("A", "x"), Bus("B", "y", 1, 2, 110, 0.9, 1.1, 3, 4, True))
    assert grid.lines == (
        Line("AB", "A", "B", 0.1, limit_mw=math.inf),
        Line("BA", "B", "A", 0.2, 0.3, 0.4, 50, 0.98, False),
    )
    curve, starts = ((10, 205), (100, 2005)), ((3, 70), (6, 90))
    assert grid.units == (
        Unit("coal", "A", 10, 100, curve, 0, starts, 8, 31, 32, 33, 34, 2, 3, 4, 55, True),
    )
    assert grid.base_mva == 10


def test_demand_is_spread_by_load_and_hours_are_sorted(tables):
    grid = read_grid(tables(**THREE_BUSES, hours="hour,demand_mw,reserve_mw\n2,50,5\n1,200,20\n"))
    assert grid.demand_mw.tolist() == [[20, 60, 120], [5, 15, 30]]
    assert grid.reserve_mw.tolist() == [20, 5]


def test_demand_by_area(tables):
    grid = read_grid(tables(**THREE_BUSES, hours="hour,demand_mw:south,demand_mw:north\n1,7,80\n"))
    assert grid.demand_mw.tolist() == [[20, 60, 7]]


def test_names_stay_text(tables):
    names = ["<script>", "=1+1", "a b; rm x", "../up"]
    areas = ["1", "01", "NA", "NO"]
    grid = read_grid(
        tables(
            buses="bus,area\n" + "".join(map("{},{}\n".format, names, areas)),
            lines="from_bus,to_bus,reactance_pu\n"
            + "".join(f"=1+1,{n},1\n" for n in names[::2])
            + "../up,=1+1,1\n",
            units=None,
            hours="hour,demand_mw:01,demand_mw:1,demand_mw:NA,demand_mw:NO\n1,2,1,3,4\n",
        )
    )
    assert [bus.name for bus in grid.buses] == names
    assert list(grid.areas) == areas
    assert grid.demand_mw.tolist() == [[1, 2, 3, 4]]


def test_tables_as_spreadsheets_save_them(tables):
    folder = tables(buses=None, lines="\ufeffFrom Bus;To Bus;Reactance_pu\r\n1;2;0,25\r\n;;\r\n")
    (folder / "units.csv").unlink()
    book = openpyxl.Workbook()
    for row in (["bus", "load_mw", "is_slack"], [1, 1.5, False], [2, None, True]):
        book.active.append(row)
    book.save(folder / "Buses.xlsx")
    grid = read_grid(folder)
    assert grid.buses == (Bus("1", load_mw=1.5), Bus("2", is_slack=True))
    assert grid.lines == (Line("1", "1", "2", 0.25),)


def test_a_curve_is_cut_to_the_units_range(tables):
    points = "coal,120,2400\ncoal,0,0\ncoal,80,800\n"
    [unit] = read_grid(tables(units=CURVED, cost_curves=CURVE + points)).units
    assert unit.cost_curve == ((40, 400), (80, 800), (100, 1600))


def test_a_quadratic_cost_states_its_error(tables):
    grid = read_grid(tables(units=UNIT.format("quadratic_usd_per_mw2h", 0.001)))
    # One chord errs by 0.9 $/h and two by 0.225; 0.01% of the full cost is 0.201.
    assert [mw for mw, _ in grid.units[0].cost_curve] == [40, 60, 80, 100]
    assert grid.units[0].cost_error_usd_per_h == pytest.approx(0.1)
    assert "0.1000 $/h" in grid.notes[0]


def test_shifts_emergency_limits_and_angle_limits(tables):
    lines = LINE.format(
        "shift_deg,limit_mw,emergency_limit_mw,min_angle_deg,max_angle_deg", "-3,50,60,-20,30"
    )
    grid = read_grid(tables(lines=lines + "A,B,0.1,,50,inf,-inf,inf\n"))
    assert grid.lines == (
        Line("1", "A", "B", 0.1, 0, 0, 50, 1, True, -3, 60, -20, 30),
        Line("2", "A", "B", 0.1, limit_mw=50, emergency_limit_mw=math.inf),
    )


@pytest.mark.parametrize(("initial_mw", "is_noted"), [(130, True), (10, True), (100, False)])
def test_a_derated_unit_that_can_ramp_into_range(tables, initial_mw, is_noted):
    columns = "initial_h,initial_mw,ramp_up_mw_per_h,ramp_down_mw_per_h"
    grid = read_grid(tables(units=UNIT.format(columns, f"5,{initial_mw},30,30")))
    assert grid.units[0].initial_mw == initial_mw
    assert any("initial_mw" in note and "'coal'" in note for note in grid.notes) == is_noted


def test_a_unit_that_can_draw_power(tables):
    [unit] = read_grid(
        tables(units="unit,bus,min_mw,max_mw,linear_usd_per_mwh\ntie,A,-30,60,20\n")
    ).units
    assert (unit.min_mw, unit.cost_curve) == (-30, ((-30, -600), (60, 1200)))


def test_a_unit_whose_every_start_is_cold(tables):
    units = UNIT.format("hot_start_usd,cold_start_usd,cold_after_h,min_down_h", "5,9,2,3")
    assert read_grid(tables(units=units)).units[0].startup_costs == ((3, 9),)


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("startup_limit_mw", "30", "line 2: unit 'coal': startup_limit_mw 30 is below min_mw 40"),
        ("shutdown_limit_mw", "30", "could never stop"),
        ("quadratic_usd_per_mw2h", "-0.1", "unit 'coal': its cost is not convex"),
        ("min_up", "3", "unknown column 'min_up'; did you mean 'min_up_h'?"),
        ("min_up_h", "2.5", "min_up_h 2.5 must be a whole number"),
        ("min_down_h", "-1", "min_down_h -1 must be at least 1"),
        ("ramp_up_mw_per_h", "-1", "is negative"),
        ("ramp_up_mw_per_h", "#N/A", "line 2, column 'ramp_up_mw_per_h'"),
        ("no_load_usd_per_h", "1e200", "beyond the limit"),
        ("cold_start_usd", "9", "cold_start_usd needs cold_after_h"),
        ("hot_start_usd,cold_start_usd,cold_after_h", "9,5,4", "less than a hotter 9"),
        ("initial_h", "0", "initial_h is 0"),
        ("initial_mw", "50", "give a positive initial_h"),
        (
            "initial_h,initial_mw,ramp_up_mw_per_h",
            "3,20,19",
            "20 lies outside 40 to 100 by more than ramp_up_mw_per_h 19",
        ),
        (
            "initial_h,initial_mw,ramp_down_mw_per_h",
            "3,131,30",
            "131 lies outside 40 to 100 by more than ramp_down_mw_per_h 30",
        ),
        ("must_run,initial_h,min_down_h", "1,-1,3", "it must run"),
        ("must_run", "maybe", "true or false"),
    ],
)
def test_bad_units(tables, refusal, columns, cells, expected):
    assert expected in refusal(tables(units=UNIT.format(columns, cells)))


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ("coal,40,400\ncoal,70,1300\ncoal,100,1600\n", "unit 'coal': its cost curve is not convex"),
        ("coal,10,100\ncoal,30,300\n", "unit 'coal': its cost curve runs from 10 to 30 MW"),
        ("coal,40,400\ncoal,40,500\ncoal,100,1600\n", "both 400 and 500 at 40 MW"),
        ("cole,40,400\n", "did you mean 'coal'?"),
        ("", "unit 'coal': it has no cost"),
    ],
)
def test_bad_curves(tables, refusal, points, expected):
    assert expected in refusal(tables(units=CURVED, cost_curves=CURVE + points))


@pytest.mark.parametrize(
    ("table", "text", "expected"),
    [
        (
            "buses",
            "bus,load_mw\nA,0\nB,0\nC,5\n",
            "buses.csv, line 4: bus 'C': no line in service joins it",
        ),
        ("buses", "bus\nA\nB\nA\n", "line 4: bus 'A': the name is taken (buses.csv, line 2)"),
        ("buses", "bus,is_slack\nA,1\nB,1\n", "only one bus can be the slack"),
        ("buses", "bus,area\nA,x\nB,\n", "line 3: area is empty"),
        ("buses", "bus\n", "it has no buses"),
        ("lines", "line,from_bus,to_bus,reactance_pu\nAB,A,B,0\n", "line 'AB': zero reactance"),
        ("lines", "from_bus,to_bus,reactance_pu\nA,B,1\nA,A,1\n", "both ends"),
        ("lines", "from_bus,to_bus,reactance_pu,limit_mw\nA,B,1,0\n", "limit_mw 0 is ambiguous"),
        ("lines", "from_bus,reactance_pu\nA,1\n", "lines.csv, line 1: no column 'to_bus'"),
        ("cost_curves", CURVE + "coal,10,1\ncoal,100,9\n", "both a cost curve and cost columns"),
        ("hours", "hour,demand_mw\n1,10\n2,\n3,30\n", "hours.csv, line 3, column 'demand_mw'"),
        ("hours", "hour,demand_mw\n1,10\n3,30\n", "hour 3 stands where hour 2 should"),
        ("hours", "hour,demand_mw\n1,-10\n", "demand_mw -10 is negative"),
        ("hours", "hour,demand_mw,demand_mw:1\n1,1,1\n", "not both"),
        ("hours", "hour,demand_mw\n", "it has no hours"),
        ("hours", "hour,reserve_mw\n1,1\n", "it needs a column 'demand_mw'"),
        ("hour", "hour,demand_mw\n1,1\n", "Save it as hours.csv"),
        ("settings", "key,value\nformat_version,4\n", "this release reads 1 to 3"),
        (
            "settings",
            "key,value\nlost_load_usd_per_mwh,0\n",
            "lost_load_usd_per_mwh 0 must be positive",
        ),
        ("lines", LINE.format("emergency_limit_mw", 0), "emergency_limit_mw 0 is ambiguous"),
        ("lines", LINE.format("circuits", "0.5"), "circuits 0.5 must be at least 1"),
        ("lines", LINE.format("min_angle_deg,max_angle_deg", "0,0"), "limits of 0 are ambiguous"),
        ("lines", LINE.format("min_angle_deg,max_angle_deg", "5,4"), "5 is above max_angle_deg 4"),
        ("settings", "key,value\nbasemva,2\n", "did you mean 'base_mva'?"),
    ],
)
def test_bad_tables(tables, refusal, table, text, expected):
    assert expected in refusal(tables(**{table: text}))


def test_each_area_needs_its_column(tables, refusal):
    folder = tables(**THREE_BUSES, hours="hour,demand_mw:north\n1,5\n")
    assert "no column 'demand_mw:south'" in refusal(folder)
    folder = tables(
        buses="bus,area,load_mw\nA,nort,0\nB,north,5\nC,north,5\n", lines=THREE_BUSES["lines"]
    )
    assert "no column 'demand_mw:nort'" in refusal(folder)


def test_all_faults_come_at_once_and_none_twice(tables, refusal):
    folder = tables(
        buses="bus,load_mw\nA,lots\nB,50\n",
        lines="from_bus,to_bus,reactance_pu\nA,b,0.1\n",
        units="unit,bus,min_mw,max_mw,linear_usd_per_mwh\ncoal,A,200,100,20\ngas,A,50,x,20\n",
    )
    message = refusal(folder)
    assert "4 problems" in message
    for expected in ("'lots'", "to_bus 'b' is not a bus", "min_mw 200 is above", "line 3, column"):
        assert expected in message


def test_a_folders_name_does_not_garble_a_cells_fault(tmp_path, refusal):
    (folder := tmp_path / "baseline 2030").mkdir()
    (folder / "buses.csv").write_text("bus,load_mw\nA,lots\n")
    assert refusal(folder).startswith(f"{folder}: buses.csv, line 2, column 'load_mw'")


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_BUSES", 1), ("MAX_FILE_MB", 0), ("MAX_FILE_LINES", 2)]
)
def test_size_limits(tables, refusal, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert "the limit" in refusal(tables())


FEEDER = "bus,base_kv,load_kw,load_kvar\nA,20,0,0\nB,20,1500,400\n"


@pytest.mark.parametrize(
    "lines",
    [
        "from_bus,to_bus,resistance_ohm,reactance_ohm,limit_a\nA,B,0.8,1.2,200\n",
        "From bus;To bus;Length km;Resistance ohm per km;Reactance ohm per km;Limit A\n"
        "A;B;2,5;0,32;0,48;200\n",
    ],
)
def test_ohms_amperes_and_kilowatts(tables, lines):
    """At 20 kV and 10 MVA the base is 40 ohms, and 200 A is 6.928 MVA."""
    grid = read_grid(tables(buses=FEEDER, lines=lines, settings="key,value\nbase_mva,10\n"))
    (line,), bus = grid.lines, grid.buses[1]
    found = (line.resistance_pu, line.reactance_pu, line.limit_mw, bus.load_mw, bus.load_mvar)
    assert found == pytest.approx((0.02, 0.03, 6.9282, 1.5, 0.4), rel=1e-5)


@pytest.mark.parametrize(
    ("buses", "columns", "values", "message"),
    [
        ("bus\nA\nB\n", "reactance_ohm", "1", "reactance_ohm needs a base_kv for the buses 'A'"),
        ("bus,base_kv\nA,110\nB,20\n", "reactance_pu,limit_a", "1,9", "between 110 and 20 kV"),
        (FEEDER, "reactance_pu,reactance_ohm", "1,1", "only one of reactance_pu and reactance_ohm"),
        (FEEDER, "reactance_ohm_per_km,resistance_ohm_per_km", "1,1", "length_km"),
        (FEEDER, "reactance_ohm_per_km,length_km", "1,-2", "length_km -2 must be positive"),
        (FEEDER, "resistance_ohm", "1", "give one of reactance_pu, reactance_ohm"),
        (FEEDER, "reactance_pu,limit_a", "1,0", "limit_a 0 is ambiguous"),
        ("bus,load_mw,load_kw\nA,,\nB,1,1\n", "reactance_pu", "1", "only one of load_mw and"),
    ],
)
def test_a_unit_that_cannot_be_converted(tables, refusal, buses, columns, values, message):
    said = refusal(tables(buses=buses, lines=f"from_bus,to_bus,{columns}\nA,B,{values}\n"))
    assert message in said and "problems" not in said


def test_each_missing_column_is_one_problem(tables, refusal):
    said = refusal(tables(buses="name\nA\n", lines="from,to,reactance_pu\nA,B,1\n"))
    assert said.count("problems") == 1 and said.count("\n  - ") == 3
    assert "  - lines.csv, line 1: no column 'to_bus'" in said
