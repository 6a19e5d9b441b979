import json
import logging
import sys
from pathlib import Path

import pandas as pd
import pytest

from chancegrid.cli import main
from tests.operation.dated_grid import dated_tables, write_tables

TWO_BUSES = """\
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 {load_mw} 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0];
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, and return its exit code or message and its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("chancegrid.progress"), "handlers", [])

    def cli(*arguments):
        monkeypatch.setattr(sys, "argv", ["chancegrid", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().out

    return cli


@pytest.mark.parametrize("command", ["new", "run", "commit", "series", "grid"])
def test_help_has_an_example(cli, command):
    code, text = cli(command, "--help")
    assert code == 0
    assert f"  chancegrid {command} " in text


def test_grid_prints_its_size(cli):
    summary = json.loads(cli("grid", "feeder-33")[1])
    keys = ("buses", "lines", "units", "load_mw", "radial")
    assert [summary[key] for key in keys] == [33, 32, 0, pytest.approx(3.715), True]


def test_commit_sends_power_over_a_line_without_a_rating(cli):
    Path("case.m").write_text(TWO_BUSES.format(load_mw=50))
    code, text = cli("commit", "case.m", "--out", "saved")
    result = json.loads(text)
    assert code == 0
    keys = ("status", "objective", "bound", "checked")
    assert [result[key] for key in keys] == ["optimal", 500, 500, True]
    row = Path("saved/schedule.csv").read_text().splitlines()[1]
    assert row.split(",")[1:4] == ["1", "1", "50"]


def test_commit_tells_infeasible_from_out_of_time(cli):
    Path("case.m").write_text(TWO_BUSES.format(load_mw=500))
    result = json.loads(cli("commit", "case.m")[1])
    assert (result["status"], result["objective"]) == ("infeasible", None)
    assert result["explanation"] == ["hour 1: the system is short of supply by 400.0 MW"]
    result = json.loads(cli("commit", "ten-unit", "--time-limit", "1e-6")[1])
    assert (result["status"], result["checked"]) == ("no-solution", False)


def test_commit_prices_lost_load_and_repeats_a_single_hour(cli):
    Path("case.m").write_text(TWO_BUSES.format(load_mw=120))
    text = cli("commit", "case.m", "--lost-load", "900", "--hours", "2", "--out", "saved")[1]
    assert json.loads(text)["objective"] == pytest.approx(2 * (100 * 10 + 20 * 900))
    assert Path("saved/prices.csv").read_text().splitlines() == [
        "bus,hour,price_usd_per_mwh",
        *(f"{bus},{hour},900" for bus in (1, 2) for hour in (1, 2)),
    ]


def test_commit_takes_a_day_of_dated_series_securely(cli):
    tables = dated_tables(days=3)
    write_tables(Path("grid"), tables)
    options = ["--day", "2024-03-02", "--hours", "4", "--security", "n-1", "--all-on"]
    assert json.loads(cli("commit", "grid", *options, "--out", "saved")[1])["checked"]
    renewables = pd.read_csv("saved/renewables.csv").query("resource == 'hill'")
    offered_mw = renewables["output_mw"] + renewables["curtailed_mw"]
    assert offered_mw.tolist() == pytest.approx(tables["hours"]["max_mw:hill"][24:28].tolist())
    assert pd.read_csv("saved/flows.csv")["flow_mw"].abs().max() == pytest.approx(30)
    assert pd.read_csv("saved/schedule.csv")["is_on"].all()


def test_series_prints_hourly_means_in_utc(cli):
    Path("meter.csv").write_text("time,NA\n2024-01-15 01:00,1000\n2024-01-15 01:30,3000\n")
    options = ["--timezone", "Europe/Oslo", "--set", "unit=kW", "--set", "variable=load"]
    header, row = cli("series", "meter.csv", *options)[1].splitlines()
    time, site, variable, value = row.split(",")
    assert header == "time,site,variable,value"
    assert (time[:10], time[11:16]) == ("2024-01-15", "00:00")
    assert (site, variable, float(value)) == ("NA", "load", 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("grid ten-units", "ten-unit'"),
        ("commit feeder-33", "no units"),
        ("commit ten-unit --gap 5", "gap: should be less than 1"),
        ("series absent.csv", "absent.csv: no such file"),
        ("series absent.csv --timezone Europe/Olso", "did you mean 'Europe/Oslo'"),
        ("series absent.csv --set unti=", "did you mean 'unit'"),
        ("run", "name a study"),
        ("run example-multiarea", "did you mean 'example-multi-area'"),
        ("run example-multi-area --set reliability=95", "for 95% write 0.95"),
        ("run example-multi-area --set gap=0.1", "did you mean 'solver.gap'"),
    ],
)
def test_bad_input_ends_with_one_message_and_writes_nothing(cli, arguments, message):
    code, _ = cli(*arguments.split())
    assert code.startswith("error: ")
    assert message in code
    assert not list(Path().iterdir())
