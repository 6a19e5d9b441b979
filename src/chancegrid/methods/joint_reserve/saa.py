"""The `saa` methods and `psaa-published`, which constrain each area's `cover` in each sample."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression, Var
from scipy.special import ndtr

from chancegrid.config.joint_reserve import SAA, Target
from chancegrid.errors import InputError
from chancegrid.evaluation.checkers.findings import raise_on
from chancegrid.evaluation.confidence import allowed_failures
from chancegrid.methods.joint_reserve.deliverable import Constrain, DeliverableMaster
from chancegrid.methods.joint_reserve.frontier import starting_shares
from chancegrid.methods.joint_reserve.master import Master
from chancegrid.methods.joint_reserve.points import require_points
from chancegrid.methods.joint_reserve.tightening import as_fallback
from chancegrid.operation.decision import Decision
from chancegrid.operation.deliverability import DIRECTIONS, Key
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import portion

logger = logging.getLogger("chancegrid.progress")

MAX_TIGHTENING_ROUNDS = 10
MAX_SAMPLE_ROWS = 3_000_000
# Beyond this many units times samples, their constraints may leave no time to find a schedule.
MANY_UNIT_SAMPLES = 20_000
# Where the normal distribution function is cut into chords, for `psaa-published`.
CHORD_ENDS = np.array([0.0, 0.6, 1.1, 1.5, 1.9, 2.4, 3.2])


def solve_sampled(
    master: Master | DeliverableMaster,
    target: Target,
    train: Sample,
    tune: Sample | None,
    level: float,
) -> Decision:
    if master.needs_mw(master.promises[0], train).size * len(master.promises) > MAX_SAMPLE_ROWS:
        raise InputError(
            f"samples: {target.method} on {len(train):,} would pass the limit of "
            f"{MAX_SAMPLE_ROWS:,} rows. The size of psaa does not depend on `samples`"
        )
    if not np.allclose(train.weights, train.weights[0]):
        raise InputError(f"{target.method} counts failures, so it needs equally likely samples")
    shape = (len(DIRECTIONS), master.system.hour_count)
    failures = np.full(shape, allowed_failures(target.reliability, len(train)))

    def constrain(block: Block, cover: Sequence[Var], key: Key) -> None:
        needs_mw = master.needs_mw(key, train)
        if target.method == "saa":
            add_big_m(block, cover, needs_mw, int(failures[key]), master.least_cover_mw(key))
        elif target.method in SAA:
            add_strong(block, cover, needs_mw, int(failures[key]))
        else:
            add_published(block, cover, needs_mw, target.reliability)

    unit_count = len(master.system.grid.units)
    is_large = target.method in SAA and unit_count * len(train) > MANY_UNIT_SAMPLES

    def solve_and_recount() -> Decision:
        if isinstance(master, Master) and is_large:
            decision = _solve_from_a_point(master, constrain, train, failures)
        else:
            master.require(constrain, train, failures)
            decision = master.solve()
        if decision.outcome.has_decision and target.method in SAA:
            over = np.argwhere(len(train) - master.successes(decision, train) > failures)
            raise_on([f"hour {hour + 1}: more train samples fail than may" for _, hour in over])
        return decision

    decision = solve_and_recount()
    untightened = decision.outcome
    if tune is None or not untightened.has_decision:
        return decision
    for _ in range(MAX_TIGHTENING_ROUNDS):
        lack = level - master.successes(decision, tune) / len(tune)
        used = len(train) - master.successes(decision, train)
        if not ((lack > 0) & (failures > 0)).any():
            break
        logger.info("tightening %d of %d constraints", (lack > 0).sum(), lack.size)
        failures[:] = np.where(lack > 0, (used - np.ceil(lack * len(train))).clip(min=0), failures)
        if not (tighter := solve_and_recount()).outcome.has_decision:
            return as_fallback(decision, tighter)
        decision = tighter
    warnings: tuple[str, ...] = ()
    if (master.successes(decision, tune) < math.floor(level * len(tune))).any():
        warnings = ("Tightening ran out of room before the tune sample passed: raise `samples`.",)
    return replace(decision, untightened=untightened, warnings=warnings)


def _solve_from_a_point(
    master: Master, constrain: Constrain, train: Sample, failures: Array
) -> Decision:
    """First choose how the areas split the failures, which needs no binary for each sample."""
    shares = starting_shares(len(master.areas.names))
    points_mw = {}
    for key in master.promises:
        worst_first_mw = -np.sort(-master.needs_mw(key, train), axis=0)
        skipped = (shares * failures[key]).astype(int)
        points_mw[key] = np.unique(np.take_along_axis(worst_first_mw, skipped, axis=0), axis=0)
    require_points(master, points_mw)
    with portion(1 / 2):
        start = master.solve(time_share=1 / 2)
    master.require(constrain)
    return master.solve_after(start)


def add_big_m(
    block: Block, cover: Sequence[Var], needs_mw: Array, failures: int, least_cover_mw: Array
) -> None:
    """(14)-(19) of the paper, with each big M from the least cover that its area can have."""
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
    """(27)-(40) as printed. It adds two areas up, so one's surplus hides the other's lack."""
    widest = int(needs_mw.var(axis=0).argmax())
    mean_mw = float(needs_mw[:, widest].mean())
    deviation_mw = float(needs_mw[:, widest].std())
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
