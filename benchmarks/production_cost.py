"""A week of RTS-GMLC under a 10% reserve: `fixed-reserve` against Prescient on CBC.

Usage: python benchmarks/production_cost.py PYTHON [FOLDER], where PYTHON has Prescient, as in
`make benchmark-peers`. It needs CHANCEGRID_MIRROR and `cbc`. FOLDER keeps both tools' results, and
Prescient is not run again if its results are there.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from harness import run_process

# isort: split
import pandas as pd

SOURCE = Path(os.environ["CHANCEGRID_MIRROR"], "series/rts_gmlc/RTS_Data")
DAYS = pd.date_range("2020-07-12", "2020-07-19")
"""The first only sets the units' state."""
GAP = 0.01
RESERVE_SHARE = 0.1
LOST_LOAD_USD_PER_MWH = 3500


def write_system(folder: Path) -> Path:
    """One input for both: hourly actuals, no reserve products, and no stores, as Prescient has."""
    tables = Path(shutil.copytree(SOURCE / "SourceData", folder, copy_function=shutil.copyfile))
    tables.chmod(0o755)
    (tables / "reserves.csv").unlink()
    (tables / "storage.csv").unlink()
    units = pd.read_csv(tables / "gen.csv")
    units = units[~units["Unit Type"].isin(["CSP", "STORAGE", "SYNC_COND"])]
    units.to_csv(tables / "gen.csv", index=False)
    state = [[168] * len(units), units["PMin MW"].tolist()]
    pd.DataFrame(state, columns=units["GEN UID"]).to_csv(tables / "initial_status.csv", index=False)
    steps = pd.read_csv(tables / "simulation_objects.csv", index_col=0)
    steps.loc[["Period_Resolution", "Look_Ahead_Resolution"], "REAL_TIME"] = "3600"
    steps.to_csv(tables / "simulation_objects.csv")

    pointers = pd.read_csv(tables / "timeseries_pointers.csv")
    pointers = pointers[
        pointers["Object"].isin(units["GEN UID"]) | (pointers["Category"] == "Area")
    ]
    # The pointers and the files differ in letter case.
    names = pointers["Data File"].str.rpartition("/")[2].str.lower()
    pointers.assign(**{"Data File": names}).to_csv(tables / "timeseries_pointers.csv", index=False)
    for path in SOURCE.glob("timeseries_data_files/*/*.csv"):
        if path.name.lower() in set(names):
            series = pd.read_csv(path)
            if path.name.startswith("REAL_TIME"):
                series["Period"] = (series["Period"] - 1) // 12 + 1
            hourly = series.groupby(["Year", "Month", "Day", "Period"]).mean().round(4)
            hourly.to_csv(tables / path.name.lower())
    return tables


def run_prescient(python: str, tables: Path, out: Path) -> None:
    options = {
        "data_path": str(tables),
        "input_format": "rts-gmlc",
        "output_directory": str(out),
        "start_date": f"{DAYS[0]:%Y-%m-%d}",
        "num_days": len(DAYS),
        "simulate_out_of_sample": True,
        "ruc_execution_hour": 16,
        "ruc_horizon": 36,
        "ruc_mipgap": GAP,
        "reserve_factor": RESERVE_SHARE,
        "price_threshold": LOST_LOAD_USD_PER_MWH,
        "reserve_price_threshold": LOST_LOAD_USD_PER_MWH / 4,
        "sced_horizon": 1,
        "sced_frequency_minutes": 60,
        # With `enforce_sced_shutdown_ramprate`, a dispatch of the first day is infeasible.
        "no_startup_shutdown_curves": True,
        "deterministic_ruc_solver": "cbc",
        "sced_solver": "cbc",
        "disable_stackgraphs": True,
    }
    script = f"from prescient.simulator import Prescient; Prescient().simulate(**{options!r})"
    (out / "cpu_s.json").write_text(json.dumps(run_process(python, "-c", script)[1]))


def run_ours(tables: Path, out: Path) -> None:
    study = {
        "problem": "backtest",
        "grid": str(tables),
        "periods": [{"from": f"{DAYS[1]:%Y-%m-%d}", "to": f"{DAYS[-1]:%Y-%m-%d}"}],
        "methods": ["fixed-reserve"],
        "fixed_reserve": {"share": RESERVE_SHARE},
        "look_ahead_h": 12,
        "timing": {"gate_closure_h": 8, "recommit_every_h": None, "dispatch_minutes": 60},
        "simulation": {"lost_load_usd_per_mwh": LOST_LOAD_USD_PER_MWH, "quick_starts": False},
        "solver": {"gap": GAP},
    }
    out.mkdir(exist_ok=True)
    script = f"""
import chancegrid
[tables] = chancegrid.run({study!r}).tables.values()
for name in ("operation", "schedule"):
    tables[name].to_csv({str(out)!r} + f"/{{name}}.csv")
"""
    (out / "cpu_s.json").write_text(json.dumps(run_process(sys.executable, "-c", script)[1]))


def totals(hours: pd.DataFrame, units: pd.DataFrame, out: Path) -> dict[str, float]:
    """Of the counted days. `units` is in the order of time."""
    running = units.groupby("unit")["is_on"]
    kinds = units["unit"].str.split("_").str[1]
    return {
        "running cost, $": hours["running_cost_usd"].sum(),
        "lost load, MWh": hours["lost_load_mw"].sum(),
        "curtailed, MWh": hours["curtailed_mw"].sum(),
        "starts": (units["is_on"] > running.shift()).sum(),
        **units["is_on"].groupby(kinds).sum().add_suffix(", hours on"),
        **units["output_mw"].groupby(kinds).sum().add_suffix(", MWh"),
        "CPU seconds": json.loads((out / "cpu_s.json").read_text()),
    }


def prescient_totals(out: Path) -> dict[str, float]:
    names = {
        "TotalCosts": "running_cost_usd",
        "LoadShedding": "lost_load_mw",
        "RenewablesCurtailment": "curtailed_mw",
        "Generator": "unit",
        "Unit State": "is_on",
        "Dispatch": "output_mw",
    }
    hours, units = (
        pd.read_csv(out / name).query(f"Date > '{DAYS[0]:%Y-%m-%d}'").rename(columns=names)
        for name in ("hourly_summary.csv", "thermal_detail.csv")
    )
    return totals(hours, units.astype({"is_on": int}), out)


def our_totals(out: Path) -> dict[str, float]:
    units = pd.read_csv(out / "schedule.csv").sort_values("time").astype({"is_on": int})
    return totals(pd.read_csv(out / "operation.csv"), units, out)


def compare(python: str, folder: Path) -> None:
    if not (tables := folder / "system").exists():
        write_system(tables)
    if not (folder / "prescient/cpu_s.json").exists():
        run_prescient(python, tables, folder / "prescient")
    run_ours(tables, folder / "chancegrid")
    table = pd.DataFrame(
        {
            "Prescient": prescient_totals(folder / "prescient"),
            "chancegrid": our_totals(folder / "chancegrid"),
        }
    )
    print(table.round(1).assign(ratio=table["Prescient"] / table["chancegrid"]).to_string())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(sys.argv[1], Path(sys.argv[2] if sys.argv[2:] else scratch).resolve())
