"""Make a study's part of the report: its opening, its charts and its hours."""

from collections.abc import Callable
from dataclasses import replace

from chancegrid.evaluation.result import Result
from chancegrid.report.clock import Clock, in_zone
from chancegrid.report.comparison import comparison_charts
from chancegrid.report.content import Chart, StudyPage, VariantPage
from chancegrid.report.engine import can_draw
from chancegrid.report.fit import CHARTED, fit_charts
from chancegrid.report.hours import hours_json
from chancegrid.report.opening import headline, opening

# Larger tables stay in their CSV files, to keep the report small.
MAX_EMBEDDED_CELLS = 50_000
# A larger schedule can be read hour by hour only for the headline variant.
MAX_SCHEDULE_ROWS = 100_000


def complete(
    study: StudyPage, charts_of: Callable[[Result], list[Chart]], detailed_count: int
) -> StudyPage:
    """From a page that has only its results. The headline is always among the detailed variants."""
    first = headline(study)
    detailed = [first.name, *(v.name for v in study.variants if v is not first)][:detailed_count]
    local = replace(study, variants=[_on_the_clock(study, variant) for variant in study.variants])
    pages = []
    for stored, variant in zip(study.variants, local.variants, strict=True):
        result = variant.result
        if variant.name not in detailed:
            pages.append(VariantPage(variant.name, replace(result, tables={})))
            continue
        charts = charts_of(result) if can_draw() and result.outcome.has_decision else []
        has_hours = stored is first or len(result.tables.get("schedule", ())) <= MAX_SCHEDULE_ROWS
        hour = next((chart.hour for chart in charts if chart.hour), None)
        hours = hours_json(result.tables, hour) if has_hours else ""
        small = {k: t for k, t in stored.result.tables.items() if t.size <= MAX_EMBEDDED_CELLS}
        pages.append(VariantPage(variant.name, replace(result, tables=small), True, charts, hours))
    return replace(
        study,
        variants=pages,
        opening=opening(local),
        comparison=comparison_charts(local) if can_draw() else [],
        fit=fit_charts(study.diagnostics) if can_draw() else [],
        diagnostics={key: table for key, table in study.diagnostics.items() if key not in CHARTED},
    )


def _on_the_clock(study: StudyPage, variant: VariantPage) -> VariantPage:
    """As for the study's days, the load's zone is preferred."""
    zones = (study.setting(variant, f"{kind}.timezone") for kind in ("load", "solar", "wind"))
    result = variant.result
    if zone := next(filter(None, zones), None):
        result = replace(result, tables=in_zone(result.tables, zone))
    if clock := Clock.of_result(result.tables):
        notes = tuple(map(clock.reword, result.notes))
        result = replace(result, notes=notes, warnings=tuple(map(clock.reword, result.warnings)))
    return replace(variant, result=result)
