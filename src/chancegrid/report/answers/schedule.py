"""Whether to run a day's schedule, and what it saves against the usual practice."""

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.answers.reliability import key_figures
from chancegrid.report.answers.saving import THIS_DAY, Saving, running_alone
from chancegrid.report.content import KeyFigure, Opening, StudyPage, VariantPage
from chancegrid.report.labels import dollars, percent
from chancegrid.report.names import answer_name, method_name

# In the papers' problems, this method stands for the usual practice.
USUAL = "deterministic"
REPLAYED = "simulated_total_cost_usd"
RUNNING = "simulated_running_cost_usd"


def of_schedule(study: StudyPage, variant: VariantPage, baseline: str | None) -> Opening:
    result = variant.result
    name = answer_name(study.row(variant), study.problem)
    method = baseline or USUAL
    usual = study.rivals(variant).get(method)
    usual_name = f"the usual {method_name(method, study.problem)}"
    saving = None if usual is variant else _day_saving(study, variant, usual, usual_name)
    quota = study.setting(variant, "wind_use")
    if result.certified:
        # Without a chance constraint, only wind use or lost load is certified.
        met = "reliability target" if result.reliability and result.reliability.target else "limits"
        met += " and its wind quota" * bool(quota)
        answer = f"Run the schedule from {name}. It meets its {met}{_money(saving)}."
    elif result.certified is None:
        answer = f"This is the schedule from {name}, which has no target to meet."
    else:
        answer = f"Do not rely on this schedule yet: it is not certified. It is from {name}."
    if saving:
        cost = saving.figure(_basis(study, variant, usual, saving))
    else:
        detail = _why_alone(study, variant, usual, usual_name)
        cost = KeyFigure("What it costs", dollars(_day_cost_usd(result)), detail, THIS_DAY)
    share = result.metrics.get("deterministic_reliability")
    if usual and usual is not variant and usual.result.reliability:
        share = usual.result.reliability.estimate
    against = "" if share is None else f"The usual practice passes in {percent(share)}."
    if quota:
        used = percent(result.metrics["wind_use_share"])
        against += f" This schedule uses {used} of the wind, and must use {100 * quota:g}%."
    certainty = saving.certainty() if saving else None
    return Opening(answer, key_figures(result, cost, certainty, against))


def _basis(
    study: StudyPage, variant: VariantPage, usual: VariantPage | None, saving: Saving
) -> str:
    if not saving.by_day_usd:
        return "That is as scheduled."
    words = "Lost load is priced in."
    metrics = variant.result.metrics
    if (usual_penalty_usd := metrics.get("deterministic_penalty_usd")) is not None:
        avoided_usd = usual_penalty_usd - metrics["test_penalty_usd"]
        words = running_alone(saving.usd - avoided_usd, "imbalance and overload")
    elif usual and RUNNING in usual.result.metrics and RUNNING in metrics:
        words = running_alone(usual.result.metrics[RUNNING] - metrics[RUNNING])
    if study.setting(variant, "reserve_price_share"):
        words += " Payments for holding reserve are left out."
    return words


def _money(saving: Saving | None) -> str:
    if saving is None:
        return ""
    if not saving.is_shown:
        return ", but is not shown to save money"
    return ", and saves money" if saving.usd > 0 else ", at a higher cost"


def _day_cost_usd(result: Result) -> float:
    return result.metrics.get("test_cost_usd", result.outcome.objective or 0.0)


def _day_saving(
    study: StudyPage, variant: VariantPage, usual: VariantPage | None, usual_name: str
) -> Saving | None:
    """On the same test days if both were run through them, and else as scheduled."""
    result = variant.result
    gap_usd = (study.setting(variant, "solver.gap") or 0.0) * abs(_day_cost_usd(result))
    if (saved_usd := result.metrics.get("saving_over_deterministic_usd")) is not None:
        days = result.tables["test_days"]
        by_day_usd = days["deterministic_cost_usd"] - days["cost_usd"]
        usual_usd = _day_cost_usd(result) + saved_usd
        return Saving.of_test_days(saved_usd, usual_name, usual_usd, gap_usd, by_day_usd)
    if usual is None or not usual.result.outcome.has_decision:
        return None
    if REPLAYED in result.metrics and REPLAYED in usual.result.metrics:
        by_day_usd = _replayed_usd(usual.result) - _replayed_usd(result)
        usual_usd = usual.result.metrics[REPLAYED]
        return Saving.of_test_days(by_day_usd.mean(), usual_name, usual_usd, gap_usd, by_day_usd)
    usual_usd = _day_cost_usd(usual.result)
    return Saving(usual_usd - _day_cost_usd(result), usual_name, usual_usd, THIS_DAY, gap_usd)


def _replayed_usd(result: Result) -> pd.Series:
    days = result.tables["simulated_days"]
    return days.loc[days["days"] == "test scenarios", "total_cost_usd"]


def _why_alone(
    study: StudyPage, variant: VariantPage, usual: VariantPage | None, usual_name: str
) -> str:
    if usual is variant:
        return "This is the usual practice."
    if usual:
        return f"There is no schedule from {usual_name}: it ended as {usual.result.outcome.status}."
    if study.problem == "day-ahead":
        return "To see a saving, list a usual rule and a rival in `methods`."
    if study.problem == "stochastic":
        return ""
    return f"To compare it with the usual practice, add `{USUAL}` to `methods`."
