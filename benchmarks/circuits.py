"""Plans and hosting capacity on the IEEE feeders with the CityLearn homes, against OpenDSS alone.

Usage: python benchmarks/circuits.py plan|hosting|bisection FEEDER..., of 13, 34, 123 and 8500.
`CHANCEGRID_MIRROR` must hold the feeders and the homes. Times are CPU seconds, and so
is the search's time limit, so that a busy machine does not end it early.
"""

import logging
import os
import runpy
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

from harness import UNTUNED_SEEDS, last_job, runner
from planning import on_cpu

import numpy as np  # isort: skip

from chancegrid.config.feeder import Hosting
from chancegrid.config.series import ReadOptions
from chancegrid.planning.circuit.hosting import HostingStudy, connections, hosting_by_phase
from chancegrid.planning.circuit.plan import phase_letters
from chancegrid.planning.circuit.read import load_circuit
from chancegrid.planning.circuit.study_script import study_commands
from chancegrid.report.verdict import badge, verdict, warnings_of
from chancegrid.workflow.new.write import write_study

MASTERS = {
    "13": "13Bus/IEEE13Nodeckt.dss",
    "34": "34Bus/ieee34Mod1.dss",
    "123": "123Bus/IEEE123Master.dss",
    "8500": "8500-Node/Master.dss",
}
CHECKED_BUSES = 10
# Bisection starts from a bracket this wide, in which our capacity lies at a random place.
BRACKET = 1.3
BISECTION_RUNS = 11
ALONE = runpy.run_path(str(Path(__file__).parents[1] / "tests/problems/planning/opendss_alone.py"))


def new_study(feeder: str, folder: Path) -> str:
    mirror = Path(os.environ["CHANCEGRID_MIRROR"])
    master = mirror / "grids/opendss/IEEETestCases" / MASTERS[feeder]
    path = folder / f"ieee-{feeder}.yaml"
    write_study(path, str(master), [mirror / "series/citylearn_2022"], ReadOptions())
    return str(path)


def plan(study: str) -> None:
    """The study as `new` wrote it, from the raw files to the validated result."""
    started = time.perf_counter()
    with patch("time.monotonic", time.process_time):
        timing = on_cpu(lambda: runner.run(last_job(study, UNTUNED_SEEDS[0])))
    wall_s = time.perf_counter() - started
    result = timing.value
    print(badge(result), verdict(result, "planning"), *warnings_of(result), *result.assumptions)
    print(result.tables["plan"].to_string(), result.tables["limits"].head().to_string(), sep="\n")
    days = result.tables["days"]["is_served"]
    alone = ALONE["days_served"](result.files["replay.dss"], len(days))
    print(
        f"{timing.seconds:.0f} s ({wall_s:.0f} s on the clock), of which the search took "
        f"{result.outcome.seconds:.0f} s, in {timing.peak_mb:.0f} MB. OpenDSS alone serves "
        f"{alone.mean():.1%} of the held-out days, and differs on {(alone != days).sum()}."
    )


def _hosting_inputs(study: str) -> tuple[Any, Any, Hosting, str]:
    arguments = last_job(study).arguments
    circuit = runner.resolve(arguments["circuit"])
    hours = runner.resolve(arguments["hours"])
    script = "\n".join(study_commands(load_circuit(**circuit), (), hours.all))
    return circuit, hours, Hosting(site=circuit["model"].columns[0].site), script


def hosting(study: str) -> None:
    """All sites, against the time of bisection, from that of ten days in OpenDSS alone."""
    circuit, hours, settings, script = _hosting_inputs(study)
    timing = on_cpu(lambda: hosting_by_phase(circuit, hours, settings))
    print(f"{len(timing.value):,} sites in {timing.seconds:.0f} s and {timing.peak_mb:.0f} MB")
    print(timing.value["limit"][0], timing.value.describe(), sep="\n")
    started = time.process_time()
    ALONE["solve_hours"](script, 240)
    year_s = (time.process_time() - started) * len(hours.all) / 240
    ratio = BISECTION_RUNS * year_s * len(timing.value) / timing.seconds
    print(f"A year's run takes {year_s:.0f} s, so bisection takes {ratio:,.0f} times as long")


def bisection(study: str) -> None:
    """One random connection at each of ten random buses."""
    circuit, hours, settings, script = _hosting_inputs(study)
    model = load_circuit(**circuit)
    rng = np.random.default_rng(21)
    buses = rng.choice(model.primary_buses, CHECKED_BUSES, replace=False).tolist()
    choices = [connections(model.phases[bus]) for bus in buses]
    sites = [(bus, on[rng.integers(len(on))]) for bus, on in zip(buses, choices, strict=True)]
    sun = hours.all[:, 0]
    ours = HostingStudy(model, hours.all, sun, settings.model_copy(update={"buses": buses}))
    print(ours.already)
    reference = ALONE["Hosting"](script, sun, len(sun) // 100)
    for bus, phases in sites:
        started = time.process_time()
        found = ours.answer((bus, phases))
        seconds = time.process_time() - started
        low_mw = found.capacity_mw / BRACKET ** rng.uniform(0.3, 0.7)
        letters = phase_letters(phases)
        bisected_mw = reference.capacity_mw(bus, letters, low_mw, BRACKET * low_mw, 0.01)
        print(
            f"| {bus} | {letters} | {found.capacity_mw:.4f} in {seconds:.0f} s | {bisected_mw:.4f} "
            f"| {found.capacity_mw / bisected_mw - 1:+.1%} "
            f"| estimate {found.estimate_mw / bisected_mw - 1:+.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("chancegrid.progress").setLevel(logging.INFO)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[2:]:
            {"plan": plan, "hosting": hosting, "bisection": bisection}[sys.argv[1]](
                new_study(name, Path(scratch))
            )
