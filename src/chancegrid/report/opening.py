"""A study for someone who must decide: which variant it is about, and its answer."""

from chancegrid.config.cases import UNCHANGED
from chancegrid.config.operating import PERFECT
from chancegrid.report.answers.backtest import of_backtest
from chancegrid.report.answers.plan import of_plan
from chancegrid.report.answers.schedule import USUAL, of_schedule
from chancegrid.report.content import Opening, StudyPage, VariantPage
from chancegrid.report.names import MEANINGS, plain_name
from chancegrid.report.verdict import verdict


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
    """What each case changes, under the headline's method and at its point of the sweep."""
    first = headline(study)
    lines = []
    for variant in study.alike(first, but_for="case"):
        result = variant.result
        words = result.change if result.outcome.has_decision else verdict(result)
        if words and variant is not first:
            lines.append(f"`{study.row(variant)['case']}`: {words}")
    return lines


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
        ranked = list(_cheapest_first(study, first).values()) or [first]
        return of_backtest(study, ranked, baseline_of(study, first))
    if study.problem == "planning":
        return of_plan(study, first)
    return of_schedule(study, first, baseline_of(study, first))


def _cheapest_first(study: StudyPage, variant: VariantPage) -> dict[str, VariantPage]:
    """The rivals that can be run in practice.

    Savings rank them where there are any, as a baseline may be judged at its best in hindsight.
    """

    def cost_usd(pair: tuple[str, VariantPage]) -> float:
        metrics = pair[1].result.metrics
        return -metrics.get("saving_usd", 0.0) if has_baseline else metrics["total_cost_usd"]

    has_baseline = baseline_of(study, variant) is not None
    rivals = [pair for pair in study.rivals(variant).items() if pair[0] != PERFECT]
    return dict(sorted(rivals, key=cost_usd))
