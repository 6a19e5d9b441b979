"""Which method a backtest advises, and what it saves against the baseline."""

from chancegrid.config.operating import PERFECT
from chancegrid.evaluation.result import Result
from chancegrid.io.series.model import count_of
from chancegrid.report.answers.saving import Saving, running_alone
from chancegrid.report.content import KeyFigure, Opening, StudyPage, VariantPage
from chancegrid.report.labels import dollars
from chancegrid.report.names import answer_name, method_name


def of_backtest(study: StudyPage, ranked: list[VariantPage], baseline: str | None) -> Opening:
    """`ranked` has the cheapest first. If that is the baseline, its nearest rival is the other."""
    best = ranked[0]
    name = answer_name(study.row(best), study.problem)
    if baseline is None or baseline == PERFECT or len(ranked) < 2:
        metrics = best.result.metrics
        detail = "Lost load is priced in."
        cost = KeyFigure("What it costs", dollars(metrics["total_cost_usd"]), detail)
        days = KeyFigure("Days of history", f"{metrics['days']:,.0f}", "Each was run as it came.")
        answer = f"This is {name}. For advice, list a usual rule and a rival in `methods`."
        return Opening(answer, (cost, days, _lost_load(best.result)))
    usual = study.rivals(best)[baseline]
    other = usual if best is not usual else ranked[1]
    other_name = method_name(study.row(other)["method"], study.problem)
    saving = _backtest_saving(study, best, other, other_name)
    as_run_usd, running_usd = (
        other.result.metrics[key] - best.result.metrics[key]
        for key in ("total_cost_usd", "running_cost_usd")
    )
    basis = running_alone(running_usd)
    if is_in_hindsight := abs(as_run_usd - saving.usd) >= 1:
        way = "less" if as_run_usd >= 0 else "more"
        basis = (
            "Lost load is priced in, and the baseline is taken at its best level in hindsight. As "
            f"both were run, it costs {dollars(abs(as_run_usd))} {way}, and lost load is given for "
            "those runs."
        )
    if best is usual and is_in_hindsight:
        name += ", at its best level in hindsight"
    if best is usual and saving.is_shown:
        answer = f"Keep {name}: its nearest rival costs more."
    elif best is usual:
        answer = f"Keep {name}: no other method is shown to cost less."
    elif saving.is_shown:
        answer = f"Switch from {other_name} to {name}."
    elif saving.excludes_zero:
        answer = f"Lower `solver.gap` before you switch to {name}: its saving is within the gap."
    else:
        answer = f"Test more days before you switch to {name}: its saving is not sure."
    lost_load = _lost_load(best.result, other.result, other_name)
    return Opening(answer, (saving.figure(basis), saving.certainty(), lost_load))


def _backtest_saving(
    study: StudyPage, best: VariantPage, other: VariantPage, other_name: str
) -> Saving:
    """One of the two is the baseline, and the other holds the figures against it."""
    sign = 1 if "saving_usd" in best.result.metrics else -1
    result = (best if sign > 0 else other).result
    metrics = result.metrics
    interval_usd = None
    if "saving_lower_usd" in metrics:
        low, high = sorted(sign * metrics[f"saving_{end}_usd"] for end in ("lower", "upper"))
        interval_usd = (low, high)
    saved_usd = sign * metrics["saving_usd"]
    return Saving(
        usd=saved_usd,
        other=other_name,
        other_usd=metrics["total_cost_usd"] + max(sign, 0) * saved_usd,
        span=f"in {count_of(int(metrics['days']), 'day')}",
        gap_usd=study.setting(best, "solver.gap") * abs(metrics["running_cost_usd"]),
        interval_usd=interval_usd,
        by_day_usd=tuple(sign * result.tables["days"]["saving_usd"]),
    )


def _lost_load(result: Result, other: Result | None = None, other_name: str = "") -> KeyFigure:
    metrics = result.metrics
    detail = f"This method was short in {metrics['short_hours_share']:.2%} of hours."
    if other:
        detail = f"With {other_name}, {other.metrics['lost_load_mwh']:,.1f} MWh were lost. {detail}"
    if promised := metrics.get("promised_short_hours_share"):
        detail += f" It promised at most {100 * promised:g}%."
    return KeyFigure("Load that it lost", f"{metrics['lost_load_mwh']:,.1f} MWh", detail)
