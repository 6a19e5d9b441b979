"""A study's result in the few lines that end a run."""

from chancegrid.report.assumptions import assumptions
from chancegrid.report.content import StudyPage, VariantPage
from chancegrid.report.labels import percent
from chancegrid.report.names import method_name, unmarked, variant_name
from chancegrid.report.opening import headline
from chancegrid.report.verdict import badge, verdict, warnings_of

MAX_OTHERS = 4
MAX_ASSUMPTIONS = 8


def closing_lines(study: StudyPage) -> tuple[str, ...]:
    """A heading, the headline verdict with what it assumes, and a line for each other variant."""
    first = headline(study)
    others = [variant for variant in study.variants if variant is not first]
    assumed = assumptions(study)
    lines = [
        f"{study.name}: {badge(first.result)}, with {_name(study, first)}",
        _plain(verdict(first.result, study.problem), study),
        *(f"warning: {warning}" for warning in warnings_of(first.result)),
        *(f"note: {note}" for note in assumed[:MAX_ASSUMPTIONS]),
    ]
    if rest_count := len(assumed[MAX_ASSUMPTIONS:]):
        lines.append(f"note: and {rest_count} more, which the report lists with the verdict.")
    lines += (_in_brief(study, variant) for variant in others[:MAX_OTHERS])
    if rest := others[MAX_OTHERS:]:
        warned = sum(bool(warnings_of(variant.result)) for variant in rest)
        lines.append(f"summary.csv has {len(rest):,} more, {warned:,} of them with warnings.")
    return tuple(lines)


def _name(study: StudyPage, variant: VariantPage) -> str:
    return unmarked(variant_name(study.row(variant), study.problem))


def _plain(text: str, study: StudyPage) -> str:
    """A verdict gives the method that it compares with by its key."""
    for method in study.summary["method"].unique():
        text = text.replace(f"`{method}`", unmarked(method_name(method, study.problem)))
    return text


def _in_brief(study: StudyPage, variant: VariantPage) -> str:
    result = variant.result
    facts = [badge(result)]
    if result.outcome.objective is not None:
        facts.append(f"${result.outcome.objective:,.0f}")
    if result.reliability:
        facts.append(f"reliability {percent(result.reliability.estimate)}")
    sentences = [f"{_name(study, variant)}: {', '.join(facts)}.", result.change]
    return " ".join([*filter(None, sentences), *warnings_of(result)])
