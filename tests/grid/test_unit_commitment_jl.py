import copy
import gzip

import pytest
from pytest import approx

from chancegrid.io.grids.read import read_grid
from chancegrid.system import limits
from tests.grid.damage import DAMAGED, assert_read_or_refused, damaged_trees


def thermal(bus, price, status_h):
    return {
        "Bus": bus,
        "Production cost curve (MW)": [10, 100],
        "Production cost curve ($)": [10 * price, 100 * price],
        "Initial status (h)": status_h,
        "Initial power (MW)": 50 * (status_h > 0),
    }


CASE = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
    "Buses": {"a": {"Load (MW)": 0}, "b": {"Load (MW)": [50, 90]}},
    "Generators": {
        "coal": thermal("a", 10, 5),
        "gas": thermal("b", 40, -5) | {"Startup delays (h)": [1, 6], "Startup costs ($)": [70, 90]},
    },
    "Transmission lines": {
        "ab": {"Source bus": "a", "Target bus": "b", "Susceptance (S)": 9}
        | {"Normal flow limit (MW)": 60}
    },
}
STORE = {"Bus": "b", "Maximum level (MWh)": 8, "Charge cost ($/MW)": 1, "Discharge cost ($/MW)": 2}
STORE |= {"Maximum charge rate (MW)": 9, "Maximum discharge rate (MW)": 9}
WIND = {"Bus": "b", "Type": "Profiled", "Cost ($/MW)": [50, 1], "Maximum power (MW)": 30}


def changed(section, name, values):
    case = copy.deepcopy(CASE)
    case.setdefault(section, {}).setdefault(name, {}).update(values)
    return case


@pytest.mark.parametrize(
    ("case", "cost_usd"),
    [
        (CASE, 1100 + 1200 + 90),
        (changed("Generators", "gas", {"Commitment status": [True, None]}), 1000 + 1600 + 70),
        (changed("Generators", "gas", {"Ramp up limit (MW)": 1}), 1100 + 1200 + 90),
        (changed("Generators", "gas", {"Startup limit (MW)": 10}), 1000 + 1600 + 70),
        (changed("Generators", "wind", WIND), 1100 + 30),
        (changed("Storage units", "s", STORE), 1180 + 40 * 22 + 90 + 8 * 3),
        # The default penalty is 1,000 $/MW.
        (changed("Buses", "b", {"Load (MW)": [50, 165]}), 1100 + 4000 + 90 + 5000),
    ],
)
def test_a_small_case_costs_what_was_worked_out_by_hand(as_json, optimum, case, cost_usd):
    assert optimum(as_json(case)).outcome.objective == approx(cost_usd)


@pytest.mark.parametrize(("number", "prices"), [(1, [50, 50]), (2, [50, 60]), (3, [50, 70, 100])])
def test_the_published_prices(mirror, optimum, number, prices):
    result = optimum(mirror / f"grids/unitcommitment_jl/lmp_simple_test_{number}.json.gz")
    assert result.tables["prices"]["price_usd_per_mwh"].tolist() == approx(prices)


def test_formats_0_3_and_0_4_of_one_case_agree(mirror):
    folder = mirror / "grids" / "unitcommitment_jl"
    old, new = (read_grid(folder / f"{name}.json.gz") for name in ("ucjl-0.3", "case14"))
    assert (old.units, old.lines, len(old.buses)) == (new.units, new.lines, 14)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (CASE | {"Parameters": {"Time (h)": 2, "Time step (min)": 30}}, "sub-hourly steps"),
        (changed("Generators", "gas", {"Ramp up (MW)": 1}), "did you mean 'Ramp up limit (MW)'?"),
        (changed("Generators", "gas", {"Investment cost ($)": 5}), "(capacity expansion) cannot"),
        (changed("Storage units", "s", STORE | {"Minimum charge rate (MW)": 1}), "'s': Minimum ch"),
        (changed("Reserves", "r", {"Type": "flexiramp", "Amount (MW)": 1}), "'flexiramp' cannot"),
        (CASE | {"Parameters": {"Time (h)": 10**9}}, "1,000,000,000 hours; the limit"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(as_json, refusal, case, expected):
    assert expected in refusal(as_json(case))


def test_the_size_limit_is_on_what_an_archive_unpacks_to(tmp_path, refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_MB", 1)
    (path := tmp_path / "case.json.gz").write_bytes(gzip.compress(b"{" + b" " * 10**6 + b"}"))
    assert path.stat().st_size < 2000 and "larger than the limit" in refusal(path)


def test_damaged_cases_are_read_or_refused_but_never_crash(as_json):
    case = changed("Storage units", "s", STORE)
    case["Generators"]["gas"] |= {"Reserve eligibility": ["r"], "Must run?": [False, True]}
    case["Generators"] |= {"wind": WIND}
    case["Reserves"] = {"r": {"Type": "spinning", "Amount (MW)": [1, 2]}}
    case["Contingencies"] = {"c": {"Affected lines": ["ab"]}}
    assert_read_or_refused(map(as_json, damaged_trees(case, DAMAGED)))
