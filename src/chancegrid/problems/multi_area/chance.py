"""The rows that stand for one joint chance constraint. `cover` has a variable for each area."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression, Var
from scipy.special import ndtr

from chancegrid.scenarios.marginals import Array

# Where the normal distribution function is cut into chords, for `psaa-published`.
CHORD_ENDS = np.array([0.0, 0.6, 1.1, 1.5, 1.9, 2.4, 3.2])


def add_points(block: Block, cover: Sequence[Var], points_mw: Array) -> None:
    """Cover any one of the points [point, area]."""
    block.is_chosen = pyo.Var(range(len(points_mw)), domain=pyo.Binary)
    block.one_point = pyo.Constraint(expr=sum(block.is_chosen.values()) == 1)
    least_mw = points_mw.min(axis=0)

    @block.Constraint(range(len(cover)))
    def point_covered(b: Block, area: int) -> Expression:
        extra_mw = (points_mw[:, area] - least_mw[area]).tolist()
        chosen = sum(mw * b.is_chosen[i] for i, mw in enumerate(extra_mw) if mw > 0)
        return cover[area] - chosen >= float(least_mw[area])


def add_big_m(
    block: Block, cover: Sequence[Var], needs_mw: Array, failures: int, least_cover_mw: Array
) -> None:
    """(14)-(19) of the paper, with each row's M from the least cover that its area can have."""
    block.fails = pyo.Var(range(len(needs_mw)), domain=pyo.Binary)
    block.risk_budget = pyo.Constraint(expr=sum(block.fails.values()) <= failures)
    big_m = (needs_mw - least_cover_mw).clip(min=0).tolist()

    @block.Constraint(range(len(needs_mw)), range(len(cover)))
    def sample_covered(b: Block, sample: int, area: int) -> Expression:
        return cover[area] + big_m[sample][area] * b.fails[sample] >= float(needs_mw[sample, area])


def add_strong(block: Block, cover: Sequence[Var], needs_mw: Array, failures: int) -> None:
    """The same set, from each area's worst samples alone (Luedtke, Ahmed and Nemhauser 2010)."""
    worst = np.argsort(-needs_mw, axis=0, kind="stable")[: failures + 1]
    levels_mw = np.take_along_axis(needs_mw, worst, axis=0)
    steps = [(rank, area) for rank in range(failures) for area in range(len(cover))]
    block.fails = pyo.Var(np.unique(worst[:failures]).tolist(), domain=pyo.Binary)
    block.is_skipped = pyo.Var(steps, domain=pyo.Binary)
    if failures:
        block.risk_budget = pyo.Constraint(expr=sum(block.fails.values()) <= failures)

    @block.Constraint(range(len(cover)))
    def level_covered(b: Block, area: int) -> Expression:
        drops_mw = (-np.diff(levels_mw[:, area])).tolist()
        relief = sum(mw * b.is_skipped[rank, area] for rank, mw in enumerate(drops_mw))
        return cover[area] + relief >= float(levels_mw[0, area])

    @block.Constraint([(rank, area) for rank, area in steps if rank])
    def worst_skipped_first(b: Block, rank: int, area: int) -> Expression:
        return b.is_skipped[rank, area] <= b.is_skipped[rank - 1, area]

    @block.Constraint(steps)
    def skipped_fails(b: Block, rank: int, area: int) -> Expression:
        return b.is_skipped[rank, area] <= b.fails[int(worst[rank, area])]


def add_published(block: Block, cover: Sequence[Var], needs_mw: Array, reliability: float) -> None:
    """(27)-(40) as printed. Each row adds two areas, so one's surplus hides the other's lack."""
    widest = int(needs_mw.var(axis=0).argmax())
    mean_mw, deviation_mw = float(needs_mw[:, widest].mean()), float(needs_mw[:, widest].std())
    samples = range(len(needs_mw))
    others = [area for area in range(len(cover)) if area != widest]
    block.score = pyo.Var(samples)
    block.probability = pyo.Var(samples, bounds=(0, float(ndtr(CHORD_ENDS[-1]))))
    block.mean_probability = pyo.Constraint(
        expr=sum(block.probability.values()) >= reliability * len(samples)
    )

    @block.Constraint(samples, range(max(len(others), 1)))
    def pair_covered(b: Block, sample: int, position: int) -> Expression:
        partner = others[position : position + 1]  # Empty where there is only one area.
        surplus = sum(cover[area] - float(needs_mw[sample, area]) for area in partner)
        return cover[widest] + surplus >= mean_mw + deviation_mw * b.score[sample]

    slopes = np.diff(ndtr(CHORD_ENDS)) / np.diff(CHORD_ENDS)

    @block.Constraint(samples, range(len(slopes)))
    def below_chord(b: Block, sample: int, chord: int) -> Expression:
        start = float(CHORD_ENDS[chord])
        rise = float(slopes[chord]) * (b.score[sample] - start)
        return b.probability[sample] <= float(ndtr(start)) + rise
