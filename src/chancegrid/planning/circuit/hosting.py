"""Hosting capacity by bus and phase: estimated from sensitivities, and confirmed in OpenDSS."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.config.feeder import HOURS_PER_DAY, Hosting
from chancegrid.errors import InputError, suggest
from chancegrid.evaluation.checkers.circuit import Reading, State
from chancegrid.io.series.model import SOLAR
from chancegrid.planning.circuit.crossing import crossing, first_crossing
from chancegrid.planning.circuit.estimate import Daylight, Estimate
from chancegrid.planning.circuit.model import CircuitModel
from chancegrid.planning.circuit.plan import phase_letters
from chancegrid.planning.circuit.progress import Progress, counted
from chancegrid.planning.circuit.read import load_circuit
from chancegrid.planning.circuit.sensitivity import Injection, Sensitivities
from chancegrid.planning.circuit.study_script import (
    devices_of,
    generator,
    shape_names,
    study_commands,
)
from chancegrid.planning.evidence.hosting import hours_that_may_fail, with_curtailment
from chancegrid.scenarios.feeder import RealHours
from chancegrid.scenarios.marginals import Array

# On a larger circuit, only the buses that `hosting.buses` lists are confirmed.
MAX_CONFIRMED_NODES = 1_000
MAX_PHASORS = 250_000_000
PRECISION = {"estimated": 0.02, "confirmed": 0.005}
# A site takes its neighbour's capacity if their sensitivities differ by less than this.
ALIKE = {"estimated": 0.02, "confirmed": 0.002}
# While bisecting, days are run from the likeliest to fail, until so many in a row have not.
CLEAN_DAYS = 40
HALVINGS = 10
Site = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class SiteCapacity:
    capacity_mw: float
    """NaN unless it was confirmed."""
    estimate_mw: float
    curtailed_mw: float
    limit: str
    rows: np.ndarray
    watched: set[int]


def hosting_by_phase(circuit: dict[str, Any], hours: RealHours, hosting: Hosting) -> pd.DataFrame:
    """`circuit` has the arguments of `load_circuit`. One site at a time, at unity power factor."""
    model = load_circuit(**circuit)
    for bus in hosting.buses:
        if bus not in model.buses[1:]:
            raise InputError(f"hosting.buses: no bus {bus!r}; {suggest(bus, model.buses[1:])}")
    sun = hours.all[:, circuit["model"].index_of(SOLAR, hosting.site)]
    study = HostingStudy(model, hours.all, sun, hosting)
    sites = [
        (bus, phases)
        for bus in model.buses
        if bus in (hosting.buses or study.primary)
        for phases in connections(model.phases[bus])
    ]
    answers = map(study.answer, counted(sites, "hosting capacity at site"))
    table = pd.DataFrame(
        {
            "bus": bus,
            "phases": phase_letters(phases),
            "capacity_mw": answer.capacity_mw,
            "limit": answer.limit,
            "estimate_mw": answer.estimate_mw,
            "estimate_with_curtailment_mw": answer.curtailed_mw,
        }
        for (bus, phases), answer in zip(sites, answers, strict=True)
    )
    if study.already:
        renamed = {"capacity_mw": "no_worse_mw", "limit": "no_worse_limit"}
        table = table.rename(columns=renamed | {"estimate_mw": "no_worse_estimate_mw"})
        table = table.drop(columns="estimate_with_curtailment_mw")
        table.insert(2, "capacity_mw", 0.0)
        table.insert(3, "limit", study.already)
    return table


def connections(phases: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [phases] * (len(phases) == 3) + [(phase,) for phase in phases]


class HostingStudy:
    def __init__(self, circuit: CircuitModel, values: Array, sun: Array, hosting: Hosting) -> None:
        self.circuit = circuit
        self.primary = set(circuit.primary_buses)
        is_small = len(circuit.limits.nodes) <= MAX_CONFIRMED_NODES
        self.way = "confirmed" if is_small or hosting.buses else "estimated"
        self.already = ""
        """What the feeder breaks too often without new solar, if anything."""
        self._hosting = hosting
        self._progress = Progress()
        self._may_fail = hours_that_may_fail(hosting, sun)
        self._limits = replace(circuit.limits, export_mw=np.inf)
        devices = devices_of(circuit, ())
        idle = [np.clip(0, device.lowest, device.highest) for device in devices]
        # The last is the new solar's.
        self._multipliers = np.c_[values, np.tile(idle, (len(values), 1)), np.zeros(len(values))]
        self._shapes = [*shape_names(circuit, devices), "study_solar"]
        self._commands = study_commands(circuit, (), np.zeros((1, len(self._shapes) - 1)))
        self._commands.append("new loadshape.study_solar npts=1 interval=1 mult=[0]")
        self._days = list(_spells(sun))
        self._dawns: list[State] = []
        self._base = self._run_without(sun)
        self._known: dict[Site, SiteCapacity] = {}

    def _run_without(self, sun: Array) -> Daylight:
        engine = self.circuit.engine
        engine.load(self._commands, self._limits, self._shapes)
        engine.settle(self._multipliers[0])
        self._linear = linear = Sensitivities(self.circuit)
        shape = len(linear.read()), int((sun > 0).sum())
        if shape[0] * shape[1] > MAX_PHASORS:
            raise InputError(
                f"hosting: {shape[0] * shape[1]:,} voltages and currents in the hours of sun are "
                f"above the limit of {MAX_PHASORS:,}. Give a shorter history"
            )
        phasors = np.zeros(shape, dtype=np.complex64)
        padded = np.zeros((len(self._days), max(map(len, self._days))))
        places = padded.astype(int)
        taps = np.zeros((*padded.shape, len(linear.control_rows)))
        broken_hours = np.zeros(len(self._limits.names))
        worst = np.zeros(len(self._limits.names))
        place = failures = dusk = 0
        for day, hours in enumerate(
            counted(self._days, "hosting capacity: without new solar, day")
        ):
            for hour in range(dusk, hours.start):
                engine.settle(self._multipliers[hour])
            self._dawns.append(engine.state)
            for k, hour in enumerate(hours):
                excess = self._limits.excess(engine.settle(self._multipliers[hour]))
                phasors[:, place] = linear.read()
                padded[day, k] = sun[hour]
                places[day, k] = place
                taps[day, k] = self._steps(engine.state)
                failures += bool(excess.any())
                broken_hours += excess > 0
                worst = np.maximum(worst, excess)
                place += 1
            dusk = hours.stop
        if failures > self._may_fail:
            name = self._limits.names[broken_hours.argmax()]
            self.already = f"already over a limit in {failures / len(sun):.1%} of hours: {name}"
            self._limits = self._limits.widened_by(worst)
        engine.settle(self._multipliers[sun > 0].mean(axis=0))
        linear.linearise()
        dawn_taps = np.reshape([self._steps(state) for state in self._dawns], (len(padded), -1))
        return Daylight(padded, places, phasors, taps, dawn_taps)

    def _steps(self, state: State) -> Array:
        return np.divide(state[0], self._linear.rules.step)

    def answer(self, site: Site) -> SiteCapacity:
        """Sites must come depth first."""
        bus, phases = site
        path = self.circuit.path_to(bus)
        self._known = {place: known for place, known in self._known.items() if place[0] in path}
        near = next((self._known[b, phases] for b in path if (b, phases) in self._known), None)
        injection = self._linear.injection(bus, phases)
        if near is None or not self._is_alike(injection, near):
            near = self._known[site] = self._solve(site, injection, near)
        return near

    def _is_alike(self, injection: Injection, near: SiteCapacity) -> bool:
        count = len(self._limits.nodes)
        share = ALIKE[self.way]
        voltages = slice(count)
        currents = slice(count, count + len(self._linear.elements))
        here = injection.rows
        there = near.rows
        if abs(here[voltages] - there[voltages]).max() > share * abs(there[voltages].real).max():
            return False
        # It may lie behind a line that its neighbour's output does not cross.
        is_new = abs(here[currents]) > 2 * abs(there[currents])
        amps = np.fmax(near.capacity_mw, near.estimate_mw) / abs(injection.terminal_weights).sum()
        base = abs(self._base.phasors[currents][is_new]).max(axis=1, initial=0)
        return bool((base + amps * abs(here[currents][is_new]) < 1).all())

    def _solve(self, site: Site, injection: Injection, near: SiteCapacity | None) -> SiteCapacity:
        estimate = Estimate(self._base, self._linear, self._limits, injection)
        estimate.watched |= near.watched if near else set()
        inherited = set(estimate.watched)
        sun = self._base.sun
        deciding = []

        def seems_to_hold(capacity_mw: float) -> bool:
            holds = bool((estimate.margins(capacity_mw * sun) > 0).sum() <= self._may_fail)
            deciding.extend([] if holds else [estimate.deciding_row])
            return holds

        guess_mw = near.estimate_mw if near else 1.0
        estimate_mw = crossing(seems_to_hold, guess_mw, 0.04, PRECISION["estimated"])
        limit = self._name_of(deciding[-1]) if deciding else "none"
        watched = (estimate.watched - inherited) | set(deciding)
        if self.way == "estimated":
            return SiteCapacity(np.nan, estimate_mw, np.nan, limit, injection.rows, watched)
        capacity_mw, limit = self._confirm(site, estimate, estimate_mw)
        curtailed_mw = np.nan
        if estimate_mw and not self.already:
            curtailed_mw = max(self._with_curtailment(estimate, estimate_mw), 1) * capacity_mw
        return SiteCapacity(capacity_mw, estimate_mw, curtailed_mw, limit, injection.rows, watched)

    def _name_of(self, row: int) -> str:
        nodes = self._limits.nodes
        if row < len(nodes):
            return f"voltage at {nodes[row]}"
        return f"rating of {self._limits.elements[self._linear.elements[row - len(nodes)]]}"

    def _confirm(self, site: Site, estimate: Estimate, guess_mw: float) -> tuple[float, str]:
        engine = self.circuit.engine
        limits = self._limits
        sun = self._base.sun
        solar = generator(self.circuit, "generator.study_solar", *site, 1, "study_solar")
        engine.load([*self._commands, solar], limits, self._shapes)
        engine.settle(self._multipliers[0])
        causes = {np.inf: "none"}
        unexpected_days: set[int] = set()

        @cache
        def breaches(capacity_mw: float, day: int) -> tuple[int, np.ndarray]:
            """How many hours fail, and the limit of each breach."""
            multipliers = self._multipliers[self._days[day]]
            multipliers[:, -1] = capacity_mw * sun[day, : len(multipliers)]
            self._progress.show(
                f"hosting capacity: confirming {capacity_mw:.3g} MW at bus {site[0]}"
            )
            engine.restore(self._dawns[day])
            excess = limits.excess(Reading.stack([engine.settle(m) for m in multipliers]))
            return int(excess.any(axis=1).sum()), np.nonzero(excess)[1]

        def count_failures(capacity_mw: float, clean_days: float = CLEAN_DAYS) -> int:
            """It stops counting once they are too many."""
            likeliest = np.argsort(-estimate.margins(capacity_mw * sun).max(axis=1), kind="stable")
            broken = []
            failures = 0
            clean = 0
            for day in likeliest.tolist():
                if clean >= clean_days and day not in unexpected_days:
                    continue
                count, broken_limits = breaches(capacity_mw, day)
                failures += count
                broken.append(broken_limits)
                if clean < CLEAN_DAYS:
                    clean = 0 if count else clean + 1
                elif count:
                    unexpected_days.add(day)
                if failures > self._may_fail:
                    causes[capacity_mw] = limits.names[np.bincount(np.concatenate(broken)).argmax()]
                    break
            return failures

        capacity_mw = guess_mw
        while True:
            capacity_mw = first_crossing(
                count_failures, self._may_fail, capacity_mw, PRECISION["confirmed"]
            )
            # The luck of the taps fails some unlikely days, so the answer must hold on all of them.
            if not capacity_mw or count_failures(capacity_mw, np.inf) <= self._may_fail:
                return capacity_mw, causes[min(causes)]

    def _with_curtailment(self, estimate: Estimate, firm_mw: float) -> float:
        """As a multiple of the capacity without, from each hour's estimated headroom."""
        sun = self._base.sun
        low = np.zeros(sun.shape)
        high = np.where(sun > 0, 4 * firm_mw * sun.max(), 0)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            fails = estimate.margins(middle) > 0
            low = np.where(fails, low, middle)
            high = np.where(fails, middle, high)
        share = self._hosting.curtailed_share
        return with_curtailment(low[sun > 0], sun[sun > 0], self._may_fail, share) / firm_mw


def _spells(sun: Array) -> Iterator[range]:
    """The unbroken hours of sun, a day's at most."""
    edges = np.flatnonzero(np.diff(sun > 0, prepend=False, append=False)).tolist()
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        for first in range(start, end, HOURS_PER_DAY):
            yield range(first, min(first + HOURS_PER_DAY, end))
