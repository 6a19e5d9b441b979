"""The candidates of a study, priced as the objective counts them, and plans that build some."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from chancegrid.config.candidates import Candidate, Investment
from chancegrid.config.feeder import Design
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.system.model import Grid

Wiring = frozenset[str]
"""The names of the reinforcements that are built."""


@dataclass(frozen=True)
class CandidateUnit:
    """One unit that may be built. An hourly study's costs are those of a year."""

    name: str
    kind: Literal["renewable", "storage", "reinforcement"]
    buses: tuple[int, ...]
    setup_usd: tuple[float, ...]
    """The set-up cost at each of `buses`."""
    usd_per_size: float = 0.0
    sizes: tuple[float, ...] = (0.0,)
    """A renewable unit's standard sizes in MW, or the two ends of storage's range in MWh."""
    column: int | None = None
    """The scenario column of a renewable unit's output."""
    max_power_mw: float = 0.0
    usd_per_power: float = 0.0
    """These two are for a store whose power is sized apart from its energy."""

    @property
    def is_storage(self) -> bool:
        return self.kind == "storage"


@dataclass(frozen=True)
class BuiltUnit:
    candidate: CandidateUnit
    bus: int
    size: float
    power_mw: float = 0.0

    @property
    def cost_usd(self) -> float:
        candidate = self.candidate
        setup_usd = candidate.setup_usd[candidate.buses.index(self.bus)]
        return (
            setup_usd + candidate.usd_per_size * self.size + candidate.usd_per_power * self.power_mw
        )


Plan = tuple[BuiltUnit, ...]


def wiring_of(plan: Plan) -> Wiring:
    return frozenset(b.candidate.name for b in plan if b.candidate.kind == "reinforcement")


def is_buildable(design: Design, wiring: Wiring) -> bool:
    """Whether no line is rebuilt twice."""
    lines = [line for name in wiring for line in set(design.reinforcements[name].lines)]
    return len(set(lines)) == len(lines)


def candidate_units(grid: Grid, model: ScenarioModel, design: Design) -> tuple[CandidateUnit, ...]:
    """`grid` has its buses in feeder order, and every line that a reinforcement may name."""
    index = {bus.name: i for i, bus in enumerate(grid.buses)}

    def cost_usd(candidate: Investment, capital_usd: float, maintenance_usd: float = 0) -> float:
        return annuity(design, candidate) * capital_usd + design.periods * maintenance_usd

    def places(c: Candidate) -> tuple[tuple[int, ...], tuple[float, ...]]:
        names = sorted(set(c.buses), key=index.__getitem__) or list(index)[1:]
        setup_usd = (cost_usd(c, c.setup_usd_at.get(name, c.setup_usd)) for name in names)
        return tuple(index[name] for name in names), tuple(setup_usd)

    found = []
    for name, r in design.renewables.candidates.items():
        usd = cost_usd(r, r.investment_usd_per_mw, r.maintenance_usd_per_mw)
        sizes = tuple(sorted(set(r.sizes_mw or design.renewables.sizes_mw)))
        column = model.index_of(r.kind, r.site)
        found += [CandidateUnit(name, "renewable", *places(r), usd, sizes, column)] * r.count
    for name, s in design.storage.candidates.items():
        usd_per_mw = cost_usd(s, s.investment_usd_per_mw, s.maintenance_usd_per_mw)
        usd = cost_usd(s, s.investment_usd_per_mwh, s.maintenance_usd_per_mwh)
        usd += design.storage.power_ratio_of(name) * usd_per_mw
        sizes = (s.min_mwh, s.max_mwh)
        power = (s.max_mw or 0.0, usd_per_mw)
        found += [CandidateUnit(name, "storage", *places(s), usd, sizes, None, *power)] * s.count
    fed = {line.name: max(index[line.from_bus], index[line.to_bus]) for line in grid.lines}
    for name, project in design.reinforcements.items():
        bus = min(fed[line] for line in project.lines)
        usd = cost_usd(project, project.investment_usd)
        found.append(CandidateUnit(name, "reinforcement", (bus,), (usd,)))
    return tuple(found)


def annuity(design: Design, candidate: Investment) -> float:
    """The share of a capital cost that the objective counts: a year's, or in a weekly study all."""
    years = candidate.lifetime_years
    rate = design.discount_rate
    if years is None:
        return 1.0
    return rate / (1 - (1 + rate) ** -years) if rate > 1e-9 else 1 / years


def plan_table(grid: Grid, design: Design, plan: Plan) -> pd.DataFrame:
    def row(built: BuiltUnit) -> tuple[object, ...]:
        kind = built.candidate.kind
        name = built.candidate.name
        size_mw = built.size if kind == "renewable" else np.nan
        size_mwh = power_mw = np.nan
        if kind == "storage":
            size_mwh = built.size
            power_mw = built.power_mw + design.storage.power_ratio_of(name) * built.size
        return kind, name, grid.buses[built.bus].name, size_mw, size_mwh, power_mw, built.cost_usd

    order = ("renewable", "storage", "reinforcement")
    rows = map(row, sorted(plan, key=lambda built: (order.index(built.candidate.kind), built.bus)))
    numbers = ["size_mw", "size_mwh", "power_mw", "cost_usd"]
    table = pd.DataFrame(list(rows), columns=["kind", "candidate", "bus", *numbers])
    return table.astype(dict.fromkeys(numbers, float))
