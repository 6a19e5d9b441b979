"""A study for someone who must decide: what to do, what it costs, how sure that is, and on what."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from chancegrid.config.cases import UNCHANGED
from chancegrid.evaluation.result import Result
from chancegrid.report.backtest import YARDSTICK, is_backtest
from chancegrid.report.content import StudyPage, VariantPage
from chancegrid.report.verdict import how_costly, how_reliable, verdict

# The method that stands for the usual practice, by problem.
USUAL = {
    "multi-area": ("deterministic", "a fixed reserve on the forecast"),
    "stochastic": ("deterministic", "committing on the forecast"),
    "robust": ("deterministic", "committing on the forecast"),
}
# Alternatives that a plan's own metrics hold, the usual one first.
OPTIONS = {"wires": "reinforcing the lines alone", "nothing": "building nothing"}
SCENARIOS = {
    "calibrated": "The day's forecast errors are like those of the days before it.",
    "forecast-error": "The day's forecast errors are like those of the history.",
    "normal": "Forecast errors are normal.",
    "lognormal": "The uncertain series are lognormal, and no forecast is used.",
    "history": "Each step varies as it did in the history, and no forecast is used.",
    "resampled": "The future repeats whole periods of the history.",
}
MAX_STARTS = 3


def headline(study: StudyPage) -> VariantPage:
    """The first certified variant, or else the first with a decision. A backtest's cheapest."""
    if is_backtest(study.summary):
        rivals = _alike(study, study.variants[0]).sort_values("objective", kind="stable")
        best = min(rivals.itertuples(), key=lambda row: row.method == YARDSTICK)
        return next(variant for variant in study.variants if variant.name == best.variant)
    is_changed = study.summary.get("case", pd.Series(UNCHANGED, study.summary.index)) != UNCHANGED
    unchanged = [v for v, changed in zip(study.variants, is_changed, strict=True) if not changed]
    return min(unchanged, key=lambda v: (not v.result.certified, not v.result.outcome.has_decision))


def assumptions(study: StudyPage) -> list[str]:
    """All that was supplied or simplified on the way to the headline verdict."""
    notes = [*headline(study).result.assumptions, *study.scenario_notes, *study.data_notes]
    return list(dict.fromkeys(notes))


def cases(study: StudyPage) -> Iterator[str]:
    """What each case changes, under the headline method."""
    first = _row(study, headline(study))
    for variant in study.variants:
        row = _row(study, variant)
        if row["method"] == first["method"] and "change_total_cost_usd" in variant.result.metrics:
            yield f"`{row['case']}`: {variant.result.change}"


def opening(study: StudyPage) -> dict[str, str]:
    """Sentences on the headline variant, by the question that they answer."""
    first = headline(study)
    result, problem = first.result, study.provenance["config"].get("problem", "")
    if is_backtest(study.summary):
        answers = _of_backtest(study, first)
    elif result.outcome.has_decision:
        answers = {
            "What to do": [_advice(study, first), result.decision, *_starts(result)],
            "What it costs": [how_costly(result.outcome, problem), *_against_usual(study, first)],
            "How sure that is": list(_sureness(result)),
        }
    else:
        answers = {"What to do": [verdict(result), "Change the study, and run it again."]}
    answers["What the cases change"] = list(cases(study))
    answers["What was assumed"] = list(_assumptions(study, first))
    return {question: " ".join(filter(None, words)) for question, words in answers.items() if words}


def _row(study: StudyPage, variant: VariantPage) -> pd.Series:
    return study.summary.set_index("variant").loc[variant.name]


def _alike(study: StudyPage, variant: VariantPage) -> pd.DataFrame:
    """Each method's row at this variant's point of the sweep, and in its case."""
    swept = [c for c in study.summary if c.startswith("sweep.") or c == "case"]
    return study.summary[(study.summary[swept] == _row(study, variant)[swept]).all(axis=1)]


def _setting(study: StudyPage, variant: VariantPage, key: str) -> Any:
    value = study.provenance["config"]
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return study.provenance.get("variants", {}).get(variant.name, {}).get(key, value)


def _named(study: StudyPage, variant: VariantPage) -> str:
    row = _row(study, variant)
    swept = [f"{key} {row[f'sweep.{key}']}" for key in study.provenance.get("sweep", ())]
    return f"`{row['method']}`" + f" with {', '.join(swept)}" * bool(swept)


def _of_backtest(study: StudyPage, variant: VariantPage) -> dict[str, list[str]]:
    result, metrics, name = variant.result, variant.result.metrics, _named(study, variant)
    noise_usd = _setting(study, variant, "solver.gap") * abs(metrics["running_cost_usd"])
    rivals = set(_alike(study, variant)["method"]) - {YARDSTICK}
    baselines = _alike(study, variant).filter(["baseline"]).dropna().to_numpy().ravel().tolist()
    cheapest = f"{name} is the cheapest here that can be run in practice."
    if len(rivals) < 2:
        advice = f"This is {name}. For advice, list `fixed-reserve` and a rival in `methods`."
    elif not baselines:
        advice = f"{cheapest} Add `reserve-rule` to compare it with the usual practice."
    elif "saving_usd" not in metrics:
        advice = f"Keep to the usual practice. {cheapest}"
    elif metrics.get("saving_lower_usd", 0) > 0 and metrics["saving_usd"] > noise_usd:
        advice = f"Move on from `{baselines[0]}`. {cheapest}"
    else:
        advice = f"Run more days. {cheapest} It is not yet shown to beat `{baselines[0]}`."
    return {
        "What to do": [advice],
        "What it costs": [how_costly(result.outcome, "backtest"), result.decision],
        "How sure that is": [
            f"It rests on {metrics['days']:,.0f} days of history. We are 95% sure that it loses "
            f"load in {metrics['short_hours_lower_share']:.2%} to "
            f"{metrics['short_hours_upper_share']:.2%} of the hours of such days."
        ],
    }


def _advice(study: StudyPage, variant: VariantPage) -> str:
    which = f"the decision of {_named(study, variant)}"
    if variant.result.certified:
        return f"Follow {which}."
    if variant.result.certified is None:
        return f"This is {which}, which has no target to meet."
    return f"Do not rely on this study yet, as nothing in it is certified. This is {which}."


def _starts(result: Result) -> Iterator[str]:
    schedule = result.tables.get("schedule")
    if schedule is None or "hour" not in schedule:
        return
    starts = schedule[schedule.groupby("unit")["is_on"].diff() > 0].sort_values(
        "hour", kind="stable"
    )
    named = [f"{row.unit} in hour {row.hour}" for row in starts.head(MAX_STARTS).itertuples()]
    more = f", with {len(starts) - len(named)} more to follow" * (len(starts) > len(named))
    if named:
        yield f"After the first hour it starts {', '.join(named)}{more}."


def _against_usual(study: StudyPage, variant: VariantPage) -> Iterator[str]:
    metrics, row = variant.result.metrics, _row(study, variant)
    for key, option in OPTIONS.items():
        if (saved_usd := metrics.get(f"saved_against_{key}_usd")) is not None:
            yield (
                f"With lost load, it costs {_difference(-saved_usd, metrics[f'{key}_cost_usd'])} "
                f"{option}, which serves {metrics[f'{key}_served_share']:.1%} of days."
            )
    method, practice = USUAL.get(study.provenance["config"].get("problem"), (None, ""))
    practice = f"the usual practice, {practice}"
    alike = _alike(study, variant)
    usual = next((each for _, each in alike.iterrows() if each["method"] == method), None)
    if row["method"] == method:
        yield f"This is {practice}."
    elif (saved_usd := metrics.get("saving_over_deterministic_usd")) is not None:
        difference = _difference(-saved_usd, metrics["test_cost_usd"] + saved_usd)
        holds = _holds(metrics.get("deterministic_reliability"))
        yield f"On the same test days it costs {difference} {practice}{holds}."
    elif usual is not None and pd.isna(usual["objective"]):
        yield f"There is no schedule to compare from {practice}: it ended as {usual['status']}."
    elif usual is not None:
        difference = _difference(row["objective"] - usual["objective"], usual["objective"])
        yield f"That is {difference} {practice}{_holds(usual['reliability'])}."
        cheaper, dearer = sorted((row, usual), key=lambda each: each["objective"])
        if pd.isna(dearer["bound"]) or dearer["bound"] <= cheaper["objective"]:
            yield "The difference is within the solver's gap, so it is no finding."
        yield from _replayed_beside(row, usual)
    elif method and "test_cost_usd" not in metrics:
        yield f"Add `{method}` to `methods` to compare it with the usual practice."


def _replayed_beside(row: pd.Series, usual: pd.Series) -> Iterator[str]:
    cost, short = "simulated_total_cost_usd", "simulated_short_days_share"
    if pd.notna([row.get(cost), usual.get(cost)]).all():
        yield (
            f"Replayed through the same scenarios, with lost load at its price, it costs "
            f"{_difference(row[cost] - usual[cost], usual[cost])} that practice. It loses load on "
            f"{row[short]:.0%} of those days, against {usual[short]:.0%}."
        )


def _difference(extra_usd: float, other_usd: float) -> str:
    if round(extra_usd) == 0:
        return "the same as"
    share = f" ({abs(extra_usd) / other_usd:.1%})" if other_usd > 0 else ""
    return f"${abs(extra_usd):,.0f}{share} {'more' if extra_usd > 0 else 'less'} than"


def _holds(share: float | None) -> str:
    return "" if pd.isna(share) else f", which holds in {share:.1%} of the test scenarios"


def _sureness(result: Result) -> Iterator[str]:
    if result.reliability:
        yield from how_reliable(result.promise, result.reliability)
        if not result.reliability.history:
            yield "No held-out history tests the scenario model."
    yield from [note for note in result.notes if note.startswith("Replayed")][:1]
    if result.checked:
        yield "Code that shares nothing with the model has checked the decision."


def _assumptions(study: StudyPage, variant: VariantPage) -> Iterator[str]:
    setting = partial(_setting, study, variant)
    if any(dataset["is_synthetic"] for dataset in study.provenance["datasets"].values()):
        yield "Some series are synthetic, so the figures describe no real system."
    if setting("scenarios.file") or setting("scenarios.function"):
        yield "Your own scenarios are taken as the truth."
    elif model := setting("scenarios.model"):
        yield SCENARIOS.get(model, f"The future is like the `{model}` model of the history.")
    if setting("scenarios.independent"):
        yield "Sites and steps vary independently."
    if is_backtest(study.summary):
        yield "Steps are one hour long, and each day is committed at its midnight."
    if setting("problem") == "planning":
        if setting("resolution") != "hour":
            yield "Each week is taken at its mean, so daily peaks and calm hours are not seen."
        yield "The feeder's phases are balanced, and nothing on it fails."
    else:
        yield from _of_operation(setting)


def _of_operation(setting: Callable[[str], Any]) -> Iterator[str]:
    if setting("reserve_rule") == "tie-capacity":
        yield "Reserve moves freely within an area, and a tie counts as reserve."
    else:
        yield "Flows are DC."
    if setting("problem") in ("multi-area", "day-ahead"):
        yield "The promise is for each hour on its own."
    if setting("problem") == "robust":
        yield "Load is as forecast."
    if setting("simulation.outages"):
        yield "Units fail at their outage rates."
    elif count := setting("lost_units"):
        yield f"Any one of the {count} largest units may fail."
    else:
        yield "No unit fails."
    yield "Any one line may fail." if setting("security") == "n-1" else "No line fails."
