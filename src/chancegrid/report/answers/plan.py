"""What to build on a feeder, and what that saves."""

from collections.abc import Iterator

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.answers.reliability import key_figures
from chancegrid.report.answers.saving import Saving
from chancegrid.report.content import KeyFigure, Opening, StudyPage, VariantPage
from chancegrid.report.labels import SIZES, dollars, percent

# Alternatives that a plan's own metrics hold.
OPTIONS = {"wires": "reinforcing the lines alone", "nothing": "building nothing"}


def of_plan(study: StudyPage, variant: VariantPage) -> Opening:
    result = variant.result
    *others, last = list(_measures(result.tables["plan"])) or ["nothing"]
    built = f"{', '.join(others)} and {last}" if others else last
    answer = f"Build {built}."
    served_share = result.metrics.get("nothing_served_share", 0.0)
    is_cheaper = result.metrics.get("saved_against_nothing_usd", 0.0) > 0 and built != "nothing"
    if is_cheaper and result.reliability and served_share >= result.reliability.target:
        answer = f"Build {built} to save money. It is not needed for reliability."
    if result.certified is False:
        answer = f"Do not rely on this plan yet: it is not certified. It builds {built}."
    against = " ".join(_alternatives(result))
    cost_usd = result.outcome.objective or 0.0
    if "capital_usd" not in result.metrics:
        cost = KeyFigure("What it costs", dollars(cost_usd), "Each week is costed as one hour.")
    elif saving := _saving(result, study.setting(variant, "solver.gap") or 0.0):
        capital = dollars(result.metrics["capital_usd"])
        cost = saving.figure(f"That counts the annuity on {capital} of capital.")
        return Opening(answer, key_figures(result, cost, saving.certainty(), against))
    else:
        cost = KeyFigure("What it costs", dollars(cost_usd), "", "a year")
    return Opening(answer, key_figures(result, cost, None, against))


def _alternatives(result: Result) -> Iterator[str]:
    for key, name in OPTIONS.items():
        if (cost_usd := result.metrics.get(f"{key}_cost_usd")) is not None:
            share = percent(result.metrics[f"{key}_served_share"])
            yield f"{name.capitalize()} passes in {share}, and costs {dollars(cost_usd)} a year."


def _saving(result: Result, gap: float) -> Saving | None:
    """Against the cheapest alternative that reaches the target, or else the cheapest of all."""
    metrics = result.metrics
    options = [key for key in OPTIONS if f"{key}_cost_usd" in metrics]
    if not options or result.tables["plan"].empty:
        return None
    target = result.reliability.target if result.reliability else 0.0
    key = min(
        options, key=lambda k: (metrics[f"{k}_served_share"] < target, metrics[f"{k}_cost_usd"])
    )
    cost_usd = result.outcome.objective or 0.0
    other_usd = metrics[f"{key}_cost_usd"]
    return Saving(other_usd - cost_usd, OPTIONS[key], other_usd, "a year", gap * abs(cost_usd))


def _measures(plan: pd.DataFrame) -> Iterator[str]:
    """Totals, as the map says where."""
    is_setting = plan["kind"].isin(["regulator", "switching"])
    for (kind, candidate), rows in plan[~is_setting].groupby(["kind", "candidate"], sort=False):
        sizes = rows.filter(SIZES).dropna(axis=1).sum()
        if kind == "new regulator":
            yield from (f"a regulator ahead of bus {bus}" for bus in rows["bus"])
            continue
        if kind == "reinforcement" or sizes.empty:
            yield f"the {kind} `{candidate}`"
            continue
        size = " and ".join(f"{total:.3g} {SIZES[column]}" for column, total in sizes.items())
        buses = rows["bus"].unique()
        place = f"bus {buses[0]}" if len(buses) == 1 else f"{len(buses)} buses"
        yield f"{size} of {'capacitors' if kind == 'capacitor' else candidate} at {place}"
    if count := is_setting.sum():
        yield f"new settings for {count} of the feeder's controls"
