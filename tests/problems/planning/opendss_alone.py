"""What a user would write with OpenDSS alone. It imports nothing of chancegrid."""

from contextlib import chdir
from pathlib import Path

import dss
import numpy as np

TOLERANCE = 1e-4
with chdir(Path.cwd()):
    ENGINE = dss.DSS.NewContext()


def start(script):
    """Run a script's text. Returns the circuit, and which of its nodes and elements are judged."""
    ENGINE.Text.Commands(script)
    circuit = ENGINE.ActiveCircuit
    circuit.SetActiveElement("vsource.source")
    source = circuit.ActiveCktElement.BusNames[0].partition(".")[0].lower()
    is_fed = np.array([name.partition(".")[0] != source for name in circuit.AllNodeNames])
    is_rated = [not name.startswith("Capacitor.") for name in circuit.PDElements.AllNames]
    return circuit, is_fed, np.array(is_rated)


def solve_hours(script, count):
    """[hour, node] in per unit and [hour, element] as a share of its rating. NaN if unsolved."""
    circuit, is_fed, is_rated = start(script)
    voltages = np.full((count, is_fed.sum()), np.nan)
    loadings = np.full((count, is_rated.sum()), np.nan)
    for hour in range(count):
        try:
            ENGINE.Text.Command = "solve"
        except dss.DSSException:
            continue
        if circuit.Solution.Converged:
            voltages[hour] = circuit.AllBusVmagPu[is_fed]
            loadings[hour] = circuit.PDElements.AllPctNorm()[is_rated] / 100
    return voltages[:, np.nanmax(voltages, axis=0) > 0.3], loadings


def hours_hold(voltages, loadings, lowest=0.95, highest=1.05, most=1.0):
    within = (voltages >= lowest - TOLERANCE) & (voltages <= highest + TOLERANCE)
    return within.all(axis=1) & (loadings <= most + TOLERANCE).all(axis=1)


def days_served(replay, day_count):
    """By the text of an exported `replay.dss`."""
    readings = solve_hours(replay, 24 * day_count)
    settings = ENGINE.ActiveCircuit.Settings
    holds = hours_hold(*readings, settings.NormVminpu, settings.NormVmaxpu)
    return holds.reshape(day_count, 24).all(axis=1)


class Hosting:
    """Bisect on whole runs of a circuit whose script has been given shapes for all hours."""

    def __init__(self, script, sun, may_fail):
        self.script, self.sun, self.may_fail = script, sun, may_fail
        self.limits = ()
        voltages, loadings = (reading[sun > 0] for reading in solve_hours(script, len(sun)))
        self.is_over = (~hours_hold(voltages, loadings)).sum() > may_fail
        if self.is_over:
            self.limits = (
                voltages.min(axis=0).clip(max=0.95),
                voltages.max(axis=0).clip(min=1.05),
                loadings.max(axis=0).clip(min=1),
            )

    def holds(self, bus, phases, mw):
        circuit, _, _ = start(self.script)
        circuit.SetActiveBus(bus)
        kv = circuit.ActiveBus.kVBase * (3**0.5 if len(phases) > 1 else 1)
        nodes = ".".join(str("abc".index(letter) + 1) for letter in phases)
        solar = (
            f"new loadshape.sun npts={len(self.sun)} interval=1 mult={self.sun.tolist()}\n"
            f"new generator.sun phases={len(phases)} bus1={bus}.{nodes} kv={kv} kw={1000 * mw} "
            "pf=1 vminpu=0.5 vmaxpu=1.5 yearly=sun"
        )
        readings = solve_hours(f"{self.script}\n{solar}", len(self.sun))
        return (~hours_hold(*readings, *self.limits) & (self.sun > 0)).sum() <= self.may_fail

    def capacity_mw(self, bus, phases, low=0.01, high=50.0, precision=0.005):
        while high > (1 + precision) * low:
            middle = (low * high) ** 0.5
            low, high = (middle, high) if self.holds(bus, phases, middle) else (low, middle)
        return low
