"""The report's charts of a stochastic commitment."""

from chancegrid.evaluation.result import Result
from chancegrid.report.content import Chart
from chancegrid.report.plot import BLACK, GREEN, RED, Axis, Dash, Layer, Level, Line, Plot, bars
from chancegrid.report.render import draw
from chancegrid.report.schedule import schedule_charts

MAX_LINES = 10
MAX_FARMS = 20


def charts(result: Result) -> list[Chart]:
    farms, lines = result.tables["farms"], result.tables["lines"].head(MAX_LINES)
    drawn = schedule_charts(result.tables)
    if result.outcome.bound is not None:
        drawn.append(_bounds(result))
    if len(shown := farms.nsmallest(MAX_FARMS, "use_share").sort_index()):
        which = "each farm" if len(shown) == len(farms) else f"the {MAX_FARMS} most curtailed farms"
        plot = bars(shown["farm"], shown["use_share"], "Used (%)")
        drawn.append(draw(plot, "farms", f"What is used of {which}, over the test sample."))
    if len(lines):
        plot = bars(lines["line"], lines["congested_share"], "Hours at the limit (%)")
        drawn.append(draw(plot, "lines", "The most congested lines, over the test sample."))
    return drawn


def _bounds(result: Result) -> Chart:
    values = result.tables["replications"]["lagrangian_bound_usd"]
    levels: list[tuple[float | None, str, str, Dash]] = [
        (result.outcome.objective, "upper bound", RED, "solid"),
        (result.outcome.bound, "Lagrangian lower bound", BLACK, "dashed"),
        (result.metrics.get("published_bound_usd"), "the paper's lower bound", GREEN, "dotted"),
    ]
    layers: list[Layer] = [
        Level("y", usd, label, colour, dash)
        for usd, label, colour, dash in levels
        if usd is not None
    ]
    numbers = range(1, len(values) + 1)
    layers.append(Line(numbers, values, "one replication's value", dash="none", marker="o"))
    plot = Plot(Axis("Replication", "whole"), Axis("Expected cost ($)"), layers)
    return draw(plot, "bounds", "Bounds on the cost. Only the values' mean is a bound.")
