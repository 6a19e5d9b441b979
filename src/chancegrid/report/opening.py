"""A study for someone who must decide: a one-line answer, and the three figures behind it."""

from collections.abc import Iterator

import pandas as pd

from chancegrid.config.cases import UNCHANGED
from chancegrid.config.operating import PERFECT
from chancegrid.evaluation.confidence import Reliability
from chancegrid.evaluation.result import Result
from chancegrid.report.content import KeyFigure, Opening, StudyPage, VariantPage
from chancegrid.report.labels import rounded_down
from chancegrid.report.names import MEANINGS, method_name, plain_name, variant_name
from chancegrid.report.saving import Saving, dollars
from chancegrid.report.verdict import verdict

# In the papers' problems, this method stands for the usual practice.
USUAL = "deterministic"
# Alternatives that a plan's own metrics hold.
OPTIONS = {"wires": "reinforcing the lines alone", "nothing": "building nothing"}
SIZES = {"size_mw": "MW", "size_mwh": "MWh", "size_mvar": "Mvar"}
REPLAYED = "simulated_total_cost_usd"


def headline(study: StudyPage) -> VariantPage:
    """The first certified variant, or else the first with a decision. A backtest's cheapest."""
    if study.problem == "backtest":
        return next(iter(_cheapest_first(study, study.variants[0]).values()), study.variants[0])
    unchanged = [v for v in study.variants if study.row(v).get("case", UNCHANGED) == UNCHANGED]
    return min(unchanged, key=lambda v: (not v.result.certified, not v.result.outcome.has_decision))


def baseline_of(study: StudyPage, variant: VariantPage) -> str | None:
    """The method that the savings of this variant's rivals are measured against."""
    baselines = (rival.result.labels.get("baseline") for rival in study.rivals(variant).values())
    return next(filter(None, baselines), None)


def cases(study: StudyPage) -> list[str]:
    """What each case changes, under the headline method."""
    method = study.row(headline(study))["method"]
    return [
        f"`{study.row(variant)['case']}`: {variant.result.change}"
        for variant in study.variants
        if variant.result.change and study.row(variant)["method"] == method
    ]


def meanings(study: StudyPage) -> list[tuple[str, str]]:
    """The name of each method that the answer compares, and what that method does."""
    first = headline(study)
    methods = [study.row(first)["method"], baseline_of(study, first) or USUAL]
    if study.problem == "backtest" and methods[0] == methods[1]:
        methods = list(_cheapest_first(study, first))[:2]
    compared = [*study.rivals(first), *[USUAL] * (study.problem == "stochastic")]
    names = dict.fromkeys(plain_name(m, study.problem) for m in methods if m in compared)
    return [(name.capitalize(), MEANINGS[name]) for name in names if name in MEANINGS]


def opening(study: StudyPage) -> Opening:
    first = headline(study)
    if not first.result.outcome.has_decision:
        return Opening(f"{verdict(first.result)} Change the study, and run it again.")
    if study.problem == "backtest":
        return _of_backtest(study, first)
    if study.problem == "planning":
        return _of_plan(study, first)
    return _of_schedule(study, first)


def _name(study: StudyPage, variant: VariantPage) -> str:
    return variant_name(study.row(variant).drop("case", errors="ignore"), study.problem)


def _cheapest_first(study: StudyPage, variant: VariantPage) -> dict[str, VariantPage]:
    """The rivals that can be run in practice."""
    rivals = [pair for pair in study.rivals(variant).items() if pair[0] != PERFECT]
    return dict(sorted(rivals, key=lambda pair: pair[1].result.metrics["total_cost_usd"]))


def _of_backtest(study: StudyPage, best: VariantPage) -> Opening:
    """If the baseline is cheapest, the figures are of its lead over the nearest rival."""
    name = _name(study, best)
    ranked = list(_cheapest_first(study, best).values())
    baseline = baseline_of(study, best)
    if baseline is None or baseline == PERFECT or len(ranked) < 2:
        metrics = best.result.metrics
        detail = "Lost load is priced in."
        cost = KeyFigure("What it costs", dollars(metrics["total_cost_usd"]), detail)
        days = KeyFigure("Days of history", f"{metrics['days']:,.0f}", "Each was run as it came.")
        answer = f"This is {name}. For advice, list a usual rule and a rival in `methods`."
        return Opening(answer, (cost, days, _lost_load(best.result)))
    usual = study.rivals(best)[baseline]
    other = usual if best is not usual else ranked[1]
    saving = _backtest_saving(study, best, other)
    if best is usual and saving.is_shown:
        answer = f"Keep {name}: the other methods cost more."
    elif best is usual:
        answer = f"Keep {name}: no other method is shown to cost less."
    elif saving.is_shown:
        answer = f"Switch from {saving.other} to {name}."
    else:
        answer = f"Test more days before you switch to {name}: its saving is not sure."
    lost_load = _lost_load(best.result, other.result, saving.other)
    return Opening(
        answer, (saving.figure("Lost load is priced in."), saving.certainty(), lost_load)
    )


def _backtest_saving(study: StudyPage, best: VariantPage, other: VariantPage) -> Saving:
    """One of the two is the baseline, and the other holds the figures against it."""
    sign = 1 if "saving_usd" in best.result.metrics else -1
    result = (best if sign > 0 else other).result
    metrics = result.metrics
    interval_usd = None
    if "saving_lower_usd" in metrics:
        low, high = sorted(sign * metrics[f"saving_{end}_usd"] for end in ("lower", "upper"))
        interval_usd = (low, high)
    return Saving(
        usd=sign * metrics["saving_usd"],
        other=method_name(study.row(other)["method"], study.problem),
        other_usd=other.result.metrics["total_cost_usd"],
        span=f"in {metrics['days']:,.0f} day{'s' * (metrics['days'] != 1)}",
        gap_usd=study.setting(best, "solver.gap") * abs(metrics["running_cost_usd"]),
        interval_usd=interval_usd,
        by_day_usd=tuple(sign * result.tables["days"]["saving_usd"]),
    )


def _lost_load(result: Result, other: Result | None = None, other_name: str = "") -> KeyFigure:
    metrics = result.metrics
    detail = f"It was short in {metrics['short_hours_share']:.2%} of hours."
    if promised := metrics.get("promised_short_hours_share"):
        detail += f" It promised at most {100 * promised:g}%."
    if other:
        detail += f" With {other_name}, {other.metrics['lost_load_mwh']:,.1f} MWh were lost."
    return KeyFigure("Load that it lost", f"{metrics['lost_load_mwh']:,.1f} MWh", detail)


def _of_schedule(study: StudyPage, variant: VariantPage) -> Opening:
    result = variant.result
    name = _name(study, variant)
    method = baseline_of(study, variant) or USUAL
    usual = study.rivals(variant).get(method)
    usual_name = f"the usual {method_name(method, study.problem)}"
    saving = None if usual is variant else _day_saving(study, variant, usual, usual_name)
    is_saving = bool(saving and saving.is_shown and saving.usd > 0)
    if result.certified:
        answer = f"Run the schedule from {name}. It meets its reliability target{_money(saving)}."
    elif result.certified is None:
        answer = f"This is the schedule from {name}, which has no target to meet."
    else:
        answer = f"Do not rely on this schedule from {name} yet: it is not certified."
    if saving:
        priced = "Lost load is priced in." if saving.by_day_usd else "That is as scheduled."
        cost = saving.figure(priced if is_saving else f"{priced} {saving.doubts()}")
    else:
        detail = _why_alone(study, variant, usual, usual_name)
        cost = KeyFigure("What it costs", dollars(_day_cost_usd(result)), detail, "a day")
    if result.reliability is None:
        return Opening(answer, (cost,))
    share = result.metrics.get("deterministic_reliability")
    if usual and usual is not variant and usual.result.reliability:
        share = usual.result.reliability.estimate
    against = "" if share is None else f"The usual practice reaches {share:.1%}."
    if saving and is_saving:
        bound = f"We are 95% sure of at least {rounded_down(result.reliability.lower, 1)}."
        reliability = _how_reliable(result.promise, result.reliability, f"{bound} {against}")
        return Opening(answer, (cost, saving.certainty(), reliability))
    reliability = _how_reliable(result.promise, result.reliability, against)
    return Opening(answer, (cost, reliability, _how_sure(result.reliability, result.certified)))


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
    return Saving(usual_usd - _day_cost_usd(result), usual_name, usual_usd, "a day", gap_usd)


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


def _how_reliable(promise: str, reliability: Reliability, more: str) -> KeyFigure:
    target = f" The target is {100 * reliability.target:g}%." * bool(reliability.target)
    detail = f"The test: {promise[:1].lower()}{promise[1:].rstrip(',')}.{target} {more}"
    span = f"of {reliability.sample_count:,} scenarios"
    return KeyFigure("How reliable it is", f"{reliability.estimate:.1%}", detail.strip(), span)


def _how_sure(reliability: Reliability, is_certified: bool | None) -> KeyFigure:
    words = [f"On unseen scenarios it is at least {rounded_down(reliability.lower, 1)} reliable."]
    if history := reliability.history:
        words.append(
            f"On {reliability.history_count:,} held-out periods of history it is "
            f"{history.estimate:.1%} (95% interval: {history.lower:.1%} to {history.upper:.1%})."
        )
    else:
        words.append("No held-out history tests them.")
    title = "How sure that is" if is_certified is None else "How sure the target is met"
    return KeyFigure(title, "Not sure" if is_certified is False else "95% sure", " ".join(words))


def _of_plan(study: StudyPage, variant: VariantPage) -> Opening:
    result = variant.result
    *others, last = list(_measures(result.tables["plan"])) or ["nothing"]
    built = f"{', '.join(others)} and {last}" if others else last
    answer = f"Build {built}."
    if result.certified is False:
        answer = f"Do not rely on this plan yet: it is not certified. It builds {built}."
    cost = _plan_cost(result, study.setting(variant, "solver.gap"))
    if result.reliability is None:
        return Opening(answer, (cost,))
    against = " ".join(
        f"{name.capitalize()} reaches {share:.1%}."
        for key, name in OPTIONS.items()
        if (share := result.metrics.get(f"{key}_served_share")) is not None
    )
    reliability = _how_reliable(result.promise, result.reliability, against)
    return Opening(answer, (cost, reliability, _how_sure(result.reliability, result.certified)))


def _plan_cost(result: Result, gap: float | None) -> KeyFigure:
    """Against the cheapest alternative that reaches the target, or else the cheapest of all."""
    metrics = result.metrics
    cost_usd = result.outcome.objective or 0.0
    if "capital_usd" not in metrics:
        return KeyFigure("What it costs", dollars(cost_usd), "Each week is costed as one hour.")
    options = [key for key in OPTIONS if f"{key}_cost_usd" in metrics]
    if not options or result.tables["plan"].empty:
        return KeyFigure("What it costs", dollars(cost_usd), "", "a year")
    target = result.reliability.target if result.reliability else 0.0
    key = min(
        options, key=lambda k: (metrics[f"{k}_served_share"] < target, metrics[f"{k}_cost_usd"])
    )
    other_usd = metrics[f"{key}_cost_usd"]
    saving = Saving(
        other_usd - cost_usd, OPTIONS[key], other_usd, "a year", (gap or 0.0) * abs(cost_usd)
    )
    return saving.figure(
        f"It counts the annuity on {dollars(metrics['capital_usd'])} of capital, and is an "
        f"estimate without an interval. {saving.doubts()}"
    )


def _measures(plan: pd.DataFrame) -> Iterator[str]:
    """Totals, as the map says where."""
    is_setting = plan["kind"].isin(["regulator", "switching"])
    for (kind, candidate), rows in plan[~is_setting].groupby(["kind", "candidate"], sort=False):
        sizes = rows.filter(SIZES).dropna(axis=1).sum()
        if kind == "reinforcement" or sizes.empty:
            yield f"the {kind} `{candidate}`"
            continue
        size = " and ".join(f"{total:.3g} {SIZES[column]}" for column, total in sizes.items())
        buses = rows["bus"].unique()
        place = f"bus {buses[0]}" if len(buses) == 1 else f"{len(buses)} buses"
        yield f"{size} of {candidate} at {place}"
    if count := is_setting.sum():
        yield f"new settings for {count} of the feeder's controls"
