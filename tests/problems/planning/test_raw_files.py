"""Whatever `new` and `run` certify holds under a plain power flow of the raw files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chancegrid
from chancegrid.config.series import ReadOptions
from chancegrid.workflow.new.write import write_study

KV = 11
DAYS = 56
QUICK = {"samples": 20, "centres": 2, "validation": {"tune_samples": 100, "test_samples": 100}}
# With nothing to build, the raw files are the whole system.
AS_IT_STANDS = {"storage": {"candidates": {"battery": None}}, "growth": {"years": 0}}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("grid").mkdir()


def write_load(columns, zone="UTC"):
    hours = pd.date_range("2024-02-19", periods=24 * DAYS, freq="h", tz=zone)
    table = pd.DataFrame({f"{site} load (MW)": mw.ravel() for site, mw in columns.items()})
    table.set_axis(hours.rename("time")).to_csv("load.csv")


def write_pair(load_mw, limit_mw):
    Path("grid/buses.csv").write_text(f"bus,base_kv,load_mw\nhead,{KV},0\nworks,{KV},{load_mw}\n")
    Path("grid/lines.csv").write_text(
        f"from_bus,to_bus,resistance_ohm,reactance_ohm,limit_mw\nhead,works,0.01,0.01,{limit_mw}\n"
    )


def new_and_run(**changes):
    write_study(Path("s.yaml"), "grid", [Path("load.csv")], ReadOptions())
    return chancegrid.run({"extends": "s.yaml"} | QUICK | changes)


def write_random_feeder(rng, cause, share_of_rating):
    """A tree whose lines have room for their usual load, and something more at one bus."""
    names = ["head", "ash", "elm", "fir", "oak"][: rng.integers(3, 6)]
    parents = [int(rng.integers(i)) for i in range(1, len(names))]
    usual_mw = np.r_[0, rng.uniform(0.2, 0.5, len(parents))]
    limit_mw = 1.5 * usual_mw.sum()
    pd.DataFrame({"bus": names, "base_kv": KV, "load_mw": usual_mw}).to_csv(
        "grid/buses.csv", index=False
    )
    lines = {"from_bus": [names[i] for i in parents], "to_bus": names[1:], "limit_mw": limit_mw}
    ohms = {key: rng.uniform(0.05, 0.3, len(parents)) for key in ("resistance", "reactance")}
    lines |= {f"{key}_ohm": values for key, values in ohms.items()}
    pd.DataFrame(lines).to_csv("grid/lines.csv", index=False)
    load_mw = usual_mw * rng.uniform(0.9, 1, (DAYS, 24, len(names)))
    bus = rng.integers(1, len(names))
    hours = np.s_[rng.integers(5) :: rng.integers(2, 8), (start := rng.integers(22)) : start + 2]
    extra_mw = share_of_rating * limit_mw
    if cause == "generator":
        Path("grid/renewables.csv").write_text(
            f"renewable,bus,kind,max_mw,must_take\ndam,{names[bus]},hydro,{extra_mw},true\n"
        )
    else:
        load_mw[(*hours, bus)] += extra_mw if cause == "peak" else -extra_mw
    write_load({name: load_mw[..., i] for i, name in enumerate(names) if i})


def share_served_in_the_raw_files():
    """A backward and forward sweep in kV, kA and ohms."""
    lines = pd.read_csv("grid/lines.csv")
    drawn_mw = {c.split()[0]: mw for c, mw in pd.read_csv("load.csv", index_col=0).items()}
    if Path("grid/renewables.csv").exists():
        for plant in pd.read_csv("grid/renewables.csv").itertuples():
            drawn_mw[plant.bus] -= plant.max_mw
    volts = dict.fromkeys(["head", *drawn_mw], np.full(24 * DAYS, complex(KV)))
    for _ in range(20):
        amps = {bus: np.conj(mw.to_numpy() / volts[bus]) for bus, mw in drawn_mw.items()}
        for line in list(lines.itertuples())[::-1]:
            amps[line.from_bus] = amps.get(line.from_bus, 0) + amps[line.to_bus]
        for line in lines.itertuples():
            drop = complex(line.resistance_ohm, line.reactance_ohm) * amps[line.to_bus]
            volts[line.to_bus] = volts[line.from_bus] - drop
    holds = [abs(abs(v) / KV - 1) <= 0.05 for v in volts.values()]
    holds += [abs(volts[n.from_bus] * amps[n.to_bus]) <= n.limit_mw for n in lines.itertuples()]
    return np.all(holds, axis=0).reshape(DAYS, 24).all(axis=1).mean()


@pytest.mark.parametrize("cause", ["peak", "export", "generator"])
@pytest.mark.parametrize(("seed", "share_of_rating"), [(0, 1.8), (1, 2.5), (2, 0.1)])
def test_a_certificate_holds_in_the_raw_files(cause, seed, share_of_rating):
    write_random_feeder(np.random.default_rng([seed, len(cause)]), cause, share_of_rating)
    share = share_served_in_the_raw_files()
    is_served = share >= 0.9
    assert is_served == (share_of_rating < 1), "the case is not as it was meant"
    summary = new_and_run(**AS_IT_STANDS).summary
    assert summary["certified"].fillna(False).tolist() == [is_served]
    if summary.loc[0, "status"] == "infeasible":
        assert summary.loc[0, "nothing_served_share"] == approx(share)


def test_a_measured_load_is_not_scaled_down_to_the_grids():
    write_pair(load_mw=1, limit_mw=2)
    write_load({"feeder head": np.random.default_rng(0).uniform(2.4, 2.6, (DAYS, 24))})
    assert new_and_run(**AS_IT_STANDS).summary["status"].tolist() == ["infeasible"]


def test_a_meter_that_only_exports_is_kept():
    write_pair(load_mw=1, limit_mw=2)
    write_load({"works": -np.random.default_rng(0).uniform(2.4, 2.6, (DAYS, 24))})
    assert new_and_run(**AS_IT_STANDS).summary["status"].tolist() == ["infeasible"]


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Los_Angeles"])
def test_the_tariff_is_read_on_the_clock_of_the_stamps(zone):
    """The second zone changes its clock after three weeks."""
    write_pair(load_mw=1, limit_mw=9)
    hour_of_day = pd.date_range("2024-02-19", periods=24 * DAYS, freq="h", tz=zone).hour
    noise = np.random.default_rng(0).uniform(0.999, 1.001, 24 * DAYS)
    write_load({"works": np.where(hour_of_day == 18, 3.0, 1.0) * noise}, zone)
    is_evening = np.arange(24) == 18
    prices = {"import_usd_per_mwh": np.where(is_evening, 500, 50)}
    summary = new_and_run(prices=prices, **AS_IT_STANDS).summary
    assert summary.loc[0, "nothing_cost_usd"] == approx(365 * (3 * 500 + 23 * 50), rel=2e-3)
