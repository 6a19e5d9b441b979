"""How often net load passes its scenarios' 5% tails, by the hours since they were issued.

Usage: python benchmarks/leads.py STUDY FIRST_DAY LAST_DAY
"""

import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from chancegrid.evaluation.day_systems import DaySystems
from chancegrid.evaluation.days import Calendar, Day
from chancegrid.evaluation.operator import RECOMMITMENT_H
from chancegrid.operation.system import System
from chancegrid.problems.operating import knowledge
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.scenarios.sampling import draw
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.local import LocalRunner
from chancegrid.workflow.studies import load_study

LEADS_H = (1, 4, 12, 24, 36)
SAMPLES = 1000


def ranks(system: System, model: ScenarioModel, actual: np.ndarray) -> np.ndarray:
    """[hour]: the share of scenarios whose net load is below the real one."""
    drawn = draw(model, SAMPLES, 1, f"leads {system.start}").values
    drawn_mw = system.totals_mw(drawn)["net_load_mw"]
    return (drawn_mw < system.totals_mw(actual)["net_load_mw"]).mean(axis=0)


def ranks_by_lead(day: Day, system: System, gate_h: int) -> Iterator[tuple[int, float]]:
    yield from enumerate(ranks(system, day.model, day.actual)[:24], start=gate_h + 1)
    for hour in range(0, 24, 4):
        end = min(hour + RECOMMITMENT_H, system.hour_count)
        model = day.conditioned(hour, end, seed=1)
        yield from enumerate(ranks(system.window(hour, end), model, day.actual[hour:end]), start=1)


def main(name: str, first: str, last: str) -> None:
    loaded = load_study(name, [])
    study = loaded.variants[0].study
    known = LocalRunner().resolve(knowledge(study, Inputs(loaded.folders)))
    dates = pd.date_range(first, last).date.tolist()
    calendar = Calendar(**known, history_before=dates[0])
    systems = DaySystems(known["grid"], study.placement, holds_products=False)
    found = defaultdict(list)
    for day in calendar.days(dates):
        if calendar.is_measured(day.date, 2).all():
            for lead_h, rank in ranks_by_lead(
                day, systems.expected(day), study.timing.gate_closure_h
            ):
                found[lead_h].append(rank)
    rows = {f"{lead_h} h": found[lead_h] for lead_h in LEADS_H}
    rows["13 to 36 h"] = [rank for lead_h in range(13, 37) for rank in found[lead_h]]
    for label, of_lead in rows.items():
        below = np.mean(np.less(of_lead, 0.05))
        above = np.mean(np.greater(of_lead, 0.95))
        print(f"| {label} | {len(of_lead):,} | {below:.1%} | {above:.1%} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
