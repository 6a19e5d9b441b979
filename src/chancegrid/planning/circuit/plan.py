"""A plan for a circuit: what it builds, what it sets, and what that costs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from chancegrid.config.candidates import Candidate, Investment
from chancegrid.config.feeder import Design
from chancegrid.planning.model.plan import annuity

Kind = Literal[
    "renewable", "storage", "capacitor", "new regulator", "reinforcement", "regulator", "switching"
]
Mode = Literal["", "volt-var", "by voltage", "by vars", "off"]


@dataclass(frozen=True, order=True)
class Measure:
    kind: Kind
    name: str
    """That of a candidate, or of the regulator or capacitor whose setting changes."""
    bus: str
    phases: tuple[int, ...] = ()
    size: float = 0.0
    """In MW, MWh or Mvar. For a regulator, the volts that are added to its set point."""
    power_mw: float = 0.0
    """A store's."""
    mode: Mode = ""
    compensation_share: float = 1.0
    """What a regulator keeps of its line-drop compensation."""


Plan = tuple[Measure, ...]
"""Sorted, so that equal plans compare equal."""


def changed(plan: Plan, removed: Plan = (), added: Plan = ()) -> Plan:
    kept = list(plan)
    for measure in removed:
        kept.remove(measure)
    return tuple(sorted([*kept, *added]))


def costs_usd(design: Design, measure: Measure) -> tuple[float, float]:
    """Its capital, and its cost in a year, with maintenance."""
    offer: Investment
    upkeep_usd = 0.0
    match measure.kind:
        case "renewable":
            offer = plant = design.renewables.candidates[measure.name]
            capital_usd = plant.investment_usd_per_mw * measure.size
            upkeep_usd = plant.maintenance_usd_per_mw * measure.size
        case "storage":
            offer = store = design.storage.candidates[measure.name]
            capital_usd = store.investment_usd_per_mwh * measure.size
            capital_usd += store.investment_usd_per_mw * measure.power_mw
            upkeep_usd = store.maintenance_usd_per_mwh * measure.size
            upkeep_usd += store.maintenance_usd_per_mw * measure.power_mw
        case "capacitor":
            offer = bank = design.capacitors[measure.name]
            capital_usd = bank.investment_usd_per_mvar * measure.size
        case "new regulator":
            offer = regulator = design.regulators[measure.name]
            capital_usd = regulator.investment_usd
        case "reinforcement":
            offer = project = design.reinforcements[measure.name]
            capital_usd = project.investment_usd
        case "regulator" | "switching":
            assert design.controls is not None
            offer = controls = design.controls
            is_regulator = measure.kind == "regulator"
            capital_usd = (controls.regulator_usd if is_regulator else controls.capacitor_usd) or 0
    if isinstance(offer, Candidate):
        capital_usd += offer.setup_usd_at.get(measure.bus, offer.setup_usd)
    return capital_usd, annuity(design, offer) * capital_usd + upkeep_usd


def building_usd(design: Design, plan: Plan) -> float:
    return sum(costs_usd(design, measure)[1] for measure in plan)


def setting_of(measure: Measure) -> str:
    if measure.kind not in ("regulator", "new regulator"):
        return measure.mode
    words = [f"set point {measure.size:+g} V"] if measure.size else []
    if measure.compensation_share != 1:
        words.append(f"{measure.compensation_share:.0%} of its compensation")
    return " and ".join(words)


def plan_table(design: Design, plan: Plan) -> pd.DataFrame:
    def sizes(kind: Kind) -> list[float]:
        return [measure.size if measure.kind == kind else np.nan for measure in plan]

    table = pd.DataFrame(
        {
            "kind": [measure.kind for measure in plan],
            "candidate": [measure.name for measure in plan],
            "bus": [measure.bus for measure in plan],
            "size_mw": sizes("renewable"),
            "size_mwh": sizes("storage"),
            "power_mw": [measure.power_mw or np.nan for measure in plan],
            "cost_usd": [costs_usd(design, measure)[1] for measure in plan],
            "size_mvar": sizes("capacitor"),
            "phases": [phase_letters(measure.phases) for measure in plan],
            "setting": [setting_of(measure) for measure in plan],
        }
    )
    return table.astype(dict.fromkeys(["kind", "candidate", "bus", "phases", "setting"], str))


def phase_letters(phases: tuple[int, ...]) -> str:
    """OpenDSS's nodes 1, 2 and 3 are a, b and c."""
    return "".join("abc"[phase - 1] if 1 <= phase <= 3 else str(phase) for phase in phases)


def describe(plan: Plan) -> str:
    def words(m: Measure) -> str:
        place = f"at bus {m.bus}" + (f" (phase {phase_letters(m.phases)})" * (len(m.phases) == 1))
        return {
            "renewable": f"{m.size:.3g} MW of {m.name} {place}",
            "storage": f"{m.power_mw:.3g} MW and {m.size:.3g} MWh of {m.name} {place}",
            "capacitor": f"a capacitor of {m.size:.3g} Mvar {place}",
            "new regulator": f"a regulator ahead of bus {m.bus}",
            "reinforcement": f"the reinforcement {m.name}",
        }[m.kind] + {"volt-var": " with volt-var control", "": ""}.get(
            m.mode, f", switched {m.mode}"
        )

    built = [words(m) for m in plan if m.kind not in ("regulator", "switching")]
    text = ", ".join(built) or "nothing"
    counts = {
        "regulator": sum(measure.kind == "regulator" for measure in plan),
        "capacitor": sum(measure.kind == "switching" for measure in plan),
    }
    if changes := [f"{n} {name}{'s' * (n > 1)}" for name, n in counts.items() if n]:
        text += f", and changes the control of {' and '.join(changes)}"
    return text
