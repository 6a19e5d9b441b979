"""The report's charts of a stochastic commitment."""

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.content import Chart
from chancegrid.report.plots import along, bars, curves, level
from chancegrid.report.schedule import schedule_charts

MAX_LINES = 10
MAX_FARMS = 20


def charts(result: Result) -> list[Chart]:
    drawn = schedule_charts(result.tables)
    if result.outcome.bound is not None:
        drawn.append(_bounds(result))
    farms = result.tables["farms"]
    if len(shown := farms.nsmallest(MAX_FARMS, "use_share").sort_index()):
        which = "each farm" if len(shown) == len(farms) else f"the {MAX_FARMS} most curtailed farms"
        caption = f"What is used of {which}, over the test sample."
        drawn.append(bars("farms", caption, shown["farm"], 100 * shown["use_share"], "Used (%)"))
    if len(lines := result.tables["lines"].head(MAX_LINES)):
        caption = "The most congested lines, over the test sample."
        percent = 100 * lines["congested_share"]
        drawn.append(bars("lines", caption, lines["line"], percent, "Hours at the limit (%)"))
    return drawn


def _bounds(result: Result) -> Chart:
    values_usd = result.tables["replications"]["lagrangian_bound_usd"].to_numpy()
    numbers = range(1, len(values_usd) + 1)
    table = pd.DataFrame({"series": "one replication's value", "x": numbers, "y": values_usd})
    bounds_usd = {
        "upper bound": result.outcome.objective,
        "Lagrangian lower bound": result.outcome.bound,
        "the paper's lower bound": result.metrics.get("published_bound_usd"),
    }
    levels = [level("y", usd, label) for label, usd in bounds_usd.items() if usd is not None]
    caption = "Bounds on the cost. Only the values' mean is a bound."
    x = along("Replication").axis(tickMinStep=1)
    return curves("bounds", caption, table, x, "Expected cost ($)", levels, is_joined=False)
