"""Turn a published cost into a convex piecewise-linear curve over a unit's range."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from chancegrid.system.model import Unit

Curve = tuple[tuple[float, float], ...]

MAX_SEGMENTS = 10
TARGET_ERROR = 1e-4
"""Of the unit's cost at full output, or at full draw if that is more power."""
ROUNDING = 1e-6
"""Published curves miss their end points, or convexity, by about this share."""


class CostError(ValueError):
    """A cost that no convex curve stands for. The caller names the unit."""


def quadratic_curve(
    min_mw: float, max_mw: float, no_load: float, linear: float, quadratic: float, segments: int = 0
) -> tuple[Curve, float]:
    """The chords of a parabola, and the most $/h by which they overstate it.

    Without a number of `segments`, it gets the fewest that meet the target.
    """
    if quadratic < 0 and max_mw > min_mw:
        raise CostError(f"its cost is not convex: the quadratic term is {quadratic:g}")

    def cost(output_mw: float) -> float:
        return no_load + linear * output_mw + quadratic * output_mw**2

    if max_mw <= min_mw:
        return ((min_mw, cost(min_mw)),), 0.0
    one_chord_error = quadratic * (max_mw - min_mw) ** 2 / 4
    allowed = TARGET_ERROR * abs(cost(max(max_mw, min_mw, key=abs)))
    enough = (n for n in range(1, MAX_SEGMENTS) if one_chord_error / n**2 <= allowed)
    segments = segments if segments and quadratic else next(enough, MAX_SEGMENTS)
    outputs = np.linspace(min_mw, max_mw, segments + 1).tolist()
    return tuple((mw, cost(mw)) for mw in outputs), one_chord_error / segments**2


def fit_curve(points: Sequence[tuple[float, float]], min_mw: float, max_mw: float) -> Curve:
    """Cut (MW, $/h) points to exactly the unit's range, or refuse them."""
    points = sorted(set(points))
    if not points:
        raise CostError("its cost curve has no points")
    slack_mw = ROUNDING * max(abs(min_mw), abs(max_mw), 1.0)
    outputs, costs = zip(*points, strict=True)
    for (mw, cost), (next_mw, next_cost) in pairwise(points):
        if mw == next_mw:
            raise CostError(f"its cost curve gives both {cost:g} and {next_cost:g} at {mw:g} MW")
    if outputs[0] > min_mw + slack_mw or outputs[-1] < max_mw - slack_mw:
        raise CostError(
            f"its cost curve runs from {outputs[0]:g} to {outputs[-1]:g} MW, "
            f"but must span its output, {min_mw:g} to {max_mw:g} MW"
        )
    inner = [mw for mw in outputs if min_mw + slack_mw < mw < max_mw - slack_mw]
    kept = sorted({min_mw, *inner, max_mw})
    return _convex(list(zip(kept, np.interp(kept, outputs, costs).tolist(), strict=True)))


def extended(
    points: list[tuple[float, float]], min_mw: float, max_mw: float
) -> list[tuple[float, float]]:
    """Continue the first and the last segment to the unit's range."""
    added = []
    for mw, ends, is_short in (
        (min_mw, points[:2], min_mw < points[0][0]),
        (max_mw, points[-2:], max_mw > points[-1][0]),
    ):
        if is_short and ends[-1][0] > ends[0][0]:
            added.append((mw, extrapolate(ends, mw)))
    return sorted({*points, *added})


def extrapolate(segment: Sequence[tuple[float, float]], mw: float) -> float:
    """The cost on the straight line through two points."""
    (left_mw, left_usd), (right_mw, right_usd) = segment
    return left_usd + (right_usd - left_usd) * (mw - left_mw) / (right_mw - left_mw)


def _convex(points: list[tuple[float, float]]) -> Curve:
    """Drop the points that only rounding lifts above the curve; refuse any that lie higher."""
    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) > _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    outputs, costs = np.array(points).T
    excess = costs - np.interp(outputs, *np.array(hull).T)
    if excess.max() > ROUNDING * np.abs(costs).max():
        slopes = [_slope(*pair) for pair in pairwise(points)]
        worst = int(np.diff(slopes).argmin())
        raise CostError(
            f"its cost curve is not convex: at {outputs[worst + 1]:g} MW the marginal cost falls "
            f"from {slopes[worst]:.8g} to {slopes[worst + 1]:.8g} $/MWh"
        )
    return tuple(hull)


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def reachable_startup_costs(
    costs: Iterable[tuple[int, float]], min_down_h: int
) -> tuple[tuple[int, float], ...]:
    """Of (hours off, $), hottest first, keep those that a stop of `min_down_h` or more can meet."""
    by_hours = {max(hours, min_down_h): cost for hours, cost in costs}
    return tuple(sorted(by_hours.items()))


def approximation_notes(units: Iterable[Unit]) -> list[str]:
    """State the error of the quadratic costs, if there are any."""
    approximated = [unit for unit in units if unit.cost_error_usd_per_h > 0]
    if not approximated:
        return []
    worst = max(approximated, key=lambda unit: unit.cost_error_usd_per_h)
    total = math.fsum(unit.cost_error_usd_per_h for unit in approximated)
    return [
        f"Quadratic costs are piecewise linear ({len(approximated)} of the units). That overstates "
        f"them by at most {total:,.4f} $/h in all, and {worst.cost_error_usd_per_h:,.4f} $/h "
        f"for one unit ({worst.name!r})."
    ]
