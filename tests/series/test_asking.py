import os
import re
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from chancegrid.cli import app
from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError
from chancegrid.io.series.read import read_series

LONG_DAY = "".join(f"27-OCT-2024,{period},5\n" for period in range(1, 51))


@pytest.mark.parametrize(
    ("text", "given", "asked"),
    [
        ("time;load\n01/02/2024 00:00;1.000", {}, "day_first decimal unit timezone"),
        ("date,period,load\n" + LONG_DAY, {}, "unit timezone"),
        ("month,day,hour,load_mw\n2,29,1,5\n2,29,2,n.b.", {}, "year hour_ending missing timezone"),
        ("time,a b\n2024-01-01 00:00 CST,1", {"columns": {"a b": "it's"}}, "timezone unit"),
        ("a,b,x_mw\n2024-01-01 02:00,2024-01-01 01:00,1", {}, "time_columns timezone"),
        ("time,who,x_mw\n2024-01-01 00:00Z,a,1\n2024-01-01 00:00Z,b,2", {}, "site_column"),
        ("time x\n2024-01-01T00:00 1", {"separator": " ", "missing": [-9, "#"]}, "unit timezone"),
    ],
    ids=lambda _: "",
)
def test_one_message_asks_for_all_options_as_a_command_that_runs(tmp_path, text, given, asked):
    path = tmp_path / "it's a $file.csv"
    path.write_text(text)
    with pytest.raises(InputError) as refusal:
        read_series([path], ReadOptions(**given))
    *causes, command = str(refusal.value).splitlines()
    assert all(f"`{key}`" in "".join(causes) for key in asked.split())
    assert set(re.findall(r"--(?:set '?)?(\w+)", command)) == {*asked.split(), *given}
    program, *arguments = shlex.split(command)
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert (program, result.exit_code) == ("chancegrid", 0)
    assert result.stdout.startswith("time,site,variable,value\n20")


def test_the_options_of_several_files_and_a_fault_come_together(read):
    files = [
        "time,a\n2024-01-01 00:00Z,1",
        "time,b_mw\n2024-01-01 00:00,1",
        "time,c_mw\n2024-13-45 00:00,1",
    ]
    with pytest.raises(
        InputError, match=r"(?s)0\.csv.*`unit`.*1\.csv.*`timezone`.*remains.*2\.csv"
    ):
        read(*files)


def test_names_reach_a_pipe_that_is_not_utf8(tmp_path):
    (tmp_path / "é.csv").write_text("time,Łódź load_mw\n2024-01-01 00:00Z,1\n", encoding="utf-8")
    command = [sys.executable, "-c", "from chancegrid.cli import main; main()", "series", "é.csv"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, capture_output=True, check=True, cwd=tmp_path, env=environment)
    assert done.stdout.decode().endswith(",Łódź,load,1\n")


@pytest.mark.parametrize(
    ("row", "mark"), [('{},"2,101"', "."), ("{};2.101", ","), ("{};2,101", ",")]
)
def test_the_proposed_decimal_mark_goes_with_the_separator(read, row, mark):
    with pytest.raises(InputError, match=re.escape(f'decimal="{mark}"')):
        read(f"time{row[2]}load_mw\n" + row.format("2024-01-01 00:00Z"))
