"""Other tools' own answers against `commit`, and against the grids that are read from their files.

Usage: python benchmarks/peers.py [egret] [services] [feeders] [scigrid] [networks] [features]
[pandapower], with CHANCEGRID_MIRROR set. Egret, PyPSA and pandapower each need an environment of
their own, and Egret needs `cbc`: see `make benchmark-peers`.
"""

import json
import logging
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

from harness import run_parts

# isort: split
import numpy as np
import pandas as pd

import chancegrid
from chancegrid.config.solver import SolverSettings
from chancegrid.io.grids.read import read_grid
from chancegrid.operation.commit import commit
from chancegrid.system.power_flow import admittance_pu

GRIDS = Path(os.environ["CHANCEGRID_MIRROR"]) / "grids"
EGRET_OPTIMA = {
    "test_case_1": 4_201_915.0173,
    "test_case_2": 5_454_367.7671,
    "test_case_3": 5_999_272.3611,
}
OPENDSS_FEEDERS = (
    *("13Bus/IEEE13Nodeckt.dss", "34Bus/ieee34Mod1.dss"),
    *("123Bus/IEEE123Master.dss", "8500-Node/Master.dss"),
)
NETWORK_COUNT = 20
PANDAPOWER_CASES = (
    *("case9", "case14", "case30", "case33bw", "case39", "case57", "case89pegase", "case118"),
    *("case300", "mv_oberrhein", "create_cigre_network_mv", "create_cigre_network_lv"),
    *("create_cigre_network_hv", "simple_mv_open_ring_net"),
)
logging.disable(logging.WARNING)
warnings.simplefilter("ignore")


def compare(label: str, path: Path, theirs: float | None, gap: float):
    started = time.process_time()
    result = commit(read_grid(path), SolverSettings(gap=gap, time_limit=170))
    seconds, ours = time.process_time() - started, result.outcome.objective
    figures = ["none" if usd is None else f"{usd:,.2f}" for usd in (ours, theirs)]
    difference = "" if None in (ours, theirs) else f"{(ours - theirs) / abs(theirs):+.5%}"
    cells = [label, result.outcome.status, *figures, difference, f"{seconds:.1f} s"]
    print(f"| {' | '.join(cells)} |", flush=True)
    return result


def egret() -> None:
    optima = dict(EGRET_OPTIMA)
    for path in sorted((GRIDS / "egret").glob("*_results.json")):
        optima[path.stem.removesuffix("_results")] = json.loads(path.read_text())["system"][
            "total_cost"
        ]
    for name, usd in optima.items():
        compare(name, GRIDS / "egret" / f"{name}.json", usd, gap=1e-4)


def services() -> None:
    """Egret itself solves the tests' small cases, and its own case with listed outages."""
    from egret.data.model_data import ModelData
    from egret.models.unit_commitment import solve_unit_commitment

    sys.path.append(str(Path(__file__).parents[1]))
    from tests.grid.egret_cases import RESERVE_CASES, outage_case

    cases = {name: case for name, (case, _) in RESERVE_CASES.items()}
    cases["listed outage"] = outage_case()[0]
    cases["test_scuc_masked"] = json.loads((GRIDS / "egret" / "test_scuc_masked.json").read_text())
    for name, case in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "case.json")).write_text(json.dumps(case))
            solved = solve_unit_commitment(ModelData(case), "cbc", mipgap=1e-5, solver_tee=False)
            compare(name, path, solved.data["system"]["total_cost"], gap=1e-5)


def feeders() -> None:
    """The reader itself compares each balanced equivalent with OpenDSS's solution."""
    for master in OPENDSS_FEEDERS:
        grid = read_grid(GRIDS / "opendss" / "IEEETestCases" / master)
        print(master, f"{len(grid.buses)} buses.", *grid.notes[:2], sep="\n  ", flush=True)


def pypsa_network(*path: Path):
    import pypsa

    pypsa.options.general.allow_network_requests = False  # or it looks for a newer version
    return pypsa.Network(*path)


def pypsa_optimum(network) -> float | None:
    options = {"threads": 1, "mip_rel_gap": 1e-7, "output_flag": False}
    status, _ = network.optimize(solver_name="highs", solver_options=options, progress=False)
    return network.objective if status == "ok" else None


def scigrid() -> None:
    folder = GRIDS / "pypsa" / "scigrid-de" / "scigrid-de"
    compare("SciGRID", folder, pypsa_optimum(pypsa_network(folder)), gap=1e-4)


def networks() -> None:
    """Half are read from CSV and half from netCDF, and each schedule is written back."""
    for seed in range(NETWORK_COUNT):
        network = random_network(seed)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "network.nc" if seed % 2 else "network")
            (network.export_to_netcdf if seed % 2 else network.export_to_csv_folder)(path)
            result = compare(f"seed {seed}", path, pypsa_optimum(network.copy()), gap=1e-7)
        if result.tables:
            chancegrid.to_pypsa(result.tables, network)
            assert imbalance_mw(network) < 1e-3


def features() -> None:
    """Hourly ratings, a double circuit, and the days of a solved reservoir."""
    with tempfile.TemporaryDirectory() as folder:
        network = two_buses(3)
        shares = pd.Series([1, 0.7, 0.1], network.snapshots)
        network.add("Line", "x", bus0="a", bus1="b", x=5, s_nom=100, s_max_pu=shares)
        network.export_to_csv_folder(path := Path(folder, "rated"))
        compare("hourly rating", path, pypsa_optimum(network), gap=0)

        ends = {"bus0": "a", "bus1": "b", "type": "Al/St 240/40 2-bundle 220.0", "length": 50}
        merged, split = two_buses(3), two_buses(3)
        merged.add("Line", "x", **ends, s_nom=110, num_parallel=2)
        merged.export_to_csv_folder(path := Path(folder, "merged"))
        split.add("Line", ["x", "y"], **ends, s_nom=55)
        split.optimize.optimize_security_constrained(solver_name="highs", output_flag=False)
        ours = chancegrid.commit(path, security="n-1", gap=0).objective
        print(f"| one of two circuits fails | {ours:,.2f} | {split.objective:,.2f} |")

        network = two_buses(8 * 24)
        network.generators_t.marginal_cost["gas"] = np.random.default_rng(0).uniform(30, 90, 192)
        water = {"max_hours": 40, "state_of_charge_initial": 2000, "standing_loss": 0.001}
        network.add("StorageUnit", "dam", bus="b", p_nom=50, p_min_pu=0, **water)
        theirs = pypsa_optimum(network)
        network.export_to_netcdf(path := Path(folder, "dam.nc"))
        days = np.unique(network.snapshots.date)
        ours = sum(chancegrid.commit(path, day=day, gap=0).objective for day in days)
        print(f"| a reservoir, day by day | {ours:,.2f} | {theirs:,.2f} |")


def two_buses(hour_count: int):
    network = pypsa_network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=hour_count, freq="h"))
    network.add("Bus", ["a", "b"], v_nom=220)
    network.add("Load", "town", bus="b", p_set=90)
    network.add("Generator", ["coal", "gas"], bus=["a", "b"], p_nom=200, marginal_cost=[10, 40])
    return network


def imbalance_mw(network) -> float:
    """The worst balance at a bus, from the series on the network alone."""
    terms = [-network.loads_t.p_set.T.groupby(network.loads.bus).sum()]
    for kind in ("generators", "storage_units", "stores"):
        terms.append(getattr(network, f"{kind}_t").p.T.groupby(getattr(network, kind).bus).sum())
    for kind in ("lines", "transformers", "links"):
        for end in "01":
            flows = getattr(network, f"{kind}_t")[f"p{end}"]
            terms.append(-flows.T.groupby(getattr(network, kind)[f"bus{end}"]).sum())
    return pd.concat(terms).groupby(level=0).sum().abs().max().max()


def random_network(seed: int):
    rng, network = np.random.default_rng(seed), pypsa_network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=8, freq="h"))

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def hourly(low, high):
        return pd.Series(rng.uniform(low, high, 8), network.snapshots)

    def either(low, high):
        return pick(rng.uniform(low, high), hourly(low, high))

    buses = ["a", "b", "c", "d", "island"]
    for bus, kv in zip(buses, (380, 380, 220, 220, 110), strict=True):
        network.add("Bus", bus, v_nom=kv)
        network.add("Load", bus, bus=bus, p_set=hourly(20, 90))
        network.add("Generator", f"dear {bus}", bus=bus, p_nom=200, marginal_cost=either(150, 250))
    network.add("Line", "1", bus0="a", bus1="b", x=rng.uniform(5, 40), s_nom=pick(40, 300))
    network.add(
        "Line",
        "2",
        bus0="c",
        bus1="d",
        type="Al/St 240/40 2-bundle 220.0",
        length=60,
        num_parallel=pick(1, 2),
        s_nom=80,
        s_max_pu=either(0.3, 1),
    )
    network.add(
        "Transformer",
        "1",
        bus0="a",
        bus1="c",
        x=0.1,
        s_nom=150,
        tap_ratio=pick(1, 1.05),
        tap_side=pick(0, 1),
        phase_shift=pick(0, 2),
    )
    network.add(
        "Transformer", "t", bus0="b", bus1="d", type="100 MVA 220/110 kV", tap_position=pick(0, 3)
    )
    network.add(
        "Link",
        "one way",
        bus0="a",
        bus1="island",
        p_nom=60,
        efficiency=0.9,
        p_max_pu=either(0.3, 1),
        marginal_cost=either(0, 4),
    )
    network.add("Link", "both ways", bus0="island", bus1="d", p_nom=25, p_min_pu=either(-1, -0.2))
    network.add(
        "Generator", "wind", bus=pick(*buses), p_nom=90, p_max_pu=hourly(0, 1), marginal_cost=0.5
    )
    network.add(
        "Generator",
        "slow",
        bus="b",
        p_nom=50,
        p_min_pu=0.1,
        marginal_cost=30,
        ramp_limit_up=0.2,
        ramp_limit_down=0.3,
    )
    for number in range(5):
        is_on = pick(True, False)
        network.add(
            "Generator",
            f"unit {number}",
            bus=pick(*buses),
            committable=True,
            p_nom=rng.uniform(40, 110),
            p_min_pu=pick(0, 0.2, 0.4),
            p_max_pu=pick(1, 0.9, hourly(0.6, 1)),
            marginal_cost=either(10, 90),
            stand_by_cost=pick(0, 300),
            start_up_cost=pick(0, 800),
            shut_down_cost=pick(0, 100),
            min_up_time=pick(0, 2, 4),
            min_down_time=pick(0, 2, 3),
            up_time_before=is_on * pick(1, 5),
            down_time_before=(not is_on) * pick(0, 1, 5),
            ramp_limit_up=pick(np.nan, 0.3, 0.6),
            ramp_limit_down=pick(np.nan, 0.3, 0.6),
            ramp_limit_start_up=pick(np.nan, 0.3, 0.5, 0.8),
            ramp_limit_shut_down=pick(np.nan, 0.3, 0.5, 0.8),
        )
    network.add(
        "StorageUnit",
        "s",
        bus=pick(*buses),
        p_nom=30,
        max_hours=3,
        efficiency_store=0.9,
        efficiency_dispatch=0.92,
        standing_loss=pick(0, 0.02),
        state_of_charge_initial=pick(0, 40, 90),
        cyclic_state_of_charge=pick(True, False),
        inflow=pick(0, hourly(0, 15)),
        marginal_cost=pick(0, 3),
    )
    network.add("Bus", "tank", carrier="H2")
    network.add("Link", "fill", bus0="c", bus1="tank", p_nom=30, efficiency=0.8)
    network.add("Link", "drain", bus0="tank", bus1="c", p_nom=30, efficiency=0.7)
    network.add(
        "Store",
        "s",
        bus="tank",
        e_nom=100,
        e_min_pu=pick(0, 0.1),
        e_initial=pick(0, 50),
        e_cyclic=pick(True, False),
        standing_loss=pick(0, 0.01),
        marginal_cost=pick(0, 2),
    )
    return network


def pandapower() -> None:
    """At pandapower's AC solution: the worst mismatch of our admittances. Then its DC optimum."""
    import pandapower as pp
    import pandapower.networks

    for name in PANDAPOWER_CASES:
        net = getattr(pandapower.networks, name)()
        with tempfile.TemporaryDirectory() as folder:
            pp.to_json(net, str(path := Path(folder, "net.json")))
            grid = read_grid(path)
            pp.runpp(net, tolerance_mva=1e-9, calculate_voltage_angles=True)
            print(f"| {name}, AC | {mismatch_mva(net, grid):.1e} MVA |", flush=True)
            if len(net.poly_cost):
                chords_usd = sum(unit.cost_error_usd_per_h for unit in grid.units)
                label = f"{name}, DC, whose chords add at most {chords_usd:,.2f}"
                try:
                    pp.rundcopp(net)
                except pp.OPFNotConverged:
                    net.res_cost = None
                compare(label, path, net.res_cost, gap=0)


def mismatch_mva(net, grid) -> float:
    """Summed over buses that switches join, as pandapower takes those for one."""
    solved = net.res_bus.loc[[int(bus.name) for bus in grid.buses]]
    volts = (solved.vm_pu * np.exp(1j * np.radians(solved.va_degree))).to_numpy()
    sent = volts * (admittance_pu(grid) @ volts).conj() * grid.base_mva
    excess = pd.Series(sent + [complex(b.load_mw, b.load_mvar) for b in grid.buses], solved.index)
    for renewable in grid.renewables:
        excess[int(renewable.bus)] -= renewable.max_mw[0]
    for unit in grid.units:
        table, index = unit.name.split()
        row = net[f"res_{table}"].loc[int(index)]
        excess[int(unit.bus)] -= complex(
            row.p_mw, row.q_mvar if table in ("gen", "ext_grid") else 0
        )
    return excess.groupby(net._pd2ppc_lookups["bus"][solved.index]).sum().abs().max()


if __name__ == "__main__":
    run_parts(egret, services, feeders, scigrid, networks, features, pandapower)
