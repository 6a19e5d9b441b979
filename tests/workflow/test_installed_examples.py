"""The manual's examples of own code, cases and mornings, from an installed wheel."""

import math
import re
import shutil

import pandas as pd
import pytest
from pytest import approx

from tests.manual.test_pages import blocks, page
from tests.problems.town import DAY_T, DAY_USD, UNITS, load, states, write_town
from tests.workflow.test_elsewhere import INSTALL, new_environment

# One worker installs the wheel and runs the pages, for all the tests here.
pytestmark = [pytest.mark.long, pytest.mark.xdist_group("installed")]
WEEK = 7


def follow(lab, variables, *pages):
    """Save the pages' files, and run their commands."""
    (lab / "config").mkdir()
    (lab / "config/config.yaml").write_text("report: {detailed_variants: 0}")
    script = ['PATH="$BIN:$PATH"']
    for before, language, text in [block for name in pages for block in blocks(name)]:
        if language == "sh":
            script.append(text)
        else:
            (lab / re.findall(r"`([\w.]+)`", before)[-1]).write_text(text)
    return lab.run("\n".join(script), **variables)


@pytest.fixture(scope="module")
def installed(first_lab, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    variables = new_environment(folder / "environment")
    lab = first_lab.at(folder)
    shutil.copytree(lab.package, folder / "package")
    script = f"""
        PATH="$BIN:$PATH"
        (cd package; python -m hatchling build --target wheel)
        {INSTALL} package/dist/*.whl
        rm -r package
        python -c "import chancegrid; print(chancegrid.__file__)"
    """
    assert str(folder / "environment") in lab.run(script, **variables)
    return lab, variables


@pytest.fixture(scope="module")
def examples(installed, tmp_path_factory):
    lab, variables = installed
    lab = lab.at(tmp_path_factory.mktemp("examples"))
    write_town(lab.folder)
    follow(lab, variables, "methods.md", "cases.md")
    return lab


def summary(lab, study):
    return pd.read_csv(lab / f"results/{study}/summary.csv", index_col="variant")


def test_a_distributionally_robust_reserve(examples):
    """Over 10 MW of reserve is more than the peaker and the diesel have left, so gas runs."""
    errors_mw = load().diff(-1, axis=1).iloc[:, 0]["2024-01-21":"2024-02-19"]
    reserve = pd.read_csv(examples / "results/dro/mine/reserve.csv")
    expected_mw = errors_mw.mean() + math.sqrt(19) * errors_mw.std()
    assert reserve["required_mw"][:24].tolist() == approx([expected_mw] * 24, abs=1e-4)
    assert reserve["held_mw"][:24].tolist() == approx([20] * 12 + [30] * 12)
    row = summary(examples, "dro").loc["mine"]
    assert row["total_cost_usd"] == approx(WEEK * 12 * (1600 + 4100))
    assert (row["baseline"], row["saving_usd"]) == ("reserve-rule", approx(-WEEK * 12 * 530))


def test_two_units_that_may_not_run_together(examples):
    assert summary(examples, "apart")["total_cost_usd"].item() == approx(WEEK * 12 * (1600 + 4100))
    ran = states(pd.read_csv(examples / "results/apart/reserve-rule/schedule.csv"))
    assert not (ran["peaker"] & ran["diesel"]).any()


def test_an_inertia_floor(examples):
    """Coal alone has 500 MWs, so the peaker idles through the night for its 40."""
    assert summary(examples, "inertia")["total_cost_usd"].item() == approx(WEEK * (DAY_USD + 120))


def test_a_co2_cap(examples):
    """The cheapest 26 t are one hour of gas at 60 MW: coal 70, for $4,700 in place of $3,570."""
    row = summary(examples, "cap").iloc[0]
    assert row["co2_t"] == approx(WEEK * (DAY_T - 26))
    assert row["total_cost_usd"] == approx(WEEK * (DAY_USD + 1130))
    assert pd.isna(row["warnings"])


def test_a_battery_case(examples):
    """It moves 40 MWh a day from the diesel to coal. The diesel stays on, for reserve."""
    rows = summary(examples, "battery").set_index("case")
    assert rows.loc["unchanged", ["total_cost_usd", "co2_t"]].tolist() == approx(
        [WEEK * DAY_USD, WEEK * DAY_T]
    )
    changes = rows.loc["battery"].filter(like="change_")
    assert changes.filter(like="cost").tolist() == approx([-WEEK * 40 * 35] * 3)
    assert changes.filter(like="co2").tolist() == approx([WEEK * 40 * 0.2] * 3)
    assert not changes.filter(regex="curtailed|lost_load").any()
    assert rows["change_total_cost_usd"][["retired", "dearer"]].tolist() == approx(
        [WEEK * 12 * 530, WEEK * 12 * 180 * 5]
    )


def test_editing_a_function_reruns_only_what_uses_it(examples, installed):
    code = (examples / "rules.py").read_text()
    (examples / "rules.py").write_text(f"# A comment.\n{code.replace('>= 530', '>= 500')}")
    command = '"$BIN/chancegrid" run dro.yaml apart.yaml inertia.yaml --dry-run'
    output = examples.run(command, **installed[1])
    assert re.findall(r"function (\S+) changed", output) == ["rules.py:inertia_floor"]
    planned = re.findall(r"^backtest .*", output, re.MULTILINE)
    assert planned == ["backtest inertia: reserve-rule from 2024-02-20"]


def test_three_mornings_in_a_row(installed, tmp_path):
    """The diesel starts once, for $500. After that, idling through a night for $120 is cheaper."""
    lab, variables = installed
    write_town(tmp_path, UNITS.assign(hot_start_usd=[0, 0, 0, 500]))
    follow(lab.at(tmp_path), variables, "day-ahead.md")
    days = sorted((tmp_path / "results/morning/days").glob("2*"))
    assert [day.name for day in days] == ["2024-03-01", "2024-03-02", "2024-03-03"]
    costs_usd = [pd.read_csv(day / "summary.csv")["objective"].item() for day in days]
    assert costs_usd == approx([DAY_USD + 500, DAY_USD + 120, DAY_USD + 120])
    latest = tmp_path / "results/morning/reserve-rule"
    state = pd.read_csv(latest / "state.csv", index_col="name")
    assert state.loc["diesel", ["time", "initial_h", "initial_mw"]].tolist() == [
        "2024-03-04T00:00:00Z",
        60,
        10,
    ]
    assert not [column for column in state if f"`{column}`" not in page("day-ahead.md")]
    reserve = pd.read_csv(latest / "reserve.csv")
    assert reserve["time"][12] == "2024-03-03T12:00:00Z"
    assert reserve.loc[12, ["required_mw", "held_mw"]].tolist() == approx([3.9, 10])
