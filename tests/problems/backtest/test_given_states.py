import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chancegrid.errors import InputError
from chancegrid.methods.given_states import read_states
from tests.problems.backtest.hill import UNITS, run, states


def replayed(folder, table, **keys):
    table.to_csv(folder / "states.csv")
    keys = {
        "methods": "schedule",
        "schedule": "states.csv",
        "simulation": {"quick_starts": False},
    } | keys
    schedule = run(folder, **keys).tables["schedule"]["schedule"]
    return schedule.pivot(index="time", columns="unit")


def test_a_minimum_up_time_and_a_unit_on_at_no_output_pass_midnight(tmp_path):
    units = UNITS.assign(
        min_mw=[40, 0, 10, 5], linear_usd_per_mwh=[15, 9000, 45, 90], min_up_h=[6, 30, 2, 1]
    )
    ran = replayed(tmp_path, states(coal=(22, 24), gas=(1, 24), oil=(0, 48)), units=units)
    assert np.flatnonzero(ran["is_on", "coal"]).tolist() == [*range(22, 28)]
    assert ran["output_mw", "gas"].iloc[23] == 0
    assert np.flatnonzero(ran["is_on", "gas"]).tolist() == [*range(1, 31)]


def test_a_table_of_states_is_read_in_either_layout(tmp_path):
    table = states(coal=(0, 48), gas=(5, 30))
    long = table.rename_axis(columns="Unit").stack().map({0: "FALSE", 1: "TRUE"}).rename("Is On")
    long.to_csv(tmp_path / "long.csv", sep=";", encoding="utf-16")
    assert (
        read_states(tmp_path / "long.csv", None).table[list(table)].to_numpy().tolist()
        == table.to_numpy().tolist()
    )
    assert (
        replayed(tmp_path, table)["is_on"][list(table)].to_numpy().tolist()
        == table.to_numpy().tolist()
    )


@pytest.mark.parametrize("form", ["%.0E", "%.18e", "%.2f"])
def test_a_state_is_read_in_any_form_of_a_number(tmp_path, form):
    table = states(coal=(0, 48), gas=(5, 30)).astype(float)
    table.to_csv(tmp_path / "states.csv", float_format=form)
    found = read_states(tmp_path / "states.csv", None).table[list(table)]
    assert found.to_numpy().tolist() == table.to_numpy().tolist()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.rename(columns={"gas": "gaz"}), "has no unit 'gas'"),
        (lambda t: t[:40], "no state of 'coal' at 2020-01-16 16:00"),
        (lambda t: 2 * t, "line 2, column 'coal': '2' is neither 1 nor 0"),
        (lambda t: pd.concat([t, t[:1]]), "line 50: 'coal' has a state for this hour already"),
    ],
)
def test_a_faulty_table_of_states_is_refused(tmp_path, spoil, message):
    with pytest.raises(InputError, match=f"states.csv.*{message}"):
        replayed(tmp_path, spoil(states(coal=(0, 48))))


@given(st.integers(0, 200), st.text(',;"\n-.:012TZae ', max_size=6))
def test_a_damaged_table_gives_states_or_a_message(tmp_path_factory, position, damage):
    text, path = states(coal=(0, 2))[:5].to_csv(), tmp_path_factory.mktemp("damaged") / "states.csv"
    path.write_text(text[:position] + damage + text[position + 3 :], encoding="utf-8")
    try:
        found = str(read_states(path, None).table.stack().dropna().isin([0, 1]).all())
    except InputError as error:
        found = str(error)
    assert found == "True" or "states.csv" in found
